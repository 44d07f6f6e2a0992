"""Solves with principal submatrices that differ little from one to the next."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .types import Array
from .vectors import solve_factorized

_LEAF = 48  # a larger block would wake the threads of SciPy's BLAS
_SMALL = 180  # rows, up to which a new factor costs less than keeping an inverse
_STALE = 0.2  # the share of members that may be out of use


class GrowingFactor:
    """The inverse of a Cholesky factor, which is bordered as rows join.

    A row that leaves stays a member, and a multiplier holds its unknown at zero. All
    of the work is in matrix products.

    Attributes:
        members: The rows of the matrix, in the order of the factor.
        explained: The share of a row's variance that those before it typically explain,
            in the last factor.
    """

    def __init__(self) -> None:
        self._inverse, self.explained = np.zeros((0, 0)), 0.0
        self.clear()

    def clear(self) -> None:
        self.members, self._added = np.zeros(0, dtype=np.intp), np.zeros(0)

    def renumber(self, kept: Array) -> None:
        """Follow a matrix that is cut down to these rows, in increasing order."""
        places = np.searchsorted(kept, self.members)
        if (np.append(kept, -1)[places] == self.members).all():
            self.members = places
        else:
            self.clear()

    def solve(self, matrix: Array, added: Array, used: Array, right: Array) -> Array:
        """Solve with ``matrix + diag(added)`` on the rows that are marked as used.

        Raises:
            LinAlgError: If that is not positive definite.
        """
        if np.count_nonzero(used) <= _SMALL:
            return self._solve_anew(matrix, added, np.flatnonzero(used), right)
        idle = ~used[self.members]
        changed = (added[self.members] != self._added) & ~idle
        if changed.any() or np.count_nonzero(idle) > _STALE * len(idle):
            self.clear()
        try:
            self._border(matrix, added, used)
        except np.linalg.LinAlgError:
            if not (self.members.size and idle.any()):
                raise
            self.clear()
            self._border(matrix, added, used)
        inverse = self._inverse[: len(self.members), : len(self.members)]
        idle = ~used[self.members]
        half = inverse @ np.where(idle, 0.0, right[self.members])
        if idle.any():
            held = inverse[:, np.flatnonzero(idle)]
            half -= held @ np.linalg.solve(held.T @ held, half @ held)
        solution = np.zeros_like(right)
        solution[self.members] = np.where(idle, 0.0, half @ inverse)
        return solution

    def _solve_anew(self, matrix: Array, added: Array, used: Array, right: Array) -> Array:
        self.clear()
        part, solution = matrix[used].take(used, 1), np.zeros_like(right)
        np.einsum("ii->i", part)[:] += added[used]
        factor = np.linalg.cholesky(part)
        self.explained = _explained(part.diagonal(), factor.diagonal() ** 2)
        solution[used] = solve_factorized(factor.T, right[used])
        return solution

    def _border(self, matrix: Array, added: Array, used: Array) -> None:
        wanted = used.copy()
        wanted[self.members] = False
        if not (new := np.flatnonzero(wanted)).size:
            return
        members, known = np.concatenate([self.members, new]), len(self.members)
        self._inverse = enlarged(self._inverse, known, len(members))
        rows = matrix[new].take(members, 1)
        np.einsum("ii->i", rows[:, known:])[:] += added[new]
        _fill(rows, self._inverse[: len(members), : len(members)])
        self.members, self._added = members, np.append(self._added, added[new])
        pivots = self._inverse.diagonal()[: len(members)] ** -2
        self.explained = _explained(matrix.diagonal()[members], pivots)


def _explained(diagonal: Array, pivots: Array) -> float:
    return 1 - 1 / max(float(np.mean(diagonal / pivots)), 1.0)


def enlarged(buffer: Array, known: int, size: int) -> Array:
    """Return a square array of at least this size, with the same leading block."""
    if size <= len(buffer):
        return buffer
    # An odd multiple of a cache line keeps the rows from evicting each other.
    larger = np.zeros((8 * ((size + size // 2) // 8 | 1) + 16,) * 2)
    larger[:known, :known] = buffer[:known, :known]
    return larger


def _fill(rows: Array, inverse: Array) -> None:
    """Complete the inverse factor of a matrix, given the last rows of that matrix."""
    known = len(inverse) - len(rows)
    if known:
        cross = rows[:, :known] @ inverse[:known, :known].T
        _fill(rows[:, known:] - cross @ cross.T, inverse[known:, known:])
        inverse[known:, :known] = -inverse[known:, known:] @ cross @ inverse[:known, :known]
    elif (half := len(rows) // 2) > _LEAF // 2:
        _fill(rows[:half, :half], inverse[:half, :half])
        _fill(rows[half:], inverse)
    else:
        factor, indefinite = dpotrf(rows, lower=1)
        if indefinite:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        inverse[:] = dtrtri(factor, lower=1)[0]
