"""The special orthogonal group."""

import numpy as np
from pymanopt.manifolds import SpecialOrthogonalGroup

from .._numerics.types import Array
from .domain import Ability
from .frames import FrameDomain


class RotationDomain(FrameDomain):
    """Square frames of determinant one, with velocities as tangent vectors."""

    manifolds = (SpecialOrthogonalGroup,)
    abilities = Ability.PROXIMAL_STEPS

    def nearest(self, array: Array) -> Array:
        point = super().nearest(array)
        return point if (np.linalg.det(point) > 0).all() else np.full(self.shape, np.nan)
