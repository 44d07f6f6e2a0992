"""Open subsets of a linear space, whose metrics grow without bound at the rim."""

import abc

import numpy as np
from pymanopt.manifolds import PoincareBall, Positive, SymmetricPositiveDefinite
from pymanopt.manifolds.manifold import Manifold

from .._numerics.matrices import mirror_differences
from .._numerics.metric import DiagonalMetric, Metric
from .._numerics.types import Array, Sparse
from .._numerics.vectors import norm, symmetric_part
from ..manifolds import Structure
from ..regularizers import Regularizer
from ..regularizers._capabilities import Structured, offers
from .general import GeneralDomain
from .own_geometry import OwnSpace
from .symmetric import keeps_symmetry, tie_mirrored_entries
from .tangent_space import TangentSpace

_MOST_OF_THE_WAY = 0.75
_LONGEST = 2.0  # a longer geodesic can end so near the rim that rounding holds it there
_AT_RIM = 1e-7  # of the point's size


class OpenDomain(GeneralDomain):
    """Steps are straight, which keeps zeros, and stationarity is Euclidean."""

    @abc.abstractmethod
    def contains(self, array: Array) -> bool: ...

    @abc.abstractmethod
    def lowered(self, point: Array, gradient: Array) -> Array:
        """Return the Euclidean gradient, given the Riemannian one."""

    def sizes(self, point: Array) -> Array:
        """Return the natural size of each entry, up to a common factor."""
        return np.ones_like(point)

    def tangent_space(self, point: Array, metric: Metric) -> TangentSpace:
        return _StraightSpace(self, point)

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


class _StraightSpace(TangentSpace):
    """A step that would reach the rim follows the manifold's retraction instead."""

    def __init__(self, domain: OpenDomain, point: Array) -> None:
        super().__init__(domain, point, DiagonalMetric(domain.sizes(point) ** 2))
        self._open_domain = domain

    def retract(self, vector: Array) -> Array:
        if self._open_domain.contains(self._point + vector / _MOST_OF_THE_WAY):
            return super().retract(vector)
        own = self._open_domain.own_space(self._point)
        return own.retract(vector * min(1.0, _LONGEST / (own.length(vector) or 1.0)))


class _OpenSpace(OwnSpace):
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

    def sizes(self, point: Array) -> Array:
        return point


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

    def sizes(self, point: Array) -> Array:
        roots = np.sqrt(np.diagonal(point, axis1=-2, axis2=-1))
        return roots[..., :, None] * roots[..., None, :]

    def linear_part(self, vector: Array) -> Array:
        return symmetric_part(vector)

    def normals(self, point: Array) -> Sparse:
        return mirror_differences(self.shape) / np.sqrt(2)

    def structure(self, point: Array) -> Structure:
        return tie_mirrored_entries(super().structure(point))
