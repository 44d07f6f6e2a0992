"""Manifolds inside a subspace, to which their own retractions do not return."""

import numpy as np
from pymanopt import manifolds

from .._numerics.types import Array
from .general import GeneralDomain


class SubspaceDomain(GeneralDomain):
    """At zero, the projection of each of these is the one on its subspace."""

    manifolds = (
        manifolds.Symmetric,
        manifolds.SkewSymmetric,
        manifolds.SphereSubspaceIntersection,
        manifolds.SphereSubspaceComplementIntersection,
    )

    def linear_part(self, vector: Array) -> Array:
        return self.manifold.projection(np.zeros(self.shape), vector)

    def nearest(self, array: Array) -> Array:
        return super().nearest(self.linear_part(array))
