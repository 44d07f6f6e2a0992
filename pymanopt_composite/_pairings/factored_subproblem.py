"""The prox of a spectral regularizer at a matrix that is low rank plus sparse."""

import itertools
import math

import numpy as np

from .._numerics.low_rank import LowRankMatrix, factorize, select
from .._numerics.sparse_plus_low_rank import SparsePlusLowRank
from .._numerics.types import Point, Shape, Sparse, Step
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
        matrix = SparsePlusLowRank(known, gradient, -step)
        sequence = matrix.triplets(np.hstack([start, fresh]), warm=not fresh.size)
        # To first order, this is how far the step leaves the old column space.
        leaving = norm(matrix.outside(known.vt.T) * known.s / (known.s + threshold))
        for triplets, errors in itertools.islice(sequence, 3 if rough else 200):
            self._meter.check_time()
            proximal = self._regularizer._prox_of_svd(triplets, step)
            old = select(proximal, slice(rank))
            within = (old.u[:rank] * old.s) @ old.vt - known.s[:, None] * known.vt
            old_move = math.hypot(norm(within), leaving)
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
        return self._regularizer._prox_of_svd(matrix.restricted(triplets.vt[:kept].T), step)
