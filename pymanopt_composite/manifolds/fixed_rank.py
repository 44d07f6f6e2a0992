"""Matrices of fixed rank, with second-order geometry."""

import numpy as np
from pymanopt.manifolds import FixedRankEmbedded

from .._numerics import checks
from .._numerics.low_rank import LowRankMatrix, leading, svd
from .._numerics.types import Array, ManifoldPoint, Point, TangentVector
from .._pymanopt import FixedRankPoint, FixedRankTangentVector, initialize_fixed_rank

_APART = 1e-4  # dividing by a smaller relative gap would lose too many digits
_THIN = 4  # with a side below so many ranks, a dense SVD beats two QR factors


class FixedRank(FixedRankEmbedded):
    """Pymanopt's ``FixedRankEmbedded``, with the curvature that Newton methods need.

    Points are ``(u, s, vt)`` and tangent vectors ``(Up, M, Vp)``, as in the base
    class. Rank 0 and repeated singular values are allowed.

    The Euclidean gradient and Hessian may each come in two forms:

    - an ``m x n`` matrix, dense or sparse: the derivative in the matrix itself;
    - three arrays: the derivatives in ``u``, ``s`` and ``vt``, as automatic
      differentiation gives them. The Hessian is then exact for a cost that uses
      the factors only through their product ``u @ diag(s) @ vt``.

    A Euclidean Hessian receives its direction as velocities ``(du, ds, dvt)`` of
    the factors, which is what :meth:`embedding` returns here.

    Args:
        m: The number of rows.
        n: The number of columns.
        k: The rank.
    """

    def __init__(self, m: int, n: int, k: int) -> None:
        self.shape = (checks.integer(m, "m", 1), checks.integer(n, "n", 1))
        self.rank = checks.integer(k, "k")
        checks.number(k, "the rank k", 0, min(self.shape), "[]")
        initialize_fixed_rank(self, *self.shape, self.rank)

    @property
    def typical_dist(self) -> float:
        return max(self.dim, 1)

    def matrix(self, point: ManifoldPoint) -> LowRankMatrix:
        """Return the matrix that a point stands for."""
        return LowRankMatrix(*point, orthonormal=True)

    def tangent_matrix(
        self, point: ManifoldPoint, tangent_vector: TangentVector
    ) -> LowRankMatrix:
        """Return the matrix that a tangent vector stands for."""
        u, _, vt = point
        left, middle, right = tangent_vector
        return LowRankMatrix(
            np.concatenate([u @ middle + left, u], axis=1),
            np.ones(2 * self.rank),
            np.concatenate([vt.T, right], axis=1).T,
        )

    def embedding(
        self, point: ManifoldPoint, tangent_vector: TangentVector
    ) -> tuple[Array, Array, Array]:
        """Return velocities of ``(u, s, vt)`` that move their product this way."""
        u, s, _ = point
        left, middle, right = tangent_vector
        return (u @ middle + left) / s, np.zeros_like(s), (right / s).T

    def inner_product(
        self,
        point: ManifoldPoint,
        tangent_vector_a: TangentVector,
        tangent_vector_b: TangentVector,
    ) -> float:
        return np.float64(sum(map(np.vdot, tangent_vector_a, tangent_vector_b)))

    def projection(self, point: ManifoldPoint, vector: Point) -> TangentVector:
        u, _, vt = point
        if isinstance(vector, FixedRankTangentVector):
            return self.to_tangent_space(point, vector)
        if isinstance(vector, list | tuple):
            left, middle, right = vector
            vector = LowRankMatrix(left @ middle, np.ones(right.shape[1]), right.T)
        return _from_products(point, vector @ vt.T, vector.T @ u)

    def to_tangent_space(
        self, point: ManifoldPoint, vector: TangentVector
    ) -> TangentVector:
        u, _, vt = point
        left, middle, right = vector
        return FixedRankTangentVector(
            left - u @ (u.T @ left), middle, right - vt.T @ (vt @ right)
        )

    def transport(
        self,
        point_a: ManifoldPoint,
        point_b: ManifoldPoint,
        tangent_vector_a: TangentVector,
    ) -> TangentVector:
        return self.projection(point_b, self.tangent_matrix(point_a, tangent_vector_a))

    def euclidean_to_riemannian_gradient(
        self, point: ManifoldPoint, euclidean_gradient: Point
    ) -> TangentVector:
        if not isinstance(euclidean_gradient, list | tuple):
            return self.projection(point, euclidean_gradient)
        u, s, vt = point
        in_u, in_s, in_vt = euclidean_gradient
        left, middle, right = _from_products(point, in_u / s, in_vt.T / s)
        # The general formula divides by gaps; at a tie the cost must use the product.
        gaps = s**2 - s[:, None] ** 2
        apart = np.abs(gaps) > _APART * s**2
        turn_u, turn_v = u.T @ in_u, vt @ in_vt.T
        turn = (turn_u - turn_u.T) * s + s[:, None] * (turn_v - turn_v.T)
        np.divide(turn, gaps, out=middle, where=apart)
        np.fill_diagonal(middle, in_s)
        return FixedRankTangentVector(left, middle, right)

    def euclidean_to_riemannian_hessian(
        self,
        point: ManifoldPoint,
        euclidean_gradient: Point,
        euclidean_hessian: Point,
        tangent_vector: TangentVector,
    ) -> TangentVector:
        u, s, vt = point
        left, middle, right = tangent_vector
        if isinstance(euclidean_hessian, list | tuple):
            # The product rule has put the curvature term in, and tangent terms with it.
            gradient_rows = euclidean_gradient[2] / s[:, None]
            times_v = (euclidean_hessian[0] - u @ (gradient_rows @ right)) / s
            times_u = (euclidean_hessian[2].T - gradient_rows.T @ middle) / s
            return _from_products(point, times_v, times_u)
        return _from_products(
            point,
            euclidean_hessian @ vt.T + _outside(u, euclidean_gradient @ right) / s,
            euclidean_hessian.T @ u + (euclidean_gradient.T @ left) / s,
        )

    def weingarten(
        self, point: ManifoldPoint, tangent_vector: TangentVector, normal_vector: Point
    ) -> TangentVector:
        left, middle, right = tangent_vector
        s = point[1]
        return FixedRankTangentVector(
            normal_vector @ right / s, np.zeros_like(middle), normal_vector.T @ left / s
        )

    def retraction(
        self, point: ManifoldPoint, tangent_vector: TangentVector
    ) -> ManifoldPoint:
        """Return the nearest matrix of rank ``k``."""
        u, s, vt = point
        left, middle, right = tangent_vector
        moved = self.tangent_matrix(point, (left, middle + np.diag(s), right))
        if min(self.shape) <= _THIN * self.rank:
            moved = LowRankMatrix(*svd(np.asarray(moved)), orthonormal=True)
        nearest = leading(moved, self.rank)
        return FixedRankPoint(nearest.u, np.maximum(nearest.s, 1e-300), nearest.vt)

    def random_point(self) -> ManifoldPoint:
        u, v = (np.linalg.qr(np.random.normal(size=(n, self.rank)))[0] for n in self.shape)
        return FixedRankPoint(u, np.sort(np.random.uniform(size=self.rank))[::-1], v.T)

    def random_tangent_vector(self, point: ManifoldPoint) -> TangentVector:
        return (
            super().random_tangent_vector(point) if self.rank else self.zero_vector(point)
        )


def _outside(basis: Array, vectors: Array) -> Array:
    return vectors - basis @ (basis.T @ vectors)


def _from_products(point: ManifoldPoint, times_v: Array, times_u: Array) -> TangentVector:
    """Return the tangent part of the matrix ``Z`` from ``Z V`` and ``Z' U``."""
    u, _, vt = point
    middle = u.T @ times_v
    return FixedRankTangentVector(times_v - u @ middle, middle, _outside(vt.T, times_u))
