"""``FixedRankEmbedded``, solved in the factors ``(u, s, vt)`` that its costs take."""

import numpy as np
import scipy.sparse
from pymanopt.manifolds import Euclidean, FixedRankEmbedded, Product, Stiefel

from .._maps import SmoothMap
from .._numerics.types import Array, ManifoldPoint, Sparse
from .._pymanopt import FixedRankPoint, sample_point
from ..manifolds._framed import FrameManifold
from ..manifolds._other_frames import RowFrames
from .frames import FrameGeometry
from .linear import EuclideanSpace
from .product import ProductGeometry


class FixedRankFactors(ProductGeometry):
    """Its ``matrix`` is the map from the factors to their product."""

    def __init__(self, manifold: FixedRankEmbedded) -> None:
        u, s, vt = sample_point(manifold)
        right = FrameManifold(
            "orthonormal rows", Stiefel(*vt.T.shape).dim, RowFrames(*vt.shape)
        )
        factors = [
            FrameGeometry(Stiefel(*u.shape)),
            EuclideanSpace(Euclidean(len(s))),
            FrameGeometry(right),
        ]
        super().__init__(Product([each.manifold for each in factors]), factors)
        self._own, self.matrix = manifold, SmoothMap(_product, _jacobian, _hessian)

    def random_point(self) -> ManifoldPoint:
        return self._own.random_point()

    def export(self, point: Array) -> ManifoldPoint:
        u, s, vt = self.split(point)
        order = np.argsort(-np.abs(s))
        return FixedRankPoint(
            (u * np.copysign(1, s))[:, order], np.abs(s)[order], vt[order]
        )


def _product(u: Array, s: Array, vt: Array) -> Array:
    return (u * s) @ vt


def _jacobian(u: Array, s: Array, vt: Array) -> Sparse:
    kron, eye = scipy.sparse.kron, scipy.sparse.eye_array
    by_value = scipy.sparse.csr_array((u[:, None] * vt.T).reshape(-1, len(s)))
    parts = [kron(eye(len(u)), vt.T * s), by_value, kron(u * s, eye(vt.shape[1]))]
    return scipy.sparse.hstack(parts, format="csr")


def _hessian(
    u: Array, s: Array, vt: Array, weights: Array, du: Array, ds: Array, dvt: Array
) -> list[Array]:
    pulled, turned = weights @ vt.T, weights @ dvt.T
    return [
        pulled * ds + turned * s,
        (du * pulled + u * turned).sum(axis=0),
        (du * s + u * ds).T @ weights,
    ]
