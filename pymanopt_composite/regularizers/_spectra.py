"""The prox of a spectral function, with its subgradient and the derivative of that."""

import abc

import numpy as np

from .._numerics.jacobians import Curvature
from .._numerics.low_rank import svd
from .._numerics.types import Array
from .._numerics.vectors import symmetric_part
from ..manifolds.top_eigenvalue import compose


def water_level(values: Array, volume: float) -> float:
    """Return the level that leaves ``sum(max(values - level, 0)) == volume``."""
    descending = np.sort(values, axis=None)[::-1]
    return float(((np.cumsum(descending) - volume) / np.arange(1, values.size + 1)).max())


class SpectralPair(abc.ABC):
    """A proximal point and its subgradient, both flat."""

    point: Array
    subgradient: Array

    @abc.abstractmethod
    def curvature(self, compliance: float) -> Curvature:
        """Return ``dy / d(point + compliance * y)``, for the subgradient ``y``.

        With the step of the prox as the compliance, that is the envelope's Hessian.
        """


def _slopes(rises: Array, runs: Array, held: Array, compliance: float) -> Array:
    """Return divided differences, in which a pair that is held has only the compliance."""
    spans = np.abs(runs) + compliance * np.abs(rises)
    slopes = np.divide(np.abs(rises), spans, out=np.zeros_like(spans), where=spans > 0)
    return np.where(held, 1 / compliance, slopes)


class Eigenvalues(SpectralPair):
    """Of ``weight`` times the top eigenvalue."""

    def __init__(self, matrix: Array, weight: float, step: float) -> None:
        values, self._vectors = np.linalg.eigh(matrix)
        lowered = values - values[-1]
        level = water_level(lowered, step * weight)
        self._values, shares = np.minimum(lowered, level), np.maximum(lowered - level, 0)
        self._shares = shares * (weight / shares.sum())
        self.point = compose(self._values + values[-1], self._vectors).ravel()
        self.subgradient = compose(self._shares, self._vectors).ravel()

    def curvature(self, compliance: float) -> Curvature:
        vectors = self._vectors
        values = self._values
        shares = self._shares
        top = self._shares > 0
        slopes = _slopes(
            shares - shares[:, None],
            values - values[:, None],
            np.outer(top, top),
            compliance,
        )
        tie = np.diag(top / np.sqrt(top.sum()))

        def apply(vector: Array) -> Array:
            turned = vectors.T @ symmetric_part(vector.reshape(-1, *tie.shape)) @ vectors
            turned -= np.tensordot(turned, tie, 2)[:, None, None] * tie
            return (vectors @ (slopes * turned) @ vectors.T).reshape(vector.shape)

        return Curvature(apply, float(np.median(slopes)), explicit=False)


class Singular(SpectralPair):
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
