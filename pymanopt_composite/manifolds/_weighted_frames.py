"""Columns that are orthonormal in the inner product of a positive definite matrix."""

import math

import numpy as np
import scipy.sparse
from pymanopt.manifolds import Stiefel

from .._numerics.normal_matrix import LARGEST_DENSE
from .._numerics.types import Array, Sparse, UserData
from .._numerics.vectors import inner, norm, probe
from ._frames import ORTHONORMAL, SERIES_EXCESS, Frames

_DEPENDENT = 1e-13  # of the largest eigenvalue of X' B X
_ROUNDS = 3  # each squares the error that an ill-conditioned Gram matrix has left


class WeightedFrames(Frames):
    """The constraint ``X' B X = I`` on one matrix."""

    def __init__(self, gram: UserData, rank: int) -> None:
        self._unweighted = Frames(euclidean := Stiefel(gram.shape[0], rank))
        super().__init__(euclidean)
        self._gram, self._explicit = gram, not hasattr(gram, "matvec")
        if self._explicit:
            self._diagonal = gram.diagonal()
        else:
            sample = probe((self.rows,))
            typical = inner(sample, gram @ sample) / inner(sample, sample)
            self._diagonal = np.full(self.rows, typical)
        self.unit = 1 / math.sqrt(self._diagonal.mean())

    def plain(self) -> Frames:
        return self._unweighted

    def weigh(self, array: Array) -> Array:
        return np.asarray(self._gram @ array)

    def overlap(self, first: Array, second: Array) -> Array:
        return super().overlap(self.weigh(first), second)

    def multiplier(self, point: Array, vector: Array) -> Array:
        basis = self.weigh(point)
        values, vectors = np.linalg.eigh(basis.T @ basis)
        right = vectors.T @ self._unweighted.constraint(basis, vector) @ vectors
        return vectors @ (2 * right / (values + values[:, None])) @ vectors.T

    def rounding(self, array: Array) -> float:
        return ORTHONORMAL * max(1.0, float((self._diagonal @ (array * array)).max()))

    def times_matrix(self, small: Array) -> Sparse | None:
        if not self._explicit or self.rows * self.rank > LARGEST_DENSE:
            return None
        return scipy.sparse.csr_array(scipy.sparse.kron(self._gram, small[0]))

    def normals(self, point: Array) -> Sparse | None:
        if point.size > LARGEST_DENSE:
            return None
        rows = self._unweighted.normals(self.weigh(point))
        return (
            rows
            if rows is None
            else scipy.sparse.csr_array(np.linalg.qr(rows.T.toarray())[0].T)
        )

    def nearest(self, array: Array) -> Array:
        """Return the polar factor in this inner product, or NaN for dependent columns."""
        for _ in range(_ROUNDS):
            overlap = self.overlap(array, array)[0]
            if not np.isfinite(overlap).all():
                break
            if norm(overlap - self.identity) < SERIES_EXCESS:
                return super().nearest(array)
            values, vectors = np.linalg.eigh(overlap)
            if not values[0] > _DEPENDENT * values[-1]:
                break
            array = array @ ((vectors / np.sqrt(values)) @ vectors.T)
        return np.full(self.shape, np.nan)
