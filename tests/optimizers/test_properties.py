import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymanopt.manifolds import Euclidean, Stiefel

from examples.benchmarks.instances import stiefel_start
from pymanopt_composite import CompositeProblem
from pymanopt_composite.costs import LeastSquares, Logistic, Quadratic
from pymanopt_composite.regularizers import L1
from tests.support import (
    CURVED,
    EUCLIDEAN,
    lasso_residual,
    orthonormality,
    stiefel_residual,
)

pytestmark = pytest.mark.filterwarnings("ignore::pymanopt_composite.ConvergenceWarning")
seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)
seeds, exponents = st.integers(0, 10**6), st.floats(-2, 0.5)

# How many recent costs an iterate must improve on; None promises no descent.
MEMORY = {
    "AcceleratedProximalGradient": None,
    "AugmentedLagrangian": None,
    "ADMM": None,
    "ManPQN": 6,
    "ARPQN": 6,
}


def assert_descent(name, result):
    costs, memory = result.log["iterations"]["cost"], MEMORY.get(name, 1)
    for k in range(1, len(costs)) if memory else ():
        assert costs[k] <= max(costs[max(0, k - memory) : k]) + 1e-11 * max(map(abs, costs))


@pytest.mark.slow
@pytest.mark.parametrize("name", EUCLIDEAN)
@seeded
@given(
    seeds,
    st.integers(1, 12),
    st.integers(1, 12),
    exponents,
    st.sampled_from([LeastSquares, Logistic]),
)
def test_in_euclidean_space(name, seed, rows, columns, exponent, kind):
    rng, weight = np.random.default_rng(seed), 10**exponent
    cost = kind(rng.standard_normal((rows, columns)), rng.choice([-1, 1], rows))
    problem = CompositeProblem(Euclidean(columns), cost, L1(weight))
    optimizer = EUCLIDEAN[name](log_verbosity=1, max_iterations=400)
    result = optimizer.run(problem, initial_point=rng.standard_normal(columns))
    assert result.cost == pytest.approx(problem.cost(result.point), rel=1e-13)
    assert_descent(name, result)
    assert result.converged or "ProximalGradient" in name
    if result.converged:
        gradient = problem.smooth.euclidean_gradient(result.point)
        assert lasso_residual(result.point, gradient, weight) < 1e-6 * weight


@pytest.mark.slow
@pytest.mark.parametrize("name", CURVED)
@seeded
@given(seeds, st.integers(1, 8), st.integers(1, 4), exponents)
def test_on_the_stiefel_manifold(name, seed, rows, rank, exponent):
    rng, rank = np.random.default_rng(seed), min(rows, rank)
    problem = CompositeProblem(
        Stiefel(rows, rank), Quadratic(rng.standard_normal((rows, rows))), L1(10**exponent)
    )
    optimizer = CURVED[name](log_verbosity=1, max_iterations=200)
    result = optimizer.run(problem, initial_point=stiefel_start(rows, rank, seed))
    assert max(map(orthonormality, result.log["iterations"]["point"])) < 1e-12
    assert_descent(name, result)
    assert result.converged or "Newton" not in name
    if result.converged:
        assert stiefel_residual(problem, result.point) < 1e-6
