"""The prox of a spectral regularizer at a matrix that is low rank plus sparse."""

from typing import Any

import numpy as np

from .._numerics.low_rank import LowRankMatrix, select, svd
from .._numerics.types import Array, Point
from .._numerics.vectors import norm
from .._oracle import Oracle

_GROWTH = 5


class FactoredSubproblem:
    """A proximal step by a warm-started partial SVD.

    The rank grows by a few at a time. A step cut off in that way is the exact prox
    under a bound on the rank, so it still descends, and it is not short unless the
    largest of the singular values left out is near the threshold too.
    """

    def __init__(self, oracle: Oracle) -> None:
        self._oracle, self._regularizer = oracle, oracle.domain.regularizer
        self._generator = np.random.default_rng(0)
        self._right = np.zeros((oracle.domain.shape[1], 0))
        self._rank = 0

    def solve(
        self, point: LowRankMatrix, gradient: Any, step: float, rough: bool
    ) -> tuple[Point, Point]:
        self._oracle.counts.prox += 1
        if not self._right.size:
            self._right, self._rank = point.vt.T, len(point.s)
        width = min(*point.shape, self._rank + max(_GROWTH, self._rank // 2))
        extra = (point.shape[1], max(0, width - self._right.shape[1]))
        right = np.hstack([self._right[:, :width], self._generator.standard_normal(extra)])
        triplets = self._leading_triplets(point, -step * gradient, right, step, rough)
        result = self._regularizer._prox_of_svd(triplets, step)
        self._right, self._rank = triplets.vt.T, len(result.s)
        return result, gradient

    def _leading_triplets(
        self, point: LowRankMatrix, sparse: Any, right: Array, step: float, rough: bool
    ) -> LowRankMatrix:
        """Refine singular triplets of ``point + sparse`` by a locally optimal block method."""
        width, threshold = right.shape[1], self._regularizer._threshold(step)
        basis = np.linalg.qr(right)[0]
        image = point @ basis + sparse @ basis
        for _ in range(2 if rough else 200):
            self._oracle.check_time()
            left, values, turn = svd(image)
            right = basis @ turn[:width].T
            triplets = LowRankMatrix(
                left[:, :width], values[:width], right.T, orthonormal=True
            )
            residual = point.T @ triplets.u + sparse.T @ triplets.u - right * triplets.s
            move = norm(self._regularizer._prox_of_svd(triplets, step) - point)
            if _settled(triplets.s, np.linalg.norm(residual, axis=0), threshold, move):
                break
            # As in LOBPCG, the search space also holds the direction of the last change.
            change = basis[:, width:] @ turn[:width, width:].T
            fresh = _orthonormal_complement(right, np.hstack([residual, change]))
            basis = np.hstack([right, fresh])
            image = np.hstack([triplets.u * triplets.s, point @ fresh + sparse @ fresh])
        return select(triplets, triplets.s > 0)


def _settled(values: Array, errors: Array, threshold: float, move: float) -> bool:
    """Tell whether the kept triplets are accurate, and the next is below the threshold."""
    accuracy = max(0.1 * move, 1e-14 * values[0])
    kept = int(np.count_nonzero(values > threshold))
    if norm(errors[:kept]) > accuracy:
        return False
    return kept == len(values) or errors[kept] <= max(
        accuracy, 0.1 * (threshold - values[kept])
    )


def _orthonormal_complement(basis: Array, vectors: Array) -> Array:
    """Return an orthonormal basis for the part of ``vectors`` outside ``basis``."""
    sizes = np.linalg.norm(vectors, axis=0)
    vectors = vectors[:, sizes > 0] / sizes[sizes > 0]
    for _ in range(2):
        vectors = vectors - basis @ (basis.T @ vectors)
        values, turn = np.linalg.eigh(vectors.T @ vectors)
        kept = values > 1e-12
        vectors = vectors @ (turn[:, kept] / np.sqrt(values[kept]))
    return vectors
