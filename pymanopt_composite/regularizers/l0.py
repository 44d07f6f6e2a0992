"""The number of nonzeros."""

import numpy as np

from .._numerics.types import Array, Step
from ..manifolds import Structure
from ._separable import Even
from .regularizer import Regularizer, reweighted


class L0(Even):
    """``sum(weight * (x != 0))``. It is nonconvex; its prox takes any step.

    Args:
        weight: A number or an array, as in :class:`L1`.
    """

    convex = False

    def clip(self, structure: Structure, trial: Array) -> Array:
        # The value is the same on both sides of zero, so crossing it does no harm.
        return trial

    def _value(self, magnitude: Array) -> Array:
        return np.broadcast_to(self.weight, magnitude.shape)

    def _shrink(self, magnitude: Array, step: Step) -> Array:
        return np.where(magnitude > np.sqrt(2 * step * self.weight), magnitude, 0.0)

    def _slope(self, magnitude: Array) -> float:
        return 0.0

    def _times(self, factor: float) -> Regularizer:
        return reweighted(self, factor)
