"""The special orthogonal group."""

import numpy as np
from pymanopt.manifolds import SpecialOrthogonalGroup

from .._numerics.types import Array
from .frames import BareFrameDomain


class RotationDomain(BareFrameDomain):
    """Square frames of determinant one, with velocities as tangent vectors."""

    manifolds = (SpecialOrthogonalGroup,)

    def nearest(self, array: Array) -> Array:
        point = super().nearest(array)
        return point if (np.linalg.det(point) > 0).all() else np.full(self.shape, np.nan)
