"""The Riemannian operations of any Pymanopt manifold, on packed arrays."""

import math
from typing import Any

from .._numerics.types import Array
from .._numerics.vectors import inner
from .._oracle import State


class Geometry:
    """A manifold at one point, with the derivatives of ``f`` plus a further term."""

    def __init__(self, state: State) -> None:
        self._state, self._domain = state, state.oracle.domain
        self._embedded = "general" not in self._domain.geometries
        self._riemannian = getattr(state.oracle.smooth, "riemannian", False)

    def _call(self, method: str, *vectors: Array) -> Any:
        arguments = map(self._domain.unpack, (self._state.point, *vectors))
        return getattr(self._domain.manifold, method)(*arguments)

    def _vector(self, method: str, *vectors: Array) -> Array:
        return self._domain.pack(self._call(method, *vectors), method)

    def inner(self, first: Array, second: Array) -> float:
        if self._embedded:
            return inner(first, second)
        return float(self._call("inner_product", first, second))

    def length(self, vector: Array) -> float:
        if self._embedded:
            return self._state.oracle.length(vector)
        return math.sqrt(max(self.inner(vector, vector), 0.0))

    def slope_norm(self, gradient: Array) -> float:
        return (
            self._state.oracle.slope_norm(gradient)
            if self._embedded
            else self.length(gradient)
        )

    def retract(self, vector: Array) -> Array:
        if self._embedded:
            return self._domain.nearest(self._state.point + vector)
        return self._vector("retraction", vector)

    def convert(self, euclidean_gradient: Array) -> Array:
        return self._vector("euclidean_to_riemannian_gradient", euclidean_gradient)

    def gradient(self, extra: Array) -> Array:
        """Return the Riemannian gradient, given the Euclidean one of the further term."""
        if self._riemannian:
            return self._state.gradient + self.convert(extra)
        return self.convert(self._state.gradient + extra)

    def hessian(self, extra: Array, extra_product: Array, vector: Array) -> Array:
        name, smooth = "euclidean_to_riemannian_hessian", self._state.hessian(vector)
        if self._riemannian:
            product = smooth + self._vector(name, extra, extra_product, vector)
        else:
            total = self._state.gradient + extra
            product = self._vector(name, total, smooth + extra_product, vector)
        return self.tangent_part(product)

    def tangent_part(self, vector: Array) -> Array:
        """Remove what rounding has left outside the tangent space."""
        return self._domain.tangent_part(self._state.point, vector)
