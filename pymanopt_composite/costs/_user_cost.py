"""A ``pymanopt.Problem`` as a smooth term."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pymanopt import Problem

from .._backends import reverse_mode
from .._geometries import FixedRankFactors, Geometry
from .._numerics import checks
from .._numerics.types import Array, ManifoldPoint
from .._pymanopt import (
    ambient_hessian,
    autograd_cost,
    has_riemannian_derivatives,
    has_written_hessian,
)
from ._cost import Evaluation, Smooth


class UserCost(Smooth):
    """A cost of any backend, on points that are packed into one array.

    Riemannian derivatives are turned into the Euclidean ones of an extension of the cost
    that is level along the normals.
    """

    _verified = False

    def __init__(self, problem: Problem, geometry: Geometry) -> None:
        self._problem, self._geometry = problem, geometry
        self._riemannian = has_riemannian_derivatives(problem)
        # The backends conjugate complex Hessian products in different ways.
        self._has_hessian = not geometry.is_complex or has_written_hessian(problem)
        # Autograd spends most of a product on tracing, which one record does for all.
        self._recorded = reverse_mode(cost) if (cost := autograd_cost(problem)) else None

    def _evaluate(self, point: Array) -> Evaluation:
        if np.isnan(point).any():  # a step has left the manifold; the user's code may raise
            return Evaluation(lambda: math.nan, lambda: point, lambda _: point)
        gradient = functools.cache(lambda: self._gradient(point))
        operator = functools.cache(lambda: self._operator(point))
        return Evaluation(
            lambda: self._value(point),
            gradient,
            lambda vector: self._hessian(point, gradient, operator, vector),
        )

    def _value(self, point: Array) -> float:
        value = np.asarray(self._problem.cost(self._geometry.unpack(point)))
        if value.size != 1:
            raise ValueError(f"cost must return a number, got the shape {value.shape}")
        return checks.real_array(value, "the value of cost").item()

    def _gradient(self, point: Array) -> Array:
        problem, geometry = self._problem, self._geometry
        try:
            if not self._riemannian:
                gradient = problem.euclidean_gradient(geometry.unpack(point))
                return geometry.pack(gradient, "euclidean_gradient")
            gradient = problem.riemannian_gradient(geometry.unpack(point))
        except NotImplementedError as error:
            raise ValueError(
                "cost has no gradient: pass euclidean_gradient, or decorate it with a "
                "backend that differentiates, such as pymanopt.function.autograd"
            ) from error
        except RuntimeError as error:
            if "does not require grad" not in str(error):
                raise
            return np.zeros_like(point)  # PyTorch refuses to differentiate a constant
        if isinstance(geometry, FixedRankFactors):
            raise ValueError("on FixedRankEmbedded, give euclidean_gradient in (u, s, vt)")
        parts = self._by_factor(point, geometry.pack(gradient, "riemannian_gradient"))
        return geometry.join([each.euclidean_gradient(*own) for each, *own in parts])

    def _by_factor(self, *arrays: Array) -> Iterator[tuple[Any, ...]]:
        return zip(self._geometry.factors, *map(self._geometry.split, arrays), strict=True)

    def _operator(self, point: Array) -> Callable[[Array], ManifoldPoint]:
        problem, geometry = self._problem, self._geometry
        if self._recorded:
            replay = self._recorded.second_derivative(geometry.split(point), np.ones(1))
            return lambda vector: geometry.unpack(
                geometry.join(replay(geometry.split(vector)))
            )
        hessian = (
            problem.riemannian_hessian if self._riemannian else ambient_hessian(problem)
        )
        return lambda vector: hessian(geometry.unpack(point), geometry.unpack(vector))

    def _hessian(
        self,
        point: Array,
        gradient: Callable[[], Array],
        operator: Callable[[], Callable[[Array], ManifoldPoint]],
        vector: Array,
    ) -> Array | None:
        """Return the product, or ``None`` if the backend cannot give it."""
        if not self._has_hessian:
            return None
        problem, geometry = self._problem, self._geometry
        if self._riemannian:
            parts = self._by_factor(point, vector)
            vector = geometry.join(
                [each.own_space(at).represent(own) for each, at, own in parts]
            )
        try:
            given = operator()(vector)
        except Exception as error:  # each backend refuses in its own ways
            if has_written_hessian(problem) and not isinstance(error, NotImplementedError):
                raise
            self._has_hessian = False
            return None
        product = geometry.pack(given, "the Hessian of cost")
        if not np.isfinite(product).all():  # as for a power 1.5, or a norm, at zero
            return None
        if not self._riemannian:
            return product
        parts = self._by_factor(point, gradient(), product, vector)
        products = [each.euclidean_hessian(*own) for each, *own in parts]
        return None if any(each is None for each in products) else geometry.join(products)
