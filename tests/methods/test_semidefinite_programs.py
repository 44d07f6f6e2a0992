"""Semidefinite programs on the barrier path, in standard form and as inequalities."""

import autograd.numpy as anp
import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from pymanopt.manifolds import (
    ComplexEuclidean,
    Euclidean,
    Product,
    Symmetric,
    SymmetricPositiveDefinite,
)

from examples.benchmarks.instances import semidefinite_program
from pymanopt_composite import CompositeProblem, solve
from pymanopt_composite.costs import GaussianLikelihood, LeastSquares, Linear
from pymanopt_composite.optimizers import BarrierNewton
from pymanopt_composite.regularizers import (
    L1,
    Box,
    Composition,
    MaxEigenvalue,
    Semidefinite,
)
from tests.composed_problems import composed
from tests.support import autograd_problem


def by_barrier(problem, **run):
    result = solve(problem, verbosity=0, **run)
    assert list(result.phases) == ["barrier path"] and result.iterations < 30
    return result


@pytest.mark.parametrize("seed", [0, 1, 3])
@pytest.mark.parametrize(("kind", "order"), [("cut", 40), ("theta", 30), ("theta", 50)])
def test_a_program_in_standard_form_has_no_duality_gap(kind, order, seed):
    gains, rows, right = semidefinite_program(kind, order, seed)
    terms = Semidefinite() + Composition(Box(right, right), rows)
    result = by_barrier(CompositeProblem(Symmetric(order), Linear(-gains), terms))
    multipliers = result.terms[1].multiplier
    slack = (rows.T @ multipliers).reshape(order, order) - gains
    assert np.linalg.eigvalsh(slack)[0] > -1e-8
    assert np.linalg.eigvalsh(result.point)[0] > -1e-12
    np.testing.assert_allclose(rows @ result.point.ravel(), right, atol=1e-12)
    assert -result.cost == pytest.approx(right @ multipliers, rel=1e-9)
    assert result.exact_structure and result.terms[0].structure.manifold.rank < order / 1.5


@pytest.mark.parametrize(("order", "seed"), [(30, 2), (30, 5), (40, 1)])
def test_a_program_without_strict_complementarity_gets_accurate_multipliers(order, seed):
    gains, rows, right = semidefinite_program("theta", order, seed)
    terms = Semidefinite() + Composition(Box(right, right), rows)
    result = solve(CompositeProblem(Symmetric(order), Linear(-gains), terms), verbosity=0)
    multipliers = result.terms[1].multiplier
    slack = (rows.T @ multipliers).reshape(order, order) - gains
    assert result.converged and np.linalg.eigvalsh(slack)[0] > -1e-8
    assert np.linalg.eigvalsh(result.point)[0] > -1e-12
    np.testing.assert_allclose(rows @ result.point.ravel(), right, atol=1e-12)
    assert -result.cost == pytest.approx(right @ multipliers, rel=1e-9)


def test_two_cones_with_free_variables_inequalities_and_a_cost_of_the_user():
    rng, sizes = np.random.default_rng(0), (16, 15)
    gains = [each @ each.T for each in (rng.standard_normal((n, n)) for n in sizes)]
    manifold = Product([Symmetric(16), Symmetric(15), Euclidean(2)])
    terms = [Semidefinite(), Semidefinite(), L1(50.0)] + composed(
        manifold,
        Box(upper=1),
        lambda x, y, z: anp.append(anp.diag(x) - z[0], anp.diag(y) + x[0, 1] - z[1] / 30),
    )
    problem = autograd_problem(
        manifold,
        lambda x, y, z: -anp.sum(gains[0] * x) / 40 - anp.sum(gains[1] * y) / 40,
        terms,
    )
    x, y, z = *(cp.Variable((n, n), PSD=True) for n in sizes), cp.Variable(2)
    gain = (cp.trace(gains[0] @ x) + cp.trace(gains[1] @ y)) / 40
    bounds = [cp.diag(x) - z[0] <= 1, cp.diag(y) + x[0, 1] - z[1] / 30 <= 1]
    expected = cp.Problem(cp.Minimize(50 * cp.norm1(z) - gain), bounds).solve("CLARABEL")
    assert by_barrier(problem).cost == pytest.approx(expected, rel=1e-6)


def test_the_nearest_correlation_matrix_by_elimination():
    given = np.random.default_rng(0).uniform(-1, 1, (25, 25))
    given = (given + given.T) / 2
    unit = Composition(Box(1, 1), sp.eye_array(625, format="csr")[np.arange(25) * 26])
    cost = LeastSquares(sp.eye_array(625), given.ravel())
    result = BarrierNewton(verbosity=0).run(
        CompositeProblem(Symmetric(25), cost, Semidefinite() + unit)
    )
    values, vectors = np.linalg.eigh(given - np.diag(result.terms[1].multiplier))
    projection = vectors * np.maximum(values, 0) @ vectors.T
    np.testing.assert_allclose(result.point, projection, atol=1e-9)
    np.testing.assert_allclose(result.point.diagonal(), 1)


def test_the_dual_form_through_the_largest_eigenvalue_has_the_same_value():
    gains, rows, right = semidefinite_program("cut", 60, 0)
    terms = Semidefinite() + Composition(Box(right, right), rows)
    primal = by_barrier(CompositeProblem(Symmetric(60), Linear(-gains), terms))
    manifold = Euclidean(60)
    bound = composed(
        manifold, MaxEigenvalue(60), lambda x: gains + anp.diag(x - anp.mean(x))
    )
    dual = by_barrier(CompositeProblem(manifold, None, bound))
    assert dual.cost == pytest.approx(-primal.cost, rel=1e-9)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, sp.linalg.aslinearoperator])
def test_a_matrix_as_the_offset_gives_a_linear_map_its_shape(form):
    # I + x1 F1 + x2 F2 is semidefinite on the unit disc.
    columns = np.array([[1.0, 0, 0, -1], [0, 1, 1, 0]]).T
    disc = Composition(Semidefinite(), form(columns), np.eye(2))
    result = by_barrier(CompositeProblem(Euclidean(2), Linear([3.0, 4.0]), disc))
    np.testing.assert_allclose(result.point, [-0.6, -0.8], atol=1e-9)
    assert result.terms[0].value.shape == (2, 2)


def test_a_hermitian_inequality_with_a_matrix_as_the_offset():
    # The Pauli matrices give the unit ball.
    columns = np.array([[0, 1, 1, 0], [0, -1j, 1j, 0], [1, 0, 0, -1]]).T
    ball = Composition(Semidefinite(), columns, np.eye(2))
    result = by_barrier(CompositeProblem(Euclidean(3), Linear([1.0, 2.0, 2.0]), ball))
    assert result.cost == pytest.approx(-3)


def test_the_least_energy_of_a_state_is_the_least_eigenvalue():
    rng = np.random.default_rng(0)
    energy = rng.standard_normal((4, 4)) + 1j * rng.standard_normal((4, 4))
    energy += energy.conj().T
    state = Semidefinite() + Composition(Box(1, 1), np.eye(4).ravel())
    result = by_barrier(CompositeProblem(ComplexEuclidean(4, 4), Linear(energy), state))
    assert result.cost == pytest.approx(np.linalg.eigvalsh(energy)[0])


def test_the_latent_graphical_lasso():
    samples = np.random.default_rng(0).standard_normal((40, 13))
    sample = np.corrcoef((samples[:, 1:] + samples[:, :1]).T)
    weights = 0.1 * (1 - np.eye(12))
    manifold = Product([SymmetricPositiveDefinite(12), Symmetric(12)])
    result = by_barrier(
        autograd_problem(
            manifold,
            lambda r, low: (
                anp.sum(sample * r) - anp.linalg.slogdet(r)[1] + anp.trace(low) / 2
            ),
            [None, Semidefinite()]
            + composed(manifold, L1(weights), lambda r, low: r + low),
        )
    )
    r, low = (cp.Variable((12, 12), PSD=True) for _ in range(2))
    fit = cp.trace(sample @ r) - cp.log_det(r) + cp.trace(low) / 2
    peer = cp.Problem(cp.Minimize(fit + cp.sum(cp.multiply(weights, cp.abs(r + low)))))
    assert result.cost == pytest.approx(peer.solve("CLARABEL"), rel=1e-6)


def test_the_metric_of_the_cone_preconditions_a_logarithm_of_the_determinant():
    samples = np.random.default_rng(0).standard_normal((40, 21))
    sample = np.corrcoef((samples[:, 1:] + 3 * samples[:, :1]).T)
    bounded = Composition(Box(upper=100), np.eye(20).ravel())
    manifold = SymmetricPositiveDefinite(20)
    result = by_barrier(CompositeProblem(manifold, GaussianLikelihood(sample), bounded))
    shifted = sample + result.terms[0].multiplier * np.eye(20)
    np.testing.assert_allclose(result.point, np.linalg.inv(shifted), atol=1e-8)
    assert np.trace(result.point) == pytest.approx(100) and result.counts.hessian < 150
