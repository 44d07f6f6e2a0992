"""The Hessian on a working set, kept from one round to the next."""

import numpy as np

from ..._numerics.growing_factor import GrowingFactor, enlarged
from ..._numerics.types import Array, Weight
from ..._oracle import Oracle
from ...costs._cost import ColumnTerm

_COSTLY = 3e8  # operations; below this, further solves cost more than a new matrix
_DRIFT = 0.1  # row weights that have changed by less still give a fast linear rate
_SLIGHT_DRIFT = 0.01  # the same for a cheap matrix, which is worth fewer solves


class GramCache:
    """A Gram matrix that is bordered as columns join, rather than formed anew.

    For a loss that is not quadratic, a matrix is kept with its old row weights for as
    long as they stay near the true ones.

    Attributes:
        exact: Whether the last matrix was the Hessian at its point.
        is_costly: Whether forming it outweighs several solves with it.
        size: The number of columns that it covers, which are the first ones.
        factor: Of a part of it.
    """

    def __init__(self) -> None:
        self._buffer, self.size, self.factor = np.zeros((0, 0)), 0, GrowingFactor()
        self._weights: Weight | None = 0.0
        self._rough, self.is_costly, self.exact = False, False, True

    def keep(self, positions: Array) -> None:
        """Drop all columns but these. New ones come after them."""
        positions = positions[positions < self.size]
        if len(positions) < self.size:
            kept = self._buffer[positions, : self.size].take(positions, 1)
            self._buffer[: len(kept), : len(kept)], self.size = kept, len(kept)
            self.factor.renumber(positions)

    def reusable(self, block: ColumnTerm, weights: Weight | None, *, rough: bool) -> int:
        """Return the number of columns that need not be formed."""
        if block._quadratic:
            return self.size if rough or not self._rough else 0
        tolerated = _DRIFT if self.is_costly else _SLIGHT_DRIFT
        return self.size if self.size and _close(weights, self._weights, tolerated) else 0

    def matrix(
        self, oracle: Oracle, block: ColumnTerm, point: Array, *, rough: bool
    ) -> Array:
        """Return the matrix. A rough one may be formed in single precision."""
        (rows, size), weights = block.shape, block.row_weights(point)
        known = self.reusable(block, weights, rough=rough)
        self.exact = block._quadratic or not known
        if self.exact:
            self._weights = weights
        if not known:
            self._rough = False
            self.factor.clear()
        if known < size:
            border = block.gram(point, self._weights, known, np.float32 if rough else float)
            oracle.count(hessian=size - known)
            self._buffer = enlarged(self._buffer, known, size) if known else border
            if known:
                self._buffer[known:size, :size] = border
                self._buffer[:known, known:size] = border[:, :known].T
            self._rough |= rough
        self.size, self.is_costly = size, rows * size**2 > _COSTLY
        return self._buffer[:size, :size]


def _close(weights: Weight | None, old: Weight | None, drift: float) -> bool:
    if not (isinstance(weights, np.ndarray) and isinstance(old, np.ndarray)):
        return False
    return bool(np.abs(weights - old).sum() <= drift * weights.sum())
