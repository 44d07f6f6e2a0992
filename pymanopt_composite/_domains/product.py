"""Products of manifolds, packed into one vector."""

import math
from typing import Any

import numpy as np
from pymanopt.manifolds import Product

from .._numerics.types import Array, Operator, Step
from .._numerics.vectors import flatten
from .._pymanopt import ProductTangentVector
from ..manifolds import Structure
from .domain import Chart, Domain


class _Layout:
    """Arrays of several shapes, laid end to end."""

    def __init__(self, shapes: list[tuple[int, ...]]) -> None:
        ends = np.cumsum([math.prod(shape) for shape in shapes]).tolist()
        self._parts = list(zip(map(slice, [0, *ends], ends), shapes, strict=False))
        self.size = ends[-1]

    def split(self, array: Any) -> list[Any]:
        """Return views of the parts. A number, such as a step, is shared by all."""
        if np.ndim(array) == 0:
            return [array] * len(self._parts)
        return [array[part].reshape(shape) for part, shape in self._parts]


def _each(
    owners: list[Any], method: str, *arguments: list[Any], **options: Any
) -> list[Any]:
    """Call a method of each factor on that factor's share of the arguments."""
    return [
        getattr(owner, method)(*shares, **options)
        for owner, *shares in zip(owners, *arguments, strict=True)
    ]


class ProductDomain(Domain):
    """A product, with one regularizer for each factor."""

    def __init__(self, manifold: Product, factors: list[Domain]) -> None:
        self.manifold, self._factors = manifold, factors
        self.regularizer = [factor.regularizer for factor in factors]
        self._layout = _Layout([factor.shape for factor in factors])
        self.shape = (self._layout.size,)
        self.geometries = frozenset().union(*(factor.geometries for factor in factors))
        self.has_charts = all(factor.has_charts for factor in factors)
        self.convex = all(factor.convex for factor in factors)
        self.max_step = min(factor.max_step for factor in factors)

    @property
    def factors(self) -> list[Domain]:
        return self._factors

    def split(self, array: Any) -> list[Any]:
        return self._layout.split(array)

    def join(self, parts: list[Array]) -> Array:
        return flatten(parts)

    def _map(self, method: str, *arrays: Any) -> list[Any]:
        return _each(self._factors, method, *map(self.split, arrays))

    def _parts(self, value: Any, name: str) -> list[Any]:
        if not isinstance(value, list | tuple) or len(value) != len(self._factors):
            raise ValueError(
                f"{name} must be a list of {len(self._factors)} arrays, one for each factor"
            )
        return list(value)

    def pack(self, value: Any, name: str) -> Array:
        return flatten(_each(self._factors, "pack", self._parts(value, name), name=name))

    def unpack(self, array: Array) -> list[Array]:
        return ProductTangentVector(self.split(array))

    def export(self, point: Array) -> list[Array]:
        return self.split(point)

    def enter(self, initial_point: Any) -> Array:
        return flatten(
            _each(self._factors, "enter", self._parts(initial_point, "initial_point"))
        )

    def make_feasible(self, point: Array) -> Array:
        return flatten(self._map("make_feasible", point))

    def nearest(self, array: Array) -> Array:
        return flatten(self._map("nearest", array))

    def land(self, array: Array) -> Array:
        return flatten(self._map("land", array))

    def linear_part(self, vector: Array) -> Array:
        return flatten(self._map("linear_part", vector))

    def project(self, point: Array, vector: Array) -> Array:
        return flatten(self._map("project", point, vector))

    def normal_bend(self, point: Array, gradient: Array) -> Operator:
        bends = self._map("normal_bend", point, gradient)
        return lambda vector: flatten(_each(bends, "__call__", self.split(vector)))

    def bending(self, move: Array) -> float:
        return sum(self._map("bending", move))

    def penalty(self, point: Array) -> float:
        return sum(self._map("penalty", point))

    def prox(self, array: Array, step: Step) -> Array:
        return flatten(self._map("prox", array, step))

    def tangent_part(self, point: Array, vector: Array) -> Array:
        return flatten(self._map("tangent_part", point, vector))

    def pool(self, values: Array) -> Array:
        return flatten(self._map("pool", values))

    def gradient_mapping(
        self, point: Array, gradient: Array, proximal_point: Array, step: Step
    ) -> Array:
        return flatten(self._map("gradient_mapping", point, gradient, proximal_point, step))

    def structure(self, point: Array) -> Structure:
        parts = self._map("structure", point)
        manifold = Product([part.manifold for part in parts])
        return Structure(manifold, [part.point for part in parts])

    def ambient(self, structure: Structure) -> Array:
        return flatten(_each(self._factors, "ambient", _factor_structures(structure)))

    def chart(
        self, point: Array, gradient: Array, structure: Structure | None = None
    ) -> Chart:
        parts = _factor_structures(structure) if structure else self.split(None)
        charts = _each(
            self._factors, "chart", self.split(point), self.split(gradient), parts
        )
        return ProductChart(charts, self._layout)


def _factor_structures(structure: Structure) -> list[Structure]:
    return list(map(Structure, structure.manifold.manifolds, structure.point))


class ProductChart(Chart):
    """The charts of the factors, side by side."""

    def __init__(self, charts: list[Chart], ambient: _Layout) -> None:
        self._charts, self._ambient = charts, ambient
        self._tangent = _Layout([chart.gradient.shape for chart in charts])
        self.gradient = flatten([chart.gradient for chart in charts])
        self.dimension = sum(chart.dimension for chart in charts)

    def project(self, vector: Array) -> Array:
        return flatten(_each(self._charts, "project", self._ambient.split(vector)))

    def embed(self, vector: Array) -> Array:
        return flatten(_each(self._charts, "embed", self._tangent.split(vector)))

    def hessian(self, vector: Array, smooth_product: Array) -> Array:
        parts = self._tangent.split(vector), self._ambient.split(smooth_product)
        return flatten(_each(self._charts, "hessian", *parts))

    def retract(self, vector: Array, *, clip: bool = True) -> Array:
        return flatten(
            _each(self._charts, "retract", self._tangent.split(vector), clip=clip)
        )

    def pack(self, tangent_vector: Any) -> Array:
        return flatten(_each(self._charts, "pack", tangent_vector))

    def unpack(self, vector: Array) -> Any:
        return ProductTangentVector(
            _each(self._charts, "unpack", self._tangent.split(vector))
        )
