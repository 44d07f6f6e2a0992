"""A regularizer made from two functions."""

import math
from collections.abc import Callable

import numpy as np

from .._numerics import checks
from .._numerics.lazy import lazy
from .._numerics.types import Array, Shape
from . import _pyproximal
from .regularizer import Regularizer, prox_argument


class Proximable(Regularizer):
    """A regularizer from its value and its prox, for the methods that need no more.

    Args:
        value: ``value(x)`` returns ``g(x)``. A bool is read as membership of a
            constraint set, which is PyProximal's convention. The set then also holds
            any point that the prox moves by no more than rounding.
        prox: ``prox(x, step)`` returns the proximal point.
        convex: Whether ``g`` is convex.
        max_step: The prox is defined for steps below this.
    """

    def __init__(
        self,
        value: Callable[[Array], float | bool],
        prox: Callable[[Array, float], Array],
        *,
        convex: bool = True,
        max_step: float = math.inf,
    ) -> None:
        for name, function in (("value", value), ("prox", prox)):
            if not callable(function):
                raise TypeError(f"{name} must be a function, got {function!r}")
        self._value, self._prox = value, prox
        self.convex = bool(convex)
        self.max_step = checks.number(max_step, "max_step", ends="(]")
        if _pyproximal.kinds(value):
            if prox == getattr(value, "prox", None):
                sharp = _pyproximal.sharpened(value)
                self._value, self._prox = sharp, sharp.prox
            self.convex &= _pyproximal.is_convex(value)
            self.max_step = min(self.max_step, _pyproximal.max_step(value))

    @lazy
    def _flat_shapes(self) -> dict[Shape, bool]:
        return {}

    def _argument(self, point: Array) -> Array:
        """Return a copy, which guards against a function that works in place."""
        if point.ndim > 1 and point.shape not in self._flat_shapes:
            operator = self._value
            flat = _pyproximal.kinds(operator) and _pyproximal.takes_flat(
                operator, point.shape
            )
            self._flat_shapes[point.shape] = bool(flat)
        return point.flatten() if self._flat_shapes.get(point.shape) else point.copy()

    def __call__(self, point: Array) -> float:
        argument = self._argument(checks.real_array(point, "point"))
        if _pyproximal.kinds(self._value):
            return _pyproximal.value(self._value, argument)
        value = self._value(argument)
        if isinstance(value, bool | np.bool_):
            return _pyproximal.indicator(bool(value), argument, self._prox)
        return float(value)

    def prox(self, point: Array, step: float) -> Array:
        point = prox_argument(self, point, step)
        argument = self._argument(point)
        result = checks.real_array(self._prox(argument, step), "the result of prox")
        if result.shape != argument.shape:
            raise ValueError(
                f"prox returned shape {result.shape} for a point of shape {point.shape}"
            )
        return result.reshape(point.shape).copy()  # the prox may reuse its buffer

    def __repr__(self) -> str:
        return "Proximable()"


def as_regularizer(candidate: object) -> Regularizer:
    """Accept any object that has a value and a prox."""
    if isinstance(candidate, Regularizer):
        return candidate
    if isinstance(candidate, type) or not (
        callable(candidate) and hasattr(candidate, "prox")
    ):
        raise TypeError(
            "regularizer must be an object with a value g(x) and a method "
            f"prox(x, step), such as L1(0.1), got {candidate!r}"
        )
    return Proximable(
        candidate,
        candidate.prox,
        convex=getattr(candidate, "convex", True),
        max_step=getattr(candidate, "max_step", math.inf),
    )
