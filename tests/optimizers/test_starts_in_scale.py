"""Starts follow the units of the data, and results serve as starts."""

import numpy as np
import pytest
from pymanopt.manifolds import Elliptope, Positive, PSDFixedRank, SymmetricPositiveDefinite

from examples.benchmarks.own_costs import BACKENDS, on_backend
from pymanopt_composite import CompositeProblem, costs, regularization_path, solve
from pymanopt_composite import regularizers as g
from tests.support import autograd_problem

COVARIANCE, DEFINITE = np.array([[2, 0.5], [0.5, 1]]), SymmetricPositiveDefinite(2)
UNITS = pytest.mark.parametrize("unit", [1e-10, 1e10])


@pytest.mark.slow
@UNITS
@pytest.mark.parametrize("backend", BACKENDS)
def test_the_riemannian_median_of_three_multiples_is_the_middle_one(unit, backend):
    pytest.importorskip({"pytorch": "torch"}.get(backend, backend))
    numpy, tensor, decorator = on_backend(backend)
    given = unit * np.array([np.diag(each) for each in ([1, 2], [2, 8], [4, 32])])
    white = tensor(np.linalg.inv(np.linalg.cholesky(given)))
    logarithms = decorator(DEFINITE)(
        lambda x: numpy.log(numpy.linalg.eigh(white @ x @ white)[0])
    )
    problem = CompositeProblem(DEFINITE, None, g.Composition(g.L21(1), logarithms))
    assert solve(problem, verbosity=0).cost == pytest.approx(np.log(4) * np.sqrt(5))


@UNITS
def test_ready_costs_and_terms_on_the_cones(unit):
    target = unit * COVARIANCE
    trace = g.Composition(g.Box(4 * unit, 4 * unit), np.eye(2).ravel())
    distance = g.Composition(g.L1(1), offset=-target)
    for problem, answer in [
        (
            (DEFINITE, costs.LeastSquares(np.eye(2), target), trace),
            COVARIANCE + np.eye(2) / 2,
        ),
        ((DEFINITE, None, distance), COVARIANCE),
        ((Positive(2, 2), None, distance), COVARIANCE),
    ]:
        result = solve(CompositeProblem(*problem), verbosity=0)
        np.testing.assert_allclose(result.point / unit, answer, atol=1e-8)


@pytest.mark.parametrize("manifold", [PSDFixedRank(5, 3), Elliptope(5, 3)], ids=str)
def test_a_path_goes_on_from_dependent_columns(manifold):
    problem = autograd_problem(manifold, lambda x: ((x @ x.T - 1) ** 2).sum(), g.L1(1))
    path = regularization_path(problem, [1, 2, 1])
    assert np.linalg.matrix_rank(path[0].point) == 1
    assert all(each.converged for each in path)


@pytest.mark.filterwarnings("ignore::pymanopt_composite.ConvergenceWarning")
def test_a_point_that_has_run_into_the_apex_is_a_start():
    problem = CompositeProblem(DEFINITE, costs.Linear(COVARIANCE), g.L1(0.1))
    first = solve(problem, verbosity=0)
    again = solve(problem, initial_point=first.point, verbosity=0)
    assert again.cost <= first.cost < 1e-8 and not again.converged
