"""The Hessian on a working set, kept from one round to the next."""

import numpy as np

from ..._numerics.types import Array
from ..._oracle import Oracle
from ...costs._cost import ColumnTerm, RowWeights

_COSTLY = 3e8  # operations; below this, further solves cost more than a new matrix
_DRIFT = 0.1  # row weights that have changed by less still give a fast linear rate


class GramCache:
    """A Gram matrix that is bordered as columns join, rather than formed anew.

    For a loss that is not quadratic, an expensive matrix is kept with its old row
    weights for as long as they stay near the true ones.

    Attributes:
        exact: Whether the last matrix was the Hessian at its point.
    """

    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self._matrix = np.zeros((0, 0))
        self._kept: Array | None = None
        self._weights: RowWeights = 0.0
        self.exact = True

    def keep(self, positions: Array) -> None:
        """Drop all columns but these. New ones come after them."""
        if self._kept is not None or not self._matrix.size:  # the last set formed no matrix
            self._matrix, positions = np.zeros((0, 0)), positions[:0]
        self._kept = positions

    def matrix(self, block: ColumnTerm, point: Array, *, rough: bool) -> Array:
        """Return the matrix. A rough one may be formed in single precision."""
        rows, size = block.shape
        weights = block.row_weights(point)
        self.exact = block.loss.quadratic
        if not self.exact:
            costly = rows * size**2 > _COSTLY
            if not (costly and _close(weights, self._weights)):
                self._matrix, self._kept, self.exact = np.zeros((0, 0)), None, True
        if self.exact:
            self._weights = weights
        if self._kept is not None and len(self._kept) < len(self._matrix):
            self._matrix = self._matrix.take(self._kept, 0).take(self._kept, 1)
        self._kept, known = None, len(self._matrix)
        if known < size:
            border = block.gram(self._weights, known, np.float32 if rough else np.float64)
            self._oracle.count(hessian=size - known)
            if known:
                border = np.block([[self._matrix, border[:, :known].T], [border]])
            self._matrix = border
        return self._matrix


def _close(weights: RowWeights, old: RowWeights) -> bool:
    if not (isinstance(weights, np.ndarray) and isinstance(old, np.ndarray)):
        return False
    return bool(np.abs(weights - old).sum() <= _DRIFT * weights.sum())
