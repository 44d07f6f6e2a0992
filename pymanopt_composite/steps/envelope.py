"""Semismooth Newton steps on ``f`` plus the Moreau envelope of ``g``."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._numerics.conjugate_gradient import conjugate_gradient
from .._numerics.lazy import lazy
from .._numerics.types import Array, Operator, Step
from .._numerics.vectors import inner, norm
from .._oracle import State
from ..regularizers.regularizer import offers
from .geometry import Geometry
from .line_search import backtrack, decreases
from .newton import TrustRadius


class Envelope:
    """The augmented Lagrangian at one point, minimized over the copy of the point.

    Attributes:
        copy: The proximal point, which has the exact structure.
        subgradient: A subgradient of ``g`` at ``copy``: the next multiplier.
    """

    def __init__(self, state: State, multiplier: Array, step: Step) -> None:
        self.state, self._multiplier, self._step = state, multiplier, step
        self.geometry = Geometry(state)
        self._argument = state.point + step * multiplier
        self.copy = self._prox(self._argument)
        self.gap = state.point - self.copy
        self.subgradient = multiplier + self.gap / step

    def _prox(self, array: Array) -> Array:
        self.state.oracle.counts.prox += 1
        return self.state.oracle.domain.prox(array, self._step)

    @lazy
    def penalty(self) -> float:
        return self.state.oracle.domain.penalty(self.copy)

    @lazy
    def cost(self) -> float:
        coupling = inner(self._multiplier + self.gap / (2 * self._step), self.gap)
        return self.state.smooth_cost + self.penalty + coupling

    @lazy
    def noise(self) -> float:
        return self.state.smooth_noise + 1e-13 * abs(self.penalty)

    @lazy
    def gradient(self) -> Array:
        return self.geometry.tangent_part(self.geometry.gradient(self.subgradient))

    @lazy
    def slope(self) -> float:
        return self.geometry.slope_norm(self.gradient)

    def _jacobian(self) -> Operator:
        """Return a generalized Jacobian of the prox, by differences if there is none."""
        domain = self.state.oracle.domain
        if not all(
            offers(factor.regularizer, "prox_jacobian") for factor in domain.factors
        ):
            return self._prox_difference
        shares = zip(
            domain.factors, *map(domain.split, (self.copy, self._step)), strict=True
        )
        jacobians = [factor.regularizer.prox_jacobian(*share) for factor, *share in shares]
        operators = [each if callable(each) else each.__mul__ for each in jacobians]
        return lambda vector: domain.join(
            [
                apply(part)
                for apply, part in zip(operators, domain.split(vector), strict=True)
            ]
        )

    def _prox_difference(self, vector: Array) -> Array:
        distance = 1e-8 * (norm(self._argument) or 1.0) / norm(vector)
        return (self._prox(self._argument + distance * vector) - self.copy) / distance

    def newton_step(
        self, radius: TrustRadius, target: float
    ) -> tuple[Envelope | None, str]:
        """Return the envelope after one step, or ``None``, and why CG stopped."""
        geometry, jacobian, oracle = self.geometry, self._jacobian(), self.state.oracle

        def hessian(vector: Array) -> Array:
            bent = (vector - jacobian(vector)) / self._step
            return geometry.hessian(self.subgradient, bent, vector)

        solution = conjugate_gradient(
            hessian,
            -self.gradient,
            tolerance=min(0.1, max(target / self.slope / 2, 1e-3)),
            max_iterations=min(2 * self.gradient.size + 10, 500),
            precondition=None if oracle.metric is None else oracle.metric.__mul__,
            inner=geometry.inner,
            length=geometry.length,
            radius=radius.value,
        )

        def trial(length: float) -> Any:
            point = geometry.retract(length * solution.vector)
            if not np.isfinite(point).all():
                return None
            return Envelope(oracle.at(point), self._multiplier, self._step)

        slope = geometry.inner(self.gradient, solution.vector)
        armijo = decreases(self, slope)

        def acceptable(end: Any, length: float) -> bool:
            # Where values cannot judge a step, the gradient must not grow much.
            judged = -length * slope > 10 * self.noise
            return bool(
                end and armijo(end, length) and (judged or end.slope < 2 * self.slope)
            )

        found = backtrack(trial, acceptable, max_trials=30) if slope < 0 else None
        radius.adapt(solution, geometry.length(solution.vector), found)
        return (found.state if found else None), solution.stop
