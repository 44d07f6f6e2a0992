"""Sums over the rows of the scores ``A x``."""

from typing import Protocol

import numpy as np

from .._numerics.types import Array, Weight

Targets = float | Array

_LARGEST_EXPONENT = 709.0


class Loss(Protocol):
    quadratic: bool
    largest_curvature: float

    def value(self, scores: Array, targets: Targets) -> float: ...

    def slope(self, scores: Array, targets: Targets) -> Array: ...

    def curvature(self, scores: Array) -> Weight: ...


class SquaredLoss:
    """``scale / 2 * norm(scores - targets)**2``."""

    quadratic = True

    def __init__(self, scale: float) -> None:
        self.largest_curvature = self._scale = scale

    def value(self, scores: Array, targets: Targets) -> float:
        residual = scores - targets
        return self._scale / 2 * float(np.vdot(residual, residual))

    def slope(self, scores: Array, targets: Targets) -> Array:
        return self._scale * (scores - targets)

    def curvature(self, scores: Array) -> Weight:
        return self._scale


class LogisticLoss:
    """``scale * sum(log(1 + exp(-targets * scores)))``, with targets -1 and 1."""

    quadratic = False

    def __init__(self, scale: float) -> None:
        self._scale, self.largest_curvature = scale, scale / 4

    def value(self, scores: Array, targets: Targets) -> float:
        smooth = np.log1p(np.exp(-np.abs(scores))).sum()
        return self._scale * float(smooth - np.minimum(targets * scores, 0).sum())

    def slope(self, scores: Array, targets: Targets) -> Array:
        # This is several times faster than SciPy's `expit`, and as exact.
        odds = np.exp(np.minimum(targets * scores, _LARGEST_EXPONENT))
        return -self._scale * targets / (1 + odds)

    def curvature(self, scores: Array) -> Weight:
        odds = np.exp(-np.abs(scores))
        return self._scale * odds / (1 + odds) ** 2
