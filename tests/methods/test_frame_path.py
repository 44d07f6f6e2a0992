"""The barrier path on orthonormal columns."""

import numpy as np
import pytest
import scipy.sparse as sp
from pymanopt.manifolds import Stiefel

from examples.benchmarks.instances import schroedinger, stiefel_start
from examples.benchmarks.stiefel import Instance
from pymanopt_composite import CompositeProblem, ConvergenceWarning
from pymanopt_composite._methods.frame_path.preconditioner import (
    ConstraintPreconditioner,
    probed_band,
)
from pymanopt_composite.costs import Quadratic
from pymanopt_composite.regularizers import L1
from tests.support import autograd_problem, newton


def run(instance, **options):
    start = stiefel_start(instance.matrix.shape[0], instance.rank)
    result = newton(log_verbosity=1, **options).run(instance.problem(), initial_point=start)
    return result, "centred" in result.log["iterations"]["inner_stop"]


@pytest.mark.parametrize(
    ("size", "rank", "weight"),
    [
        (256, 8, 0.1),
        (128, 16, 0.1),
        (128, 5, 1e-3),
        pytest.param(512, 50, 0.1, marks=pytest.mark.slow),
    ],
)
def test_modes_end_stationary_and_sparse_after_few_products(size, rank, weight):
    result, took_path = run(instance := Instance("modes", schroedinger(size), rank, weight))
    point, costs = result.point, result.log["iterations"]["cost"]
    assert took_path and result.counts.gradient + result.counts.hessian < 1200
    assert instance.mapping(point, result.terms[0].multiplier) < 1e-7
    assert np.abs(point.T @ point - np.eye(rank)).max() < 1e-13
    assert not point.all() and np.diff(costs).max() < 1e-11 * costs[-1]


def test_an_own_cost_with_weights_in_other_units_takes_the_same_path():
    matrix, weights = schroedinger(96).toarray(), np.linspace(0.05, 0.2, 96)[:, None]
    manifold, start = Stiefel(96, 4), stiefel_start(96, 4)
    own = autograd_problem(
        manifold, lambda x: 1e-9 * (x * (matrix @ x)).sum(), L1(1e-9 * weights)
    )
    ready = CompositeProblem(manifold, Quadratic(matrix), L1(weights))
    points = [newton().run(each, initial_point=start).point for each in (own, ready)]
    np.testing.assert_allclose(*points, atol=1e-6)


def test_a_stiff_problem_without_a_band_gets_the_path_once_it_is_stuck():
    order = np.random.default_rng(0).permutation(256)
    instance = Instance("modes", schroedinger(256)[order][:, order], 8, 0.1)
    result, took_path = run(instance)
    assert took_path and result.cost == pytest.approx(4.9797, abs=2e-4)


def test_a_run_that_is_cut_off_on_the_path_returns_a_point_of_the_manifold():
    with pytest.warns(ConvergenceWarning):
        result, _ = run(Instance("modes", schroedinger(128), 6, 0.1), max_iterations=3)
    np.testing.assert_allclose(result.point.T @ result.point, np.eye(6), atol=1e-13)


def test_the_preconditioner_solves_the_saddle_point_system_of_a_band():
    matrix = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(7, 7)).toarray()
    point, right, extra = stiefel_start(7, 3), np.random.randn(7, 3), np.random.rand(7, 3)
    state = CompositeProblem(Stiefel(7, 3), Quadratic(matrix), None)._oracle().at(point)
    found = ConstraintPreconditioner(point, probed_band(state), extra, np.zeros((3, 3)))(
        right
    )
    left = right - 2 * matrix @ found - extra * found
    np.testing.assert_allclose(point.T @ found, -found.T @ point, atol=1e-12)
    np.testing.assert_allclose(left, point @ left.T @ point, atol=1e-12)
    dense = CompositeProblem(Stiefel(7, 3), Quadratic(matrix + 1), None)._oracle()
    assert probed_band(dense.at(point)) is None
