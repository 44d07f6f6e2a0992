"""Open subsets of a linear space, whose metrics grow without bound at the rim."""

import abc
import math
from collections.abc import Callable

import numpy as np
from pymanopt.manifolds import PoincareBall, Positive, SymmetricPositiveDefinite
from pymanopt.manifolds.manifold import Manifold

from .._numerics.matrices import mirror_differences
from .._numerics.metric import DiagonalMetric, Metric
from .._numerics.types import Array, Operator, Sparse, Step, Weight
from .._numerics.vectors import norm, probe, symmetric_part
from ..costs._cost import Smooth
from ..manifolds import Structure
from ..regularizers import Regularizer
from ..regularizers._barriers import Barrier, NegativeDefinite, OpenBall, bounds
from ..regularizers._capabilities import Absolute, Poolable, Structured, offered, offers
from .chart import Chart, StructureChart
from .domain import Ability, Located
from .general import GeneralDomain
from .own_geometry import OwnSpace
from .subproblem import Multiplier
from .symmetric import keeps_symmetry, tie_mirrored_entries
from .tangent_space import TangentSpace

_MOST_OF_THE_WAY = 0.75
_LONGEST = 2.0  # a longer geodesic can end so near the rim that rounding holds it there
_SINGULAR = 1e-11  # of the diagonal: a smaller eigenvalue is lost in rounding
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


class ConeDomain(OpenDomain):
    """An open cone, on which the Euclidean alternation runs with its steps kept inside."""

    abilities = Ability.PROXIMAL_STEPS | Ability.NONCONVEX_STEPS
    prox_steps = 1  # the curvature varies too much for momentum
    splitting_steps = 12
    splitting_balance = 0.3

    def __init__(self, manifold: Manifold, regularizer: Regularizer) -> None:
        super().__init__(manifold, regularizer)
        # A rank is a structure whose points are factors, which the chart does not take.
        self.has_charts = offers(regularizer, Structured) and isinstance(
            regularizer.structure(self.linear_part(probe(self.shape))).point, np.ndarray
        )

    def free_prox(self) -> Callable[[Array, Step], Array]:
        return self.prox

    def landing_charge(self, landed: Located, array: Array) -> float:
        return 0.0

    def relaxation(self, start: Array) -> None:
        return None

    def has_lost_zeros(self, point: Array, proximal_point: Array) -> bool:
        return False

    def land(self, array: Array) -> Array:
        return self.nearest(array)

    @property
    def takes_metrics(self) -> bool:
        return bool(self.abilities) and offers(self.regularizer, Poolable)

    def metric_from(self, diagonal: Array) -> Array:
        return self.pool(self.linear_part(diagonal.reshape(self.shape)))

    def _penalty(self, point: Array) -> float:
        return math.inf if np.isnan(point).any() else super()._penalty(point)

    @abc.abstractmethod
    def raised(self, point: Array, gradient: Array) -> Array:
        """Undo :meth:`lowered`."""

    def chart(
        self,
        point: Array,
        gradient: Array,
        structure: Structure | None = None,
        multiplier: Multiplier = None,
    ) -> Chart:
        structure = structure or self.regularizer.structure(point)
        return _ConeChart(self, structure, gradient)


class _ConeChart(StructureChart):
    def __init__(self, domain: ConeDomain, structure: Structure, gradient: Array) -> None:
        super().__init__(domain.regularizer, structure, gradient)
        self._domain = domain

    def preconditioner(self, smooth: Smooth, step: Step) -> Operator:
        """Return the inverse of the metric, which is the Hessian of the cone's barrier."""
        shares = step / np.max(step)  # the caller has applied the steps, which this undoes
        return lambda vector: self.project(
            self._domain.raised(self._point, vector / shares)
        )


class PositiveDomain(ConeDomain):
    manifolds = (Positive,)

    def open_parts(self) -> list[tuple[slice, Barrier]]:
        size = math.prod(self.shape)
        barrier = bounds(np.full(size, -math.inf), np.zeros(size), strict=True)
        return [(slice(0, size), barrier)]

    def contains(self, array: Array) -> bool:
        return bool((array > 0).all())

    def lowered(self, point: Array, gradient: Array) -> Array:
        return gradient / point / point

    def raised(self, point: Array, gradient: Array) -> Array:
        return gradient * point * point

    def sizes(self, point: Array) -> Array:
        return point


class BallDomain(OpenDomain):
    manifolds = (PoincareBall,)

    def open_parts(self) -> list[tuple[slice, Barrier]]:
        size = self.shape[-1]
        starts = range(0, math.prod(self.shape), size)
        return [(slice(each, each + size), OpenBall()) for each in starts]

    def contains(self, array: Array) -> bool:
        return bool((np.sum(array * array, axis=-1) < 1).all())

    def lowered(self, point: Array, gradient: Array) -> Array:
        return gradient * self.manifold.conformal_factor(point) ** 2


class DefiniteDomain(ConeDomain):
    manifolds = (SymmetricPositiveDefinite,)

    def __init__(self, manifold: Manifold, regularizer: Regularizer) -> None:
        super().__init__(manifold, regularizer)
        if not keeps_symmetry(regularizer, self.shape):
            self.abilities, self.has_charts = Ability.NOTHING, False

    def open_parts(self) -> list[tuple[slice, Barrier]]:
        order = self.shape[-1]
        starts = range(0, math.prod(self.shape), order**2)
        return [(slice(each, each + order**2), NegativeDefinite(order)) for each in starts]

    def across_rim(self, point: Array) -> Array | None:
        lower = point * (1 - _SINGULAR * np.eye(self.shape[-1]))
        return None if self.contains(lower) else lower

    def l1_weights(self) -> Weight | None:
        absolute = offered(self.regularizer, Absolute)
        return absolute._l1_weights() if absolute else None

    def _fills_the_arrays(self) -> bool:
        return False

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

    def raised(self, point: Array, gradient: Array) -> Array:
        return symmetric_part(point @ gradient @ point)

    def linear_part(self, vector: Array) -> Array:
        return symmetric_part(vector)

    def normals(self, point: Array) -> Sparse:
        return mirror_differences(self.shape) / np.sqrt(2)

    def structure(self, point: Array) -> Structure:
        return tie_mirrored_entries(super().structure(point))
