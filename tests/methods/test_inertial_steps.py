"""The length of the runs of proximal steps between two Newton steps."""

import numpy as np
import pytest
from pymanopt.manifolds import Stiefel

from examples.benchmarks.instances import stiefel_start
from pymanopt_composite import CompositeProblem
from pymanopt_composite._methods.alternation import rules
from pymanopt_composite.costs import NegativeVariance
from pymanopt_composite.regularizers import L1, ElasticNet
from tests.support import newton, pca, stiefel_residual


def gradients_in_each_iteration(seed, **options):
    problem, counts = pca(1000, 10, 1.0), [0]
    result = newton(**options).run(
        problem,
        initial_point=stiefel_start(1000, 10, seed),
        callback=lambda progress: counts.append(progress.counts.gradient),
    )
    assert stiefel_residual(problem, result.point) < 1e-6
    return np.diff(counts)


@pytest.mark.parametrize("seed", range(2))
def test_runs_double_while_the_support_moves_unless_their_length_is_given(
    seed, monkeypatch
):
    monkeypatch.setattr(rules, "MIN_SINGLE_PRECISION_ENTRIES", np.inf)
    adapted = gradients_in_each_iteration(seed)
    given = gradients_in_each_iteration(seed, prox_steps=30)
    assert 55 < adapted[1:].max() < 70
    assert given.max() < 35


def test_a_given_length_also_limits_the_runs_in_single_precision():
    assert gradients_in_each_iteration(0).max() > 100
    assert gradients_in_each_iteration(0, prox_steps=30).max() < 35


@pytest.mark.parametrize("unit", [1e-25, 1e-5, 1, 1e5, 1e25])
@pytest.mark.parametrize("center", [False, True])
def test_single_precision_leaves_the_solution_exact_in_any_unit(unit, center):
    data = np.random.default_rng(0).standard_normal((30, 800))
    data -= data.mean(axis=0)
    cost = NegativeVariance(unit * (data + 1e6 * center), center=center)
    result = newton().run(
        CompositeProblem(Stiefel(800, 5), cost, L1(20 * unit**2)),
        initial_point=stiefel_start(800, 5),
    )
    plain = CompositeProblem(Stiefel(800, 5), NegativeVariance(data), L1(20))
    assert result.point.dtype == np.float64 and not result.point.all()
    np.testing.assert_allclose(result.point.T @ result.point, np.eye(5), atol=1e-13)
    assert stiefel_residual(plain, result.point) < 1e-5


@pytest.mark.parametrize("regularizer", [L1(np.full((1000, 10), 1.0)), ElasticNet(1, 0.1)])
def test_runs_in_single_precision_save_newton_steps(regularizer, monkeypatch):
    problem = CompositeProblem.from_problem(pca(1000, 10, 1.0).smooth, regularizer)
    single = newton().run(problem, initial_point=stiefel_start(1000, 10))
    monkeypatch.setattr(rules, "MIN_SINGLE_PRECISION_ENTRIES", np.inf)
    double = newton().run(problem, initial_point=stiefel_start(1000, 10))
    assert single.iterations < double.iterations
    assert single.cost == pytest.approx(double.cost, rel=0.02)
