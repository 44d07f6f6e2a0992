import autograd.numpy as anp
import numpy as np
import pytest
from pymanopt import manifolds
from pymanopt.manifolds import Stiefel
from sklearn.covariance import graphical_lasso

from examples.benchmarks.instances import stiefel_start
from pymanopt_composite import CompositeProblem, ConvergenceWarning
from pymanopt_composite.costs import NegativeVariance
from pymanopt_composite.optimizers import AugmentedLagrangian
from pymanopt_composite.regularizers import L1, Box
from tests.support import CURVED, autograd_problem, modes, numpy_problem, orthonormality

method = CURVED["AugmentedLagrangian"]


@pytest.mark.parametrize("size", [5, 15])
def test_the_graphical_lasso_of_scikit_learn(size):
    samples = np.random.randn(60, size) @ (np.eye(size) + 0.5 * np.eye(size, k=1))
    covariance = np.cov(samples.T)
    problem = autograd_problem(
        manifolds.SymmetricPositiveDefinite(size),
        lambda x: anp.sum(covariance * x) - anp.linalg.slogdet(x)[1],
        L1(0.15 * (1 - np.eye(size))),
    )
    _, expected = graphical_lasso(
        covariance, 0.15, tol=1e-10, enet_tol=1e-12, max_iter=1000
    )
    result = method().run(problem)
    np.testing.assert_allclose(result.point, expected, atol=1e-5)
    assert np.array_equal(result.point == 0, expected == 0)
    assert result.structure.dim == np.count_nonzero(np.triu(expected))


@pytest.mark.parametrize("seed", range(3))
def test_a_singular_covariance_with_a_tiny_weight_closes_its_duality_gap(seed):
    samples = np.random.default_rng(seed).standard_normal((3, 6))
    covariance, weights = np.cov(samples.T), 1e-5 * (1 - np.eye(6))
    problem = autograd_problem(
        manifolds.SymmetricPositiveDefinite(6),
        lambda point: anp.sum(covariance * point) - anp.linalg.slogdet(point)[1],
        L1(weights),
    )
    result = AugmentedLagrangian(verbosity=0).run(problem, initial_point=np.eye(6))
    dual = covariance + np.clip(np.linalg.inv(result.point) - covariance, -weights, weights)
    assert result.converged
    assert result.cost == pytest.approx(np.linalg.slogdet(dual)[1] + 6, rel=1e-6)
    # A penalty parameter in the units of the start would waste whole subproblems.
    assert result.counts.gradient < 150


def test_compressed_modes():
    result = method().run(modes(256, 4), initial_point=stiefel_start(256, 4))
    # Shifts of the modes against the grid give local minima within 2e-5 of each other.
    assert result.cost == pytest.approx(2.489353, rel=2e-5)
    assert np.mean(result.point == 0) > 0.85
    assert orthonormality(result.point) < 1e-12


def test_positive_matrices_have_a_closed_form():
    problem = autograd_problem(
        manifolds.Positive(2, 3), lambda x: -anp.sum(anp.log(x)), L1(0.5)
    )
    np.testing.assert_allclose(method().run(problem).point, 2, atol=1e-7)


def test_rotations_are_drawn_to_the_identity():
    manifold = manifolds.SpecialOrthogonalGroup(3)
    target = np.eye(3) + 0.05 * np.random.randn(3, 3)
    problem = autograd_problem(manifold, lambda x: anp.sum((x - target) ** 2), L1(0.5))
    result = method().run(problem)
    np.testing.assert_allclose(result.point, np.eye(3), atol=1e-9)
    assert np.count_nonzero(result.point) == 3


def test_the_poincare_ball_has_a_closed_form():
    target = np.array([0.5, 0.05, -0.3])
    problem = autograd_problem(
        manifolds.PoincareBall(3), lambda x: anp.sum((x - target) ** 2) / 2, L1(0.1)
    )
    point = method().run(problem).point
    np.testing.assert_allclose(point, [0.4, 0, -0.2], atol=1e-8)
    assert point[1] == 0


def test_a_wrong_gradient_is_reported():
    problem = numpy_problem(
        manifolds.Positive(2, 2),
        lambda x: -np.log(x).sum(),
        L1(0.5),
        euclidean_gradient=lambda x: -2 / x,
    )
    with pytest.warns(ConvergenceWarning, match="gradient does not match"):
        method().run(problem)


def test_an_indefinite_start_is_refused():
    problem = autograd_problem(
        manifolds.SymmetricPositiveDefinite(2), lambda x: anp.sum(x), L1(1)
    )
    with pytest.raises(ValueError, match="initial_point"):
        method().run(problem, initial_point=np.diag([1.0, -1]))


@pytest.mark.parametrize("seed", range(3))
def test_iterates_that_violate_a_bound_do_not_spoil_the_scales(seed):
    data = np.random.default_rng(seed).standard_normal((20, 30))
    problem = CompositeProblem(Stiefel(30, 3), NegativeVariance(data), Box(0))
    start = np.eye(3)[np.arange(30) % 3] / 10**0.5
    x = AugmentedLagrangian(verbosity=0).run(problem, initial_point=start).point
    for column in x.T:
        part, kept = data[:, column > 0], column[column > 0]
        pull = part.T @ part @ kept
        np.testing.assert_allclose(pull, (kept @ pull) * kept, atol=1e-5)
