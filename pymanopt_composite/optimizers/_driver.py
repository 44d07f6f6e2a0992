"""The one loop that runs every method.

A method is a generator of iterates, and knows no stopping rule. For each iterate, the
driver

1. ends the run if the cost or the residual is not finite;
2. shows the iterate to the judge (``_verdict/judge.py``), which looks for an unbounded
   objective or a wrong gradient;
3. checks the limits, and whether the run has stalled;
4. has the judge test convergence if the iterate is a *candidate*, which means that its
   residual is small;
5. updates the best point, writes the log and calls the callback;
6. may restart the method if the judge has refused a candidate (``_restarts.py``).

After a stall, the judge tests the last iterate once more. If that gives no verdict, the
method may be restarted, from a feasible point if it stalled at an infeasible one. At the
end, the judge checks the functions that the user wrote.

Some methods yield iterates that lack exact zeros or an exact residual. Such an iterate has
a function ``finish``, which supplies them and is called only where the run may end.
"""

import contextlib
import copy
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from .._methods.iterate import Iterate
from .._methods.lagrangian.certificate import without_multipliers
from .._methods.phases import Method
from .._numerics import checks
from .._numerics.constants import VISIBLE
from .._numerics.time_limit import checked_by
from .._numerics.vectors import norm
from .._oracle import Halt, State
from .._terms import exported
from ..result import CompositeResult, Progress, Status
from ._report import Report, loggable
from ._restarts import Restarts
from ._start import moved_inside
from ._verdict import Judge, Verdict, audited, check_maps, unless_random

Callback = Callable[[Progress], object]

# Measuring the start, and finishing the last iterate, may each exceed the time limit by
# this many seconds, so that a run that is out of time still has a usable result.
_GRACE_SECONDS = 0.25
# A method that stalls at an infeasible point is restarted from a feasible point at most
# this many times.
_MAX_RESTORATIONS = 3
# Each such restart multiplies the first penalty parameter by this factor.
_RESTORATION_PENALTY_RISE = 1e3
# A residual counts as progress if it is below this share of the least residual so far.
_PROGRESS_SHARE = 0.99
# If the last iteration cut the residual to this share, the next will probably cut it
# further, so the tests of convergence wait for the next iterate.
_FAST_FALL = 0.1
# After the judge refuses a candidate, the tests run again once the residual has fallen to
# this share of the refused one.
_RETRY_SHARE = 0.5
# After any status other than the five below, the best iterate is reported, since such a
# status says nothing about the last one.
_REPORTS_BEST = frozenset(Status) - {
    Status.CONVERGED,
    Status.UNBOUNDED,
    Status.INFEASIBLE,
    Status.WRONG_GRADIENT,
    Status.CALLBACK,
}


@dataclass(frozen=True)
class Limits:
    """The limits and tolerances that end a run.

    The first five fields are the options of ``CompositeOptimizer``.

    Attributes:
        tolerance: The relative tolerance, which applies if ``min_gradient_norm`` is
            ``None``.
        patience: The run has stalled after more than this many iterations without progress.
    """

    max_time: float
    max_iterations: float
    min_gradient_norm: float | None
    min_step_size: float
    max_cost_evaluations: float
    tolerance: float
    patience: int

    def with_tolerance(self, tolerance: float | None) -> "Limits":
        """Return the limits with a relative tolerance that the user has given, if any."""
        if tolerance is None:
            return self
        if self.min_gradient_norm is not None:
            raise ValueError(
                "tolerance is relative and min_gradient_norm is absolute; give only one"
            )
        return replace(self, tolerance=checks.number(tolerance, "tolerance", 0, 1))


class Run:
    """Draws iterates from a method until a limit or a verdict ends the run."""

    def __init__(
        self,
        start: State,
        limits: Limits,
        report: Report,
        callback: Callback | None,
        name: str,
    ) -> None:
        """Set up a run. Iterates that name no phase are counted under ``name``."""
        self._name, self._phases = name, start.oracle.phases
        self._domain, self._counts = start.oracle.domain, start.oracle.counts
        self._clock, self._limits = start.oracle.clock, limits
        self._report, self._callback = report, callback
        self._start, self._judge = start, Judge(start, limits.tolerance)
        self._last = self._best = _unmeasured(start)
        self._iteration, self._iterations = 0, itertools.count()
        self._least_distance = math.inf
        # These are the least cost, the least residual, and the last iteration that improved
        # on either.
        self._last_progress = (math.inf, math.inf, 0)
        # These are the residual and the iteration of the last refused candidate.
        self._last_refusal = (math.inf, 0)
        # This is the last refused candidate that had valid multipliers. After a stall it is
        # judged again, by the looser final tests.
        self._refused_candidate: Iterate | None = None
        # This is the start in the metric of the last iterate, which rescaling may change.
        self._scaled_start = start

    def drive(self, method: Method, restarts: Restarts) -> CompositeResult:
        """Run the method to its end, check the user's functions, and return the result."""
        self._restarts = restarts
        check_maps(self._start)
        with checked_by(self._clock.check):
            self._clock.grace = _GRACE_SECONDS
            verdict = self._run_with_restarts(method)
            self._clock.grace = _GRACE_SECONDS - min(self._clock.remaining, 0.0)
            if verdict.status in _REPORTS_BEST and self._best is not self._last:
                verdict = verdict._replace(iterate=self._best)
            with contextlib.suppress(Halt):
                if verdict.iterate.finish and self._iteration:
                    verdict = verdict._replace(iterate=_finished(verdict.iterate, False))
                if verdict.status is Status.MAX_TIME:
                    verdict = unless_random(verdict)
        self._clock.grace = math.inf
        if verdict.status not in (Status.MAX_TIME, Status.INTERRUPTED, Status.CALLBACK):
            check_maps(verdict.iterate.state)
            verdict = audited(verdict)
        self._start.oracle.memory.remember(verdict.iterate.state)
        return self._result(verdict)

    def _run_with_restarts(self, method: Method) -> Verdict:
        """Run the method until there is a verdict, with restarts after stalls."""
        try:
            iterates, restorations = method(self._start), 0
            while True:
                if (verdict := self._loop(iterates)).status is not Status.STALLED:
                    return verdict
                if self._last.finish and self._iteration:
                    self._update_best(_finished(self._last, True))
                feasible = self._last.state.cost < math.inf
                if feasible and self._limits.min_gradient_norm is not None:
                    break
                if final := self._final_verdict():
                    return final
                if again := self._restart(stalled=True):
                    iterates = again
                    continue
                if feasible or (restorations := restorations + 1) > _MAX_RESTORATIONS:
                    break
                if (
                    restored := self._judge.feasibility.feasible_point_near(
                        self._last.state
                    )
                ) is None:
                    break
                start = moved_inside(self._start, restored.point)
                iterates = method(
                    start.rescaled(penalty=_RESTORATION_PENALTY_RISE**restorations)
                )
                self._last_progress = (math.inf, math.inf, self._iteration)
            return self._judge.stalled(self._last)
        except Halt as halt:
            return Verdict(halt.status, self._last)
        except KeyboardInterrupt:
            return Verdict(Status.INTERRUPTED, self._last)

    def _final_verdict(self) -> Verdict | None:
        """After a stall, judge the last iterate, and then the last refused candidate."""
        if verdict := self._judge.final_verdict(self._last):
            return verdict
        return self._refused_candidate and self._judge.verdict(
            self._refused_candidate, final=True
        )

    def _restart(self, *, stalled: bool) -> Iterator[Iterate] | None:
        """Return the iterates of a restarted method, or ``None`` if no restart is due."""
        if self._limits.min_gradient_norm is not None:
            return None
        if iterates := self._restarts.after(self._last, self._best.state, stalled):
            self._last_progress = (math.inf, math.inf, self._iteration)
            self._last_refusal = (math.inf, 0)
        return iterates

    def _loop(self, iterates: Iterator[Iterate]) -> Verdict:
        """Process iterates until one ends the run. A method that runs out has stalled."""
        try:
            while (iterate := next(iterates, None)) is not None:
                if verdict := self._process(iteration := next(self._iterations), iterate):
                    return verdict
                self._clock.grace = 0.0
                refused = iteration and self._last_refusal[1] == iteration
                if refused or self._restarts.review_is_due():
                    iterates = self._restart(stalled=False) or iterates
        except Halt as halt:
            return Verdict(halt.status, self._last)
        return Verdict(Status.STALLED, self._last)

    def _process(self, iteration: int, iterate: Iterate) -> Verdict | None:
        """Take an iterate through steps 1 to 5, and return a verdict if the run ends."""
        state, phase = iterate.state, iterate.phase or self._name
        self._start.oracle.count_steps(phase, iterate.steps if iteration else 0)
        if state.cost > -math.inf and (
            state.smooth_cost == math.inf or math.isnan(iterate.residual)
        ):
            return Verdict(Status.NOT_FINITE, self._last)
        verdict = self._judge.watch(iteration, iterate)
        if state.cost == -math.inf and verdict and verdict.iterate is iterate:
            return verdict._replace(iterate=self._best)
        limit = self._reached_limit(iteration, iterate)
        is_candidate = not verdict and self._is_candidate(iteration, iterate)
        if iterate.finish and (is_candidate or (limit and iteration)):
            iterate = _finished(iterate, is_candidate or limit is Status.STALLED)
        if is_candidate and (limit or not iteration or not self._postpones_tests(iterate)):
            verdict = self._verdict(iteration, iterate)
        self._iteration = iteration
        self._update_best(iterate)
        self._report.add(iteration, iterate, phase)
        stopped = self._callback and iteration and self._callback_stops()
        status = limit or (Status.CALLBACK if stopped else None)
        return verdict or (Verdict(status, iterate) if status else None)

    def _update_best(self, iterate: Iterate) -> None:
        """Record the last iterate, and keep the best one.

        The best is the feasible iterate of least cost, or else the least infeasible
        iterate.
        """
        state = iterate.state
        best = self._best.state
        distance = self._judge.feasibility.distance
        if min(state.cost, best.cost) < math.inf:
            better = state.cost <= best.cost + state.noise
        else:
            self._least_distance = min(self._least_distance, found := distance(state))
            better = found <= self._least_distance
        self._last = iterate
        if better or self._best.residual == math.inf:
            self._best = iterate

    def _is_candidate(self, iteration: int, iterate: Iterate) -> bool:
        """Tell whether the residual is small enough to run the tests of convergence."""
        if (least := self._limits.min_gradient_norm) is not None:
            return iterate.gradient_norm <= least
        # The tests are costly. After a refusal they wait until the residual has fallen well
        # below the refused one or first meets the relative tolerance, or until the number
        # of iterations has grown by half.
        residual, when = self._last_refusal
        goal = self._judge.tolerances.relative * iterate.scale
        goal = max(_RETRY_SHARE * residual, goal if residual > goal else 0.0)
        if not (iterate.residual <= goal or iteration > when + when // 2):
            return False
        # A point that converges to zero takes steps that are never small relative to its
        # own length, so they are also compared with the length of the start.
        if (metric := iterate.state.oracle.metric) is not self._scaled_start.oracle.metric:
            self._scaled_start = self._start.rescaled(metric=metric)
        small = self._judge.tolerances.has_small_residual(
            iterate, self._scaled_start.length
        )
        return small and (iterate.has_multipliers or bool(iterate.finish))

    def _postpones_tests(self, iterate: Iterate) -> bool:
        """Tell whether the residual falls so fast that one more iteration is worthwhile.

        A residual that already meets the relative tolerance is tested at once.
        """
        if self._limits.min_gradient_norm is not None or not iterate.has_multipliers:
            return False
        bound = _FAST_FALL * min(self._last.residual, iterate.scale)
        return self._judge.tolerances.relative * iterate.scale < iterate.residual < bound

    def _verdict(self, iteration: int, iterate: Iterate) -> Verdict | None:
        """Have the judge test a candidate, and remember a refusal."""
        if (least := self._limits.min_gradient_norm) is not None:
            return self._judge.absolute_verdict(iterate, least)
        if (verdict := self._judge.verdict(iterate)) is None:
            self._last_refusal = iterate.residual, iteration
            self._refused_candidate = (
                iterate if iterate.has_multipliers else self._refused_candidate
            )
        return verdict

    def _reached_limit(self, iteration: int, iterate: Iterate) -> Status | None:
        limits, state = self._limits, iterate.state
        if iteration >= limits.max_iterations:
            return Status.MAX_ITERATIONS
        if self._clock.elapsed >= limits.max_time:
            return Status.MAX_TIME
        if self._counts.cost >= limits.max_cost_evaluations:
            return Status.MAX_COST_EVALUATIONS
        measured = iteration and limits.min_step_size
        if measured and norm(state.point - self._last.state.point) < limits.min_step_size:
            return Status.MIN_STEP_SIZE
        return Status.STALLED if self._has_stalled(iteration, iterate) else None

    def _has_stalled(self, iteration: int, iterate: Iterate) -> bool:
        """Tell whether neither the cost nor the residual has improved for too long."""
        (cost, residual, when), state = self._last_progress, iterate.state
        if state.oracle.metric is not self._last.state.oracle.metric:
            residual = math.inf  # The least residual so far was in another metric.
        if (
            iterate.residual < _PROGRESS_SHARE * residual
            or state.cost < cost - VISIBLE * state.noise
        ):
            cost, residual = min(cost, state.cost), min(residual, iterate.residual)
            self._last_progress, when = (cost, residual, iteration), iteration
        return iteration - when > self._limits.patience

    def _callback_stops(self) -> bool:
        state, callback = self._last.state, self._callback
        point = copy.deepcopy(state.point)
        progress = Progress(
            self._iteration,
            loggable(self._domain.geometry, point),
            state.cost,
            self._last.gradient_norm,
            self._domain.pairing.structure(point),
            copy.copy(self._counts),
            self._clock.elapsed,
        )
        try:
            return bool(callback and callback(progress))
        except StopIteration:
            return True

    def _phases_that_ran(self) -> dict[str, int]:
        """Return the step count of each method that took a step.

        If no method took one, the method that measured the start is listed with zero steps.
        """
        ran = {name: steps for name, steps in self._phases.items() if steps}
        return ran or dict.fromkeys(list(self._phases)[:1] or [self._name], 0)

    def _result(self, verdict: Verdict) -> CompositeResult:
        (status, last, direction, reason), domain = verdict, self._domain
        seconds = self._clock.elapsed
        sentence = (
            f"Terminated - {reason or status.value} after {self._iteration} iterations, "
            f"{seconds:.2f} seconds."
        )
        self._report.close(sentence)
        return CompositeResult(
            point=domain.geometry.export(copy.deepcopy(last.state.point)),
            cost=last.state.cost,
            iterations=self._iteration,
            stopping_criterion=sentence,
            time=seconds,
            cost_evaluations=self._counts.cost,
            step_size=last.step_size,
            gradient_norm=last.gradient_norm,
            log=self._report.log,
            status=status,
            phases=self._phases_that_ran(),
            exact_structure=last.exact,
            _reason=reason,
            structure=last.state.structure,
            counts=self._counts,
            terms=exported(last.terms(), domain.terms.summands),
            direction=None
            if direction is None
            else domain.geometry.export(copy.deepcopy(direction)),
        )


def _unmeasured(start: State) -> Iterate:
    """Return the start with an infinite residual, in case the method yields no iterate."""
    iterate = Iterate(start, math.inf, math.inf, 0.0, math.nan)
    if not start.oracle.geometry.is_dense:
        return iterate
    return iterate._replace(terms=lambda: without_multipliers(start).terms())


def _finished(iterate: Iterate, even_if_worse: bool) -> Iterate:
    """Return the iterate with exact zeros and an exact residual, by calling ``finish``.

    If finishing raises the cost, the unfinished iterate is kept, unless ``even_if_worse``.
    """
    final = iterate.finish() if iterate.finish else iterate
    worse = final.state.cost > iterate.state.cost + iterate.state.noise
    return (iterate if worse and not even_if_worse else final)._replace(finish=None)
