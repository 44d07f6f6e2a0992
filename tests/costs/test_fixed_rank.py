"""Ready costs on ``FixedRankEmbedded``."""

import tracemalloc

import numpy as np
import pymanopt
import pytest
import scipy.sparse as sp
from pymanopt.manifolds import FixedRankEmbedded

from pymanopt_composite import CompositeProblem, costs, solve
from pymanopt_composite import regularizers as g
from pymanopt_composite.optimizers import BarrierNewton
from tests.support import newton


def observed(shape, scales, count):
    rng = np.random.default_rng(0)
    left, right = (rng.standard_normal((size, len(scales))) for size in shape)
    rows, columns = np.divmod(rng.choice(np.prod(shape), count, replace=False), shape[1])
    values = (scales * left[rows] * right[columns]).sum(axis=1)
    return sp.coo_array((values, (rows, columns)), shape=shape), scales * left, right


def product(point):
    return (point[0] * point[1]) @ point[2]


@pytest.mark.parametrize("scales", [[1, 1, 1], [100, 10, 1], [1e-9, 1e-9]])
def test_completion_recovers_the_matrix(scales):
    entries, left, right = observed((80, 60), np.array(scales), 2000)
    problem = CompositeProblem(
        FixedRankEmbedded(80, 60, 3), costs.MatrixCompletion(entries), None
    )
    result = solve(problem, verbosity=0)
    np.testing.assert_allclose(
        product(result.point), left @ right.T, atol=1e-6 * scales[-1]
    )
    np.testing.assert_allclose(result.point[0].T @ result.point[0], np.eye(3), atol=1e-12)
    assert not result.terms
    assert solve(problem, initial_point=result.point, verbosity=0).iterations <= 1


def test_completion_forms_no_dense_matrix():
    entries = observed((3000, 3000), np.ones(1), 60_000)[0]
    cost = costs.MatrixCompletion(entries)
    tracemalloc.start()
    result = newton().run(CompositeProblem(FixedRankEmbedded(3000, 3000, 1), cost, None))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.cost < 1e-12 and peak < 3000 * 3000 * 8 / 4


def test_another_optimizer_and_a_term_take_the_factors():
    entries, left, right = observed((12, 10), np.ones(2), 100)
    cost = costs.MatrixCompletion(entries)
    for regularizer in (None, g.Box(-50, 50)):
        problem = CompositeProblem(FixedRankEmbedded(12, 10, 2), cost, regularizer)
        result = BarrierNewton(verbosity=0).run(problem)
        np.testing.assert_allclose(product(result.point), left @ right.T, atol=1e-6)


def test_reduced_rank_regression_meets_its_closed_form():
    data, targets = np.random.randn(30, 6), np.random.randn(30, 5)
    fitted = np.linalg.svd(data @ np.linalg.pinv(data) @ targets, compute_uv=False)
    least = (np.sum(targets**2) - np.sum(fitted[:2] ** 2)) / 2
    problem = CompositeProblem(
        FixedRankEmbedded(6, 5, 2), costs.LeastSquares(data, targets), None
    )
    result = solve(problem, verbosity=0)
    smooth = pymanopt.optimizers.ConjugateGradient(verbosity=0).run(problem.smooth)
    assert [result.cost, problem.cost(result.point), smooth.cost] == pytest.approx(
        [least] * 3
    )
    with pytest.raises(ValueError, match=r"have shape \(6, 4\)"):
        CompositeProblem(
            FixedRankEmbedded(6, 4, 2), costs.LeastSquares(data, targets), None
        )
