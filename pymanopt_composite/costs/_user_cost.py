"""A ``pymanopt.Problem`` as a smooth term."""

import functools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from pymanopt import Problem

from .._backends import reverse_mode
from .._numerics import checks
from .._numerics.types import Array, ManifoldPoint
from .._pymanopt import (
    ambient_hessian,
    autograd_cost,
    has_riemannian_derivatives,
    has_written_hessian,
)
from ._cost import Evaluation, Smooth


class Layout(Protocol):
    """The part of a domain that translates from the manifold's terms into arrays."""

    is_complex: bool

    def pack(self, value: ManifoldPoint, name: str) -> Array: ...

    def split(self, array: Array) -> list[Array]: ...

    def join(self, parts: list[Array]) -> Array: ...

    def unpack(self, array: Array) -> ManifoldPoint: ...

    def represent(self, point: Array, velocity: Array) -> Array: ...

    def euclidean_gradient(self, point: Array, riemannian_gradient: Array) -> Array: ...

    def euclidean_hessian(
        self, point: Array, gradient: Array, product: Array, vector: Array
    ) -> Array | None: ...


class UserCost(Smooth):
    """A cost of any backend, on points that are packed into one array.

    Riemannian derivatives are turned into the Euclidean ones of an extension of the cost
    that is level along the normals.
    """

    _verified = False

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem, self._layout = problem, layout
        self._riemannian = has_riemannian_derivatives(problem)
        # The backends conjugate complex Hessian products in different ways.
        self._has_hessian = not layout.is_complex or has_written_hessian(problem)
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
        value = np.asarray(self._problem.cost(self._layout.unpack(point)))
        if value.size != 1:
            raise ValueError(f"cost must return a number, got the shape {value.shape}")
        return checks.real_array(value, "the value of cost").item()

    def _gradient(self, point: Array) -> Array:
        problem, layout = self._problem, self._layout
        try:
            if not self._riemannian:
                gradient = problem.euclidean_gradient(layout.unpack(point))
                return layout.pack(gradient, "euclidean_gradient")
            gradient = problem.riemannian_gradient(layout.unpack(point))
        except NotImplementedError as error:
            raise ValueError(
                "cost has no gradient: pass euclidean_gradient, or decorate it with a "
                "backend that differentiates, such as pymanopt.function.autograd"
            ) from error
        except RuntimeError as error:
            if "does not require grad" not in str(error):
                raise
            return np.zeros_like(point)  # PyTorch refuses to differentiate a constant
        return layout.euclidean_gradient(
            point, layout.pack(gradient, "riemannian_gradient")
        )

    def _operator(self, point: Array) -> Callable[[Array], ManifoldPoint]:
        problem, layout = self._problem, self._layout
        if self._recorded:
            replay = self._recorded.bend(layout.split(point), np.ones(1))
            return lambda vector: layout.unpack(layout.join(replay(layout.split(vector))))
        hessian = (
            problem.riemannian_hessian if self._riemannian else ambient_hessian(problem)
        )
        return lambda vector: hessian(layout.unpack(point), layout.unpack(vector))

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
        problem, layout = self._problem, self._layout
        if self._riemannian:
            vector = layout.represent(point, vector)
        try:
            given = operator()(vector)
        except Exception as error:  # each backend refuses in its own ways
            if has_written_hessian(problem) and not isinstance(error, NotImplementedError):
                raise
            self._has_hessian = False
            return None
        product = layout.pack(given, "the Hessian of cost")
        if not np.isfinite(product).all():  # as for a power 1.5, or a norm, at zero
            return None
        if self._riemannian:
            return layout.euclidean_hessian(point, gradient(), product, vector)
        return product
