"""Manifolds that are known only through Pymanopt's interface, and quotients."""

import contextlib
import math

import numpy as np
import scipy.sparse
from pymanopt import manifolds
from pymanopt.manifolds.manifold import Manifold

from .._numerics import checks
from .._numerics.metric import Metric
from .._numerics.types import Array, Sparse
from .._numerics.vectors import norm, probe
from .._pymanopt import sample_point
from .geometry import ArrayGeometry
from .tangent_space import TangentSpace

_MOST_PROJECTIONS = 400  # to find the normal space, at each Newton step
_ON_MANIFOLD = 1e-12  # an array this near keeps its exact zeros, and counts as a point


class GeneralManifold(ArrayGeometry):
    """Any manifold whose points are real arrays.

    Attributes:
        is_open: Whether it is open in the arrays, so that any structure lies in it.
    """

    def __init__(self, manifold: Manifold) -> None:
        if manifold.point_layout != 1:
            raise ValueError(
                f"the points of this manifold are not arrays ({manifold}). For low rank, "
                "use FixedRankEmbedded alone, or Euclidean(m, n) with NuclearNorm or Rank"
            )
        super().__init__(manifold)
        self.is_open = self._fills_the_arrays()

    def _fills_the_arrays(self) -> bool:
        manifold, vector = self.manifold, probe(self.shape)
        checks.refuse_complex(point := sample_point(manifold), f"the manifold ({manifold})")
        full = manifold.dim == math.prod(self.shape)
        return full and np.allclose(manifold.projection(point, vector), vector)

    def nearest(self, array: Array) -> Array:
        """Return the array as a retraction leaves it, or NaN if it is far off."""
        try:
            point = self.manifold.retraction(array, np.zeros_like(array))
            with contextlib.suppress(NotImplementedError):
                if np.isnan(self.manifold.dist(point, point)).any():
                    raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            return np.full(self.shape, np.nan)
        return point

    def nearest_with_zeros(self, array: Array) -> Array:
        point = self.nearest(array)
        return array if norm(point - array) <= _ON_MANIFOLD * norm(array) else point

    def project(self, point: Array, vector: Array) -> Array:
        if self.is_open:
            return vector
        space = self.own_space(point)
        return space.lowered(space.gradient(vector))

    def normals(self, point: Array) -> Sparse | None:
        if self.is_open or point.size > _MOST_PROJECTIONS:
            return None
        units = np.eye(point.size).reshape(-1, *self.shape)
        return scipy.sparse.csr_array(
            [(unit - self.project(point, unit)).ravel() for unit in units]
        )

    def tangent_space(self, point: Array, metric: Metric) -> TangentSpace:
        return self.own_space(point)


class SubspaceManifold(GeneralManifold):
    """One inside a subspace, to which its own retraction does not return."""

    manifolds = (
        manifolds.SkewSymmetric,
        manifolds.SphereSubspaceIntersection,
        manifolds.SphereSubspaceComplementIntersection,
    )

    def linear_part(self, vector: Array) -> Array:
        # At zero, the projection of each of these is the one on its subspace.
        return self.manifold.projection(np.zeros(self.shape), vector)

    def nearest(self, array: Array) -> Array:
        return super().nearest(self.linear_part(array))


class Quotient(ArrayGeometry):
    """It is solved in the space of its representatives.

    A regularizer such as l1 depends on the representative, so a stationary point must be
    stationary along the equivalence class too.
    """

    def _has_my_directions(self, point: Array, vector: Array, projected: Array) -> bool:
        return True  # the manifold's own are fewer, so only its points can be compared

    def euclidean_hessian(
        self, point: Array, gradient: Array, product: Array, vector: Array
    ) -> None:
        return None  # the Riemannian one knows nothing of directions along the class


class FlatQuotient(Quotient):
    manifolds = (manifolds.PSDFixedRank,)
