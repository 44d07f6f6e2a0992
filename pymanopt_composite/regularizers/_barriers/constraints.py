"""Constraints, as exact penalties: a barrier that allows an infeasible start."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse

from ..._numerics.types import Array, Sparse, Weight
from .barrier import Barrier
from .combinators import Lifted, Several, selection
from .hinge import Hinge

_EXPLAINED = 10  # a violation whose price is so many smoothings is not the barrier's doing


class _Constraint(Hinge):
    """``u <= 0``, or ``u == 0``."""

    def __init__(self, size: int, equality: bool) -> None:
        self._equality = equality
        super().__init__(size, -1.0 * equality, 1.0)

    def strength(self) -> Weight:
        return 0.0

    def set_prices(self, prices: Array) -> None:
        self._set_slopes(-prices * self._equality, prices)
        self._slacks = self._marked = None

    def violation(self, argument: Array, smoothing: float) -> float:
        prices = np.maximum(self._lower * argument, self._upper * argument)
        return float(prices[prices > _EXPLAINED * smoothing].sum())

    def _limits(self) -> tuple[Weight, Weight]:
        return -math.inf if self._equality else 0.0, math.inf


def equalities(rows: Sparse, values: Weight = 0.0) -> Barrier:
    """Return the barrier of ``rows @ u == values``."""
    return Lifted(_Constraint(rows.shape[0], True), rows, -values)


def bounds(lower: Array, upper: Array) -> Barrier:
    fixed = lower == upper
    above, below = (~fixed & np.isfinite(bound) for bound in (upper, lower))
    rows = scipy.sparse.vstack([selection(above), -selection(below)], format="csr")
    shifts = np.concatenate([-upper[above], lower[below]])
    inequalities = Lifted(_Constraint(len(shifts), False), rows, shifts)
    return Several([inequalities, equalities(selection(fixed), lower[fixed])])


def weighted(weights: Array, make: Callable[[Array], Barrier]) -> Barrier:
    """Return the barrier made from the entries' weights that are positive and finite.

    An infinite weight holds its entry at zero.
    """
    held, used = weights == math.inf, (weights > 0) & (weights < math.inf)
    if used.all():
        return make(weights)
    kept = [Lifted(make(weights[used]), selection(used))] if used.any() else []
    return Several([*kept, equalities(selection(held))])
