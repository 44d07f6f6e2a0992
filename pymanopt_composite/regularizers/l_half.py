"""The square-root penalty."""

import numpy as np

from .._numerics.types import Array, Step
from ._separable import Even
from .regularizer import Regularizer, reweighted


class LHalf(Even):
    """``sum(weight * sqrt(abs(x)))``. It is nonconvex; its prox takes any step.

    Args:
        weight: A number or an array, as in :class:`L1`.
    """

    convex = False

    def _value(self, magnitude: Array) -> Array:
        return self.weight * np.sqrt(magnitude)

    def _shrink(self, magnitude: Array, step: Step) -> Array:
        # The square root of the result solves a cubic with three real roots.
        weight = step * self.weight
        angle = np.arccos(-weight / 4 * (3 / magnitude) ** 1.5)
        root = 4 / 3 * magnitude * np.cos(angle / 3) ** 2
        threshold = 1.5 * weight ** (2 / 3)
        return np.where(magnitude > threshold, root, 0.0)

    def _slope(self, magnitude: Array) -> Array:
        return self.weight / (2 * np.sqrt(magnitude))

    def _curvature(self, magnitude: Array) -> Array:
        return -self.weight / (4 * magnitude**1.5)

    def _times(self, factor: float) -> Regularizer:
        return reweighted(self, factor)
