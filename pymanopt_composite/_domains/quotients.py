"""Quotient manifolds, solved in the space of their representatives.

A regularizer such as l1 depends on the representative, so a stationary point must be
stationary along the equivalence class too.
"""

import numpy as np
from pymanopt.manifolds import Elliptope, Grassmann, PSDFixedRank

from .._numerics.types import Array, ManifoldPoint
from .factor import Factor
from .frames import BareFrameDomain


class _Quotient(Factor):
    def enter(self, initial_point: ManifoldPoint) -> Array:
        point = super().enter(initial_point)
        if (np.linalg.matrix_rank(point) < point.shape[-1]).any():
            raise ValueError(
                f"initial_point is not on the manifold ({self.manifold}): its columns are "
                "dependent"
            )
        return point

    def _has_my_directions(self, point: Array, vector: Array, projected: Array) -> bool:
        return True  # the manifold's own are fewer, so only its points can be compared

    def euclidean_hessian(
        self, point: Array, gradient: Array, product: Array, vector: Array
    ) -> None:
        return None  # the Riemannian one knows nothing of directions along the class


class FrameQuotientDomain(_Quotient, BareFrameDomain):
    manifolds = (Grassmann, Elliptope)


class FlatQuotientDomain(_Quotient):
    manifolds = (PSDFixedRank,)
