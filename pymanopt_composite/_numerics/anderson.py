"""Anderson's acceleration of a fixed-point iteration, of type II."""

import numpy as np

from .types import Array

# Of the squared changes and the squared residual, as by Fu, Zhang and Boyd (2020). The
# latter keeps the weights bounded where the iteration is a translation.
_REGULARIZATION = 1e-10


class Anderson:
    """It is safeguarded as in SCS (Zhang, O'Donoghue and Boyd, 2020).

    An extrapolated point whose residual has grown is dropped for the plain step.
    """

    def __init__(self, memory: int, size: int) -> None:
        self._residuals, self._images = np.empty((2, memory, size))
        self._gram = np.zeros((memory, memory))
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._last: tuple[Array, Array, float] | None = None

    def next_point(self, image: Array, residual: Array) -> Array:
        """Return where to go on, from the last point's image and its weighted residual."""
        last, square = self._last, float(residual @ residual)
        if last and self._count and square > last[2]:
            self.reset()
            return last[0]
        self._last = image, residual, square
        if last is None:
            return image
        place, self._count = self._count % len(self._gram), self._count + 1
        used = min(self._count, len(self._gram))
        np.subtract(image, last[0], out=self._images[place])
        change = np.subtract(residual, last[1], out=self._residuals[place])
        self._gram[place, :used] = self._gram[:used, place] = (
            self._residuals[:used] @ change
        )
        gram = self._gram[:used, :used]
        if not 0 < (shift := _REGULARIZATION * (np.trace(gram) + square)) < np.inf:
            self.reset()
            return image
        weights = np.linalg.solve(
            gram + shift * np.eye(used), self._residuals[:used] @ residual
        )
        return image - weights @ self._images[:used]
