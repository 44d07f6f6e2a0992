"""Sums of Euclidean norms."""

import numpy as np
import scipy.sparse

from ..._numerics.jacobians import Curvature
from ..._numerics.types import Array, Weight
from .barrier import (
    BEYOND,
    KEPT_SLACK,
    LEAST_STIFFNESS,
    LOOSER,
    STIFFER,
    Barrier,
    Expansion,
    Face,
)


class _Groups:
    """Which group each entry is in."""

    def __init__(self, labels: Array, count: int) -> None:
        self.labels, self.count = labels, count
        self._order = np.argsort(labels, kind="stable")
        self._ends = np.append(0, np.cumsum(np.bincount(labels, minlength=count)))

    def sum(self, values: Array) -> Array:
        return np.bincount(self.labels, values, self.count)

    def polar(self, vector: Array) -> tuple[Array, Array]:
        """Return the norms, and the unit vectors."""
        norms = np.sqrt(self.sum(vector * vector))
        return norms, vector / np.where(norms > 0, norms, 1.0)[self.labels]

    def curvature(self, unit: Array, across: Array, along: Array) -> Curvature:
        """Return the operator with one value along each unit vector, and one across it."""
        labels, diagonal = self.labels, across[self.labels]

        def apply(vector: Array) -> Array:
            radial = self.sum(unit * vector)
            return (
                diagonal * (vector - radial[labels] * unit)
                + (along * radial)[labels] * unit
            )

        parts = (unit[self._order], self._order, self._ends)
        rows = scipy.sparse.csr_array(parts, shape=(self.count, len(labels)))
        return Curvature(apply, diagonal, ((rows, along - across),))


class GroupNorms(Barrier):
    """``sum(weights * norms of the groups)``: a hinge with a norm for the magnitude."""

    def __init__(self, labels: Array, weights: Array) -> None:
        self._groups, self._weights = _Groups(labels, len(weights)), weights
        self.degree = len(weights)
        self._multiplier: Array | None = None
        self._marked: Array | None = None

    def exact(self, argument: Array) -> float:
        return float(self._weights @ self._groups.polar(argument)[0])

    def strength(self) -> Weight:
        return self._weights[self._groups.labels]

    def value(self, argument: Array, smoothing: float) -> float:
        size = self._groups.polar(argument)[0] * (self._weights / smoothing)
        root = np.sqrt(1 + size * size)
        return smoothing * float(np.sum(root - np.log(1 + root)))

    def expand(self, argument: Array, smoothing: float) -> Expansion:
        groups, weights = self._groups, self._weights
        self._norms, unit = groups.polar(argument)
        size, self._steepest = (
            self._norms * (weights / smoothing),
            weights * (weights / smoothing),
        )
        root = np.sqrt(1 + size * size)
        across = self._steepest / (1 + root)
        self._gradient = across[groups.labels] * argument
        if self._multiplier is None:
            self._multiplier = self._gradient
        slack = np.maximum(1 - groups.sum(self._multiplier * unit) / weights, 0.0)
        self._along = across * (1 / (root + size) + slack * size) / root
        self._curvature = groups.curvature(unit, across, self._along)
        return Expansion(self._gradient, self._multiplier, self._curvature)

    def follow(self, change: Array) -> None:
        groups, weights = self._groups, self._weights
        norms, unit = groups.polar(self._gradient + self._curvature.apply(change))
        old = groups.polar(
            self._gradient if self._multiplier is None else self._multiplier
        )[0]
        self._multiplier = (
            np.minimum(norms, weights - KEPT_SLACK * (weights - old))[groups.labels] * unit
        )

    def mark(self) -> None:
        self._marked = self._along

    def face(self) -> Face:
        marked = self._steepest * LEAST_STIFFNESS if self._marked is None else self._marked
        stiff = STIFFER * np.maximum(self._along, LEAST_STIFFNESS * self._steepest)
        held = (self._along > marked) | (self._norms == 0)
        multiplier = self._gradient if self._multiplier is None else self._multiplier
        return _GroupFace(
            self._groups, self._weights, held, multiplier, stiff, LOOSER * self._along
        )


class _GroupFace(Face):
    """Each group is held at zero, or is free with its multiplier along it."""

    def __init__(
        self,
        groups: _Groups,
        weights: Array,
        held: Array,
        multiplier: Array,
        stiff: Array,
        loose: Array,
    ) -> None:
        self._groups, self._weights, self._held = groups, weights, held
        self._multiplier, self._stiff, self._loose = multiplier, stiff, loose

    def _turned(self, argument: Array) -> Array:
        return self._groups.sum(argument * self._multiplier) <= 0

    def expand(self, argument: Array) -> Expansion:
        groups, labels = self._groups, self._groups.labels
        self._held = held = self._held | self._turned(argument)
        norms, unit = groups.polar(argument)
        across = np.where(held, self._stiff, self._weights / np.where(held, 1.0, norms))
        self._multiplier = np.where(
            held[labels], self._multiplier, self._weights[labels] * unit
        )
        self._gradient = self._multiplier + (held * self._stiff)[labels] * argument
        curvature = groups.curvature(unit, across, np.where(held, self._stiff, self._loose))
        return Expansion(self._gradient, self._multiplier, curvature)

    def follow(self, change: Array) -> None:
        stiff = (self._held * self._stiff)[self._groups.labels]
        self._multiplier = self._gradient + stiff * change
        inside = self._groups.polar(self._multiplier)[0] <= (1 + BEYOND) * self._weights
        self._held = self._held & inside

    def settle(self, argument: Array) -> tuple[Array, Array]:
        groups, labels = self._groups, self._groups.labels
        held = (self._held | self._turned(argument))[labels]
        norms, unit = groups.polar(self._multiplier)
        inside = np.minimum(norms, self._weights)[labels] * unit
        outside = self._weights[labels] * groups.polar(argument)[1]
        return np.where(held, 0.0, argument), np.where(held, inside, outside)
