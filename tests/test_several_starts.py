import autograd.numpy as anp
import numpy as np
import pytest
from pymanopt.manifolds import Euclidean

from pymanopt_composite import ConvergenceWarning, Status, solve
from pymanopt_composite.regularizers import L1, Cardinality
from tests.support import autograd_problem, least_squares, regression_data

# Of its two wells, the one below zero is the deeper.
WELLS = autograd_problem(Euclidean(1), lambda x: anp.sum((x**2 - 1) ** 2 + x / 2), L1(0.1))


def test_the_given_start_is_the_first_and_the_best_is_returned(capsys):
    result = solve(WELLS, initial_point=[1.0], starts=8)
    log = result.log["starts"]
    assert result.point < 0
    assert result.cost == min(each["cost"] for each in log) < 0 < log[0]["cost"]
    assert [each["status"] for each in log] == [Status.CONVERGED] * 8
    assert "Start 8 of 8: CONVERGED" in capsys.readouterr().out


def test_a_convex_cost_gets_starts_that_differ_and_follow_the_seed(capsys):
    problem, logs = least_squares(*regression_data(20, 30), Cardinality(6)), []
    for _ in range(2):
        np.random.seed(3)
        logs.append(
            [each["cost"] for each in solve(problem, starts=5, verbosity=0).log["starts"]]
        )
    assert logs[0] == logs[1]
    assert len(set(np.round(logs[0], 6))) > 1
    assert not capsys.readouterr().out


def test_a_converged_start_beats_a_lower_one_that_is_not():
    well = solve(WELLS, initial_point=[1.0], verbosity=0, min_gradient_norm=1e-13).point
    result = solve(WELLS, initial_point=well, starts=12, max_iterations=0, verbosity=0)
    log = result.log["starts"]
    assert result.converged
    assert all(
        each["status"] is not Status.CONVERGED for each in log if each["cost"] < result.cost
    )
    assert min(each["cost"] for each in log) < result.cost


def test_the_starts_share_one_limit_and_one_warning():
    with pytest.warns(ConvergenceWarning, match="best of 1 starts") as caught:
        result = solve(WELLS, starts=1000, max_time=0, verbosity=0)
    assert len(caught) == len(result.log["starts"]) == 1
    assert len(solve(WELLS, starts=10**6, max_time=0.3, verbosity=0).log["starts"]) < 10**6


def test_a_callback_stops_them_all():
    assert (
        len(solve(WELLS, starts=5, callback=lambda _: True, verbosity=0).log["starts"]) == 1
    )


@pytest.mark.parametrize("starts", [0, 1.5])
def test_a_bad_count_is_named(starts):
    with pytest.raises(ValueError, match="starts"):
        solve(WELLS, starts=starts)
