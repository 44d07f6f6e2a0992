"""The plain bounds on entries that the manifold leaves free."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ._domain import Domain
from ._numerics.types import Array, Weight
from .regularizers._capabilities import Bounded, offered

_BOUND_PUSH = 1e-2  # the options bound_push and bound_frac of IPOPT
_MIN_WIDTH = 1e-9  # of the ends: in a narrower interval, rounding leaves no interior


class Bounds(NamedTuple):
    """A box with an interior, but for entries that are fixed.

    Attributes:
        summands: The numbers of the summands whose bounds make it up.
    """

    lower: Array
    upper: Array
    summands: frozenset[int]

    def clip(self, point: Array) -> Array:
        inside = (self.lower <= point).all() and (point <= self.upper).all()
        return point if inside else np.clip(point, self.lower, self.upper)

    def approach(self, point: Array, velocity: Array) -> float:
        """Return the inverse of the step length at which a bound is reached."""
        room = np.where(velocity > 0, self.upper - point, point - self.lower)
        return float(np.max(np.abs(velocity) / np.where(room > 0, room, math.inf)))

    def interior(self, point: Array, room: Weight = 0.0) -> Array:
        """Return a nearby point that keeps a distance from the bounds, ``room`` at least.

        It is a share of the bound. Where that is zero, it is a share of the entry or else
        of a typical one. It is never more than that share of the interval.
        """
        sizes = np.abs(point)
        sizes = np.where(
            sizes > 0, sizes, np.median(sizes[sizes > 0]) if point.any() else 1
        )

        def distance(bound: Array) -> Array:
            wanted = np.maximum(
                _BOUND_PUSH * np.where(bound != 0, np.abs(bound), sizes), room
            )
            most = _BOUND_PUSH * (self.upper - self.lower)
            return np.where(np.isfinite(bound), np.minimum(wanted, most), 0.0)

        return np.clip(
            point, self.lower + distance(self.lower), self.upper - distance(self.upper)
        )


def strict_bounds(domain: Domain) -> Bounds | None:
    """Intersect the boxes, and leave out one that would close an interval of another."""
    free, kept = domain.geometry.free_entries().ravel(), set()
    lower, upper = np.full(free.size, -math.inf), np.full(free.size, math.inf)
    for number, (outer, map) in enumerate(domain.terms.summands if free.any() else []):
        box, part = offered(outer, Bounded), map.part
        if box is None or part is None or not free[part].all():
            continue
        own = box._bounds(map.at(lower).shape)
        low, high = np.maximum(lower[part], own[0]), np.minimum(upper[part], own[1])
        wide = high - low > _MIN_WIDTH * np.minimum(np.abs(low), np.abs(high))
        unbounded = np.isinf(lower[part]) & np.isinf(upper[part])
        ignored = np.isinf(own[0]) & np.isinf(own[1])
        if (wide | np.isinf(high - low) | ignored | (unbounded & (low == high))).all():
            lower[part], upper[part] = low, high
            kept.add(number)
    ends = lower.reshape(domain.geometry.shape), upper.reshape(domain.geometry.shape)
    return Bounds(*ends, frozenset(kept)) if kept else None
