"""A proximal point with its subgradient, and the derivative of that."""

import abc

import numpy as np

from .._numerics.jacobians import Curvature
from .._numerics.types import Array


def water_level(values: Array, volume: float) -> float:
    """Return the level that leaves ``sum(max(values - level, 0)) == volume``."""
    descending = np.sort(values, axis=None)[::-1]
    return float(((np.cumsum(descending) - volume) / np.arange(1, values.size + 1)).max())


class ProximalPair(abc.ABC):
    """A proximal point and its subgradient, both flat."""

    point: Array
    subgradient: Array

    @abc.abstractmethod
    def curvature(self, compliance: float) -> Curvature:
        """Return ``dy / d(point + compliance * y)``, for the subgradient ``y``.

        With the step of the prox as the compliance, that is the envelope's Hessian.
        """
