"""Positive semidefinite matrices of a given rank."""

import numpy as np

from .._numerics import checks
from .._numerics.types import Array
from .._numerics.vectors import symmetric_part
from ._embedded import Embedded
from .top_eigenvalue import compose


class SemidefiniteRank(Embedded):
    """Symmetric positive semidefinite matrices of a fixed rank, as full arrays.

    The normal vectors are ``Q W Q'``, where ``Q`` spans the null space. The retraction
    keeps the largest eigenvalues.

    Args:
        size: The number of rows.
        rank: From 0 to ``size``.
    """

    def __init__(self, size: int, rank: int) -> None:
        size = checks.integer(size, "size", 1)
        self.rank = rank = checks.integer(rank, "rank")
        checks.number(rank, "rank", 0, size, "[]")
        name = f"Semidefinite {size}x{size} matrices of rank {rank}"
        super().__init__(name, rank * size - rank * (rank - 1) // 2, (size, size))
        self._last: tuple[Array, Array, Array] | None = None

    def _projectors(self, point: Array) -> tuple[Array, Array]:
        """Return the projector on the null space, and the pseudoinverse."""
        # A Newton step asks about one point many times.
        last = self._last
        if last is None or not np.array_equal(last[0], point):
            values, vectors = np.linalg.eigh(point)
            split = len(values) - self.rank
            null = vectors[:, :split]
            inverse = compose(1 / np.maximum(values[split:], 1e-150), vectors[:, split:])
            last = self._last = (point.copy(), null @ null.T, inverse)
        return last[1:]

    def projection(self, point: Array, vector: Array) -> Array:
        null, _ = self._projectors(point)
        return symmetric_part(vector - null @ vector @ null)

    def weingarten(
        self, point: Array, tangent_vector: Array, normal_vector: Array
    ) -> Array:
        _, inverse = self._projectors(point)
        return 2 * symmetric_part(inverse @ tangent_vector @ symmetric_part(normal_vector))

    def retraction(self, point: Array, tangent_vector: Array) -> Array:
        values, vectors = np.linalg.eigh(symmetric_part(point + tangent_vector))
        values[: len(values) - self.rank] = 0.0
        return compose(np.maximum(values, 0), vectors)

    def random_point(self) -> Array:
        factor = np.random.normal(size=(self.shape[0], self.rank))
        return factor @ factor.T
