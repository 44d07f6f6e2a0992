"""Symmetric matrices whose largest eigenvalue has a given multiplicity."""

import numpy as np

from .._numerics import checks
from .._numerics.types import Array
from .._numerics.vectors import symmetric_part
from ._embedded import Embedded


def compose(values: Array, vectors: Array) -> Array:
    return symmetric_part((vectors * values) @ vectors.T)


class TopEigenvalue(Embedded):
    """Symmetric matrices whose largest eigenvalue has a fixed multiplicity.

    The normal vectors are ``Q W Q'``, where ``Q`` spans the top eigenspace and
    ``W`` is symmetric with trace zero. The retraction averages the top eigenvalues.

    Args:
        size: The number of rows.
        multiplicity: From 1 to ``size``.
    """

    def __init__(self, size: int, multiplicity: int) -> None:
        size = checks.integer(size, "size", 1)
        self.multiplicity = count = checks.integer(multiplicity, "multiplicity", 1)
        checks.number(count, "multiplicity", 1, size, "[]")
        name = f"Symmetric {size}x{size} matrices with a {count}-fold top eigenvalue"
        dimension = (size * (size + 1) - count * (count + 1)) // 2 + 1
        super().__init__(name, dimension, (size, size))
        self._last: tuple[Array, Array, Array] | None = None

    def spectral_projectors(self, point: Array) -> tuple[Array, Array]:
        """Return the projector on the top eigenspace, and the reduced resolvent."""
        # A Newton step asks about one point many times.
        last = self._last
        if last is None or not np.array_equal(last[0], point):
            values, vectors = np.linalg.eigh(point)
            split = len(values) - self.multiplicity
            top = vectors[:, split:]
            gaps = values[split:].mean() - values[:split]
            resolvent = compose(1 / np.maximum(gaps, 1e-150), vectors[:, :split])
            last = self._last = (point.copy(), top @ top.T, resolvent)
        return last[1:]

    def projection(self, point: Array, vector: Array) -> Array:
        top, _ = self.spectral_projectors(point)
        block = top @ vector @ top
        return symmetric_part(vector - block + np.trace(block) / self.multiplicity * top)

    def weingarten(
        self, point: Array, tangent_vector: Array, normal_vector: Array
    ) -> Array:
        _, resolvent = self.spectral_projectors(point)
        return -2 * symmetric_part(
            resolvent @ tangent_vector @ symmetric_part(normal_vector)
        )

    def retraction(self, point: Array, tangent_vector: Array) -> Array:
        values, vectors = np.linalg.eigh(symmetric_part(point + tangent_vector))
        values[-self.multiplicity :] = values[-self.multiplicity :].mean()
        return compose(values, vectors)

    def random_point(self) -> Array:
        return self.retraction(np.random.normal(size=self.shape), np.zeros(self.shape))
