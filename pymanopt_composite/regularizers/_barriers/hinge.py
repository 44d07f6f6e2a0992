"""Sums of functions with one kink at zero."""

import numpy as np

from ..._numerics.jacobians import diagonal_curvature
from ..._numerics.types import Array, Weight
from .barrier import (
    BEYOND,
    KEPT_SLACK,
    LEAST_STIFFNESS,
    STIFFER,
    Barrier,
    Expansion,
    Face,
)

# Of the central slack. With less, an entry has too little curvature and shoots through its
# kink, and one such entry in a million cuts the step of all.
_LEAST_SLACK = 0.5
_FADING = 0.1  # of the damping of a free entry, in each step


class Hinge(Barrier):
    """``sum(max(lower * u, upper * u))``, whose multipliers lie between the two slopes."""

    def __init__(self, size: int, lower: Weight, upper: Weight) -> None:
        self.degree = size
        self._set_slopes(lower, upper)
        # The multiplier's distances from its bounds, in units of their half difference.
        self._slacks: tuple[Array, Array] | None = None
        self._marked: Array | None = None

    def _set_slopes(self, lower: Weight, upper: Weight) -> None:
        self._lower, self._upper, self._half = lower, upper, (upper - lower) / 2

    def exact(self, argument: Array) -> float:
        return float(np.maximum(self._lower * argument, self._upper * argument).sum())

    def strength(self) -> Weight:
        return self._half

    def _shape(self, argument: Array, smoothing: float) -> tuple[Array, Array, Array]:
        """Return ``z``, ``sqrt(1 + z**2)``, and the second less the first."""
        size = np.abs(argument) * (self._half / smoothing)
        root = np.sqrt(1 + size * size)
        return size, root, 1 / (root + size)

    def value(self, argument: Array, smoothing: float) -> float:
        _, root, excess = self._shape(argument, smoothing)
        return self.exact(argument) + smoothing * float(np.sum(excess - np.log(1 + root)))

    def expand(self, argument: Array, smoothing: float) -> Expansion:
        size, root, excess = self._shape(argument, smoothing)
        positive, near = argument > 0, (1 + excess) / (1 + root)
        self._central = (
            np.where(positive, 2 - near, near),
            np.where(positive, near, 2 - near),
        )
        above, below = (
            np.maximum(carried, _LEAST_SLACK * central)
            for carried, central in zip(
                self._slacks or self._central, self._central, strict=True
            )
        )
        self._slacks = above, below
        # The carried slack in place of the central one is what keeps the steps few.
        self._share = (excess + np.where(positive, below, above) * size) / (
            root * (1 + root)
        )
        self._steepest, self._positive = self._half * (self._half / smoothing), positive
        self._curvature = self._steepest * self._share
        gradient, multiplier = (
            self._multiplier(*self._central),
            self._multiplier(above, below),
        )
        return Expansion(gradient, multiplier, diagonal_curvature(self._curvature))

    def _multiplier(self, above: Array, below: Array) -> Array:
        half = self._half
        return np.where(
            above < below, self._lower + half * above, self._upper - half * below
        )

    def follow(self, change: Array) -> None:
        rise, (above, below) = (
            self._curvature * change / self._half,
            self._slacks or self._central,
        )
        above = np.maximum(self._central[0] + rise, KEPT_SLACK * above)
        below = np.maximum(self._central[1] - rise, KEPT_SLACK * below)
        low = above < below
        self._slacks = np.where(low, above, 2 - below), np.where(low, 2 - above, below)

    def mark(self) -> None:
        self._marked = self._curvature

    def _limits(self) -> tuple[Weight, Weight]:
        return self._lower, self._upper

    def face(self) -> Face:
        marked = self._steepest * LEAST_STIFFNESS if self._marked is None else self._marked
        sides = np.where(self._curvature > marked, 0, np.where(self._positive, 1, -1))
        stiff = STIFFER * np.maximum(self._curvature, LEAST_STIFFNESS * self._steepest)
        multiplier = self._multiplier(*(self._slacks or self._central))
        return _HingeFace(self._limits(), sides, multiplier, stiff, self._curvature / 2)


class _HingeFace(Face):
    """Each entry is at its kink, or on a side of it with the slope as its multiplier.

    A free entry starts with about the barrier's curvature as a damping. If it was freed
    wrongly it then just crosses its kink, and does not upset its neighbours.
    """

    def __init__(
        self,
        limits: tuple[Weight, Weight],
        sides: Array,
        multiplier: Array,
        stiff: Array,
        loose: Array,
    ) -> None:
        self._lower, self._upper = limits
        self._multiplier, self._stiff, self._loose = multiplier, stiff, loose
        self._sides = np.where(np.isfinite(self._slopes(sides)), sides, 0)

    def _slopes(self, sides: Array) -> Array:
        return np.where(sides > 0, self._upper, self._lower)

    def _split(self, argument: Array) -> tuple[Array, Array]:
        free = self._sides * argument > 0
        return free, np.where(self._sides != 0, self._slopes(self._sides), self._multiplier)

    def expand(self, argument: Array) -> Expansion:
        crossed = self._sides * argument < 0
        _, self._multiplier = self._split(argument)
        self._sides = np.where(crossed, 0, self._sides)
        held, self._argument = self._sides == 0, argument
        self._gradient = self._multiplier + np.where(held, self._stiff * argument, 0.0)
        curvature = diagonal_curvature(np.where(held, self._stiff, self._loose))
        return Expansion(self._gradient, self._multiplier, curvature)

    def follow(self, change: Array) -> None:
        held = self._sides == 0
        self._multiplier = multiplier = self._gradient + np.where(
            held, self._stiff * change, 0.0
        )
        self._loose = np.where(held, self._loose, _FADING * self._loose)
        if (self._sides * (self._argument + change) < 0).any():
            return  # multipliers mislead until no entry crosses its kink
        margin = BEYOND * np.abs(multiplier)
        leaving = 1 * (multiplier > self._upper + margin) - (
            multiplier < self._lower - margin
        )
        self._sides = np.where(held, leaving, self._sides)

    def settle(self, argument: Array) -> tuple[Array, Array]:
        free, multiplier = self._split(argument)
        return np.where(free, argument, 0.0), np.clip(multiplier, self._lower, self._upper)
