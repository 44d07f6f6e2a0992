import autograd.numpy as anp
import numpy as np
import pytest
from pymanopt import manifolds
from pymanopt.manifolds import Euclidean
from sklearn.datasets import load_wine
from sklearn.linear_model import PoissonRegressor

from pymanopt_composite.regularizers import L1, Box
from tests.support import autograd_problem, newton

WINE, CLASSES = load_wine(return_X_y=True)


@pytest.mark.parametrize("seed", range(4))
def test_an_exponential_of_raw_columns(seed):
    def cost(x):
        return anp.mean(anp.exp(WINE @ x) - CLASSES * (WINE @ x))

    np.random.seed(seed)
    scales = np.abs(WINE).max(axis=0)
    peer = PoissonRegressor(
        alpha=0, fit_intercept=False, solver="newton-cholesky", tol=1e-12
    )
    expected = cost(peer.fit(WINE / scales, CLASSES).coef_ / scales)
    assert newton().run(autograd_problem(Euclidean(13), cost, None)).cost == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("manifold", "cost", "regularizer", "solution"),
    [
        (Euclidean(30), lambda x: anp.sum(x - anp.log(x)), L1(1), 0.5),
        (Euclidean(30), lambda x: anp.sum(x * anp.log(x)), Box(0), np.exp(-1)),
        (Euclidean(30), lambda x: anp.sum(-x - anp.log(-x)), None, -1),
        (Euclidean(30), lambda x: anp.sum(x - anp.log(x - 50)), None, 51),
        (Euclidean(30), lambda x: -anp.sum(anp.log(1e-4 - x**2)), L1(1), 0),
        (
            Euclidean(30),
            lambda x: anp.sum(anp.expm1(900 * x) - 1800 * x),
            None,
            np.log(2) / 900,
        ),
        (
            manifolds.Symmetric(6),
            lambda x: anp.trace(x) - 2 * anp.sum(anp.log(anp.diag(anp.linalg.cholesky(x)))),
            L1(1),
            np.eye(6) / 2,
        ),
    ],
)
def test_a_start_is_found_inside_the_domain_of_the_cost(
    manifold, cost, regularizer, solution
):
    point = newton().run(autograd_problem(manifold, cost, regularizer)).point
    np.testing.assert_allclose(point, solution, atol=1e-7)


def test_an_ordinary_draw_is_kept_away_from_a_saddle_at_zero():
    problem = autograd_problem(Euclidean(3), lambda x: anp.sum(x**4 - x**2), None)
    result = newton(log_verbosity=1).run(problem)
    np.random.seed(0)
    np.testing.assert_array_equal(result.log["iterations"]["point"][0], np.random.randn(3))
    assert result.cost == pytest.approx(-0.75)


def test_a_domain_that_is_not_found_asks_for_a_start():
    problem = autograd_problem(
        Euclidean(2), lambda x: -anp.log(1e-6 - (x[0] - 5.5) ** 2), None
    )
    with pytest.raises(ValueError, match="pass an initial_point"):
        newton().run(problem)
