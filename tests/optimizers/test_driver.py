import itertools
import pickle
import time

import joblib
import numpy as np
import pymanopt
import pytest
from pymanopt.optimizers.optimizer import Optimizer, OptimizerResult

from pymanopt_composite import ConvergenceWarning, Status, optimizers
from pymanopt_composite.regularizers import L1, Proximable
from tests.support import (
    EUCLIDEAN,
    lasso_residual,
    least_squares,
    newton,
    numpy_problem,
    pca,
    small_data,
    small_problem,
)

DATA, TARGETS = small_data()
gradient_method = EUCLIDEAN["ProximalGradient"]


def watched_problem(is_curved, on_gradient):
    """Return the small problem with hand-written derivatives that report their calls."""
    ready, start = small_problem(is_curved)

    def gradient(x):
        on_gradient()
        return ready.smooth.euclidean_gradient(x)

    problem = numpy_problem(
        ready.manifold,
        lambda x: ready.smooth.cost(x),
        ready.regularizer,
        euclidean_gradient=gradient,
    )
    return problem, start


def test_result_and_log(every):
    optimizer, is_curved = every
    problem, start = small_problem(is_curved)
    original = start.copy()
    result = optimizer(log_verbosity=1).run(problem, initial_point=start)
    log = result.log["iterations"]
    assert isinstance(optimizer(), Optimizer)
    assert isinstance(result, OptimizerResult)
    assert result.converged is True
    assert "min grad norm reached" in result.stopping_criterion
    assert result.cost == problem.cost(result.point) == log["cost"][-1]
    assert log["iteration"] == list(range(result.iterations + 1))
    assert {len(column) for column in log.values()} == {result.iterations + 1}
    assert log["gradient_norm"][-1] == result.gradient_norm
    assert (
        log["structure_dim"][-1]
        == result.structure.dim
        == np.count_nonzero(result.point) - is_curved
    )
    np.testing.assert_allclose(log["point"][0], start)
    np.testing.assert_array_equal(start, original)
    assert len(repr(result)) < 130
    assert len(repr(result.structure)) < 100


def test_gradients_are_counted(every):
    optimizer, is_curved = every
    calls = []
    problem, start = watched_problem(is_curved, lambda: calls.append(1))
    counts = optimizer().run(problem, initial_point=start).counts
    assert counts.gradient == len(calls)
    assert min(counts.cost, counts.prox) > 0


@pytest.mark.parametrize(("verbosity", "lines"), [(0, 0), (1, 3), (2, 6)])
def test_printing(verbosity, lines, capsys):
    problem = least_squares(np.eye(2), np.ones(2), L1(5))
    optimizers.AltNewton(verbosity=verbosity).run(problem)
    assert len(capsys.readouterr().out.splitlines()) == lines


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iterations": 0}, Status.MAX_ITERATIONS),
        ({"max_time": 0}, Status.MAX_TIME),
        ({"max_cost_evaluations": 1}, Status.MAX_COST_EVALUATIONS),
        ({"min_step_size": 100, "min_gradient_norm": 0}, Status.MIN_STEP_SIZE),
    ],
)
def test_a_limit_ends_the_run_with_a_warning(every, limit, status):
    optimizer, is_curved = every
    problem, start = small_problem(is_curved)
    with pytest.warns(ConvergenceWarning, match=status.value):
        result = optimizer(**limit).run(problem, initial_point=start)
    assert result.status is status
    assert not result.converged


def test_inner_loops_honour_the_deadline(every, monkeypatch):
    optimizer, is_curved = every
    calls = []
    problem, start = watched_problem(is_curved, lambda: calls.append(1))
    monkeypatch.setattr(time, "monotonic", lambda: len(calls))  # a gradient takes a second
    with pytest.warns(ConvergenceWarning):
        result = optimizer(max_time=25, min_gradient_norm=0).run(
            problem, initial_point=start
        )
    assert result.status is Status.MAX_TIME
    assert len(calls) <= 28


def test_the_deadline_may_pass_at_any_moment_of_the_set_up(every, monkeypatch):
    optimizer, is_curved = every
    problem, start = small_problem(is_curved)
    for readings in range(1, 12):
        times = itertools.chain([0.0] * readings, itertools.count(10.0, 10.0))
        monkeypatch.setattr(time, "monotonic", times.__next__)
        with pytest.warns(ConvergenceWarning, match="max time"):
            result = optimizer(max_time=1, min_gradient_norm=0).run(
                problem, initial_point=start
            )
        assert result.cost == pytest.approx(problem.cost(result.point))


def test_a_callback_sees_each_iteration_and_can_stop():
    problem, start = small_problem(False)
    seen = []

    def callback(progress):
        seen.append((progress.iteration, progress.cost))
        progress.point[:] = np.nan  # its own copy
        return progress.iteration == 3

    result = gradient_method(log_verbosity=1).run(
        problem, initial_point=start, callback=callback
    )
    assert result.status is Status.CALLBACK
    assert seen == list(enumerate(result.log["iterations"]["cost"]))[1:]
    assert result.cost == problem.cost(result.point)


def test_ctrl_c_returns_the_best_point_and_the_run_can_go_on(every):
    optimizer, is_curved = every
    armed = []

    def interrupt():
        if armed == [1]:
            armed.append(2)
            raise KeyboardInterrupt

    problem, start = watched_problem(is_curved, interrupt)
    with pytest.warns(ConvergenceWarning, match="interrupted"):
        result = optimizer(log_verbosity=1, min_gradient_norm=0).run(
            problem, initial_point=start, callback=lambda progress: armed.append(1)
        )
    assert result.status is Status.INTERRUPTED
    assert result.cost <= min(result.log["iterations"]["cost"]) + 1e-10
    resumed = optimizer(log_verbosity=1).run(problem, initial_point=result.point)
    assert resumed.log["iterations"]["cost"][0] == pytest.approx(result.cost, rel=1e-14)


def test_a_run_repeats_exactly_and_everything_pickles(every):
    optimizer, is_curved = every
    problem, start = small_problem(is_curved)
    reused = optimizer(log_verbosity=1)
    first = reused.run(problem, initial_point=start)
    reused, problem = pickle.loads(pickle.dumps((reused, problem)))
    second = pickle.loads(pickle.dumps(reused.run(problem, initial_point=start)))
    assert first.log["iterations"]["cost"] == second.log["iterations"]["cost"]
    assert first.counts == second.counts
    np.testing.assert_array_equal(first.point, second.structure.point)


@pytest.mark.slow
def test_joblib_runs_multistarts():
    problem = pca(12, 2, 0.3)
    starts = [problem.manifold.random_point() for _ in range(2)]
    jobs = (joblib.delayed(newton().run)(problem, initial_point=start) for start in starts)
    for result, start in zip(joblib.Parallel(n_jobs=2)(jobs), starts, strict=True):
        assert result.cost == pytest.approx(newton().run(problem, initial_point=start).cost)


def test_a_given_tolerance_is_absolute():
    problem = least_squares(DATA, TARGETS, L1(4))
    result = gradient_method(min_gradient_norm=1e-3, log_verbosity=1).run(problem)
    assert result.gradient_norm <= 1e-3 < result.log["iterations"]["gradient_norm"][-2]


@pytest.mark.parametrize("regularizer", [L1(4), Proximable(L1(4), L1(4).prox)], ids=repr)
def test_a_tiny_step_does_not_make_the_gradient_look_small(regularizer):
    optimizer, start = gradient_method(step_size=1e-25, max_iterations=3), np.ones(8)
    with pytest.warns(ConvergenceWarning):
        result = optimizer.run(
            least_squares(DATA, TARGETS, regularizer), initial_point=start
        )
    assert result.gradient_norm >= 0.99 * lasso_residual(
        start, DATA.T @ (DATA @ start - TARGETS), 4
    )


def test_a_plain_problem_is_solved_without_a_regularizer(every):
    optimizer, is_curved = every
    composite, start = small_problem(is_curved)
    cost = pymanopt.function.autograd(composite.manifold)(
        lambda x: ((DATA @ x - TARGETS) ** 2).sum()
    )
    problem = pymanopt.Problem(composite.manifold, cost)
    expected = pymanopt.optimizers.TrustRegions(verbosity=0).run(
        problem, initial_point=start
    )
    np.testing.assert_allclose(
        optimizer().run(problem, initial_point=start).point, expected.point, atol=1e-5
    )


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("AltTruncatedNewton", "theta", 0),
        ("AltTruncatedNewton", "prox_steps", 0),
        ("AltNewton", "step_size", -1),
        ("AltNewton", "max_iterations", -1),
        ("AltNewton", "max_time", np.nan),
        ("ProximalGradient", "min_gradient_norm", -1),
        ("AcceleratedProximalGradient", "rule", "T3"),
        ("PredictorCorrector", "corrector", "none"),
        ("Alternating", "manifold_update", "TrustRegions"),
        ("ManPG", "retraction", "exp"),
        ("ManPQN", "memory", 0.5),
        ("ARPQN", "success_ratio", 0.1),
        ("ARPN", "hessian", "sr1"),
    ],
)
def test_an_option_out_of_range_is_named(name, option, value):
    with pytest.raises((ValueError, TypeError), match=option):
        getattr(optimizers, name)(**{option: value})
