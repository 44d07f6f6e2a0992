"""A sparse Jacobian from a few products (Curtis, Powell and Reid, 1974).

Columns that share no row get one colour, and one product gives them all. The pattern is
found for ever smaller blocks of columns, as by Gillis and Diehl (2013).
"""

import numpy as np
import scipy.sparse

from .._numerics.types import Array, Operator, Sparse
from .._numerics.vectors import probe

_BRANCHES = 4  # the parts into which a block is split
_MAX_COLOURS = 24  # with more, products with the map are the cheaper way
_MISMATCH = 1e-7  # of the terms in a row: more shows an entry outside the pattern


class Colouring:
    """The pattern of one map, as far as it has shown itself."""

    def __init__(self, rows: int, columns: int) -> None:
        self._shape, self._generic = (rows, columns), 1 + np.abs(probe((columns,)))
        self._pattern = self._last = scipy.sparse.csr_array(self._shape)
        self._colours, self._dense = np.zeros(columns, dtype=np.intp), False

    def jacobian(self, forward: Operator) -> Sparse | None:
        """Return it, unless it has too many colours. One product checks each guess."""
        if self._dense:
            return None
        image = forward(self._generic)
        if self._explains(image):  # the map is linear
            return self._last
        if self._pattern.nnz and self._fill(forward) and self._explains(image):
            return self._last
        # An entry may have vanished at the earlier points alone.
        self._dense = not (
            self._widen(forward) and self._fill(forward) and self._explains(image)
        )
        return None if self._dense else self._last

    def _explains(self, image: Array) -> bool:
        errors = np.abs(self._last @ self._generic - image)
        return bool((errors <= _MISMATCH * (abs(self._last) @ self._generic)).all())

    def _fill(self, forward: Operator) -> bool:
        pattern, colours = self._pattern, self._colours
        images = np.array(
            [forward(1.0 * (colours == each)) for each in range(colours.max() + 1)]
        )
        rows = np.repeat(np.arange(self._shape[0]), np.diff(pattern.indptr))
        parts = (images[colours[pattern.indices], rows], pattern.indices, pattern.indptr)
        self._last = scipy.sparse.csr_array(parts, shape=self._shape)
        return bool(np.isfinite(images).all())

    def _widen(self, forward: Operator) -> bool:
        count, size = self._shape
        width, places = _BRANCHES ** len(np.base_repr(size - 1, _BRANCHES)), np.arange(size)
        rows, blocks, colours = (
            np.arange(count),
            np.zeros(count, np.intp),
            np.zeros(1, np.intp),
        )
        while width > 1:
            width //= _BRANCHES
            seeds = (
                colours[places // (_BRANCHES * width)] * _BRANCHES
                + places // width % _BRANCHES
            )
            touched = np.zeros((colours.max() + 1, _BRANCHES, count), dtype=bool)
            for seed in np.unique(seeds):
                touched[divmod(seed, _BRANCHES)] = (
                    forward(self._generic * (seeds == seed)) != 0
                )
            entries, branches = np.nonzero(touched[colours[blocks], :, rows])
            rows, blocks = rows[entries], _BRANCHES * blocks[entries] + branches
            shape = (count, -(-size // width))
            rows, blocks = rows[blocks < shape[1]], blocks[blocks < shape[1]]
            pattern = scipy.sparse.csr_array(
                (np.ones(len(rows)), (rows, blocks)), shape=shape
            )
            pattern = pattern + self._pattern if width == 1 else pattern
            if (found := _greedy_colours(pattern)) is None:
                return False
            colours = found
        self._pattern, self._colours = pattern, colours
        return True


def _greedy_colours(pattern: Sparse) -> Array | None:
    """Give each column the first colour that none of its neighbours has."""
    if np.diff(pattern.indptr).max() > _MAX_COLOURS:
        return None
    conflicts = scipy.sparse.tril(pattern.T @ pattern, -1, format="csr")
    neighbours, ends, bits = (
        conflicts.indices.tolist(),
        conflicts.indptr.tolist(),
        list[int](),
    )
    for start, end in zip(ends, ends[1:], strict=False):
        taken = 0
        for each in neighbours[start:end]:
            taken |= bits[each]
        bits.append(~taken & (taken + 1))
        if bits[-1] >> _MAX_COLOURS:
            return None
    return np.log2(bits).round().astype(np.intp)
