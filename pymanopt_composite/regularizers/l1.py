"""The l1 norm."""

import math

import numpy as np

from .._numerics import checks
from .._numerics.types import Array, Step, Weight
from ._separable import Thresholding
from .regularizer import Regularizer, reweighted


class L1(Thresholding):
    """``sum(weight * abs(x))``.

    Args:
        weight: A number, or an array that broadcasts to a point. Zero leaves an
            entry free, as for an intercept, and infinity holds it at zero.
    """

    def __call__(self, point: Array) -> float:
        if isinstance(self.weight, np.ndarray) or self.weight == math.inf:
            return super().__call__(point)
        return self.weight * float(np.abs(checks.real_array(point, "point")).sum())

    def _shrink_entries(self, point: Array, step: Step) -> Array:
        # The hottest function of the library: soft thresholding in one temporary.
        threshold = step * self.weight
        if isinstance(threshold, np.ndarray):  # with array bounds, clip is the slower
            kept = np.minimum(np.maximum(point, -threshold), threshold)
        else:
            kept = np.asarray(point.clip(-threshold, threshold))
        return np.subtract(point, kept, out=kept)

    def _gradient_mapping(
        self, point: Array, gradient: Array, proximal_point: Array, step: Step
    ) -> Array:
        return np.minimum(
            np.maximum(point / step, gradient - self.weight), gradient + self.weight
        )

    def _value(self, magnitude: Array) -> Array:
        return self.weight * magnitude

    def _shrink(self, magnitude: Array, step: Step) -> Array:
        return self._shrink_entries(magnitude, step)

    def _slope(self, magnitude: Array) -> Weight:
        return self.weight

    def _l1_weights(self) -> Weight:
        return self.weight

    def _times(self, factor: float) -> Regularizer:
        return reweighted(self, factor)
