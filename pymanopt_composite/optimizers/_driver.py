"""The one loop that runs every method."""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .._numerics.vectors import norm
from .._oracle import Halt, State
from .._steps.iterate import Iterate
from .._steps.proximal_gradient import VISIBLE
from .._terms import exported
from ..result import CompositeResult, Progress, Status
from ._report import Report
from ._verdict import Judge, audit, has_wrong_gradient, recedes

Callback = Callable[[Progress], object]

_BOTTOMLESS = 1e40  # a cost so many times its first size has run off to minus infinity
_FIRST_RAY = 8  # the first iteration that looks ahead for a minimizer; the gap then doubles
_STUCK = 0.5  # a run that has kept more of its residual since the last look gets an audit
_BETTER_RESIDUAL = 0.99  # a residual must fall to this share of its record to be progress
_LONG_RUN = 4  # a run earns one more iteration of patience for so many with progress


@dataclass(frozen=True)
class Limits:
    """When a run ends. The relative ``tolerance`` serves if no absolute one is given."""

    max_time: float
    max_iterations: float
    min_gradient_norm: float | None
    min_step_size: float
    max_cost_evaluations: float
    tolerance: float
    patience: int


class Run:
    """Draws iterates from a method until a limit or a verdict ends the run."""

    def __init__(
        self, start: State, limits: Limits, report: Report, callback: Callback | None
    ) -> None:
        self._domain, self._counts = start.oracle.domain, start.oracle.counts
        self._clock, self._limits = start.oracle.clock, limits
        self._report, self._callback = report, callback
        self._judge, self._iteration = Judge(start, limits.tolerance), 0
        self._last = self._best = Iterate(start, math.inf, math.inf, 0.0, math.nan)
        self._progress = (math.inf, math.inf, 0)  # cost, residual and when they were new
        self._cost_scale, self._next_ray = abs(start.smooth_cost), _FIRST_RAY
        self._halfway_residual = math.inf

    def drive(self, iterates: Iterator[Iterate]) -> CompositeResult:
        try:
            status = self._loop(iterates)
        except Halt as halt:
            status = halt.status
            self._last = self._last if status is Status.INFEASIBLE else self._best
        except KeyboardInterrupt:
            status, self._last = Status.INTERRUPTED, self._best
        self._clock.enforce(False)
        with contextlib.suppress(Halt):
            if self._last.finish and self._iteration:
                self._last = _finished(self._last, status is Status.STALLED)
            if status is Status.STALLED and self._limits.min_gradient_norm is None:
                status = self._judge.last_word(self._last)
        if status not in (Status.INTERRUPTED, Status.CALLBACK, Status.MAX_TIME):
            status = audit(self._last.state, status)
        self._last.state.oracle.memory.remember(self._last.state)
        return self._result(status)

    def _loop(self, iterates: Iterator[Iterate]) -> Status:
        for iteration, iterate in enumerate(iterates):
            state = iterate.state
            if state.cost == -math.inf:
                raise Halt(Status.UNBOUNDED)
            if state.smooth_cost == math.inf or math.isnan(iterate.residual):
                raise Halt(Status.NOT_FINITE)
            status = self._limit(iteration, iterate)
            claims = self._claims(iteration, iterate, is_last=status is not None)
            if iterate.finish and (claims or (status and iteration)):
                iterate = _finished(iterate, claims or status is Status.STALLED)
            status = (self._verdict(iteration, iterate) if claims else None) or status
            self._iteration, self._last = iteration, iterate
            lowest = self._best.state.cost + iterate.state.noise
            if not iteration or iterate.state.cost <= lowest:
                self._best = iterate
            self._report.add(iteration, iterate)
            if self._callback and iteration and self._callback_stops():
                return status or Status.CALLBACK
            if status:
                return status
            self._clock.enforce(True)
        return Status.STALLED

    def _claims(self, iteration: int, iterate: Iterate, *, is_last: bool) -> bool:
        if (least := self._limits.min_gradient_norm) is not None:
            return iterate.gradient_norm <= least
        if not self._judge.is_worth_hearing(iterate, iteration):
            return False
        return is_last or not (iteration and self._judge.defers(iterate, self._last))

    def _verdict(self, iteration: int, iterate: Iterate) -> Status | None:
        if (least := self._limits.min_gradient_norm) is None:
            return self._judge.hear(iterate, iteration)
        reached = iterate.gradient_norm <= least and iterate.state.cost < math.inf
        return Status.CONVERGED if reached else None

    def _limit(self, iteration: int, iterate: Iterate) -> Status | None:
        limits, state = self._limits, iterate.state
        if iteration <= 1 and state.cost < math.inf:
            self._cost_scale = max(self._cost_scale, abs(state.cost))
        if iteration and state.cost < -_BOTTOMLESS * self._cost_scale:
            return Status.UNBOUNDED
        if iteration == self._next_ray:
            self._next_ray *= 2
            if recedes(state):
                return Status.UNBOUNDED
            stuck = iterate.residual > _STUCK * self._halfway_residual
            if stuck and has_wrong_gradient(state):
                return Status.WRONG_GRADIENT
        if 2 * iteration == self._next_ray:
            self._halfway_residual = iterate.residual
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
        """Tell whether both the cost and the residual have long been at their lowest."""
        (cost, residual, when), state = self._progress, iterate.state
        if state.oracle.metric is not self._last.state.oracle.metric:
            residual = math.inf  # the record was in other units
        if (
            iterate.residual < _BETTER_RESIDUAL * residual
            or state.cost < cost - VISIBLE * state.noise
        ):
            cost, residual = min(cost, state.cost), min(residual, iterate.residual)
            self._progress, when = (cost, residual, iteration), iteration
        return iteration - when > self._limits.patience + when // _LONG_RUN

    def _callback_stops(self) -> bool:
        state, callback = self._last.state, self._callback
        point = copy.deepcopy(state.point)
        progress = Progress(
            self._iteration,
            self._domain.loggable(point),
            state.cost,
            self._last.gradient_norm,
            self._domain.structure(point),
            copy.copy(self._counts),
            self._clock.elapsed,
        )
        try:
            return bool(callback and callback(progress))
        except StopIteration:
            return True

    def _result(self, status: Status) -> CompositeResult:
        last, domain = self._last, self._domain
        seconds = self._clock.elapsed
        sentence = (
            f"Terminated - {status.value} after {self._iteration} iterations, "
            f"{seconds:.2f} seconds."
        )
        self._report.close(sentence)
        return CompositeResult(
            point=domain.export(copy.deepcopy(last.state.point)),
            cost=last.state.cost,
            iterations=self._iteration,
            stopping_criterion=sentence,
            time=seconds,
            cost_evaluations=self._counts.cost,
            step_size=last.step_size,
            gradient_norm=last.gradient_norm,
            log=self._report.log,
            status=status,
            structure=last.state.structure,
            counts=self._counts,
            terms=exported(last.terms(), last.state),
        )


def _finished(iterate: Iterate, regardless: bool) -> Iterate:
    """Return the form of an iterate that is fit to report, unless that is worse."""
    final = iterate.finish() if iterate.finish else iterate
    worse = final.state.cost > iterate.state.cost + iterate.state.noise
    return (iterate if worse and not regardless else final)._replace(finish=None)
