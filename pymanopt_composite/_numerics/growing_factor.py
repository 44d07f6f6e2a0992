"""Solves with principal submatrices that differ little from one to the next.

The rows that have joined so far are called members. Their submatrix is ``A = L L'``, and
the inverse ``W`` of its Cholesky factor ``L`` is kept, so that nearly all the work is in
matrix products. To solve ``A x = b`` on the rows that are in use:

1. If new rows ``[B, D]`` join, let ``C = B W'``, and let ``V`` be the inverse Cholesky
   factor of ``D - C C'``. Border ``W`` with the rows ``[-V C W, V]``.
2. A row that leaves stays a member, and is called idle. A Lagrange multiplier holds its
   unknown at zero. This gives ``x = W' (I - P) W b``, where ``P`` projects on the span of
   the idle columns of ``W``.

``W`` is computed anew if too many members are idle, or if the diagonal that is added to
the matrix changes on a member in use.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .types import Array
from .vectors import solve_factorized

# A block with more than about this number of rows is halved before LAPACK factorizes it.
# A larger block would wake the threads of SciPy's BLAS, which contend with NumPy's.
_LAPACK_BLOCK = 48

# With at most this number of rows in use, a new factorization costs less than keeping
# `W`.
_SMALL = 180

# Compute `W` anew once more than this share of the members is idle, since each idle
# member enlarges the system for the multipliers.
_MAX_IDLE_SHARE = 0.1


class GrowingFactor:
    """The inverse of a Cholesky factor, which is bordered as rows join.

    Attributes:
        members: The indices of the matrix's rows that the factor covers, in its order.
        explained: How collinear the rows of the last factor are, from 0 to 1. It is
            ``1 - 1 / mean(A[i, i] / L[i, i]**2)``. For a covariance matrix, this is the
            typical share of a variable's variance that the earlier variables explain.
    """

    def __init__(self) -> None:
        self._inverse, self.explained = np.zeros((0, 0)), 0.0
        self.clear()

    def clear(self) -> None:
        self.members, self._added = np.zeros(0, dtype=np.intp), np.zeros(0)

    def renumber(self, kept: Array) -> None:
        """Renumber the members after the matrix is cut down to the sorted rows ``kept``.

        If a member is not among them, the factor is cleared.
        """
        places = np.searchsorted(kept, self.members)
        if (np.append(kept, -1)[places] == self.members).all():
            self.members = places
        else:
            self.clear()

    def solve(self, matrix: Array, added: Array, used: Array, right: Array) -> Array:
        """Solve ``(matrix + diag(added)) x = right`` on the rows in the mask ``used``.

        The other entries of ``x`` are zero.

        Raises:
            LinAlgError: If the submatrix is not positive definite.
        """
        if np.count_nonzero(used) <= _SMALL:
            return self._solve_anew(matrix, added, np.flatnonzero(used), right)
        idle = ~used[self.members]
        changed = (added[self.members] != self._added) & ~idle
        if changed.any() or np.count_nonzero(idle) > _MAX_IDLE_SHARE * len(idle):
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
            idle_columns = inverse[:, np.flatnonzero(idle)]
            half -= idle_columns @ np.linalg.solve(
                idle_columns.T @ idle_columns, half @ idle_columns
            )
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
        """Extend the inverse factor by the used rows that are not members yet."""
        wanted = used.copy()
        wanted[self.members] = False
        if not (new := np.flatnonzero(wanted)).size:
            return
        members, known = np.concatenate([self.members, new]), len(self.members)
        self._inverse = enlarged(self._inverse, known, len(members))
        rows = matrix[new].take(members, 1)
        np.einsum("ii->i", rows[:, known:])[:] += added[new]
        _complete_inverse(rows, self._inverse[: len(members), : len(members)])
        self.members, self._added = members, np.append(self._added, added[new])
        pivots = self._inverse.diagonal()[: len(members)] ** -2
        self.explained = _explained(matrix.diagonal()[members], pivots)


def _explained(diagonal: Array, pivots: Array) -> float:
    return 1 - 1 / max(float(np.mean(diagonal / pivots)), 1.0)


def enlarged(buffer: Array, known: int, size: int) -> Array:
    """Return a square array of order ``size`` or more that has ``buffer[:known, :known]``.

    It is ``buffer`` itself if that is large enough.
    """
    if size <= len(buffer):
        return buffer
    # Rows whose length is an odd multiple of a cache line do not evict each other.
    larger = np.zeros((8 * ((size + size // 2) // 8 | 1) + 16,) * 2)
    larger[:known, :known] = buffer[:known, :known]
    return larger


def _complete_inverse(rows: Array, inverse: Array) -> None:
    """Fill in the last rows of an inverse Cholesky factor, in place.

    ``rows`` holds the same last rows of the matrix. The leading block of ``inverse`` must
    be the inverse factor of the matrix's leading block.
    """
    known = len(inverse) - len(rows)
    if known:
        # The products are transposed, since BLAS is faster with the narrow factor on the
        # right.
        leading, corner = inverse[:known, :known], inverse[known:, known:]
        cross = leading @ rows[:, :known].T
        _complete_inverse(rows[:, known:] - cross.T @ cross, corner)
        inverse[known:, :known] = (leading.T @ (cross @ -corner.T)).T
    elif (half := len(rows) // 2) > _LAPACK_BLOCK // 2:
        _complete_inverse(rows[:half, :half], inverse[:half, :half])
        _complete_inverse(rows[half:], inverse)
    else:
        factor, indefinite = dpotrf(rows, lower=1)
        if indefinite:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        inverse[:] = dtrtri(factor, lower=1)[0]
