import cvxpy as cp
import numpy as np
import pytest

from pymanopt_composite import ConvergenceWarning
from pymanopt_composite._methods.predictor_corrector.correctors import (
    along_normals,
    whole_prox,
)
from pymanopt_composite.regularizers import L1, NuclearNorm
from tests.support import (
    EUCLIDEAN,
    autograd_logistic,
    is_quadratic,
    last_order,
    least_squares,
    newton,
    parabola,
    regression_data,
)

method = EUCLIDEAN["PredictorCorrector"]
CORRECTORS = ["proximal", "projection", "tangential"]


def near_the_solution(problem, distance):
    solution = newton(min_gradient_norm=1e-12).run(problem)
    manifold, point = solution.structure.manifold, solution.structure.point
    moved = manifold.retraction(point, distance * manifold.random_tangent_vector(point))
    return solution.point, np.asarray(manifold.matrix(moved))


@pytest.mark.parametrize("corrector", CORRECTORS)
def test_quadratic_convergence_on_a_curved_structure(corrector):
    problem = least_squares(*regression_data(), NuclearNorm(12), (5, 5))
    solution, start = near_the_solution(problem, 0.05)
    optimizer = method(corrector=corrector, log_verbosity=1, min_gradient_norm=1e-11)
    points = optimizer.run(problem, initial_point=start).log["iterations"]["point"]
    assert is_quadratic([np.linalg.norm(x - solution) for x in points], 1e-13)


def test_the_proximal_corrector_converges_quadratically_from_afar():
    data, targets = regression_data(200, 60)
    optimizer = method(log_verbosity=1, min_gradient_norm=1e-14)
    result = optimizer.run(
        autograd_logistic(data, np.sign(targets), 0.01), initial_point=np.zeros(60)
    )
    assert last_order(result.log["iterations"]["gradient_norm"], 1e-14) > 1.8


@pytest.mark.parametrize("abscissa", [0.05, 0.2, -0.3])
def test_the_prox_decreases_the_objective_at_least_as_much_as_the_projection(abscissa):
    def first_step(corrector):
        optimizer = method(corrector=corrector, prox_parameter=0.05)
        return optimizer.run(
            parabola(), initial_point=[abscissa, abscissa**2], callback=lambda _: True
        )

    assert first_step("proximal").cost < first_step("projection").cost


def test_the_corrector_is_the_prox_of_the_whole_objective():
    data, targets = regression_data()
    oracle, centre = least_squares(data, targets, L1(3))._oracle(), np.random.randn(25)
    x = cp.Variable(25)
    objective = cp.sum_squares(data @ x - targets) / 2 + 3 * cp.norm1(x)
    cp.Problem(cp.Minimize(objective + cp.sum_squares(x - centre) / 0.02)).solve("CLARABEL")
    np.testing.assert_allclose(
        whole_prox(oracle.at(centre), centre, 0.01, 0.01, 1e-9).point, x.value, atol=1e-4
    )


def test_the_tangential_corrector_moves_along_the_old_normal():
    state = parabola()._oracle().at(np.array([1.0, 1.0]))
    vector = np.array([0.1, 0.2])
    end = along_normals(state.chart(), state.point, vector)
    assert end[1] == end[0] ** 2
    assert (end - state.point - vector) @ vector == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("corrector", CORRECTORS[1:])
def test_the_wrong_structure_is_not_called_converged(corrector):
    problem = least_squares(np.eye(3), [3, 4, 5], L1(1))
    with pytest.warns(ConvergenceWarning):
        result = method(corrector=corrector).run(problem, initial_point=[1, 1, 0])
    assert not result.converged
    np.testing.assert_allclose(result.point, [2, 3, 0])
    assert result.gradient_norm == pytest.approx(4)
