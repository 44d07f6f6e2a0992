"""Stiefel, Sphere and Oblique, seen alike as stacks of orthonormal frames."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse
from pymanopt.manifolds import Elliptope, Oblique, SpecialOrthogonalGroup, Sphere, Stiefel
from pymanopt.manifolds.manifold import Manifold

from .._numerics.low_rank import svd
from .._numerics.types import Array, Shape, Sparse
from .._numerics.vectors import norm, symmetric_part
from .._pymanopt import point_shape

ORTHONORMAL = 1e-14  # the largest entry of X'X - I that counts as rounding
_LARGEST_MATRIX = 3_000_000  # entries
SERIES_EXCESS = 1e-5  # below it, the cube that the series omits is rounding
_WELL_CONDITIONED = 0.1  # a Gram matrix this good loses no digits against an SVD


class Framed:
    """A manifold of this library whose points are frames."""

    _frames: Frames


class Frames:
    """The constraint ``X'X = I`` on each of ``count`` matrices of ``rank`` columns.

    A sphere is one frame with one column, and Oblique or Elliptope is several.
    Multipliers are symmetric, with shape ``(count, rank, rank)``.

    Attributes:
        unit: About the Euclidean length of a column.
        symmetric: Whether the multipliers are symmetric.
    """

    unit = 1.0
    symmetric = True

    def __init__(self, manifold: Manifold) -> None:
        self.shape = shape = point_shape(manifold)
        self._stacked: Shape
        self._by_column = isinstance(manifold, Oblique)
        if self._by_column:
            self._stacked = (shape[1], shape[0], 1)
        elif isinstance(manifold, Elliptope):
            self._stacked = (*shape, 1)
        elif isinstance(manifold, Sphere):
            self._stacked = (1, math.prod(shape), 1)
        else:
            self._stacked = (math.prod(shape[:-2]), shape[-2], shape[-1])
        self.count, self.rows, self.rank = self._stacked
        self._plain = self._stacked[1:] == shape  # one matrix, which needs no reshaping
        self.identity = np.eye(self.rank)

    @staticmethod
    def of(manifold: Manifold) -> Frames:
        return manifold._frames if isinstance(manifold, Framed) else Frames(manifold)

    @staticmethod
    def describes(manifold: Manifold) -> bool:
        return isinstance(
            manifold, Stiefel | Sphere | Oblique | SpecialOrthogonalGroup | Framed
        )

    def plain(self) -> Frames:
        """Return the same layout with the Euclidean inner product."""
        return self

    def weigh(self, array: Array) -> Array:
        """Apply the matrix of the inner product in which the columns are orthonormal."""
        return array

    def normal(self, array: Array, small: Array) -> Array:
        """Return the normal vector at ``array`` that has this multiplier."""
        return self.times(self.weigh(array), small)

    def multiplier(self, point: Array, vector: Array) -> Array:
        """Return that of the vector's normal part."""
        return self.constraint(point, vector)

    def magnitudes(self, array: Array) -> Array:
        return np.abs(array)

    def coupling(self, point: Array, weights: Array) -> Array:
        """Return the diagonal of ``S -> constraint(X, weights * times(X, S))``."""
        return self.constraint(point * point, weights * 1.0)

    def rounding(self, array: Array) -> float:
        """Return the largest entry of the excess that may be rounding."""
        return ORTHONORMAL

    def stack(self, array: Array) -> Array:
        return array.T[:, :, None] if self._by_column else array.reshape(self._stacked)

    def unstack(self, frames: Array) -> Array:
        return frames[:, :, 0].T if self._by_column else frames.reshape(self.shape)

    def overlap(self, first: Array, second: Array) -> Array:
        """Return ``first' second``."""
        if self._plain:
            return first.T.dot(second)[None]
        return self.stack(first).swapaxes(1, 2) @ self.stack(second)

    def constraint(self, point: Array, vector: Array) -> Array:
        """Return ``sym(point' vector)``, which is zero for a tangent vector."""
        return symmetric_part(self.overlap(point, vector))

    def times(self, array: Array, small: Array) -> Array:
        """Return ``array @ small``, frame by frame."""
        if self._plain:
            return array @ small[0]
        frames = self.stack(array)
        return self.unstack(frames * small if self.rank == 1 else frames @ small)

    def _places(self) -> Array | None:
        """Return where each entry of the stack is in a flat point, if there are few."""
        size = math.prod(self.shape)
        small = size * self.rank <= _LARGEST_MATRIX
        return self.stack(np.arange(size).reshape(self.shape)) if small else None

    def times_matrix(self, small: Array) -> Sparse | None:
        """Return :meth:`times` as a matrix on flat points, unless it is too large."""
        if (places := self._places()) is None:
            return None
        parts = np.broadcast_arrays(small[:, None], places[..., None, :], places[..., None])
        values, rows, columns = (part.ravel() for part in parts)
        return scipy.sparse.csr_array((values, (rows, columns)), shape=(places.size,) * 2)

    def normals(self, point: Array) -> Sparse | None:
        """Return an orthonormal basis of the normal space likewise, as rows."""
        if (places := self._places()) is None:
            return None
        first, second = np.triu_indices(self.rank)
        numbers = np.arange(self.count * len(first)).reshape(self.count, 1, -1)
        values = self.stack(point)[..., np.r_[first, second]] / np.tile(
            np.where(first == second, 2, np.sqrt(2)), 2
        )
        rows = np.broadcast_to(np.tile(numbers, 2), values.shape)
        columns = places[..., np.r_[second, first]]
        parts = (values.ravel(), (rows.ravel(), columns.ravel()))
        return scipy.sparse.csr_array(parts, shape=(numbers.size, places.size))

    def excess(self, array: Array) -> Array:
        return self.overlap(array, array) - self.identity

    def project(self, point: Array, vector: Array) -> Array:
        return vector - self.normal(point, self.multiplier(point, vector))

    def nearest(self, array: Array) -> Array:
        """Return the polar factor."""
        excess = self.excess(array)
        size = norm(excess)
        if size < SERIES_EXCESS:
            # Unlike a factorization, the series does not mix disjoint columns.
            return self.times(array, self.identity - excess / 2 + 0.375 * excess @ excess)
        if not math.isfinite(size):
            return np.full(self.shape, np.nan)
        values, vectors = np.linalg.eigh(excess + self.identity)
        if (values[:, 0] > _WELL_CONDITIONED * values[:, -1]).all():
            root = (vectors / np.sqrt(values)[:, None]) @ vectors.swapaxes(1, 2)
            return self.times(array, root)
        u, _, vt = svd(self.stack(array))
        return self.unstack(u @ vt)
