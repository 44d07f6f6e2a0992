"""The Riemannian operations of a domain at one point, on packed arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from .._numerics.metric import Metric
from .._numerics.types import Array, TangentVector
from .._numerics.vectors import inner

if TYPE_CHECKING:
    from .domain import Domain


class TangentSpace:
    """The tangent space of a submanifold, with the metric of the space around it."""

    def __init__(self, domain: Domain, point: Array, metric: Metric) -> None:
        self._domain, self._point, self._metric = domain, point, metric
        self._manifold = domain.manifold

    def _call(self, method: Callable[..., TangentVector], *vectors: Array) -> TangentVector:
        return method(*map(self._domain.unpack, (self._point, *vectors)))

    def _vector(self, method: Callable[..., TangentVector], *vectors: Array) -> Array:
        return self._domain.pack(self._call(method, *vectors), "a vector of the manifold")

    def inner(self, first: Array, second: Array) -> float:
        return inner(first, second)

    def length(self, vector: Array) -> float:
        return self._metric.length(vector)

    def slope(self, gradient: Array) -> float:
        """Return the size of a Riemannian gradient."""
        return self._metric.slope(gradient)

    def ambient_slope(self, euclidean_gradient: Array) -> float:
        """Return the size of a Euclidean gradient, in the units of :meth:`slope`."""
        return self._metric.slope(euclidean_gradient)

    def extent(self, fallback: float) -> float:
        """Return the length of a step that changes the point altogether."""
        return self.length(self._point) or fallback

    def retract(self, vector: Array) -> Array:
        return self._domain.nearest(self._point + vector)

    def convert(self, euclidean_gradient: Array) -> Array:
        method = self._manifold.euclidean_to_riemannian_gradient
        return self._vector(method, euclidean_gradient)

    def convert_hessian(self, gradient: Array, product: Array, vector: Array) -> Array:
        method = self._manifold.euclidean_to_riemannian_hessian
        return self._vector(method, gradient, product, vector)

    def tangent_part(self, vector: Array) -> Array:
        """Remove what rounding has left outside the tangent space."""
        return self._domain.tangent_part(self._point, vector)


class IntrinsicSpace(TangentSpace):
    """A tangent space with the manifold's own metric and retraction."""

    def inner(self, first: Array, second: Array) -> float:
        return float(self._call(self._manifold.inner_product, first, second))

    def length(self, vector: Array) -> float:
        return math.sqrt(max(self.inner(vector, vector), 0.0))

    def slope(self, gradient: Array) -> float:
        return self.length(gradient)

    def ambient_slope(self, euclidean_gradient: Array) -> float:
        return self.length(self.convert(euclidean_gradient))

    def extent(self, fallback: float) -> float:
        return 1.0

    def retract(self, vector: Array) -> Array:
        return self._vector(self._manifold.retraction, vector)
