"""A regularizer made from two functions."""

import math
from collections.abc import Callable

import numpy as np

from .._numerics import checks
from .._numerics.types import Array
from .regularizer import Regularizer, prox_argument


class Proximable(Regularizer):
    """A regularizer from its value and its prox, for the methods that need no more.

    Args:
        value: ``value(x)`` returns ``g(x)``. A bool is read as membership of a
            constraint set, which is PyProximal's convention.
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

    def __call__(self, point: Array) -> float:
        value = self._value(checks.real_array(point, "point"))
        if isinstance(value, bool | np.bool_):
            return 0.0 if value else math.inf
        return float(value)

    def prox(self, point: Array, step: float) -> Array:
        point = prox_argument(self, point, step)
        # Both copies guard against a prox that works in place or reuses a buffer.
        result = checks.real_array(self._prox(point.copy(), step), "the result of prox")
        if result.shape != point.shape:
            raise ValueError(
                f"prox returned shape {result.shape} for a point of shape {point.shape}"
            )
        return result.copy()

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
