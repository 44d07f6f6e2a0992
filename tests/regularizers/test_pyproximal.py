import cvxpy as cp
import numpy as np
import pylops
import pyproximal as P
import pytest

from pymanopt_composite import ConvergenceWarning, Status
from pymanopt_composite.regularizers import Proximable, TotalVariation
from tests.support import EUCLIDEAN, least_squares, newton, regression_data

DATA, TARGETS = regression_data(30, 12)
SLOPE, WEIGHTS = np.linspace(-1, 1, 12), np.arange(12.0).reshape(4, 3)
BALL = P.EuclideanBall(0.0, 1.0)


def flat(x):
    return cp.vec(x, order="C")


# name: the operator, and its value and constraints at a 4 x 3 matrix
CASES = {
    "Nuclear": (P.Nuclear((4, 3), 9.0), lambda x: (9 * cp.normNuc(x), [])),
    "L21": (P.L21(4, 9.0), lambda x: (9 * cp.sum(cp.norm(x, axis=0)), [])),
    "L21_plus_L1": (
        P.L21_plus_L1(8.0, 0.5),
        lambda x: (4 * cp.sum(cp.abs(x)) + 4 * cp.sum(cp.norm(x, axis=0)), []),
    ),
    "flat weights": (
        P.L1(WEIGHTS.ravel()),
        lambda x: (cp.sum(cp.multiply(WEIGHTS, cp.abs(x))), []),
    ),
    "shaped weights": (
        P.L1(WEIGHTS),
        lambda x: (cp.sum(cp.multiply(WEIGHTS, cp.abs(x))), []),
    ),
    "ball": (BALL, lambda x: (0, [cp.norm(flat(x)) <= 1])),
    "wrapped by hand": (
        Proximable(BALL, BALL.prox),
        lambda x: (0, [cp.norm(flat(x)) <= 1]),
    ),
    "half space": (P.HalfSpace(np.ones(12), -3.0), lambda x: (0, [cp.sum(x) <= -3])),
    "simplex": (P.Simplex(12, 1.0), lambda x: (0, [x >= 0, cp.sum(x) == 1])),
    "l1 ball": (P.L1Ball(12, 1.0), lambda x: (0, [cp.sum(cp.abs(x)) <= 1])),
    "affine": (
        P.AffineSet(pylops.MatrixMult(DATA[:2]), np.ones(2), 10),
        lambda x: (0, [DATA[:2] @ flat(x) == 1]),
    ),
    "multiple of a set": (2.0 * BALL, lambda x: (0, [cp.norm(flat(x)) <= 1])),
    "set and slope": (P.Box(0, 1) + SLOPE, lambda x: (SLOPE @ flat(x), [x >= 0, x <= 1])),
    "stack": (
        P.VStack([P.Box(0, 0.1), P.L1(5.0)], nn=[6, 6]),
        lambda x: (5 * cp.sum(cp.abs(x[2:])), [x[:2] >= 0, x[:2] <= 0.1]),
    ),
}


@pytest.mark.parametrize(
    "name", ["ProximalGradient", "AcceleratedProximalGradient", "AugmentedLagrangian"]
)
@pytest.mark.parametrize("case", CASES)
def test_agreement_with_cvxpy_on_a_matrix(case, name):
    operator, describe = CASES[case]
    x = cp.Variable((4, 3))
    penalty, constraints = describe(x)
    peer = cp.Problem(
        cp.Minimize(cp.sum_squares(DATA @ flat(x) - TARGETS) / 2 + penalty), constraints
    )
    result = EUCLIDEAN[name]().run(least_squares(DATA, TARGETS, operator, (4, 3)))
    assert result.cost == pytest.approx(peer.solve("CLARABEL"), rel=1e-6)


def test_a_point_outside_a_set_is_still_outside():
    for operator in (BALL, 2.0 * BALL, P.Simplex(12, 1.0), P.Box(0, 0.28) + SLOPE):
        problem = least_squares(DATA, TARGETS, operator)
        assert problem.cost(np.full(12, 1.0001 / np.sqrt(12))) == np.inf


@pytest.mark.parametrize(
    "operator",
    [
        P.L0Ball(3),
        P.SCAD(1.0),
        2.0 * P.Log(1.0),
        P.Geman(1.0),
        P.Nuclear((4, 3), np.array([1.0, 2, 3])),
        P.VStack([P.L1(), P.ETP(1.0)], nn=[6, 6]),
        P.SingularValuePenalty((4, 3), P.Log(1.0)),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_a_nonconvex_operator_is_not_taken_for_convex(operator):
    problem = least_squares(DATA, TARGETS, operator)
    with pytest.raises(ValueError, match="nonconvex"):
        EUCLIDEAN["AugmentedLagrangian"]().run(problem)
    result = EUCLIDEAN["ProximalGradient"]().run(problem)
    x, step = result.point, result.step_size
    moved = operator.prox(x - step * DATA.T @ (DATA @ x - TARGETS), step)
    np.testing.assert_allclose(moved, x, atol=1e-6)


def test_the_limit_on_the_step_of_scad_is_kept():
    problem = least_squares(DATA, TARGETS, P.SCAD(1.0, a=3.0))
    with pytest.raises(ValueError, match="step_size must be below 2"):
        EUCLIDEAN["ProximalGradient"](step_size=2.5).run(problem)


@pytest.mark.parametrize("optimizer", ["AcceleratedProximalGradient", "ProximalGradient"])
def test_an_inexact_prox_is_not_called_converged(optimizer):
    rng = np.random.default_rng(1)
    data = rng.standard_normal((40, 20))
    targets = data @ np.repeat([1, -0.2, 0, 0.5], 5) + rng.standard_normal(40)
    with pytest.warns(ConvergenceWarning, match="prox is inexact"):
        result = EUCLIDEAN[optimizer]().run(least_squares(data, targets, P.TV((20,), 12.0)))
    exact = newton().run(least_squares(data, targets, TotalVariation(12.0)))
    assert result.status is Status.INEXACT_PROX and result.cost > exact.cost * (1 + 1e-6)
