import pickle

import cvxpy as cp
import numpy as np
import pymanopt
import pytest
import scipy.sparse
import skglm
from pymanopt.manifolds import Euclidean

from pymanopt_composite import CompositeProblem, solve
from pymanopt_composite import regularizers as g
from pymanopt_composite.costs import LeastSquares
from pymanopt_composite.regularizers import TotalVariation
from tests.regularizers.catalogue import ALL, CONVEX, NONCONVEX, solve_with_cvxpy
from tests.support import (
    ANY_PROX,
    EUCLIDEAN,
    least_squares,
    newton,
    regression_data,
    taylor_slopes,
)

DATA, TARGETS = regression_data(40, 25)


def problem_with(name):
    regularizer, shape = ALL[name]
    return least_squares(DATA[:, : np.prod(shape)], TARGETS, regularizer, shape)


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize("prox_steps", [None, 1])
def test_newton_reaches_the_optimum_of_cvxpy_within_40_iterations(name, prox_steps):
    expected, value = solve_with_cvxpy(
        name, lambda x: cp.sum_squares(DATA @ cp.vec(x, order="C") - TARGETS) / 2
    )
    result = newton(min_gradient_norm=1e-9, prox_steps=prox_steps).run(problem_with(name))
    assert result.iterations <= 40
    assert result.cost == pytest.approx(value, rel=1e-7)
    np.testing.assert_allclose(result.point, expected, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", CONVEX)
def test_every_optimizer_finds_the_same_point_and_structure(name, euclidean):
    expected, result = newton().run(problem_with(name)), euclidean().run(problem_with(name))
    np.testing.assert_allclose(result.point, expected.point, atol=1e-7)
    assert result.structure.dim == expected.structure.dim


@pytest.mark.parametrize("name", NONCONVEX)
@pytest.mark.parametrize("optimizer", ANY_PROX)
def test_a_nonconvex_solution_is_a_fixed_point(name, optimizer):
    problem = problem_with(name)
    result = EUCLIDEAN[optimizer]().run(problem)
    gradient = problem.smooth.euclidean_gradient(result.point)
    fixed = problem.regularizer.prox(result.point - 1e-3 * gradient, 1e-3)
    assert np.linalg.norm(fixed - result.point) / 1e-3 < 1e-6
    assert result.cost < problem.cost(np.zeros_like(result.point))


@pytest.mark.parametrize("name", ["MCP", "SCAD"])
def test_a_flat_cost_does_not_push_the_step_past_its_limit(name, euclidean):
    problem = least_squares(DATA, 50 * TARGETS, NONCONVEX[name][0], scale=4e-3)
    if euclidean in map(EUCLIDEAN.get, ANY_PROX):
        assert euclidean().run(problem).point.any()
    else:
        with pytest.raises(ValueError, match="nonconvex"):
            euclidean().run(problem)


@pytest.mark.parametrize("name", ALL)
def test_a_pickled_result_restarts_its_pickled_problem(name):
    problem = problem_with(name)
    problem, result = pickle.loads(pickle.dumps((problem, newton().run(problem))))
    restricted = problem.restrict(result.structure)
    assert restricted.cost(result.structure.point) == pytest.approx(result.cost)
    assert newton().run(problem, initial_point=result.point).cost <= result.cost + 1e-10


@pytest.mark.parametrize("name", ALL)
def test_the_restricted_problem_passes_a_taylor_test(name):
    problem = problem_with(name)
    structure = newton().run(problem).structure
    manifold, point = structure.manifold, structure.point
    point = manifold.retraction(point, 0.002 * manifold.random_tangent_vector(point))
    first, second = taylor_slopes(problem.restrict(structure), point)
    assert first > 1.8
    assert second > 2.7


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            g.MCP(0.15, 5),
            skglm.MCPRegression(0.15, gamma=5, tol=1e-12, fit_intercept=False),
        ),
        (
            g.GroupL1(0.5, np.arange(25) // 5),
            skglm.GroupLasso(5, 0.5, tol=1e-12, fit_intercept=False),
        ),
    ],
    ids=["MCP", "groups"],
)
@pytest.mark.slow  # it compiles its solvers
def test_agreement_with_skglm(ours, theirs):
    data, noise = regression_data(200, 25)
    targets = data[:, :8].sum(axis=1) + 0.1 * noise
    result = newton().run(least_squares(data, targets, ours, scale=1 / 200))
    np.testing.assert_allclose(result.point, theirs.fit(data, targets).coef_, atol=1e-7)
    assert result.structure.dim < 25


@pytest.mark.parametrize(
    "regularizer",
    [g.ElasticNet(20, 5), g.MCP(20, 1), g.SCAD(20), g.L0(5), g.LHalf(10), g.L21(20)],
    ids=repr,
)
def test_separable_regularizers_use_working_sets(regularizer):
    data, targets = regression_data(100, 600)
    problem = least_squares(data, targets, regularizer)
    result = newton(log_verbosity=1).run(problem)
    assert result.log["iterations"]["inner_stop"][1] == "model"
    fixed = regularizer.prox(
        result.point - 1e-4 * data.T @ (data @ result.point - targets), 1e-4
    )
    assert np.linalg.norm(fixed - result.point) / 1e-4 < 1e-5


@pytest.mark.parametrize("ready", [True, False])
def test_denoising_takes_a_few_proxes(ready):
    signal = np.repeat(np.random.randn(20), 100) + np.random.randn(2000)
    manifold, regularizer = Euclidean(2000), TotalVariation(5)
    cost = LeastSquares(scipy.sparse.eye_array(2000), signal)
    if not ready:
        cost = pymanopt.function.autograd(manifold)(lambda x: ((x - signal) ** 2).sum() / 2)
    result = solve(CompositeProblem(manifold, cost, regularizer), verbosity=0)
    # The running sums of the residual are the multipliers of the jumps.
    sums, jumps = np.cumsum(result.point - signal)[:-1], np.sign(np.diff(result.point))
    np.testing.assert_allclose(sums[jumps != 0], 5 * jumps[jumps != 0], atol=1e-8)
    assert np.abs(sums).max() <= 5 + 1e-8
    assert result.counts.prox <= (4 if ready else 8)
