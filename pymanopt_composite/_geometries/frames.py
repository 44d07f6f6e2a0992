"""Orthonormal frames: Stiefel, Sphere, Oblique, and their relatives."""

import math

import numpy as np
from pymanopt import manifolds
from pymanopt.manifolds.manifold import Manifold

from .._numerics.types import Array, Operator, Sparse
from ..manifolds import GeneralizedStiefel
from ..manifolds._frames import ORTHONORMAL, Frames
from ..manifolds.sparse_stiefel import orthonormalize_on_support
from . import retractions
from .general import Quotient
from .geometry import ArrayGeometry


class FrameGeometry(ArrayGeometry):
    longest_step = 2.0  # from a unit column to its opposite

    def __init__(self, manifold: Manifold) -> None:
        super().__init__(manifold)
        self.frames = Frames.of(manifold)

    def nearest(self, array: Array) -> Array:
        return self.frames.nearest(array)

    def nearest_with_zeros(self, array: Array) -> Array:
        # The polar factor alone fills the zeros, and the regularizer charges for that.
        # Changes in proportion to the entries do not flip the signs of tiny ones either.
        done = False
        if not array.all():
            weights = self.frames.magnitudes(array)
            array, done = orthonormalize_on_support(
                self.frames, array, weights / weights.max(), damping=1e-3, rounds=1
            )
        if not done:
            array = self.nearest(array)
        # In a unit column, smaller entries are rounding that would pass for nonzeros.
        return np.where(np.abs(array) < ORTHONORMAL * self.frames.unit, 0.0, array)

    def project(self, point: Array, vector: Array) -> Array:
        return self.frames.project(point, vector)

    def weingarten(self, point: Array, gradient: Array) -> Operator:
        multiplier = self.frames.multiplier(point, gradient)
        return lambda vector: self.frames.normal(vector, multiplier)

    def normals(self, point: Array) -> Sparse | None:
        return self.frames.normals(point)

    def weingarten_matrix(self, point: Array, gradient: Array) -> Sparse | None:
        return self.frames.times_matrix(self.frames.multiplier(point, gradient))

    def retract(self, name: str, point: Array, vector: Array) -> Array:
        return retractions.retract(self.frames, name, point, vector)

    def invert(self, name: str, point: Array, target: Array) -> tuple[Array, Operator]:
        return retractions.invert(self.frames, name, point, target)


class OrthonormalFrames(FrameGeometry):
    manifolds = (manifolds.Stiefel, manifolds.Sphere, manifolds.Oblique)
    has_retractions = True


class GeneralizedFrames(FrameGeometry):
    """Frames that are orthonormal in a given inner product."""

    manifolds = (GeneralizedStiefel,)
    longest_step = math.inf  # the columns have no common length


class Rotations(FrameGeometry):
    """Square frames of determinant one, with velocities as tangent vectors."""

    manifolds = (manifolds.SpecialOrthogonalGroup,)

    def nearest(self, array: Array) -> Array:
        point = super().nearest(array)
        return point if (np.linalg.det(point) > 0).all() else np.full(self.shape, np.nan)


class FrameQuotient(Quotient, FrameGeometry):
    manifolds = (manifolds.Grassmann, manifolds.Elliptope)
