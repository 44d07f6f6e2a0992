"""Semismooth Newton steps on ``f`` plus the Moreau envelope of ``g``."""

from __future__ import annotations

import numpy as np

from ..._numerics.conjugate_gradient import conjugate_gradient
from ..._numerics.lazy import lazy
from ..._numerics.types import Array, Step
from ..._numerics.vectors import inner, norm
from ..._oracle import NOISE, State
from ..searches.backtracking import JUDGED, backtrack, decreases
from ..searches.trust_radius import TrustRadius


class Envelope:
    """The augmented Lagrangian at one point, minimized over the copy of the point.

    Attributes:
        copy: The proximal point, which has the exact structure.
        subgradient: A subgradient of ``g`` at ``copy``: the next multiplier.
    """

    def __init__(self, state: State, multiplier: Array, step: Step) -> None:
        self.state, self._multiplier, self._step = state, multiplier, step
        self._argument = state.point + step * multiplier
        self.copy = self._prox(self._argument)
        self.gap = state.point - self.copy
        self.subgradient = multiplier + self.gap / step

    def _prox(self, array: Array) -> Array:
        return self.state.oracle.prox(array, self._step)

    @lazy
    def penalty(self) -> float:
        return self.state.oracle.domain.penalty(self.copy)

    @lazy
    def cost(self) -> float:
        coupling = inner(self._multiplier + self.gap / (2 * self._step), self.gap)
        return self.state.smooth_cost + self.penalty + coupling

    @lazy
    def noise(self) -> float:
        return self.state.smooth_noise + NOISE * abs(self.penalty)

    @lazy
    def pull(self) -> Array:
        """The Euclidean gradient of the Lagrangian."""
        return self.state.gradient + self.subgradient

    @lazy
    def gradient(self) -> Array:
        return self.state.space.gradient(self.pull)

    @lazy
    def slope(self) -> float:
        oracle = self.state.oracle
        return oracle.metric.slope(oracle.domain.project(self.state.point, self.pull))

    def _prox_difference(self, vector: Array) -> Array:
        distance = 1e-8 * (norm(self._argument) or 1.0) / norm(vector)
        return (self._prox(self._argument + distance * vector) - self.copy) / distance

    def newton_step(
        self, radius: TrustRadius, target: float
    ) -> tuple[Envelope | None, str]:
        """Return the envelope after one step, or ``None``, and why CG stopped."""
        space, oracle = self.state.space, self.state.oracle
        jacobian = (
            oracle.domain.prox_jacobian(self.copy, self._step) or self._prox_difference
        )

        def hessian(vector: Array) -> Array:
            return self.state.hessian(vector) + (vector - jacobian(vector)) / self._step

        solution = conjugate_gradient(
            space.hessian(self.pull, hessian),
            -self.gradient,
            tolerance=min(0.1, max(target / self.slope / 2, 1e-3)),
            max_iterations=min(2 * self.gradient.size + 10, 500),
            precondition=None if oracle.metric.uniform else oracle.metric.raised,
            inner=space.inner,
            length=space.length,
            radius=min(radius.value, space.radius),
        )

        def trial(length: float) -> Envelope | None:
            point = space.retract(length * solution.vector)
            if not np.isfinite(point).all():
                return None
            return Envelope(oracle.at(point), self._multiplier, self._step)

        slope = space.inner(self.gradient, solution.vector)
        armijo = decreases(self, slope)

        def acceptable(end: Envelope, length: float) -> bool:
            # Where values cannot judge a step, the gradient must not grow much.
            judged = -length * slope > JUDGED * self.noise
            return armijo(end, length) and (judged or end.slope < 2 * self.slope)

        found = backtrack(trial, acceptable, max_trials=30) if slope < 0 else None
        radius.adapt(solution, space.length(solution.vector), found)
        return (found.state if found else None), solution.stop
