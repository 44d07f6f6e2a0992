"""Products of manifolds, packed into one vector."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse
from pymanopt.manifolds import Product

from .._numerics.metric import Metric
from .._numerics.types import (
    Array,
    ManifoldPoint,
    Operator,
    Point,
    Sparse,
    Step,
    TangentVector,
)
from .._numerics.vectors import flatten
from .._pymanopt import ProductTangentVector
from ..manifolds import Structure
from ..regularizers import Regularizer
from ..regularizers._barriers import Barrier
from ..regularizers.compound import Layout
from ..regularizers.sums import ByFactor
from .chart import Chart
from .domain import Ability, Domain
from .factor import Factor
from .flat import Linear
from .general import GeneralDomain
from .subproblem import Meter, Multiplier, Subproblem
from .tangent_space import ProductSpace, TangentSpace


class ProductDomain(Domain):
    """A product, with one regularizer for each factor."""

    def __init__(self, manifold: Product, factors: list[Factor]) -> None:
        self.manifold, self.factors = manifold, factors
        self.regularizer = [factor.regularizer for factor in factors]
        self._layout = Layout([factor.shape for factor in factors])
        self.shape = (self._layout.size,)
        self.has_charts = all(factor.has_charts for factor in factors)
        self.convex = all(factor.convex for factor in factors)
        self.max_step = min(factor.max_step for factor in factors)
        self.longest_step = max(factor.longest_step for factor in factors)
        self._embedded = not any(isinstance(each, GeneralDomain) for each in factors)
        abilities = [factor.abilities for factor in factors]
        self.abilities = functools.reduce(operator.and_, abilities)
        if Ability.PROXIMAL_STEPS in self.abilities:  # flat factors retract by adding
            self.abilities |= (
                functools.reduce(operator.or_, abilities) & Ability.RETRACTIONS
            )

    def split(self, array: Point) -> list[Point]:
        return self._layout.split(array)

    def join(self, parts: Iterable[Array]) -> Array:
        return flatten(parts)

    def by_factor(self, *arrays: Point) -> Iterator[tuple[Factor, list[Point]]]:
        """Yield each factor with its part of each array."""
        for factor, *parts in zip(self.factors, *map(self.split, arrays), strict=True):
            yield factor, parts

    def multipliers(self, multiplier: Multiplier) -> list[Multiplier]:
        return multiplier or [None] * len(self.factors)

    def _given(
        self, value: ManifoldPoint, name: str
    ) -> Iterator[tuple[Factor, ManifoldPoint]]:
        if not isinstance(value, list | tuple) or len(value) != len(self.factors):
            raise ValueError(
                f"{name} must be a list of {len(self.factors)} arrays, one for each factor"
            )
        return zip(self.factors, value, strict=True)

    def _side_by_side(self, operators: list[Operator]) -> Operator:
        return lambda vector: flatten(
            apply(part) for apply, part in zip(operators, self.split(vector), strict=True)
        )

    def pack(self, value: ManifoldPoint, name: str) -> Array:
        return flatten(factor.pack(part, name) for factor, part in self._given(value, name))

    def unpack(self, array: Array) -> list[Array]:
        return ProductTangentVector(self.split(array))

    def export(self, point: Array) -> list[Array]:
        return self.split(point)

    def enter(self, initial_point: ManifoldPoint) -> Array:
        given = self._given(initial_point, "initial_point")
        return flatten(factor.enter(part) for factor, part in given)

    def make_feasible(self, point: Array) -> Array:
        return flatten(each.make_feasible(*own) for each, own in self.by_factor(point))

    def unregularized(self) -> Domain:
        return product_of(self.manifold, [each.unregularized() for each in self.factors])

    def nearest(self, array: Array) -> Array:
        return flatten(each.nearest(*own) for each, own in self.by_factor(array))

    def land(self, array: Array) -> Array:
        return flatten(each.land(*own) for each, own in self.by_factor(array))

    def linear_part(self, vector: Array) -> Array:
        return flatten(each.linear_part(*own) for each, own in self.by_factor(vector))

    def project(self, point: Array, vector: Array) -> Array:
        return flatten(each.project(*own) for each, own in self.by_factor(point, vector))

    def tangent_space(self, point: Array, metric: Metric) -> TangentSpace:
        if self._embedded:
            return super().tangent_space(point, metric)
        spaces = [each.tangent_space(own, metric) for each, (own,) in self.by_factor(point)]
        return ProductSpace(self, spaces)

    def euclidean_gradient(self, point: Array, riemannian_gradient: Array) -> Array:
        shares = self.by_factor(point, riemannian_gradient)
        return flatten(each.euclidean_gradient(*own) for each, own in shares)

    def represent(self, point: Array, velocity: Array) -> Array:
        return flatten(
            each.represent(*own) for each, own in self.by_factor(point, velocity)
        )

    def euclidean_hessian(
        self, point: Array, gradient: Array, product: Array, vector: Array
    ) -> Array | None:
        shares = self.by_factor(point, gradient, product, vector)
        parts = [each.euclidean_hessian(*own) for each, own in shares]
        known = [part for part in parts if part is not None]
        return flatten(known) if len(known) == len(parts) else None

    def free_entries(self) -> Array:
        return np.concatenate([each.free_entries().ravel() for each in self.factors])

    def open_parts(self) -> list[tuple[slice, Barrier]]:
        return [
            (slice(start + part.start, start + part.stop), barrier)
            for start, each in zip(self._layout.starts, self.factors, strict=True)
            for part, barrier in each.open_parts()
        ]

    def least_curvature(self, bent: float) -> float:
        return max(each.least_curvature(bent) for each in self.factors)

    def across_rim(self, point: Array) -> Array | None:
        parts = [(each.across_rim(own), own) for each, (own,) in self.by_factor(point)]
        if all(part is None for part, _ in parts):
            return None
        return flatten(own if part is None else part for part, own in parts)

    def is_at_rim(self, point: Array, gradient: Array) -> bool:
        return any(each.is_at_rim(*own) for each, own in self.by_factor(point, gradient))

    def stretched(self, point: Array, factor: float) -> Array | None:
        """Stretch the factors that allow it."""
        parts = [
            (each.stretched(own, factor), own) for each, (own,) in self.by_factor(point)
        ]
        if all(part is None for part, _ in parts):
            return None
        return flatten(own if part is None else part for part, own in parts)

    @property
    def takes_metrics(self) -> bool:
        return self._embedded and any(each.takes_metrics for each in self.factors)

    def metric_from(self, diagonal: Array) -> Array:
        return flatten(each.metric_from(*own) for each, own in self.by_factor(diagonal))

    def hidden_mapping(self, point: Array, step: Step) -> Array:
        return flatten(
            np.broadcast_to(each.hidden_mapping(*own), each.shape)
            for each, own in self.by_factor(point, step)
        )

    def retract(self, name: str, point: Array, vector: Array) -> Array:
        return flatten(
            each.retract(name, *own) for each, own in self.by_factor(point, vector)
        )

    def invert(self, name: str, point: Array, target: Array) -> tuple[Array, Operator]:
        inverses = [each.invert(name, *own) for each, own in self.by_factor(point, target)]
        vectors, adjoints = zip(*inverses, strict=True)
        return flatten(vectors), self._side_by_side(list(adjoints))

    def normal_bend(self, point: Array, gradient: Array) -> Operator:
        return self._side_by_side(
            [each.normal_bend(*own) for each, own in self.by_factor(point, gradient)]
        )

    def bending(self, move: Array, multiplier: Multiplier) -> float:
        shares = zip(
            self.factors, self.split(move), self.multipliers(multiplier), strict=True
        )
        return sum(each.bending(*own) for each, *own in shares)

    def probing_length(self, length: float, reach: float) -> float:
        return max(each.probing_length(length, reach) for each in self.factors)

    @property
    def layout(self) -> Layout:
        return self._layout

    def _whole(self) -> Regularizer:
        return ByFactor([each._whole() for each in self.factors])

    def shares(self, point: Array, subgradient: Array) -> list[tuple[Point, Point]]:
        by_factor = self.by_factor(point, subgradient)
        return [pair for each, own in by_factor for pair in each.shares(*own)]

    def normals(self, point: Array) -> Sparse | None:
        parts = [each.normals(*own) for each, own in self.by_factor(point)]
        return self._blocks(parts, square=False)

    def bend_matrix(self, point: Array, gradient: Array) -> Sparse | None:
        parts = [each.bend_matrix(*own) for each, own in self.by_factor(point, gradient)]
        return self._blocks(parts, square=True)

    def _blocks(self, parts: list[Sparse | None], *, square: bool) -> Sparse | None:
        if all(part is None for part in parts):
            return None
        sizes = (math.prod(each.shape) for each in self.factors)
        blocks = [
            scipy.sparse.csr_array((size * square, size)) if part is None else part
            for part, size in zip(parts, sizes, strict=True)
        ]
        return scipy.sparse.csr_array(scipy.sparse.block_diag(blocks))

    def _penalty(self, point: Array) -> float:
        return sum(each.penalty(*own) for each, own in self.by_factor(point))

    def prox(self, array: Array, step: Step) -> Array:
        shares = self.by_factor(array, step)
        return flatten(
            each.prox(own, each.usable_step(size)) for each, (own, size) in shares
        )

    def prox_jacobian(self, proximal_point: Array, step: Step) -> Operator | None:
        found = [
            each.prox_jacobian(own, each.usable_step(size))
            for each, (own, size) in self.by_factor(proximal_point, step)
        ]
        return None if None in found else self._side_by_side(list(filter(None, found)))

    def pool(self, values: Array) -> Array:
        return flatten(each.pool(*own) for each, own in self.by_factor(values))

    def subproblem(self, meter: Meter) -> Subproblem:
        return ProductSubproblem(self, meter)

    def gradient_mapping(
        self, point: Array, gradient: Array, proximal_point: Array, step: Step
    ) -> Array:
        shares = self.by_factor(point, gradient, proximal_point, step)
        return flatten(each.gradient_mapping(*own) for each, own in shares)

    def zero_point(self) -> Array | None:
        zeros = [each.zero_point() for each in self.factors]
        return None if any(zero is None for zero in zeros) else np.zeros(self.shape)

    def zeroing_weight(self, gradient: Array) -> float:
        return max(each.zeroing_weight(*own) for each, own in self.by_factor(gradient))

    def structure(self, point: Array) -> Structure:
        parts = [each.structure(*own) for each, own in self.by_factor(point)]
        manifold = Product([part.manifold for part in parts])
        return Structure(manifold, [part.point for part in parts])

    def ambient(self, structure: Structure) -> Array:
        shares = zip(self.factors, _factor_structures(structure), strict=True)
        return flatten(each.ambient(own) for each, own in shares)

    def chart(
        self,
        point: Array,
        gradient: Array,
        structure: Structure | None = None,
        multiplier: Multiplier = None,
    ) -> Chart:
        shares = zip(
            self.factors,
            self.split(point),
            self.split(gradient),
            _factor_structures(structure) if structure else self.split(None),
            self.multipliers(multiplier),
            strict=True,
        )
        return ProductChart([each.chart(*own) for each, *own in shares], self._layout)


class _LinearProduct(Linear, ProductDomain):
    pass


def product_of(manifold: Product, factors: list[Factor]) -> ProductDomain:
    linear = all(isinstance(factor, Linear) for factor in factors)
    return (_LinearProduct if linear else ProductDomain)(manifold, factors)


def _factor_structures(structure: Structure) -> list[Structure]:
    return list(map(Structure, structure.manifold.manifolds, structure.point))


class ProductSubproblem:
    """The subproblem splits over the factors. Its multiplier is a list of theirs."""

    def __init__(self, domain: ProductDomain, meter: Meter) -> None:
        self._domain = domain
        self._parts = [factor.subproblem(meter) for factor in domain.factors]

    def solve(
        self, point: Array, gradient: Array, step: Step, multiplier: Multiplier, rough: bool
    ) -> tuple[Array, Array, Multiplier]:
        domain = self._domain
        shares = domain.by_factor(point, gradient, step)
        solutions = [
            part.solve(own[0], own[1], factor.usable_step(own[2]), known, rough)
            for part, known, (factor, own) in zip(
                self._parts, domain.multipliers(multiplier), shares, strict=True
            )
        ]
        points, gradients, multipliers = zip(*solutions, strict=True)
        return flatten(points), flatten(gradients), list(multipliers)


class ProductChart(Chart):
    """The charts of the factors, side by side."""

    def __init__(self, charts: list[Chart], ambient: Layout) -> None:
        self._charts, self._ambient = charts, ambient
        self._tangent = Layout([chart.gradient.shape for chart in charts])
        self.gradient = flatten([chart.gradient for chart in charts])
        self.dimension = sum(chart.dimension for chart in charts)
        self.drifts = any(chart.drifts for chart in charts)

    def _with(self, parts: list[Point]) -> Iterator[tuple[Chart, Point]]:
        return zip(self._charts, parts, strict=True)

    def project(self, vector: Array) -> Array:
        shares = self._with(self._ambient.split(vector))
        return flatten(chart.project(own) for chart, own in shares)

    def embed(self, vector: Array) -> Array:
        shares = self._with(self._tangent.split(vector))
        return flatten(chart.embed(own) for chart, own in shares)

    def hessian(self, vector: Array, smooth_product: Array) -> Array:
        parts = self._tangent.split(vector), self._ambient.split(smooth_product)
        shares = zip(self._charts, *parts, strict=True)
        return flatten(chart.hessian(*own) for chart, *own in shares)

    def retract(self, vector: Array, *, clip: bool = True) -> Array:
        shares = self._with(self._tangent.split(vector))
        return flatten(chart.retract(own, clip=clip) for chart, own in shares)

    def clip(self, trial: Array) -> Array:
        shares = self._with(self._ambient.split(trial))
        return flatten(chart.clip(own) for chart, own in shares)

    def pack(self, tangent_vector: TangentVector) -> Array:
        return flatten(chart.pack(own) for chart, own in self._with(tangent_vector))

    def unpack(self, vector: Array) -> TangentVector:
        shares = self._with(self._tangent.split(vector))
        return ProductTangentVector(chart.unpack(own) for chart, own in shares)
