"""The gap to a parabola: the smallest example with a curved structure."""

import numpy as np

from .._numerics import checks
from .._numerics.types import Array, Shape
from ..manifolds import Parabola, Structure
from ..manifolds.fixed_support import whole_space
from ..manifolds.parabola import nearest_on_parabola
from .regularizer import Derivatives, Regularizer, prox_argument

_ON_CURVE = 1e-15  # the rounding of one square


def _gap(point: Array) -> float:
    return float(point[0] * point[0] - point[1])


class ParabolaGap(Regularizer):
    """``abs(x[0]**2 - x[1])``. It is nonconvex, and its prox needs ``step < 1/2``."""

    convex = False
    max_step = 0.5

    def __call__(self, point: Array) -> float:
        return abs(_gap(checks.real_array(point, "point")))

    def prox(self, point: Array, step: float) -> Array:
        point = prox_argument(self, point, step)
        self.check_shape(point.shape)
        for side in (1, -1):
            smooth = np.array([point[0] / (1 + 2 * side * step), point[1] + side * step])
            if side * _gap(smooth) > 0:
                return smooth
        # The function vanishes on the parabola, where only the distance counts.
        return nearest_on_parabola(point)

    def check_shape(self, shape: Shape) -> None:
        if shape != (2,):
            raise ValueError(f"ParabolaGap needs points of shape (2,), got {shape}")

    def structure(self, point: Array) -> Structure:
        point = checks.real_array(point, "point")
        on_curve = abs(_gap(point)) <= _ON_CURVE * abs(point[1])
        return Structure(Parabola() if on_curve else whole_space((2,)), point)

    def derivatives(self, structure: Structure) -> Derivatives:
        if structure.dim == 1:
            return Derivatives(np.zeros(2))
        side = np.sign(_gap(structure.point))
        return Derivatives(
            side * np.array([2 * structure.point[0], -1.0]),
            lambda vector: side * np.array([2 * vector[0], 0.0]),
        )

    def clip(self, structure: Structure, trial: Array) -> Array:
        crossed = structure.dim == 2 and _gap(structure.point) * _gap(trial) < 0
        return nearest_on_parabola(trial) if crossed else trial
