"""The leading singular triplets of a matrix that changes little from call to call."""

import numpy as np

from .low_rank import LowRankMatrix, leading_svd
from .types import Array

_SPARE = 5  # triplets beyond those wanted, in which a rising value shows
_THIN = 3  # with a side below so many times the triplets, the whole spectrum is as cheap


class LeadingTriplets:
    """One step of subspace iteration for each call, from the last call's vectors."""

    def __init__(self) -> None:
        self._right: Array | None = None

    def above(self, matrix: Array, threshold: float) -> LowRankMatrix:
        """Return about the triplets whose values exceed the threshold, and a few more."""
        if matrix.shape[0] < matrix.shape[1]:
            return self.above(matrix.T, threshold).T
        found = None if self._right is None else _iterated(matrix, self._right)
        if found is None or found.s[-1] > threshold:
            found = _from_gram(matrix, threshold)
        count = int(np.count_nonzero(found.s > threshold)) + _SPARE
        right = found.vt[:count].T
        if (missing := count - right.shape[1]) > 0:
            drawn = np.random.default_rng(count).standard_normal((len(right), missing))
            right = np.hstack([right, drawn])
        self._right = right if _THIN * count <= len(right) else None
        return found


def _iterated(matrix: Array, right: Array) -> LowRankMatrix:
    image = matrix @ right
    basis = leading_svd(image / np.linalg.norm(image, axis=0).clip(1e-300), right.shape[1])[
        0
    ]
    right, values, turn = leading_svd(matrix.T @ basis, basis.shape[1])
    return LowRankMatrix(basis @ turn.T, values, right.T, orthonormal=True)


def _from_gram(matrix: Array, threshold: float) -> LowRankMatrix:
    """The Gram matrix gives the subspace, and one step of iteration the lost digits."""
    scaled = matrix / (np.abs(matrix).max() or 1.0)
    squares, vectors = np.linalg.eigh(scaled.T @ scaled)
    above = np.sqrt(squares.clip(0)) * np.abs(matrix).max() > threshold
    return _iterated(matrix, vectors[:, ::-1][:, : np.count_nonzero(above) + _SPARE])
