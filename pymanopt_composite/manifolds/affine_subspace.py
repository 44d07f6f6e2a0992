"""Arrays whose entries are tied to each other or held fixed."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._numerics import checks
from .._numerics.types import Array
from .._numerics.vectors import norm, probe
from ._embedded import Flat

_ROUNDING = 1e-13  # what averaging the blocks may leave of a vector that is inside


class AffineSubspace(Flat):
    """The arrays reached from ``origin`` by moving blocks of entries together.

    Ties and fixed entries survive every operation exactly.

    Args:
        origin: A point of the subspace.
        blocks: An integer for each entry. Entries with the same number move by
            the same amount, and those with a negative number stay fixed.
        signs: -1 for an entry that moves against its block, and otherwise 1.
        fixed_sum: Whether the sum of all entries stays constant as well. An array
            gives each entry a factor in that sum.
    """

    def __init__(
        self,
        origin: ArrayLike,
        blocks: ArrayLike,
        signs: ArrayLike = 1.0,
        *,
        fixed_sum: ArrayLike = False,
    ) -> None:
        self._origin = checks.finite_array(origin, "origin").copy()
        shape = self._origin.shape
        if np.shape(blocks) != shape:
            raise ValueError(f"blocks has shape {np.shape(blocks)}, but origin has {shape}")
        labels = np.ravel(blocks)
        self._signs = np.where(labels < 0, 0.0, np.broadcast_to(signs, shape).ravel())
        free = labels >= 0
        _, ranks, sizes = np.unique(labels[free], return_inverse=True, return_counts=True)
        # Block zero has the fixed entries, which may be far too many to sort.
        self._blocks, self._sizes = np.zeros(labels.size, np.intp), np.append(1, sizes)
        self._blocks[free], dimension = ranks + 1, len(sizes)
        self._sum_direction = None
        if (
            np.any(fixed_sum)
            and (direction := self._average(np.full(shape, fixed_sum, float))).any()
        ):
            self._sum_direction = direction / norm(direction)
            dimension -= 1
        tied = sizes[sizes > 1]
        parts = [f"{fixed} fixed"] if (fixed := np.count_nonzero(labels < 0)) else []
        blocks = f" in {len(tied)} blocks" if len(tied) > 1 else ""
        parts += [f"{tied.sum()} tied{blocks}"] if len(tied) else []
        name = f"Subspace of {labels.size} entries, {' and '.join(parts) or 'none fixed'}"
        super().__init__(name, dimension, shape)

    def _average(self, vector: Array) -> Array:
        means = np.bincount(self._blocks, self._signs * vector.ravel()) / self._sizes
        return (self._signs * means[self._blocks]).reshape(vector.shape)

    def projection(self, point: Array, vector: Array) -> Array:
        vector = self._average(vector)
        if self._sum_direction is None:
            return vector
        return vector - np.vdot(self._sum_direction, vector) * self._sum_direction

    def random_point(self) -> Array:
        return self.exp(self._origin, np.random.normal(size=self.shape))

    def includes(self, other: AffineSubspace) -> bool:
        """Tell whether ``other`` is a subspace of this one."""
        direction = other.projection(other._origin, probe(self.shape))
        offset = other._origin - self._origin
        scales = norm(direction), norm(other._origin) + norm(self._origin)
        return all(
            norm(vector - self.projection(self._origin, vector)) <= _ROUNDING * scale
            for vector, scale in zip((direction, offset), scales, strict=True)
        )
