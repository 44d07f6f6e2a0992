"""The l1 norm."""

import math

import numpy as np

from .._numerics import checks
from .._numerics.types import Array, Weight
from ._kinked import Kinked


class L1(Kinked):
    """``sum(weight * abs(x))``.

    Args:
        weight: A number, or an array that broadcasts to a point. Zero leaves an
            entry free, as for an intercept, and infinity holds it at zero.
    """

    def __call__(self, point: Array) -> float:
        if isinstance(self.weight, np.ndarray) or self.weight == math.inf:
            return super().__call__(point)
        return self.weight * float(np.abs(checks.real_array(point, "point")).sum())

    def _slopes(self) -> tuple[Weight, Weight]:
        return -self.weight, self.weight

    def _l1_weights(self) -> Weight:
        return self.weight
