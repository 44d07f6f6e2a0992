"""The prox of a spectral function, with its subgradient and the derivative of that."""

import numpy as np

from .._numerics.jacobians import Curvature
from .._numerics.low_rank import svd
from .._numerics.types import Array
from .._numerics.vectors import symmetric_part
from ..manifolds.top_eigenvalue import compose
from ._proximal_pair import ProximalPair, water_level


def _slopes(rises: Array, runs: Array, held: Array, compliance: float) -> Array:
    """Return divided differences, in which a pair that is held has only the compliance."""
    spans = np.abs(runs) + compliance * np.abs(rises)
    slopes = np.divide(np.abs(rises), spans, out=np.zeros_like(spans), where=spans > 0)
    return np.where(held, 1 / compliance, slopes)


class _Eigenvalues(ProximalPair):
    """The point has the ``values``, and the subgradient the ``shares``."""

    def __init__(self, vectors: Array, values: Array, shares: Array, level: float) -> None:
        self._vectors, self._values, self._shares = vectors, values, shares
        self.point = compose(values + level, vectors).ravel()
        self.subgradient = compose(shares, vectors).ravel()

    def _free_part(self, turned: Array) -> Array:
        """Return what the structure allows of a change of the eigenvalues that it holds."""
        return np.zeros(())

    def curvature(self, compliance: float) -> Curvature:
        vectors, values, shares = self._vectors, self._values, self._shares
        held = np.outer(shares != 0, shares != 0)
        slopes = _slopes(
            shares - shares[:, None], values - values[:, None], held, compliance
        )

        def apply(vector: Array) -> Array:
            turned = vectors.T @ symmetric_part(vector.reshape(-1, *held.shape)) @ vectors
            turned -= self._free_part(turned)
            return (vectors @ (slopes * turned) @ vectors.T).reshape(vector.shape)

        return Curvature(apply, float(np.median(slopes)), explicit=False)


class Levelled(_Eigenvalues):
    """Of ``weight`` times the top eigenvalue."""

    def __init__(self, matrix: Array, weight: float, step: float) -> None:
        values, vectors = np.linalg.eigh(matrix)
        lowered = values - values[-1]
        level = water_level(lowered, step * weight)
        shares = np.maximum(lowered - level, 0)
        shares *= weight / shares.sum()
        super().__init__(vectors, np.minimum(lowered, level), shares, values[-1])
        self._tie = np.diag((shares > 0) / np.sqrt(np.count_nonzero(shares)))

    def _free_part(self, turned: Array) -> Array:
        return np.tensordot(turned, self._tie, 2)[:, None, None] * self._tie


class Clipped(_Eigenvalues):
    """Of the semidefinite cone."""

    def __init__(self, matrix: Array, step: float) -> None:
        values, vectors = np.linalg.eigh(matrix)
        super().__init__(vectors, np.maximum(values, 0), np.minimum(values, 0) / step, 0.0)


class Singular(ProximalPair):
    """Of ``weight`` times the nuclear norm."""

    def __init__(self, matrix: Array, weight: float, step: float) -> None:
        self._u, values, self._vt = svd(matrix)
        self._values = np.maximum(values - step * weight, 0)
        self._shares = np.minimum(values / step, weight)
        self.point = ((self._u * self._values) @ self._vt).ravel()
        self.subgradient = ((self._u * self._shares) @ self._vt).ravel()

    def curvature(self, compliance: float) -> Curvature:
        values, shares, zero = self._values, self._shares, self._values == 0
        held = np.outer(zero, zero)
        return singular_curvature(
            self._u,
            self._vt,
            _slopes(shares - shares[:, None], values - values[:, None], held, compliance),
            _slopes(shares + shares[:, None], values + values[:, None], held, compliance),
            _slopes(shares, values, zero, compliance),
        )


def singular_curvature(
    u: Array, vt: Array, stretch: Array, turn: Array, leave: Array
) -> Curvature:
    """Return the operator that is diagonal in the basis of a thin SVD.

    Its values are those on the symmetric part, on the skew part, and outside the bases.
    """
    tall = u.shape[0] >= vt.shape[1]
    left, right = (u, vt) if tall else (vt.T, u.T)

    def apply(vector: Array) -> Array:
        matrices = vector.reshape(-1, u.shape[0], vt.shape[1])
        turned = (matrices if tall else matrices.swapaxes(1, 2)) @ right.T
        core = left.T @ turned
        symmetric = symmetric_part(core)
        inside = stretch * symmetric + turn * (core - symmetric)
        product = ((turned - left @ core) * leave + left @ inside) @ right
        return (product if tall else product.swapaxes(1, 2)).reshape(vector.shape)

    return Curvature(apply, float(np.median(stretch)), explicit=False)
