"""Semismooth Newton steps on ``f`` plus the Moreau envelope of ``g``."""

import math
from typing import Any

import numpy as np

from .._domains import Domain
from .._numerics.conjugate_gradient import conjugate_gradient
from .._numerics.lazy import lazy
from .._numerics.types import Array, Operator
from .._numerics.vectors import inner, norm
from .._oracle import State
from ..regularizers.regularizer import offers
from .line_search import backtrack, decreases
from .newton import TrustRadius


class Geometry:
    """The operations of a Pymanopt manifold at one point, on packed arrays."""

    def __init__(self, state: State) -> None:
        self._state, self._domain = state, state.oracle.domain
        self._riemannian = getattr(state.oracle.smooth, "riemannian", False)

    def _call(self, method: str, *vectors: Array) -> Any:
        domain = self._domain
        arguments = map(domain.unpack, (self._state.point, *vectors))
        result = getattr(domain.manifold, method)(*arguments)
        return (
            result
            if method == "inner_product"
            else domain.join(list(result) if domain.factors != [domain] else [result])
        )

    def inner(self, first: Array, second: Array) -> float:
        if "general" not in self._domain.geometries:
            return inner(first, second)
        return float(self._call("inner_product", first, second))

    def norm(self, vector: Array) -> float:
        return math.sqrt(max(self.inner(vector, vector), 0.0))

    def retract(self, vector: Array) -> Array:
        if "general" not in self._domain.geometries:
            return self._domain.nearest(self._state.point + vector)
        return self._call("retraction", vector)

    def convert(self, euclidean_gradient: Array) -> Array:
        return self._call("euclidean_to_riemannian_gradient", euclidean_gradient)

    def gradient(self, extra: Array) -> Array:
        """Return the Riemannian gradient of ``f`` plus a term with this Euclidean one."""
        if self._riemannian:
            return self._state.gradient + self.convert(extra)
        return self.convert(self._state.gradient + extra)

    def hessian(self, extra: Array, extra_product: Array, vector: Array) -> Array:
        name, smooth = "euclidean_to_riemannian_hessian", self._state.hessian(vector)
        if self._riemannian:
            product = smooth + self._call(name, extra, extra_product, vector)
        else:
            total = self._state.gradient + extra
            product = self._call(name, total, smooth + extra_product, vector)
        return self._domain.project(self._state.point, product)


class Envelope:
    """The augmented Lagrangian at one point, minimized over the copy of the point.

    Attributes:
        copy: The proximal point, which has the exact structure.
        subgradient: A subgradient of ``g`` at ``copy``: the next multiplier.
    """

    def __init__(self, state: State, multiplier: Array, step: float) -> None:
        self.state, self._multiplier, self._step = state, multiplier, step
        self.geometry = Geometry(state)
        self._argument = state.point + step * multiplier
        self.copy = self._prox(self._argument)
        self.gap = state.point - self.copy
        self.subgradient = multiplier + self.gap / step

    def _prox(self, array: Array) -> Array:
        oracle = self.state.oracle
        oracle.counts.prox += 1
        shares = zip(oracle.domain.factors, oracle.domain.split(array), strict=True)
        return oracle.domain.join(
            [f.regularizer.prox(part, self._step) for f, part in shares]
        )

    @lazy
    def _penalty(self) -> float:
        return self.state.oracle.domain.penalty(self.copy)

    @lazy
    def cost(self) -> float:
        coupling = inner(self._multiplier + self.gap / (2 * self._step), self.gap)
        return self.state.smooth_cost + self._penalty + coupling

    @lazy
    def noise(self) -> float:
        return 1e-13 * (abs(self.state.smooth_cost) + abs(self._penalty))

    @lazy
    def gradient(self) -> Array:
        gradient = self.geometry.gradient(self.subgradient)
        return self.state.oracle.domain.project(self.state.point, gradient)

    @lazy
    def slope(self) -> float:
        return self.geometry.norm(self.gradient)

    def _jacobian(self) -> Operator:
        """Return a generalized Jacobian of the prox, by differences if there is none."""
        domain: Domain = self.state.oracle.domain
        if not all(
            offers(factor.regularizer, "prox_jacobian") for factor in domain.factors
        ):
            distance = 1e-8 * (norm(self._argument) or 1.0)
            return lambda vector: (
                (self._prox(self._argument + distance / norm(vector) * vector) - self.copy)
                * (norm(vector) / distance)
            )
        shares = zip(domain.factors, domain.split(self.copy), strict=True)
        jacobians = [f.regularizer.prox_jacobian(part, self._step) for f, part in shares]
        operators = [each if callable(each) else each.__mul__ for each in jacobians]
        return lambda vector: domain.join(
            [
                apply(part)
                for apply, part in zip(operators, domain.split(vector), strict=True)
            ]
        )

    def newton_step(self, radius: TrustRadius, tolerance: float) -> tuple[Any, str]:
        """Return the envelope after one step, or ``None``, and why CG stopped."""
        geometry, jacobian, oracle = self.geometry, self._jacobian(), self.state.oracle

        def hessian(vector: Array) -> Array:
            bent = (vector - jacobian(vector)) / self._step
            return geometry.hessian(self.subgradient, bent, vector)

        solution = conjugate_gradient(
            hessian,
            -self.gradient,
            tolerance=tolerance,
            max_iterations=min(2 * self.gradient.size + 10, 500),
            inner=geometry.inner,
            length=geometry.norm,
            radius=radius.value,
            reach=max(self.slope * self._step, norm(self.state.point)),
        )

        def trial(length: float) -> Any:
            point = geometry.retract(length * solution.vector)
            if not np.isfinite(point).all():
                point = self.state.point
            return Envelope(oracle.at(point), self._multiplier, self._step)

        slope = geometry.inner(self.gradient, solution.vector)
        armijo = decreases(self, slope)

        def acceptable(end: Any, length: float) -> bool:
            # Where values cannot judge a step, the gradient must not grow much.
            judged = -length * slope > 10 * self.noise
            return armijo(end, length) and (judged or end.slope < 2 * self.slope)

        found = backtrack(trial, acceptable, max_trials=30) if slope < 0 else None
        radius.adapt(solution, geometry.norm(solution.vector), found)
        return (found.state if found else None), solution.stop
