"""The largest eigenvalue of a symmetric matrix."""

import math

import numpy as np

from .._numerics import checks
from .._numerics.jacobians import Curvature
from .._numerics.matrices import mirror_differences
from .._numerics.types import Array, Shape
from .._numerics.vectors import norm, symmetric_part
from ..manifolds import Structure, TopEigenvalue
from ..manifolds.top_eigenvalue import compose
from ._barriers import Barrier, Several, equalities
from ._barriers import TopEigenvalue as TopEigenvalueBarrier
from ._spectra import Eigenvalues, SpectralPair, water_level
from .regularizer import Derivatives, Regularizer, prox_argument, reweighted, scalar_weight

_ASYMMETRY = 1e-12  # what products of symmetric factors may leave
_TIED = 1e-14  # the rounding of an eigenvalue, for each row
_NO_WEIGHT = 1e-100  # it stands for zero, where shares of the weight are needed


class _OfAnyMatrix(Eigenvalues):
    """The skew part of the argument is held at zero."""

    def curvature(self, compliance: float) -> Curvature:
        symmetric, size = super().curvature(compliance), len(self._vectors)

        def apply(vector: Array) -> Array:
            matrices = vector.reshape(-1, size, size)
            skew = (matrices - symmetric_part(matrices)).reshape(vector.shape)
            return symmetric.apply(vector) + skew / compliance

        return symmetric._replace(apply=apply)


class MaxEigenvalue(Regularizer):
    """``weight`` times the largest eigenvalue, and infinite off the symmetric matrices.

    Use it on ``Symmetric(n)`` or ``Euclidean(n, n)``.

    Args:
        weight: A nonnegative number.
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = scalar_weight(weight)

    def __call__(self, point: Array) -> float:
        point = checks.real_array(point, "point")
        self.check_shape(point.shape)
        if norm(point - point.T) > _ASYMMETRY * norm(point):
            return math.inf
        return self.weight * float(np.linalg.eigvalsh(point)[-1])

    def prox(self, point: Array, step: float) -> Array:
        point = prox_argument(self, point, step)
        self.check_shape(point.shape)
        values, vectors = np.linalg.eigh(symmetric_part(point))
        return compose(np.minimum(values, water_level(values, step * self.weight)), vectors)

    def check_shape(self, shape: Shape) -> None:
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"MaxEigenvalue needs square matrices, got the shape {shape}")

    def structure(self, point: Array) -> Structure:
        point = checks.real_array(point, "point")
        values = np.linalg.eigvalsh(point)
        tied = values[-1] - values <= _TIED * len(values) * np.abs(values).max()
        return Structure(TopEigenvalue(len(values), int(tied.sum())), point)

    def derivatives(self, structure: Structure) -> Derivatives:
        top, resolvent = structure.manifold.spectral_projectors(structure.point)
        share = self.weight / structure.manifold.multiplicity
        return Derivatives(
            share * top, lambda vector: 2 * share * symmetric_part(resolvent @ vector @ top)
        )

    def _times(self, factor: float) -> Regularizer:
        return reweighted(self, factor)

    def _pair(self, argument: Array, step: float) -> SpectralPair:
        return _OfAnyMatrix(symmetric_part(argument), self.weight or _NO_WEIGHT, step)

    def _barrier(self, sample: Array) -> Barrier:
        size = len(sample)
        parts: list[Barrier] = (
            [TopEigenvalueBarrier(size, self.weight)] if self.weight else []
        )
        if norm(sample - sample.T) > _ASYMMETRY * norm(sample):
            parts.append(equalities(mirror_differences(sample.shape)))
        return Several(parts)
