"""Arrays that vanish off a given support."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.types import Array, Shape
from ._embedded import Flat


def as_mask(support: ArrayLike) -> Array:
    mask = np.array(support)
    if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
        raise ValueError("support must be a boolean mask with the shape of a point")
    return mask.astype(bool, copy=False)


class FixedSupport(Flat):
    """The arrays that are zero wherever ``support`` is false.

    Points and tangent vectors are full arrays, with their zeros.

    Args:
        support: A boolean array of any shape. It may be all true or all false.
    """

    def __init__(self, support: ArrayLike) -> None:
        self.support = as_mask(support)
        count = int(np.count_nonzero(self.support))
        name = f"Support of {count} in {self.support.size} entries"
        super().__init__(name, count, self.support.shape)

    def projection(self, point: Array, vector: Array) -> Array:
        return np.where(self.support, vector, 0.0)

    def random_point(self) -> Array:
        return np.where(self.support, np.random.normal(size=self.shape), 0.0)

    def includes(self, other: FixedSupport) -> bool:
        """Tell whether ``other`` is a subspace of this one."""
        return not (other.support & ~self.support).any()


def whole_space(shape: Shape) -> FixedSupport:
    return FixedSupport(np.ones(shape, dtype=bool))
