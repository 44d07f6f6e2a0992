"""Complex matrices with orthonormal columns."""

import math

import numpy as np
from pymanopt.manifolds.manifold import RiemannianSubmanifold

from .._numerics import checks
from .._numerics.types import Array


class ComplexStiefel(RiemannianSubmanifold):
    """The complex ``n x r`` matrices with ``X* X = I``, in the metric ``Re trace(A* B)``.

    Args:
        n: The number of rows.
        r: The number of columns, at most ``n``.
    """

    def __init__(self, n: int, r: int) -> None:
        n, r = checks.integer(n, "n", 1), checks.integer(r, "r", 1)
        if r > n:
            raise ValueError(f"r must be at most n, got {r} and {n}")
        self.shape = (n, r)
        super().__init__(f"Complex Stiefel manifold St({n},{r})", 2 * n * r - r * r)

    @property
    def typical_dist(self) -> float:
        return math.sqrt(self.shape[1])

    def inner_product(
        self, point: Array, tangent_vector_a: Array, tangent_vector_b: Array
    ) -> float:
        return np.float64(np.sum(tangent_vector_a.conj() * tangent_vector_b).real)

    def norm(self, point: Array, tangent_vector: Array) -> float:
        return np.float64(np.linalg.norm(tangent_vector))

    def projection(self, point: Array, vector: Array) -> Array:
        return vector - point @ _hermitian_overlap(point, vector)

    to_tangent_space = projection

    def weingarten(
        self, point: Array, tangent_vector: Array, normal_vector: Array
    ) -> Array:
        return -self.projection(
            point, tangent_vector @ _hermitian_overlap(point, normal_vector)
        )

    def retraction(self, point: Array, tangent_vector: Array) -> Array:
        """Return the polar factor."""
        u, _, vt = np.linalg.svd(point + tangent_vector, full_matrices=False)
        return u @ vt

    def transport(self, point_a: Array, point_b: Array, tangent_vector_a: Array) -> Array:
        return self.projection(point_b, tangent_vector_a)

    def zero_vector(self, point: Array) -> Array:
        return np.zeros(self.shape, dtype=complex)

    def _draw(self) -> Array:
        return np.random.normal(size=self.shape) + 1j * np.random.normal(size=self.shape)

    def random_point(self) -> Array:
        return self.retraction(np.zeros(self.shape), self._draw())

    def random_tangent_vector(self, point: Array) -> Array:
        vector = self.projection(point, self._draw())
        return vector / self.norm(point, vector)


def _hermitian_overlap(first: Array, second: Array) -> Array:
    product = first.conj().T @ second
    return (product + product.conj().T) / 2
