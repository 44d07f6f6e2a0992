"""``FixedRankEmbedded``, solved in the factors ``(u, s, vt)`` that its costs take."""

import numpy as np
import scipy.sparse
from pymanopt.manifolds import Euclidean, FixedRankEmbedded, Product, Stiefel

from .._maps import SmoothMap
from .._numerics.types import Array, ManifoldPoint, Sparse
from .._pymanopt import FixedRankPoint, is_decorated, sample_point
from ..manifolds._framed import FrameManifold
from ..manifolds._other_frames import RowFrames
from ..regularizers import Composition, Regularizer
from ..regularizers.sums import Sum
from .domain import Ability, Domain
from .factor import NO_REGULARIZER, Factor
from .flat import EuclideanDomain
from .frames import FrameDomain
from .product import ProductDomain


class FixedRankDomain(ProductDomain):
    def __init__(self, manifold: FixedRankEmbedded) -> None:
        u, s, vt = sample_point(manifold)
        left, rows = Stiefel(*u.shape), RowFrames(*vt.shape)
        right = FrameManifold("orthonormal rows", Stiefel(*vt.T.shape).dim, rows)
        parts = (
            (FrameDomain, left),
            (EuclideanDomain, Euclidean(len(s))),
            (FrameDomain, right),
        )
        factors: list[Factor] = [kind(part, NO_REGULARIZER) for kind, part in parts]
        super().__init__(Product([part for _, part in parts]), factors)
        self._own, self.abilities = manifold, Ability.PROXIMAL_STEPS

    def random_point(self) -> ManifoldPoint:
        return self._own.random_point()

    def export(self, point: Array) -> ManifoldPoint:
        u, s, vt = self.split(point)
        order = np.argsort(-np.abs(s))
        return FixedRankPoint(
            (u * np.copysign(1, s))[:, order], np.abs(s)[order], vt[order]
        )

    def unregularized(self) -> Domain:
        return FixedRankDomain(self._own)

    def relaxation(self, start: Array) -> None:
        return None

    def euclidean_gradient(self, point: Array, riemannian_gradient: Array) -> Array:
        raise ValueError("on FixedRankEmbedded, give euclidean_gradient in (u, s, vt)")


def of_the_factors(regularizer: Regularizer) -> Regularizer:
    """Let whatever does not take ``(u, s, vt)`` act on their product."""
    if isinstance(regularizer, Sum):
        return Sum(list(map(of_the_factors, regularizer.parts)))
    map_ = regularizer.map if isinstance(regularizer, Composition) else None
    if is_decorated(map_) or isinstance(map_, SmoothMap):
        return regularizer
    return Composition(regularizer, SmoothMap(_product, _jacobian, _hessian))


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
