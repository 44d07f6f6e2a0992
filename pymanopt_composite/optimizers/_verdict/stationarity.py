"""Whether a point is stationary, in terms that no change of units can sway."""

import math

import numpy as np

from ..._domains import Chart
from ..._numerics.conjugate_gradient import conjugate_gradient
from ..._numerics.types import Array
from ..._numerics.vectors import inner, norm
from ..._oracle import State
from ..._steps.equilibration import curvatures
from ..._steps.iterate import Balance, Iterate
from ..._steps.proximal_gradient import VISIBLE
from ..._steps.update.newton import preconditioner
from ...result import Status
from .recession import has_run_off, leaves, recedes, recedes_along

_ROUNDING_SHARE = 1e-4  # of the tolerance: the change of the point that counts as rounding
_ENTRY_SLACK = 300  # one entry may hold most of a residual that is small as a whole
_LOOSEST = 3e-5  # but never so much that the objective could lose nine digits by it
_STALL_SLACK = 30  # the further rounding that is believed once nothing helps any more
_PROBES = 3  # of the sensitivity, as a single one may nearly cancel in some entry
_NEWTON_PRODUCTS = 30  # enough to see past a few stiff directions
_PREDICTED = 4  # a gain within this factor of the prediction is no accident of rounding
_FAR = 300  # tolerances: a Newton step that moves the point by more deserves a second one
_CONTRACTED = 0.01  # of the first step's gain: rounding would leave the second as much
_FALLING = 0.03  # a residual at this share of the last, and of the gradient, may fall on
_RETRY = 0.5  # a refused claim is heard again at this share of its residual


class Judge:
    """Hears the claims of one run.

    The residual must be small as a whole: beside the terms that cancel in it, or beside
    rounding. Then each entry must be small in its own units, so that no large variable
    or curvature can speak for another.
    """

    def __init__(self, start: State, tolerance: float) -> None:
        precision = start.oracle.precision
        self._start = start
        self._rounding = max(_ROUNDING_SHARE * tolerance, 4 * precision)
        self._tolerance = max(tolerance, self._rounding)
        self._has_deferred = False
        self._refused = (math.inf, 0)  # the residual of the last claim, and its iteration

    def is_worth_hearing(self, iterate: Iterate, iteration: int) -> bool:
        residual, when = self._refused
        due = iterate.residual <= _RETRY * residual or iteration > when + when // 2
        return (
            due
            and (iterate.provable or bool(iterate.finish))
            and self._is_small(iterate, self._rounding)
        )

    def defers(self, iterate: Iterate, previous: Iterate) -> bool:
        """Tell, once in a run, that rounding is no excuse while the residual falls."""
        bound = _FALLING * min(previous.residual, iterate.scale)
        falls = self._tolerance * iterate.scale < iterate.residual < bound
        if self._has_deferred or not (falls and iterate.provable):
            return False
        self._has_deferred = True
        return True

    def _is_small(self, iterate: Iterate, rounding: float) -> bool:
        state = iterate.state
        if iterate.residual <= self._tolerance * iterate.scale < math.inf:
            return True
        length = state.oracle.metric.length
        least = math.sqrt(abs(state.cost) * iterate.step_size)
        size = max(length(state.point), least, length(self._start.point))
        return iterate.residual * iterate.step_size <= rounding * size < math.inf

    def hear(self, iterate: Iterate, iteration: int) -> Status | None:
        status = self._verdict(iterate, self._rounding)
        if status is None:
            self._refused = iterate.residual, iteration
        return status

    def last_word(self, iterate: Iterate) -> Status:
        """Judge the point of a run that makes no more progress."""
        status = self._verdict(iterate, _STALL_SLACK * self._rounding)
        state = iterate.state
        if status is None and state.cost < math.inf and (recedes(state) or leaves(state)):
            return Status.UNBOUNDED
        return status or Status.STALLED

    def _verdict(self, iterate: Iterate, rounding: float) -> Status | None:
        state, metric = iterate.state, iterate.state.oracle.metric
        if not (
            iterate.provable and state.cost < math.inf and self._is_small(iterate, rounding)
        ):
            return None
        relative = iterate.residual <= self._tolerance * iterate.scale
        if (balance := iterate.balance()) is None:  # then all curvatures are about one
            size = max(norm(state.point), math.sqrt(abs(state.cost)))
            return (
                Status.CONVERGED
                if relative or iterate.residual <= rounding * size
                else None
            )
        if not np.isfinite(balance.residuals).all():
            return None
        share = max(rounding, min(_ENTRY_SLACK * self._tolerance, _LOOSEST))
        if not relative:
            share = rounding
        excess = balance.residuals - max(share, self._tolerance) * balance.terms
        work = float(np.sum(balance.terms * np.abs(state.point)))
        # An entry that `f` ignores has no unit but that of the entries coupled to it.
        ignored = state.gradient == 0
        excess[ignored] -= self._tolerance * work / (norm(state.point) or 1.0)
        if iterate.scale and (excess <= 0).all():
            return Status.CONVERGED
        smooth = balance.lagrangian or state
        excess = _beyond_sensitivity(smooth, excess, share)
        if relative and iterate.scale and (excess <= 0).all():
            return Status.CONVERGED
        if (excess > 0).any():
            excess -= share * _hidden_by_cost(state, balance, work)
        if (excess > 0).any() and not self._is_near_zero(smooth, excess > 0, rounding):
            return None
        return self._try_newton(state, metric.slope(balance.residuals), iterate.step_size)

    def _is_near_zero(self, state: State, suspects: Array, rounding: float) -> bool:
        """Tell whether these entries solve their conditions at zero, and are all but there.

        Nothing at such a solution gives them a unit, so the start must.
        """
        size = max(norm(self._start.point), norm(state.point))
        tiny = np.abs(state.point) <= rounding * size
        if not tiny[suspects].all():
            return False
        zeroed = (
            state.oracle.at(np.where(each, 0.0, state.point)) for each in (suspects, tiny)
        )
        return any(
            each.cost <= state.cost and not each.gradient[suspects].any() for each in zeroed
        )

    def _try_newton(self, state: State, residual: float, step_size: float) -> Status | None:
        """Believe in rounding unless a Newton step shows the opposite."""
        oracle = state.oracle
        if recedes(state) or has_run_off(state, self._start):
            return Status.UNBOUNDED
        if not (residual and oracle.domain.has_charts):
            return Status.CONVERGED
        chart, metric = state.chart(), oracle.metric
        vector = _newton_step(state, chart, step_size)
        move = chart.embed(vector)
        if not metric.length(move) > self._tolerance * metric.length(state.point):
            return Status.CONVERGED
        if recedes_along(state, move):
            return Status.UNBOUNDED
        predicted = -inner(chart.gradient, vector) / 2
        size = abs(state.smooth_cost) + abs(state.penalty)
        visible = predicted > VISIBLE * self._rounding * size
        far = metric.length(move) > _FAR * self._tolerance * metric.length(state.point)
        if not (visible or far):
            return Status.CONVERGED
        point = oracle.domain.land(chart.retract(vector))
        if not (np.isfinite(point).all() and (end := oracle.at(point)).cost < math.inf):
            return Status.CONVERGED
        gain = state.cost - end.cost
        if visible and predicted / _PREDICTED < gain < _PREDICTED * predicted:
            return None
        if not far:
            return Status.CONVERGED
        # The cost is too rough to show the gain, but the next step may.
        chart = end.chart()
        left = -inner(chart.gradient, _newton_step(end, chart, step_size)) / 2
        return None if 0 < left < _CONTRACTED * predicted else Status.CONVERGED


def _newton_step(state: State, chart: Chart, step_size: float) -> Array:
    return conjugate_gradient(
        lambda vector: chart.hessian(vector, state.hessian(chart.embed(vector))),
        -chart.gradient,
        tolerance=1e-6,
        max_iterations=min(chart.dimension, _NEWTON_PRODUCTS),
        precondition=preconditioner(state, chart, step_size),
    ).vector


def _beyond_sensitivity(state: State, excess: Array, share: float) -> Array:
    """Subtract what changing each variable by a share of itself does to the gradient."""
    generator = np.random.default_rng(0)
    for _ in range(_PROBES):
        if (excess <= 0).all():
            break
        change = generator.uniform(-1, 1, state.point.shape) * state.point
        product = state.hessian(state.oracle.domain.project(state.point, change))
        excess = excess - share * np.where(np.isfinite(product), np.abs(product), 0.0)
    return excess


def _hidden_by_cost(state: State, balance: Balance, work: float) -> Array:
    """Return the residual of each entry at which it could gain the whole objective."""
    domain = state.oracle.domain
    energy = abs(state.smooth_cost) + abs(state.penalty)
    size = norm(state.point)
    bent = domain.least_curvature(norm(balance.terms) / size if size else 0.0)
    return np.sqrt(np.maximum(curvatures(balance.lagrangian or state), bent)) * math.sqrt(
        energy + work
    )
