import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.linear_model import ElasticNet as PeerElasticNet

from examples.benchmarks.instances import REGRESSIONS, correlated
from examples.benchmarks.regression import problem, scikit_learn
from pymanopt_composite._steps.subproblems import working_set
from pymanopt_composite.regularizers import L1, ElasticNet
from tests.support import lasso_residual, least_squares, newton, regression_data

OPTIMA = {
    "logistic-400": (0.304728439527, 246),
    "logistic-8000": (0.678857660055, 405),
    "lasso-easy": (19.881911424179, 197),
    "lasso-dense": (3.005772741550, 866),
    "lasso-collinear": (4.888312812395, 350),
    "logistic-collinear": (0.155684906040, 288),
    "lasso-text": (1.685897728300, 72),
    "logistic-text": (0.554717211456, 78),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_reference_optima(name):
    instance = REGRESSIONS[name]()
    result = newton().run(problem(instance))
    assert instance.objective(result.point) == pytest.approx(OPTIMA[name][0], rel=1e-9)
    assert result.structure.dim == np.count_nonzero(result.point) == OPTIMA[name][1]


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("loss", ["lasso", "logistic"])
@pytest.mark.parametrize("largest_gram", [3000, 0])
def test_agreement_with_scikit_learn(form, loss, largest_gram, monkeypatch):
    monkeypatch.setattr(working_set, "_LARGEST_GRAM", largest_gram)
    instance = correlated(loss, 0.5, 0.1, shape=(80, 300), nonzeros=10)
    expected = scikit_learn(instance, 1e-12)
    result = newton(log_verbosity=1).run(
        problem(instance._replace(data=form(instance.data)))
    )
    np.testing.assert_allclose(result.point, expected, atol=1e-6)
    assert result.log["iterations"]["inner_stop"][1] == (
        "model" if largest_gram else "matrix-free"
    )


def test_the_elastic_net_of_scikit_learn():
    data, targets = regression_data(50, 200)
    peer = PeerElasticNet(0.5, l1_ratio=0.6, fit_intercept=False, tol=1e-13, max_iter=10**5)
    result = newton().run(least_squares(data, targets, ElasticNet(0.3, 0.2), scale=1 / 50))
    np.testing.assert_allclose(result.point, peer.fit(data, targets).coef_, atol=1e-7)


@pytest.mark.parametrize("weight", [1.0, 1e-3])
def test_a_dense_start_and_a_support_as_large_as_the_rows(weight):
    data, targets = regression_data(30, 4000)
    x = (
        newton()
        .run(least_squares(data, targets, L1(weight)), initial_point=np.ones(4000))
        .point
    )
    assert np.count_nonzero(x) <= 30
    assert lasso_residual(x, data.T @ (data @ x - targets), weight) < 1e-6 * weight
