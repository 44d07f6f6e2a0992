"""What a method hands to the driver."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .._numerics.types import Array
from .._oracle import State
from ..result import Term


class Balance(NamedTuple):
    """The optimality conditions, entry by entry.

    Attributes:
        residuals: The magnitude of each.
        terms: The size of what cancels in each.
        lagrangian: The point under ``f`` plus the multipliers times the maps, if any.
    """

    residuals: Array
    terms: Array
    lagrangian: State | None = None


class Iterate(NamedTuple):
    """A point with its measure of stationarity.

    Attributes:
        state: The point.
        gradient_norm: The norm of the gradient mapping.
        residual: The same in the oracle's metric, which undoes the scale of columns.
        scale: The size of the terms that cancel in ``residual``.
        step_size: The step at which the mapping was taken.
        details: Further entries for the log.
        finish: Returns the iterate to report if the run ends here, for a method
            whose iterates lack exact zeros or an exact measure.
        balance: Returns the residual entry by entry, if points have entries.
        terms: Returns the summands with their multipliers.
        provable: Whether the multipliers belong to the point, so that a verdict can follow.
        at_boundary: Whether a force from the boundary of an open manifold is among them.
    """

    state: State
    gradient_norm: float
    residual: float
    scale: float
    step_size: float
    details: Mapping[str, object] = {}
    finish: Callable[[], Iterate] | None = None
    balance: Callable[[], Balance | None] = lambda: None
    terms: Callable[[], tuple[Term, ...]] = tuple
    provable: bool = True
    at_boundary: bool = False


class IdleCount:
    """Counts the iterates since the residual last fell to a given share."""

    def __init__(self, contraction: float) -> None:
        self._contraction, self._goal, self.idle = contraction, math.inf, 0

    def observe(self, iterate: Iterate) -> None:
        self.idle += 1
        if iterate.residual <= self._goal:
            self._goal, self.idle = self._contraction * iterate.residual, 0

    def restart(self) -> None:
        """Count from zero, toward the same goal."""
        self.idle = 0
