"""Orthonormal frames whose entries have bounds, as in nonnegative PCA."""

import math

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from .._numerics.types import Array
from ..manifolds import FixedSupport, SparseStiefel, Structure
from ..manifolds.sparse_stiefel import orthonormalize_on_support
from ..regularizers import Box, Regularizer
from ..regularizers.regularizer import feasible
from .chart import Chart
from .factor import NO_REGULARIZER, Factor
from .frames import FrameDomain
from .frames.chart import FrameChart
from .subproblem import Multiplier

_ROUNDS = 8  # each holds the entries that the last has pushed past their bounds


class BoxedFrameDomain(FrameDomain):
    """The structure holds some entries at their bounds."""

    regularizer: Box

    def __init__(self, manifold: Manifold, regularizer: Box) -> None:
        super().__init__(manifold, regularizer)
        self.has_charts = True
        self._disjoint = self.frames.rank > 1 and np.all(regularizer.lower >= 0)

    @classmethod
    def describes(cls, manifold: Manifold, regularizer: Regularizer) -> bool:
        return type(regularizer) is Box and FrameDomain.describes(manifold, regularizer)

    def unregularized(self) -> Factor:
        return FrameDomain(self.manifold, NO_REGULARIZER)

    def relaxation(self, start: Array) -> None:
        return None

    def make_feasible(self, point: Array) -> Array:
        landed = self.land(np.abs(point) if np.all(self.regularizer.lower >= 0) else point)
        return landed if self.penalty(landed) < math.inf else point

    def land(self, array: Array) -> Array:
        """Return a point within the bounds, or failing that the nearest one."""
        if not np.isfinite(array).all():
            return self.nearest(array)
        point = feasible(self.regularizer, array)
        if self._disjoint:  # nonnegative orthogonal columns share no row
            rows = self.frames.stack(point)
            kept = np.arange(self.frames.rank) == rows.argmax(axis=-1)[..., None]
            point = self.frames.unstack(rows * kept)
        for _ in range(_ROUNDS):
            free = self.regularizer._free(point)
            weights = point * free if self._disjoint else 1.0 * free
            moved, done = orthonormalize_on_support(
                self.frames, point, weights, damping=1e-6, rounds=_ROUNDS
            )
            if not done:
                break
            if (point := feasible(self.regularizer, moved)) is moved:
                return point
        return self.nearest(array)

    def retract(self, name: str, point: Array, vector: Array) -> Array:
        return self.land(point + vector)

    def structure(self, point: Array) -> Structure:
        return Structure(
            SparseStiefel(self.manifold, point, self.regularizer._free(point)), point
        )

    def chart(
        self,
        point: Array,
        gradient: Array,
        structure: Structure | None = None,
        multiplier: Multiplier = None,
    ) -> Chart:
        free = structure.manifold.support if structure else self.regularizer._free(point)
        along = Structure(FixedSupport(free), point)
        return FrameChart(self.frames, self.regularizer, along, gradient, multiplier)
