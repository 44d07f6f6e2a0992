"""The proximal subproblem on the tangent space of orthonormal frames."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._domains.frames import FrameDomain
from .._numerics.conjugate_gradient import conjugate_gradient
from .._numerics.types import Array, Operator, Step
from .._numerics.vectors import EPSILON, inner, norm
from .._oracle import Oracle
from ..manifolds._normal_equations import NormalEquations
from ..regularizers.regularizer import offers


class _Dual(NamedTuple):
    """The minimizer of the Lagrangian for one multiplier."""

    multiplier: Array
    gradient: Array
    point: Array
    violation: Array  # sym(X' V), the gradient of the negated dual function
    error: float


class TangentSubproblem:
    """Finds the multiplier at which the proximal step is tangent.

    The negated dual function is convex, and its gradient is the violation of
    tangency. With a Jacobian of the prox, regularized semismooth Newton drives that
    to zero; with only a prox, nonlinear conjugate gradients do. Both start from the
    last multiplier, and the Newton matrix is kept for as long as it works.
    """

    def __init__(self, oracle: Oracle, domain: FrameDomain) -> None:
        self._oracle, self._domain, self._frames = oracle, domain, domain.frames
        self._has_jacobian = offers(domain.regularizer, "prox_jacobian")
        self._floor = 2 * EPSILON * self._frames.rank * math.sqrt(self._frames.count)
        self._inverse: Operator | None = None

    def solve(
        self, point: Array, gradient: Array, step: Step, rough: bool
    ) -> tuple[Array, Array]:
        domain, frames = self._domain, self._frames
        typical_step = float(np.mean(step))

        def evaluate(multiplier: Array) -> _Dual:
            self._oracle.check_time()
            self._oracle.counts.prox += 1
            shifted = gradient - frames.times(point, multiplier)
            proximal = domain.regularizer.prox(point - step * shifted, step)
            violation = frames.constraint(point, proximal) - frames.identity
            return _Dual(multiplier, shifted, proximal, violation, norm(violation))

        if domain.multiplier is None:
            nudged = domain.regularizer.prox(point, 1e-3 * step)
            subgradient = (point - nudged) / (1e-3 * step)
            domain.multiplier = frames.constraint(point, gradient + subgradient)
        dual, previous, direction = evaluate(domain.multiplier), None, None
        for _ in range((3 if rough else 50) * (1 if self._has_jacobian else 10)):
            move = norm(dual.point - point)
            target = 0.1 * move if rough else min(1e-3, 0.03 * move) * move
            if not dual.error > max(target, self._floor):
                break
            if self._has_jacobian:
                if self._inverse is None or (
                    previous and dual.error > 0.2 * previous.error
                ):
                    self._inverse = self._newton_matrix(point, dual, step, typical_step)
                direction = -self._inverse(dual.violation) / typical_step
            else:
                direction = _conjugate(dual, previous, direction, typical_step)
            dual, previous = _search(evaluate, dual, direction), dual
            if dual is previous:
                self._inverse = None
                break
        domain.multiplier = dual.multiplier
        return dual.point, dual.gradient

    def _newton_matrix(
        self, point: Array, dual: _Dual, step: Step, typical_step: float
    ) -> Operator:
        """Return the inverse of the shifted Jacobian of the violation."""
        frames, relative = self._frames, step / typical_step
        jacobian = self._domain.regularizer.prox_jacobian(dual.point, step)
        shift = min(1e-2, dual.error)
        if not callable(jacobian):
            return NormalEquations(frames, point, jacobian * relative, shift).solve

        def operator(multiplier: Array) -> Array:
            image = jacobian(relative * frames.times(point, multiplier))
            return frames.constraint(point, image) + shift * multiplier

        size = frames.count * frames.rank**2
        return lambda violation: (
            conjugate_gradient(
                operator, violation, tolerance=1e-3, max_iterations=min(size + 5, 100)
            ).vector
        )


def _conjugate(dual: _Dual, previous: _Dual | None, direction: Any, step: float) -> Array:
    """Return the direction of Polak and Ribiere."""
    steepest = -dual.violation / step
    if previous is None:
        return steepest
    momentum = (
        inner(dual.violation, dual.violation - previous.violation) / previous.error**2
    )
    conjugate = steepest + max(momentum, 0.0) * direction
    return conjugate if inner(conjugate, dual.violation) < 0 else steepest


def _search(evaluate: Any, start: _Dual, direction: Array) -> _Dual:
    """Find where the slope of the dual function has flattened along a direction.

    It compares slopes, as rounding hides changes of the value long before the end.
    """
    first = inner(start.violation, direction)
    if not first < 0:
        return start
    low, low_slope, high, high_slope = 0.0, first, math.inf, math.nan
    best, length = start, 1.0
    for _ in range(30):
        trial = evaluate(start.multiplier + length * direction)
        slope = inner(trial.violation, direction)
        if trial.error <= start.error / 2 or first / 2 <= slope <= -first / 20:
            return trial
        if slope < 0:
            best, low, low_slope = trial, length, slope
        else:
            high, high_slope = length, slope
        if high == math.inf:
            length *= min(first / (first - slope), 10.0) if slope > first else 10.0
        else:
            share = low_slope / (low_slope - high_slope)
            length = low + (high - low) * (min(max(share, 0.1), 0.9) if share > 0 else 0.1)
    return best
