"""Open subsets of a linear space, whose metrics grow without bound at the boundary."""

import abc
import math

import numpy as np
from pymanopt.manifolds import PoincareBall, Positive, SymmetricPositiveDefinite

from .._numerics.matrices import mirror_differences
from .._numerics.metric import DiagonalMetric, Metric
from .._numerics.types import Array, Sparse
from .._numerics.vectors import norm, symmetric_part
from .general import GeneralManifold
from .geometry import OpenSet
from .own_space import OwnSpace
from .tangent_space import TangentSpace

_MOST_OF_THE_WAY = 0.75
# A longer geodesic can end so near the boundary that rounding holds it there.
_LONGEST = 2.0
_SINGULAR = 1e-11  # of the diagonal: a smaller eigenvalue is lost in rounding
_AT_BOUNDARY = 1e-7  # of the point's size


class OpenGeometry(GeneralManifold):
    """Steps are straight, which keeps zeros, and stationarity is Euclidean."""

    is_curved = False

    @abc.abstractmethod
    def contains(self, array: Array) -> bool: ...

    @abc.abstractmethod
    def lowered(self, point: Array, gradient: Array) -> Array:
        """Return the Euclidean gradient, given the Riemannian one."""

    def sizes(self, point: Array) -> Array:
        """Return the natural size of each entry, up to a common factor."""
        return np.ones_like(point)

    def tangent_space(self, point: Array, metric: Metric) -> TangentSpace:
        return _StraightSpace(self, point)

    def own_space(self, point: Array) -> OwnSpace:
        return _OpenSpace(self, point)

    def nearest(self, array: Array) -> Array:
        point = self.linear_part(array)
        return point if self.contains(point) else np.full(self.shape, np.nan)

    def project(self, point: Array, vector: Array) -> Array:
        return self.linear_part(vector)

    def stretched(self, point: Array, factor: float) -> Array | None:
        return factor * point if self.contains(factor * point) else None

    def is_at_boundary(self, point: Array, gradient: Array, start: Array) -> bool:
        distance = _AT_BOUNDARY * max(norm(point), norm(start)) / (norm(gradient) or 1.0)
        return not self.contains(point - distance * gradient)


class _StraightSpace(TangentSpace):
    """A step that would reach the boundary follows the manifold's retraction instead."""

    def __init__(self, geometry: OpenGeometry, point: Array) -> None:
        super().__init__(geometry, point, DiagonalMetric(geometry.sizes(point) ** 2))
        self._open_set = geometry

    def retract(self, vector: Array) -> Array:
        if self._open_set.contains(self._point + vector / _MOST_OF_THE_WAY):
            return super().retract(vector)
        own = self._open_set.own_space(self._point)
        try:
            return own.retract(vector * min(1.0, _LONGEST / (own.length(vector) or 1.0)))
        except np.linalg.LinAlgError:  # the point is singular to rounding
            return np.full_like(vector, np.nan)


class _OpenSpace(OwnSpace):
    def __init__(self, geometry: OpenGeometry, point: Array) -> None:
        super().__init__(geometry.manifold, point)
        self._open_set = geometry

    def retract(self, vector: Array) -> Array:
        return self._open_set.nearest(super().retract(vector))

    def lowered(self, gradient: Array) -> Array:
        return self._open_set.lowered(self._point, gradient)


def _blocks(
    geometry: OpenGeometry, size: int, kind: OpenSet
) -> list[tuple[slice, OpenSet]]:
    starts = range(0, math.prod(geometry.shape), size)
    return [(slice(start, start + size), kind) for start in starts]


class Ball(OpenGeometry):
    manifolds = (PoincareBall,)

    def contains(self, array: Array) -> bool:
        return bool((np.sum(array * array, axis=-1) < 1).all())

    def lowered(self, point: Array, gradient: Array) -> Array:
        return gradient * self.manifold.conformal_factor(point) ** 2

    def open_parts(self) -> list[tuple[slice, OpenSet]]:
        return _blocks(self, self.shape[-1], OpenSet.BALL)


class Cone(OpenGeometry):
    """An open cone, whose metric is the Hessian of its barrier."""

    @abc.abstractmethod
    def raised(self, point: Array, gradient: Array) -> Array:
        """Undo :meth:`lowered`."""

    def nearest_with_zeros(self, array: Array) -> Array:
        return self.nearest(array)


class PositiveCone(Cone):
    manifolds = (Positive,)

    def open_parts(self) -> list[tuple[slice, OpenSet]]:
        return _blocks(self, math.prod(self.shape), OpenSet.ORTHANT)

    def contains(self, array: Array) -> bool:
        return bool((array > 0).all())

    def lowered(self, point: Array, gradient: Array) -> Array:
        return gradient / point / point

    def raised(self, point: Array, gradient: Array) -> Array:
        return gradient * point * point

    def sizes(self, point: Array) -> Array:
        return point


class DefiniteCone(Cone):
    manifolds = (SymmetricPositiveDefinite,)

    def open_parts(self) -> list[tuple[slice, OpenSet]]:
        return _blocks(self, self.shape[-1] ** 2, OpenSet.DEFINITE)

    def across_boundary(self, point: Array) -> Array | None:
        lower = point * (1 - _SINGULAR * np.eye(self.shape[-1]))
        return None if self.contains(lower) else lower

    def _fills_the_arrays(self) -> bool:
        return False

    def contains(self, array: Array) -> bool:
        try:
            return bool(np.isfinite(np.linalg.cholesky(array)).all())
        except np.linalg.LinAlgError:
            return False

    def lowered(self, point: Array, gradient: Array) -> Array:
        half = np.linalg.solve(point, gradient).swapaxes(-1, -2)
        return symmetric_part(np.linalg.solve(point, half))

    def sizes(self, point: Array) -> Array:
        roots = np.sqrt(np.diagonal(point, axis1=-2, axis2=-1))
        return roots[..., :, None] * roots[..., None, :]

    def raised(self, point: Array, gradient: Array) -> Array:
        return symmetric_part(point @ gradient @ point)

    def linear_part(self, vector: Array) -> Array:
        return symmetric_part(vector)

    def normals(self, point: Array) -> Sparse:
        return mirror_differences(self.shape) / np.sqrt(2)
