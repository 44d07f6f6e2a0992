import numpy as np
import pytest

from pymanopt_composite.regularizers import L1, BallDistance, NuclearNorm, TotalVariation
from tests.support import EUCLIDEAN, least_squares, newton, parabola, regression_data

accelerated = EUCLIDEAN["AcceleratedProximalGradient"]


@pytest.mark.slow
def test_fista_takes_the_textbook_number_of_steps_on_the_parabola():
    result = accelerated(step_size=0.05, log_verbosity=1).run(
        parabola(), initial_point=(2, 3)
    )
    costs = np.array(result.log["iterations"]["cost"])
    assert [np.argmax(costs < 1e-3), np.argmax(costs < 1e-9)] == [16, 51]


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["always", "restart", "T1", "T2"])
def test_the_iterates_follow_the_definition_of_the_rule(rule):
    data, targets = regression_data(20, 30)
    step, regularizer = 1 / np.linalg.norm(data, 2) ** 2, L1(1.0)

    def forward_backward(y):
        return regularizer.prox(y - step * data.T @ (data @ y - targets), step)

    optimizer = accelerated(step_size=step, rule=rule, log_verbosity=1)
    points = optimizer.run(least_squares(data, targets, regularizer)).log["iterations"][
        "point"
    ]
    x, y, t = np.zeros(30), np.zeros(30), 1.0
    for point in points[1:150]:
        x, previous = forward_backward(y), x
        np.testing.assert_allclose(point, x, atol=1e-10)
        t = 1.0 if rule == "restart" and (y - x) @ (x - previous) > 0 else t
        following = (1 + np.sqrt(1 + 4 * t**2)) / 2
        y, t = x + (t - 1) / following * (x - previous), following
        gained = ((x == 0) & (previous != 0)).any()
        would_lose = ((forward_backward(x) == 0) & (forward_backward(y) != 0)).any()
        if (rule == "T1" and gained) or (rule == "T2" and would_lose):
            y = x


@pytest.mark.parametrize("rule", ["restart", "T1", "T2"])
@pytest.mark.parametrize(
    ("regularizer", "shape"),
    [(NuclearNorm(12), (5, 5)), (TotalVariation(3), (25,)), (BallDistance(90, 1.3), (25,))],
)
def test_the_rules_work_with_any_structure(rule, regularizer, shape):
    problem = least_squares(*regression_data(), regularizer, shape)
    np.testing.assert_allclose(
        accelerated(rule=rule).run(problem).point, newton().run(problem).point, atol=1e-7
    )


def test_inclusion_of_structures():
    structure = TotalVariation(1).structure
    fine, coarse, other = (
        structure(np.array(x, float)) for x in ([1, 2, 2, 3], [1, 5, 5, 5], [1, 1, 2, 2])
    )
    assert fine.includes(coarse)
    assert not coarse.includes(fine)
    assert not fine.includes(other)
