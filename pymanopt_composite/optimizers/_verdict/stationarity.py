"""Whether a point is stationary, in terms that no change of units can sway."""

import enum
import functools
import math

import numpy as np

from ..._methods.alternation.newton import preconditioner
from ..._methods.equilibration import curvatures
from ..._methods.iterate import Balance, Iterate
from ..._methods.proximal_gradient import VISIBLE
from ..._numerics.conjugate_gradient import conjugate_gradient
from ..._numerics.types import Array
from ..._numerics.vectors import inner, norm
from ..._oracle import State
from ..._pairings import Chart

_ROUNDING_SHARE = 1e-4  # of the tolerance: the change of the point that counts as rounding
_ENTRY_SLACK = 300  # one entry may hold most of a residual that is small as a whole
_LOOSEST = 3e-5  # but never so much that the objective could lose nine digits by it
_PROBES = 3  # of the sensitivity, as a single one may nearly cancel in some entry
_NEWTON_PRODUCTS = 30  # enough to see past a few stiff directions
_PREDICTED = 4  # a gain within this factor of the prediction is no accident of rounding
_FAR = 300  # tolerances: a Newton step that moves the point by more deserves a second one
_CONTRACTED = 0.01  # of the first step's gain: rounding would leave the second as much
_FALLING = 0.1  # a residual at this share of the last, and of the gradient, may fall on
_FIRST_STATES = 4  # an entry of the gradient may vanish by accident at the start alone
_RETRY = 0.5  # a refused claim is heard again at this share of its residual


class Grade(enum.Enum):
    FAILED = enum.auto()
    WITHIN_ROUNDING = enum.auto()
    WITHIN_TOLERANCE = enum.auto()


class Stationarity:
    """The tests of one run.

    The residual must be small as a whole: beside the terms that cancel in it, or beside
    rounding. Then each entry must be small in its own units, so that no large variable
    or curvature can speak for another.
    """

    def __init__(self, start: State, tolerance: float) -> None:
        precision = start.oracle.precision
        self._start, self._first = start, [start]
        self.rounding = max(_ROUNDING_SHARE * tolerance, 4 * precision)
        self.tolerance = max(tolerance, self.rounding)
        self._refused = (math.inf, 0)  # the residual of the last claim, and its iteration
        self._start_length = functools.lru_cache(1)(lambda each: each.length(start.point))

    def observe(self, state: State) -> None:
        if len(self._first) < _FIRST_STATES:
            self._first.append(state)

    def is_worth_hearing(self, iterate: Iterate, iteration: int) -> bool:
        residual, when = self._refused
        due = iterate.residual <= _RETRY * residual or iteration > when + when // 2
        return (
            due and (iterate.provable or bool(iterate.finish)) and self._is_small(iterate)
        )

    def defers(self, iterate: Iterate, previous: Iterate) -> bool:
        """Tell whether the residual still falls fast, so that rounding is no excuse."""
        bound = _FALLING * min(previous.residual, iterate.scale)
        falls = self.tolerance * iterate.scale < iterate.residual < bound
        return falls and iterate.provable

    def _is_small(self, iterate: Iterate) -> bool:
        state = iterate.state
        if iterate.residual <= self.tolerance * iterate.scale < math.inf:
            return True
        metric = state.oracle.metric
        least = math.sqrt(abs(state.cost) * iterate.step_size)
        size = max(metric.length(state.point), least, self._start_length(metric))
        return iterate.residual * iterate.step_size <= self.rounding * size < math.inf

    def refuse(self, iterate: Iterate, iteration: int) -> None:
        self._refused = iterate.residual, iteration

    def grade(self, iterate: Iterate) -> Grade:
        state, metric = iterate.state, iterate.state.oracle.metric
        rounding = self.rounding
        if not (iterate.provable and state.cost < math.inf and self._is_small(iterate)):
            return Grade.FAILED
        relative = iterate.residual <= self.tolerance * iterate.scale
        if (balance := iterate.balance()) is None:  # then all curvatures are about one
            size = max(norm(state.point), math.sqrt(abs(state.cost)))
            small = relative or iterate.residual <= rounding * size
            return Grade.WITHIN_TOLERANCE if small else Grade.FAILED
        if not np.isfinite(balance.residuals).all():
            return Grade.FAILED
        share = max(rounding, min(_ENTRY_SLACK * self.tolerance, _LOOSEST))
        if not relative:
            share = rounding
        excess = balance.residuals - max(share, self.tolerance) * balance.terms
        work = float(np.sum(balance.terms * np.abs(state.point)))
        # An entry that `f` ignores has no unit but that of the entries coupled to it.
        ignored = state.gradient == 0
        excess[ignored] -= self.tolerance * work / (norm(state.point) or 1.0)
        if iterate.at_boundary:  # where the terms of an entry fade with the barrier
            excess[ignored] -= state.oracle.precision * norm(balance.terms)
        if iterate.scale and (excess <= 0).all():
            return Grade.WITHIN_TOLERANCE
        smooth = balance.lagrangian or state
        excess = _beyond_sensitivity(smooth, excess, share)
        if relative and iterate.scale and (excess <= 0).all():
            return Grade.WITHIN_TOLERANCE
        if (excess > 0).any():
            excess -= share * _hidden_by_cost(state, balance, work)
        if (excess > 0).any() and iterate.scale <= self.tolerance * metric.slope(
            self._start.gradient
        ):
            # The gradient and the multipliers have vanished, so early ones give the unit.
            excess -= rounding * np.max([np.abs(each.gradient) for each in self._first], 0)
        if (excess > 0).any() and not self._is_near_zero(smooth, excess > 0, rounding):
            return Grade.FAILED
        return Grade.WITHIN_ROUNDING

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


class NewtonTest:
    """Rounding is believed unless a Newton step on the structure shows the opposite.

    Attributes:
        move: That step, if there is one and it is longer than the tolerance.
    """

    def __init__(self, iterate: Iterate, tests: Stationarity) -> None:
        self._iterate, self._tests, state = iterate, tests, iterate.state
        self.move: Array | None = None
        balance, length = iterate.balance(), state.oracle.metric.length
        if balance and balance.residuals.any() and state.oracle.pairing.has_charts:
            self._chart = state.chart()
            self._vector = _newton_step(state, self._chart, iterate.step_size)
            move = self._chart.embed(self._vector)
            if length(move) > tests.tolerance * length(state.point):
                self.move = move

    def refutes(self) -> bool:
        if self.move is None:
            return False
        state, tests = self._iterate.state, self._tests
        oracle, length = state.oracle, state.oracle.metric.length
        predicted = -inner(self._chart.gradient, self._vector) / 2
        size = abs(state.smooth_cost) + abs(state.nonsmooth_cost)
        visible = predicted > VISIBLE * tests.rounding * size
        far = length(self.move) > _FAR * tests.tolerance * length(state.point)
        if not (visible or far):
            return False
        point = oracle.pairing.retract_within_structure(self._chart.retract(self._vector))
        if not (np.isfinite(point).all() and (end := oracle.at(point)).cost < math.inf):
            return False
        gain = state.cost - end.cost
        if visible and predicted / _PREDICTED < gain < _PREDICTED * predicted:
            return True
        if not far:
            return False
        # The cost is too rough to show the gain, but the next step may.
        chart = end.chart()
        left = -inner(chart.gradient, _newton_step(end, chart, self._iterate.step_size)) / 2
        return 0 < left < _CONTRACTED * predicted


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
        product = state.hessian(state.oracle.geometry.project(state.point, change))
        excess = excess - share * np.where(np.isfinite(product), np.abs(product), 0.0)
    return excess


def _hidden_by_cost(state: State, balance: Balance, work: float) -> Array:
    """Return the residual of each entry at which it could gain the whole objective."""
    domain = state.oracle.domain
    energy = abs(state.smooth_cost) + abs(state.nonsmooth_cost)
    size = norm(state.point)
    weingarten = norm(balance.terms) / size if size and domain.geometry.is_curved else 0.0
    return np.sqrt(
        np.maximum(curvatures(balance.lagrangian or state), weingarten)
    ) * math.sqrt(energy + work)
