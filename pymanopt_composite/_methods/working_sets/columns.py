"""Some columns of the data, and what has been computed from them."""

import numpy as np

from ..._numerics.types import Array
from ...costs._cost import ColumnTerm
from .gram_cache import GramCache


class Columns:
    """Nothing here depends on the regularizer, so it serves a whole path."""

    def __init__(self, term: ColumnTerm) -> None:
        self._term, self.indices = term, np.zeros(0, dtype=np.intp)
        self.block, self.gram = term, GramCache()

    def cover(self, wanted: Array, *, settled: bool) -> None:
        """Hold the marked columns, and those that the factor has."""
        kept, new = wanted[self.indices], wanted.copy()
        new[self.indices] = False
        if self._term._quadratic and self.gram.size:
            kept[self.gram.factor.members] = True
        if kept.all() and not new.any():
            return
        lasts = settled or self._term._quadratic or self.gram.is_costly
        self.gram.keep(np.flatnonzero(kept & lasts))
        self.indices = np.concatenate([self.indices[kept], np.flatnonzero(new)])
        self.block = self._term  # the new copy can then take the old one's warm memory
        self.block = self._term.block(self.indices)

    def entries(self, tasks: int) -> Array:
        """Return the places in a flat point that belong to them, a row for each."""
        indices = self.indices
        return indices if tasks == 1 else tasks * indices[:, None] + np.arange(tasks)
