"""The prox of a spectral regularizer at a matrix that is low rank plus sparse."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._numerics.low_rank import LowRankMatrix, factorize, leading_svd, select
from .._numerics.types import Array, Point, Shape, Sparse, Step
from .._numerics.vectors import norm
from ..regularizers._capabilities import Spectral
from .subproblem import Meter, Multiplier

_GROWTH = 8  # the fewest triplets computed beyond the rank
_ADMISSION = 0.1  # a new value must clear the threshold by this many steps at the old rank
_PURSUIT, _CLUSTER = 5, 0.7  # the same in a pursuit, and a share of the largest new value
_ACCURACY = 0.2  # the error of the triplets, relative to the step
_ROUNDING = 1e-14  # relative to the largest singular value
# The error of a triplet left out, relative to its room below the threshold.
_CLEARANCE = 0.1
_INDEPENDENT = 1e-12  # a smaller eigenvalue of a Gram matrix of unit vectors is rounding


class FactoredSubproblem:
    """A proximal step by a warm-started partial SVD.

    The rank grows by half at most, and only by singular values that clear the
    threshold by a share of the step at the old rank. Far from a solution that acts
    as continuation from a larger weight; near one it is the plain prox. Either way
    the step is the exact prox under a bound on the rank, so it descends.

    Args:
        pursuit: Whether a new value waits until the old rank is all but solved, and is
            near the largest new one. Without a threshold to remove it later, a value
            that is the sampling error of a larger one would stay.
    """

    def __init__(
        self, meter: Meter, regularizer: Spectral, shape: Shape, *, pursuit: bool = False
    ) -> None:
        self._meter, self._regularizer, self._pursuit = meter, regularizer, pursuit
        self._generator = np.random.default_rng(0)
        self._spare = np.zeros((min(shape), 0))

    def solve(
        self,
        point: LowRankMatrix,
        gradient: Sparse,
        step: Step,
        multiplier: Multiplier,
        rough: bool,
    ) -> tuple[Point, Point, Multiplier]:
        self._meter.count(prox=1)
        if point.shape[0] < point.shape[1]:  # the search space lies on the shorter side
            return (
                self._prox(point.T, gradient.T, float(step), rough).T,
                gradient,
                self._spare,
            )
        return self._prox(point, gradient, float(step), rough), gradient, self._spare

    def _prox(
        self, point: LowRankMatrix, gradient: Sparse, step: float, rough: bool
    ) -> LowRankMatrix:
        known = factorize(point)
        rank = len(known.s)
        width = min(*point.shape, rank + max(_GROWTH, rank // 2))
        start = np.hstack([known.vt.T, self._spare])[:, :width]
        fresh = self._generator.standard_normal((len(start), width - start.shape[1]))
        threshold = self._regularizer._threshold(step)
        sequence = _refine_triplets(
            known, -step * gradient, np.hstack([start, fresh]), warm=not fresh.size
        )
        for triplets, errors in itertools.islice(sequence, 3 if rough else 200):
            self._meter.check_time()
            proximal = self._regularizer._prox_of_svd(triplets, step)
            old_move = norm(select(proximal, slice(rank)) - known)
            least = threshold + _ADMISSION * old_move
            if self._pursuit:
                least = max(
                    _PURSUIT * old_move, _CLUSTER * triplets.s[rank:].max(initial=0)
                )
            admitted = int(np.count_nonzero(triplets.s > least))
            kept = min(max(rank, admitted), len(proximal.s))
            move = old_move + norm(proximal.s[rank:kept])
            accuracy = max(_ACCURACY * move, _ROUNDING * triplets.s[0])
            # Under a bound on the rank, a triplet must displace the last one kept.
            displaced = triplets.s[len(proximal.s) :].max(initial=0.0) > threshold
            entry = triplets.s[max(kept - 1, 0)] if displaced else threshold
            room = entry - triplets.s[kept:]
            # The first triplet left out must be known well enough to stay out.
            if norm(errors[:kept]) <= accuracy and (
                kept == width or errors[kept] <= accuracy + _CLEARANCE * max(room[0], 0)
            ):
                break
        self._spare = triplets.vt[kept:].T
        return select(proximal, slice(kept))


def _refine_triplets(
    low_rank: LowRankMatrix, sparse: Sparse, start: Array, *, warm: bool
) -> Iterator[tuple[LowRankMatrix, Array]]:
    """Yield ever better leading triplets of ``low_rank + sparse``, with their residuals.

    As in LOBPCG, a search space holds the vectors, their residuals and their last change.
    """
    width = start.shape[1]
    basis = np.linalg.qr(start)[0]
    image = low_rank @ basis + sparse @ basis
    for count in itertools.count():
        left, values, turn = leading_svd(image, width)
        right = basis @ turn[:width].T
        residual = low_rank.T @ left + sparse.T @ left - right * values
        if count or warm:  # a start with random vectors says little about the spectrum
            triplets = LowRankMatrix(left, values, right.T, orthonormal=True)
            yield triplets, np.linalg.norm(residual, axis=0)
        change = basis[:, width:] @ turn[:width, width:].T
        fresh = _orthonormal_complement(right, np.hstack([residual, change]))
        basis = np.hstack([right, fresh])
        image = np.hstack([left * values, low_rank @ fresh + sparse @ fresh])


def _orthonormal_complement(basis: Array, vectors: Array) -> Array:
    """Return an orthonormal basis for the part of ``vectors`` outside ``basis``."""
    sizes = np.linalg.norm(vectors, axis=0)
    vectors = vectors[:, sizes > 0] / sizes[sizes > 0]
    for _ in range(2):
        vectors = vectors - basis @ (basis.T @ vectors)
        values, turn = np.linalg.eigh(vectors.T @ vectors)
        kept = values > _INDEPENDENT
        vectors = vectors @ (turn[:, kept] / np.sqrt(values[kept]))
    return vectors
