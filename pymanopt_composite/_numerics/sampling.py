"""The entries of a factored matrix at fixed places."""

import numpy as np

from .types import Array, Shape

_GATHERED_NUMBERS = 2**16  # keeps the gathered rows in the cache
_SEGMENTS = 4  # in a line of the mean length: the padding then adds an eighth
_LONGEST = 64


class Sampling:
    """Places are grouped in equal segments of one row, or of one column.

    So only one factor is gathered place by place, and BLAS takes the products.
    """

    def __init__(self, rows: Array, columns: Array, shape: Shape) -> None:
        self._by_column = shape[1] < shape[0]
        lines, others = (columns, rows) if self._by_column else (rows, columns)
        lines = np.arange(min(shape))[lines]  # as indices, they may be negative
        counts, order = np.bincount(lines), np.argsort(lines, kind="stable")
        length = int(np.clip(len(lines) / min(shape) / _SEGMENTS, 1, _LONGEST))
        segments = -(-counts // length)
        padding = segments * length - counts
        self._lines = np.repeat(np.arange(len(counts)), segments)
        self._places = np.empty(len(lines), dtype=np.intp)
        self._places[order] = np.arange(len(lines)) + np.repeat(
            np.cumsum(padding) - padding, counts
        )
        self._others = np.zeros((len(self._lines), length), dtype=np.intp)
        self._others.ravel()[self._places] = others

    def entries(self, left: Array, right: Array) -> Array:
        """Return those of ``left @ right.T``."""
        left, right = (right, left) if self._by_column else (left, right)
        left, right = np.ascontiguousarray(left)[:, :, None], np.ascontiguousarray(right)
        values = np.empty((*self._others.shape, 1), np.result_type(left, right))
        count = max(1, _GATHERED_NUMBERS // max(1, right.shape[1] * values.shape[1]))
        for start in range(0, len(values), count):
            part = slice(start, start + count)
            pair = right.take(self._others[part], 0), left.take(self._lines[part], 0)
            np.matmul(*pair, out=values[part])
        return values.take(self._places)
