"""The parabola in the plane."""

import math

import numpy as np
import scipy

from .._numerics.types import Array
from ._embedded import Embedded


def on_parabola(abscissa: float) -> Array:
    return np.array([abscissa, abscissa * abscissa])


def nearest_on_parabola(point: Array) -> Array:
    """Return the nearest point. Its abscissa solves ``2 a^3 + (1 - 2 y) a = x``."""
    x, y = abs(float(point[0])), float(point[1])
    slope = 1 - 2 * y
    # The cubic is convex right of zero, so Newton descends to its largest root.
    abscissa = max(x, math.sqrt(max(y, 0.0)))
    for _ in range(200):
        square = abscissa * abscissa
        derivative = 6 * square + slope
        improved = (4 * square * abscissa + x) / derivative if derivative > 0 else abscissa
        if not improved < abscissa:
            break
        abscissa = improved
    return on_parabola(math.copysign(abscissa, point[0]))


def _arc_length(abscissa: float) -> float:
    return abscissa * math.hypot(1, 2 * abscissa) / 2 + math.asinh(2 * abscissa) / 4


def _unit_tangent(point: Array) -> Array:
    return np.array([1.0, 2 * point[0]]) / math.hypot(1, 2 * point[0])


class Parabola(Embedded):
    """The curve ``x[1] = x[0]**2``, with the nearest-point retraction."""

    def __init__(self) -> None:
        super().__init__("Parabola", 1, (2,))

    def projection(self, point: Array, vector: Array) -> Array:
        tangent = _unit_tangent(point)
        return (tangent @ vector) * tangent

    def weingarten(
        self, point: Array, tangent_vector: Array, normal_vector: Array
    ) -> Array:
        return 2 * normal_vector[1] / (1 + 4 * point[0] ** 2) * tangent_vector

    def retraction(self, point: Array, tangent_vector: Array) -> Array:
        return nearest_on_parabola(point + tangent_vector)

    def exp(self, point: Array, tangent_vector: Array) -> Array:
        arc = _arc_length(point[0]) + _unit_tangent(point) @ tangent_vector
        bound = math.sqrt(abs(arc)) + 1
        return on_parabola(
            scipy.optimize.brentq(lambda x: _arc_length(x) - arc, -bound, bound, xtol=1e-30)
        )

    def log(self, point_a: Array, point_b: Array) -> Array:
        return (_arc_length(point_b[0]) - _arc_length(point_a[0])) * _unit_tangent(point_a)

    def dist(self, point_a: Array, point_b: Array) -> float:
        return abs(_arc_length(point_b[0]) - _arc_length(point_a[0]))

    def pair_mean(self, point_a: Array, point_b: Array) -> Array:
        return self.exp(point_a, self.log(point_a, point_b) / 2)

    def random_point(self) -> Array:
        return on_parabola(np.random.normal())
