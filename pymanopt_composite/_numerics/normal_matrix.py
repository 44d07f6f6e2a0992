"""A symmetric matrix that is added up from parts, to be factorized as a preconditioner."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse

from .factorization import Solve, SparseFactorizer, dense_factor
from .types import Array, Sparse, Weight

ALWAYS_DENSE = 400  # variables, up to which sparse arithmetic costs more than it saves
LARGEST_DENSE = 4000
_FILLED = 0.1  # a sparse matrix with this share of entries is factorized as a dense one
_FILLED_NORMALS = 0.025  # a product with a dense matrix pays off much sooner
_FEW_ROWS = 0.25  # of the variables: so many dense rows are kept apart, by Woodbury
_WOODBURY_WORK = 8e9  # multiplications, of the rows with each other
_STIFF = 100
_LONG_ROW = 300  # entries of a sparse row, beyond which its square would fill the matrix
_LONG_ROW_OF_MANY = 60  # the same where a filled matrix would take minutes to factorize
_DENSE_NUMBERS = 50_000_000


class NormalMatrix:
    """A diagonal, plus a sparse or a dense matrix, plus a few terms of rank one.

    What is too large for any of these contributes its diagonal alone, and the
    matrix is then not ``complete``.
    """

    def __init__(self, size: int) -> None:
        self.size, self.complete = size, True
        self._diagonal = np.zeros(size)
        self._sparse: Sparse | None = None
        self._dense: Array | None = None
        self._rows: list[tuple[Array, Array]] = []

    def add_diagonal(self, diagonal: Weight) -> None:
        self._diagonal = self._diagonal + diagonal

    def add_estimate(self, diagonal: Weight) -> None:
        self.add_diagonal(diagonal)
        self.complete = False

    def add(self, matrix: Array | Sparse) -> None:
        if not isinstance(matrix, np.ndarray):
            if self.size > ALWAYS_DENSE:
                self._sparse = matrix if self._sparse is None else self._sparse + matrix
                return
            matrix = matrix.toarray()
        self._dense = matrix if self._dense is None else self._dense + matrix

    def include(self, other: NormalMatrix) -> None:
        self.add_diagonal(other._diagonal)
        self.complete &= other.complete
        self._rows = self._rows + other._rows
        for matrix in (other._sparse, other._dense):
            if matrix is not None:
                self.add(matrix)

    def add_rows(self, rows: Array | Sparse, weights: Weight) -> None:
        """Add ``rows' diag(weights) rows``."""
        weights = np.broadcast_to(weights, rows.shape[0])
        if not weights.all() and 2 * np.count_nonzero(weights) < len(weights):
            used = np.flatnonzero(weights)
            rows = rows[used] if isinstance(rows, np.ndarray) else rows.tocsr()[used]
            weights = weights[used]
        if not isinstance(rows, np.ndarray):
            self._add_sparse_rows(rows.tocsr(), weights)
        elif self._has_room_for(len(rows)):
            self._rows = [*self._rows, (rows, weights)]
        elif self.size <= LARGEST_DENSE:
            self.add(weighted_gram(rows, weights))
        else:
            self.add_estimate(np.abs(weights) @ (rows * rows))

    def _has_room_for(self, count: int) -> bool:
        return fits_woodbury(count + sum(len(rows) for rows, _ in self._rows), self.size)

    def _add_sparse_rows(self, rows: Sparse, weights: Array) -> None:
        counts, numbers = np.diff(rows.indptr), rows.shape[0] * self.size
        small = self.size <= ALWAYS_DENSE and numbers <= ALWAYS_DENSE**2
        if small or numbers <= min(rows.nnz / _FILLED, _DENSE_NUMBERS):
            return self.add_rows(rows.toarray(), weights)
        longest = _LONG_ROW if self.size <= LARGEST_DENSE else _LONG_ROW_OF_MANY
        if (long := np.flatnonzero(counts > longest)).size:
            if self._has_room_for(len(long)):
                self.add_rows(rows[long].toarray(), weights[long])
            elif self.size > LARGEST_DENSE:
                self.add_estimate(np.abs(weights[long]) @ rows[long].power(2))
            else:
                long = long[:0]
            short = np.setdiff1d(np.arange(len(counts)), long)
            rows, weights, counts = rows[short], weights[short], counts[short]
        parts = (rows.data * np.repeat(weights, counts), rows.indices, rows.indptr)
        self.add(rows.T.tocsr() @ scipy.sparse.csr_array(parts, shape=rows.shape))

    def diagonal(self) -> Array:
        parts = [
            each.diagonal() for each in (self._sparse, self._dense) if each is not None
        ]
        return sum(
            parts + [weights @ (rows * rows) for rows, weights in self._rows],
            self._diagonal,
        )

    def prepare(self, factorizer: SparseFactorizer) -> Callable[[Array], Solve | None]:
        """Return what inverts the matrix plus a diagonal, if that is positive definite."""
        if (total := self._as_dense()) is not None:
            return lambda addition: dense_factor(total, addition)
        sparse = self._sparse
        factor = _diagonal_factor if sparse is None else factorizer.prepare(sparse)
        return lambda addition: _with_rows(factor(self._diagonal + addition), self._rows)

    def _as_dense(self) -> Array | None:
        """Gather all parts in one array of its own, if the matrix is to be dense."""
        sparse, dense, size = self._sparse, self._dense, self.size
        filled = sparse is not None and sparse.nnz > _FILLED * size**2
        if dense is None and size > ALWAYS_DENSE and not (filled and size <= LARGEST_DENSE):
            return None
        total = np.zeros((size, size)) if dense is None else dense.copy()
        if sparse is not None:
            entries = sparse.tocoo()
            np.add.at(total, (entries.row, entries.col), entries.data)
        for rows, weights in self._rows:
            total += weighted_gram(rows, weights)
        np.einsum("ii->i", total)[:] += self._diagonal
        self._dense = total
        self._sparse = None
        self._rows = []
        self._diagonal = np.zeros(size)
        return total

    def restrict(self, normals: Sparse) -> None:
        """Make the inverse that on the tangent space. ``N' N`` projects off it."""
        diagonal = np.abs(self.diagonal())
        typical = normals.power(2) @ diagonal
        if (total := self._as_dense()) is None:
            # That would fill the matrix, so it is only made stiff along the normals.
            self.add_rows(normals, _STIFF * (typical + diagonal.mean()))
            self.complete = False
            return
        rows = (
            normals.toarray()
            if normals.nnz > _FILLED_NORMALS * math.prod(normals.shape)
            else normals
        )
        across = rows @ total
        middle = rows @ across.T + np.diag(typical + typical.mean())
        change = rows.T @ (across - (rows.T @ middle).T / 2)
        total -= change
        total -= change.T


def fits_woodbury(rows: int, size: int) -> bool:
    """Tell whether so many dense rows are best kept apart from the matrix."""
    most = min(_FEW_ROWS * size, math.sqrt(_WOODBURY_WORK / size), _DENSE_NUMBERS / size)
    return rows <= most and size > ALWAYS_DENSE


def weighted_gram(rows: Array, weights: Array) -> Array:
    if (weights < 0).any():
        return (rows.T * weights) @ rows
    scaled = rows * np.sqrt(weights)[:, None]
    return scaled.T @ scaled  # one array on both sides halves the work


def _diagonal_factor(diagonal: Array) -> Solve | None:
    return (lambda right: (right.T / diagonal).T) if (diagonal > 0).all() else None


def _with_rows(solve: Solve | None, parts: list[tuple[Array, Array]]) -> Solve | None:
    """Apply Woodbury's formula. The small matrix's inertia tells if all is definite."""
    if solve is None or not parts:
        return solve
    weights = np.concatenate([weights for _, weights in parts])
    rows = np.vstack([rows for rows, _ in parts]) * np.sqrt(np.abs(weights))[:, None]
    signs, images = np.where(weights < 0, -1.0, 1.0), solve(np.asfortranarray(rows.T))
    small = np.diag(signs) + rows @ images
    if not np.isfinite(small).all():
        return None
    scales = 1 / np.sqrt(1 + np.abs(small.diagonal()))
    values, vectors = np.linalg.eigh(small * scales * scales[:, None])
    if np.count_nonzero(values < 0) != np.count_nonzero(signs < 0) or not values.all():
        return None
    vectors = vectors * scales[:, None]

    def corrected(right: Array) -> Array:
        solution, forces = solve(right), np.zeros(len(signs))
        # Along a stiff row the first pass leaves only rounding, which the second removes.
        for _ in range(2):
            change = vectors @ ((rows @ solution - signs * forces) @ vectors / values)
            solution, forces = solution - images @ change, forces + change
        return solution

    return corrected
