"""The Newton update along a structure."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._domains import Chart
from .._numerics.conjugate_gradient import (
    BOUNDARY,
    NEGATIVE_CURVATURE,
    Solution,
    conjugate_gradient,
)
from .._numerics.types import Array, Operator
from .._numerics.vectors import inner
from .._oracle import State
from .line_search import Found, backtrack, decreases

_REORTHOGONALIZED_NUMBERS = 100_000


class Update(NamedTuple):
    """The outcome of an update along a structure.

    Attributes:
        state: The new point.
        stop: Why the inner solver stopped.
        full: Whether the step was taken whole, as it is near a solution.
    """

    state: State
    stop: str
    full: bool = False


class TrustRadius:
    """A bound on Newton steps that follows what the line search accepts."""

    def __init__(self, value: float = math.inf) -> None:
        self.value = value

    def adapt(self, solution: Solution, length: float, found: Found | None) -> None:
        if found is None:
            self.value = length / 100 or self.value
        elif found.backtracks:
            self.value = 1.5 * max(found.length, 0.1) * length
        elif solution.stop in (BOUNDARY, NEGATIVE_CURVATURE):
            self.value = 2.5 * length or self.value


class NewtonUpdate:
    """Solves Newton's equation by conjugate gradients, and searches along the result.

    Args:
        theta: The residual falls by ``norm(gradient)**theta``, with the gradient
            relative to the problem's scale. ``None`` asks for an exact solution.
    """

    def __init__(self, theta: float | None) -> None:
        self._theta = theta
        self._radius = TrustRadius()
        self._first_slope = 0.0

    def __call__(self, base: State, reference: State, step_size: float) -> Update:
        """Step from ``base`` to a point that is better than ``reference``."""
        chart = base.chart()
        solution = self.direction(base, chart, step_size)
        found = self.search(base, reference, chart, solution)
        if found is None:
            return Update(reference, solution.stop)
        full = not found.backtracks and solution.stop not in (BOUNDARY, NEGATIVE_CURVATURE)
        return Update(found.state, solution.stop, full)

    def direction(self, state: State, chart: Chart, step_size: float) -> Solution:
        oracle = state.oracle
        slope = oracle.slope_norm(chart.gradient)
        if not 0 < slope < math.inf:
            return Solution(np.zeros_like(chart.gradient), "zero gradient", 0)
        self._first_slope = self._first_slope or slope
        tolerance, floor = 1e-12, 1e-15 * state.slope
        if self._theta is not None:
            relative = slope / max(state.slope, self._first_slope)
            tolerance, floor = min(0.1, relative**self._theta), state.negligible
        precondition = _preconditioner(state, chart, step_size)
        curved = "frames" in oracle.domain.geometries
        if curved and self._theta is None and not precondition:
            # The projection is shifted, so a long solve would drift off the tangent space.
            precondition = functools.partial(_reproject, chart)
        small = chart.dimension * chart.gradient.size <= _REORTHOGONALIZED_NUMBERS
        budget = 2000 if self._theta is None else 300
        return conjugate_gradient(
            lambda vector: chart.hessian(vector, state.hessian(chart.embed(vector))),
            -chart.gradient,
            tolerance=max(tolerance, min(0.1, floor / slope)),
            max_iterations=chart.dimension if small else min(2 * chart.dimension, budget),
            precondition=precondition,
            length=oracle.length,
            radius=min(self._radius.value, _longest_step(state)),
            reach=max(oracle.length(state.point), step_size * slope),
            reorthogonalize=small,
        )

    def search(
        self,
        base: State,
        reference: State,
        chart: Chart,
        solution: Solution,
        retract: Operator | None = None,
    ) -> Found | None:
        """Backtrack along a retraction; by default, the chart's, which stops at kinks."""
        oracle, slope = base.oracle, inner(chart.gradient, solution.vector)
        if not -math.inf < slope < 0:
            return None

        def trial(length: float) -> State:
            moved = (retract or chart.retract)(length * solution.vector)
            return oracle.at(oracle.domain.land(moved))

        found = backtrack(
            trial, decreases(reference, slope), contraction=0.4, max_trials=20
        )
        self._radius.adapt(solution, oracle.length(solution.vector), found)
        return found


def _reproject(chart: Chart, vector: Array) -> Array:
    return chart.project(chart.embed(vector))


def _longest_step(state: State) -> float:
    return 2.0 if state.oracle.domain.geometries == {"frames"} else math.inf


def _preconditioner(state: State, chart: Chart, step_size: float) -> Operator | None:
    """Return the user's preconditioner, or else the chart's, in the metric."""
    oracle, domain = state.oracle, state.oracle.domain
    if (given := oracle.preconditioner) is not None:
        point = domain.export(state.point)

        def precondition(vector: Array) -> Array:
            ambient = domain.unpack(np.asarray(chart.embed(vector)))
            return chart.project(domain.pack(given(point, ambient), "preconditioner"))

        return precondition
    own = chart.preconditioner(oracle.smooth, oracle.step(step_size))
    if oracle.metric is None:
        return own
    return lambda vector: (own or chart.project)(oracle.metric * vector)
