"""Open subsets of a linear space, whose metrics grow without bound at the rim."""

import abc

import numpy as np
from pymanopt.manifolds import PoincareBall, Positive, SymmetricPositiveDefinite
from pymanopt.manifolds.manifold import Manifold

from .._numerics.matrices import mirror_differences
from .._numerics.types import Array, Sparse
from .._numerics.vectors import norm, symmetric_part
from ..manifolds import Structure
from ..regularizers import Regularizer
from ..regularizers._capabilities import Structured, offers
from .general import GeneralDomain
from .own_geometry import OwnSpace
from .symmetric import keeps_symmetry, tie_mirrored_entries

_AT_RIM = 1e-7  # of the point's size


class OpenDomain(GeneralDomain):
    """Steps follow the manifold's metric, and stationarity is judged without it."""

    @abc.abstractmethod
    def contains(self, array: Array) -> bool: ...

    @abc.abstractmethod
    def lowered(self, point: Array, gradient: Array) -> Array:
        """Return the Euclidean gradient, given the Riemannian one."""

    def own_space(self, point: Array) -> OwnSpace:
        return _OpenSpace(self, point)

    def nearest(self, array: Array) -> Array:
        point = self.linear_part(array)
        return point if self.contains(point) else np.full(self.shape, np.nan)

    def project(self, point: Array, vector: Array) -> Array:
        return self.linear_part(vector)

    def stretched(self, point: Array, factor: float) -> Array | None:
        return factor * point if self.contains(factor * point) else None

    def least_curvature(self, bent: float) -> float:
        return 0.0

    def is_at_rim(self, point: Array, gradient: Array) -> bool:
        distance = _AT_RIM * max(norm(point), 1.0) / (norm(gradient) or 1.0)
        return not self.contains(point - distance * gradient)


class _OpenSpace(OwnSpace):
    radius = 2.0  # a longer step can end so near the rim that rounding holds it there

    def __init__(self, domain: OpenDomain, point: Array) -> None:
        super().__init__(domain.manifold, point)
        self._open_domain = domain

    def retract(self, vector: Array) -> Array:
        return self._open_domain.nearest(super().retract(vector))

    def lowered(self, gradient: Array) -> Array:
        return self._open_domain.lowered(self._point, gradient)


class PositiveDomain(OpenDomain):
    manifolds = (Positive,)

    def contains(self, array: Array) -> bool:
        return bool((array > 0).all())

    def lowered(self, point: Array, gradient: Array) -> Array:
        return gradient / point / point


class BallDomain(OpenDomain):
    manifolds = (PoincareBall,)

    def contains(self, array: Array) -> bool:
        return bool((np.sum(array * array, axis=-1) < 1).all())

    def lowered(self, point: Array, gradient: Array) -> Array:
        return gradient * self.manifold.conformal_factor(point) ** 2


class DefiniteDomain(OpenDomain):
    manifolds = (SymmetricPositiveDefinite,)

    def __init__(self, manifold: Manifold, regularizer: Regularizer) -> None:
        super().__init__(manifold, regularizer)
        structured = offers(regularizer, Structured)
        self.has_charts = structured and keeps_symmetry(regularizer, self.shape)

    def contains(self, array: Array) -> bool:
        try:
            return bool(np.isfinite(np.linalg.cholesky(array)).all())
        except np.linalg.LinAlgError:
            return False

    def lowered(self, point: Array, gradient: Array) -> Array:
        half = np.linalg.solve(point, gradient).swapaxes(-1, -2)
        return symmetric_part(np.linalg.solve(point, half))

    def linear_part(self, vector: Array) -> Array:
        return symmetric_part(vector)

    def normals(self, point: Array) -> Sparse:
        return mirror_differences(self.shape) / np.sqrt(2)

    def structure(self, point: Array) -> Structure:
        return tie_mirrored_entries(super().structure(point))
