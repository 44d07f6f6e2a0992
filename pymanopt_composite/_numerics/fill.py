"""What a sparse Cholesky factor would cost, without an ordering or a factorization."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .types import Sparse

_LONG_ROW = 60  # entries: the normal matrix keeps longer rows out of its pattern
_NARROW = 31


class Fill(NamedTuple):
    entries: float
    operations: float


def gram_fill(rows: list[Sparse]) -> Fill:
    """Estimate the factor of the sum of ``R' R``.

    In breadth-first order the envelope has some width, which is about the size of a
    separator. Nested dissection then takes a multiple of its cube (George, 1973). A graph
    with few cycles has smaller separators than that order shows.
    """
    from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

    stacked = scipy.sparse.csr_array(
        rows[0] if len(rows) == 1 else scipy.sparse.vstack(rows)
    )
    size, counts = stacked.shape[1], np.diff(stacked.indptr)
    if (counts > _LONG_ROW).any():
        stacked = stacked[counts <= _LONG_ROW]
    width, crowded = float(_spans(stacked).max(initial=0)), 0
    if width > _NARROW:
        pattern = stacked.astype(bool)
        graph = (pattern.T @ pattern + scipy.sparse.eye_array(size, dtype=bool)).tocsr()
        # As in AMD, nodes of a very high degree are eliminated last.
        sparse = np.diff(graph.indptr) <= 10 * math.sqrt(size)
        if crowded := size - int(sparse.sum()):
            graph = graph[sparse][:, sparse]
        width = 0.0
        if graph.nnz:
            order = reverse_cuthill_mckee(graph, symmetric_mode=True)
            places = np.argsort(order)
            first = np.minimum.reduceat(places[graph.indices], graph.indptr[:-1])
            parts = connected_components(graph, directed=False, return_labels=False)
            cycles = (graph.nnz - len(order)) / 2 - len(order) + parts
            width = min(math.sqrt(np.mean((places - first) ** 2.0)), cycles + 1)
    width += crowded + 1
    dissected = 8 * width**2 * math.log2(width) + size * (crowded + 4)
    return Fill(min(size * width, dissected), min(size, 25 * width) * width**2)


def _spans(rows: Sparse) -> np.ndarray:
    starts = rows.indptr[:-1][np.diff(rows.indptr) > 0]
    if not starts.size:
        return starts
    return np.maximum.reduceat(rows.indices, starts) - np.minimum.reduceat(
        rows.indices, starts
    )
