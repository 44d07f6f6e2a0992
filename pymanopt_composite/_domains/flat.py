"""Linear spaces, whose structures come straight from the regularizer."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from pymanopt.manifolds import Euclidean
from pymanopt.manifolds.manifold import Manifold

from .._numerics.types import Array, Point, Shape, Step
from ..manifolds import FixedRank, Structure
from ..regularizers import Regularizer
from ..regularizers._capabilities import (
    Entrywise,
    Identifying,
    Poolable,
    Selectable,
    Structured,
    Zeroing,
    offered,
    offers,
)
from .chart import Chart, FixedRankChart, StructureChart
from .domain import Ability, Domain, Located
from .factor import Factor
from .subproblem import Multiplier
from .tangent_space import TangentSpace


class Linear(Domain):
    """What holds in a linear space, and so in a product of them."""

    abilities = Ability.PROXIMAL_STEPS | Ability.EXTRAPOLATION | Ability.NONCONVEX_STEPS
    splitting_step = 1.0

    def origin(self) -> Point:
        return np.zeros(self.shape)

    def default_start(self, convex: bool) -> Point:
        # For a cost that is not convex, zero may be a saddle.
        return self.origin() if convex else super().default_start(convex)

    def other_starts(self, point: Point) -> Iterator[Point]:
        # Logarithms and roots of the entries are the usual reason for a domain.
        yield from (self.linear_part(each) for each in (np.abs(point), np.ones(self.shape)))
        yield self.join([_identity(part.shape) for part in self.split(point)])
        yield self.linear_part(-np.abs(point))
        yield from super().other_starts(point)

    def relaxation(self, start: Point) -> None:
        return None

    def landing_charge(self, landed: Located, array: Point) -> float:
        return 0.0

    def has_lost_zeros(self, point: Point, proximal_point: Point) -> bool:
        return False

    def stretched(self, point: Point, factor: float) -> Point:
        return factor * point

    def shifted(self, point: Point, vector: Point) -> Point:
        return point + vector

    def first_radius(self, space: TangentSpace) -> float:
        return math.inf

    def least_curvature(self, bent: float) -> float:
        return 0.0

    def same_structure(self, first: Located, second: Located) -> bool:
        return first.structure.dim == second.structure.dim


def _identity(shape: Shape) -> Array:
    return (
        np.broadcast_to(np.eye(shape[-2], shape[-1]), shape) + 0.0
        if shape[1:]
        else np.ones(shape)
    )


class FlatDomain(Linear, Factor):
    """A linear space of arrays."""

    _fixed_rank_chart: type[StructureChart] = FixedRankChart

    def __init__(self, manifold: Manifold, regularizer: Regularizer) -> None:
        super().__init__(manifold, regularizer)
        self.has_charts = offers(regularizer, Structured)

    def _has_my_directions(self, point: Array, vector: Array, projected: Array) -> bool:
        straight = np.allclose(self.manifold.retraction(point, vector), point + vector)
        return straight and np.allclose(projected, vector)

    def probing_length(self, length: float, reach: float) -> float:
        return max(length, reach)

    def metric_from(self, diagonal: Array) -> Array:
        return self.pool(self.linear_part(diagonal.reshape(self.shape)))

    @property
    def takes_metrics(self) -> bool:
        return offers(self.regularizer, Poolable)

    def zero_point(self) -> Point | None:
        return self.origin() if offers(self.regularizer, Zeroing) else None

    def zeroing_weight(self, gradient: Point) -> float:
        zeroing = offered(self.regularizer, Zeroing)
        return 0.0 if zeroing is None else zeroing._zeroing_weight(gradient)

    def times(self, factor: float) -> Domain:
        return type(self)(self.manifold, factor * self.regularizer)

    def structure(self, point: Point) -> Structure:
        if (identifying := offered(self.regularizer, Identifying)) is not None:
            return identifying.structure(point)
        return super().structure(point)

    def ambient(self, structure: Structure) -> Point:
        if isinstance(structure.manifold, FixedRank):
            return np.asarray(structure.manifold.matrix(structure.point))
        return structure.point

    def chart(
        self,
        point: Point,
        gradient: Point,
        structure: Structure | None = None,
        multiplier: Multiplier = None,
    ) -> Chart:
        structure = structure or self.regularizer.structure(point)
        low_rank = isinstance(structure.manifold, FixedRank)
        kind = self._fixed_rank_chart if low_rank else StructureChart
        return kind(self.regularizer, structure, gradient)


class EuclideanDomain(FlatDomain):
    """All arrays of one shape."""

    manifolds = (Euclidean,)

    def free_entries(self) -> Array:
        return np.ones(self.shape, dtype=bool)

    def free_prox(self) -> Callable[[Array, Step], Array]:
        return self.prox

    def entrywise(self) -> Entrywise | None:
        return offered(self.regularizer, Entrywise)

    def selector(self) -> Callable[[Array], "EuclideanDomain"] | None:
        if (selectable := offered(self.regularizer, Selectable)) is None:
            return None
        return lambda indices: EuclideanDomain(
            Euclidean(*indices.shape), selectable._on_entries(indices, self.shape)
        )
