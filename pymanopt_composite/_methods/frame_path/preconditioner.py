"""A constraint preconditioner (Keller, Gould and Wathen, 2000) for orthonormal columns.

The preconditioner solves Newton's equation at ``X`` exactly, but with a simpler matrix
``B`` in place of the Hessian. ``B`` is the barrier's diagonal curvature plus the *band*, a
tridiagonal model of the Hessian of ``f`` in each column. A shift of the band's diagonal
accounts for the multiplier of ``X' X = I``. With ``sym`` for the symmetric part, the
tangent solution ``V`` for a right side ``R`` follows in two steps:

1. Solve ``sym(X' inv(B) (X S)) = sym(X' inv(B) R)`` for the symmetric multiplier ``S``.
   This takes a Cholesky factor with a row for each pair of columns.
2. Set ``V = inv(B) (R - X S)``.

The system for ``S`` is regular however little the columns overlap, because no entry is held
at zero. By contrast, the alternation's Newton step holds the entries outside a support at
zero, and its system for ``S`` is nearly singular if two columns barely overlap.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from ..._numerics.types import Array
from ..._numerics.vectors import norm, probe, symmetric_part
from ..._oracle import State
from ...manifolds._pair_matrix import PairMatrix
from . import rules


class Band(NamedTuple):
    """A tridiagonal model of the Hessian of ``f`` for each column of the point.

    Row ``j`` of the first two arrays belongs to column ``j`` of the point.

    Attributes:
        diagonal: The diagonal minus ``floor``.
        off_diagonal: The entries next to the diagonal, followed by a zero.
        floor: For each column, the largest multiple of the identity whose removal leaves
            the model diagonally dominant. It is kept apart because the Hessian of the
            Lagrangian subtracts the multiplier ``L``, which leaves only
            ``floor[j] - L[j, j]`` of it in column ``j``.
    """

    diagonal: Array
    off_diagonal: Array
    floor: Array


def probed_band(state: State) -> Band | None:
    """Return a tridiagonal model of the Hessian, or ``None`` if no such model fits.

    Three products, each with a vector that is one in every third row, give all entries of a
    tridiagonal matrix (Chan and Mathew, 1992). A fourth product, with a random vector,
    checks the model.
    """
    rows, rank = state.point.shape
    places = np.arange(rows)
    products = np.array(
        [state.hessian(np.outer(places % 3 == each, np.ones(rank))) for each in range(3)]
    )
    diagonal = products[places % 3, places]
    below, above = (
        products[places[:-1] % 3, places[1:]],
        products[places[1:] % 3, places[:-1]],
    )
    # Each off-diagonal entry is measured twice. An entry outside the band, as on a periodic
    # grid, spoils only one of the two measurements, so the smaller is used.
    off_diagonal = np.where(np.abs(below) < np.abs(above), below, above)
    vector = probe((rows, rank))
    coupling = np.zeros_like(vector)
    coupling[1:] = off_diagonal * vector[:-1]
    coupling[:-1] += off_diagonal * vector[1:]
    error = norm(state.hessian(vector) - diagonal * vector - coupling)
    if not error < rules.MAX_BAND_ERROR * norm(coupling):
        return None
    off_diagonal = np.vstack([off_diagonal, np.zeros(rank)])
    floor = (
        diagonal - np.abs(off_diagonal) - np.abs(np.roll(off_diagonal, 1, axis=0))
    ).min(axis=0)
    return Band((diagonal - floor).T.copy(), off_diagonal.T.copy(), floor)


def flat_band(state: State, curvature: float) -> Band:
    """Return a multiple of the identity, for a Hessian that no tridiagonal model fits.

    ``curvature`` estimates the largest eigenvalue of the Hessian. The multiple is half of
    that, midway between zero and the largest eigenvalue.
    """
    zeros = np.zeros(state.point.shape[::-1])
    return Band(zeros + curvature / 2, zeros, zeros[:, 0])


class ConstraintPreconditioner:
    """Solves Newton's equation on the tangent space, with ``B`` in place of the Hessian.

    Args:
        point: The matrix ``X``.
        band: The tridiagonal model of the Hessian of ``f``.
        curvature: The barrier's curvature in each entry.
        multiplier: The multiplier of ``X' X = I``, which sets a shift of the diagonal.

    Raises:
        LinAlgError: If ``B`` is not positive definite.
    """

    def __init__(
        self, point: Array, band: Band, curvature: Array, multiplier: Array
    ) -> None:
        shifts = rules.MULTIPLIER_SHIFT * np.abs(multiplier.diagonal() - band.floor)
        diagonal = band.diagonal + curvature.T + shifts[:, None]
        self._diagonal, self._off_diagonal, indefinite = dpttrf(
            diagonal.ravel(), band.off_diagonal.ravel()[:-1]
        )
        if indefinite:
            raise np.linalg.LinAlgError
        self._point, (rows, rank) = point, point.shape
        # `_images[j]` is the transpose of `inv(B_j) X`, where `B_j` is the part of `B` that
        # acts on column j. A product with it is faster than a tridiagonal solve.
        self._images = np.tile(point.T.copy(), (rank, 1, 1))
        for at, image in zip(range(0, point.size, rows), self._images, strict=True):
            factor = self._diagonal[at : at + rows], self._off_diagonal[at : at + rows - 1]
            dpttrs(*factor, image.T, overwrite_b=True)
        self._pairs = PairMatrix(self._images @ point, 0.0)

    def _inverse(self, vector: Array) -> Array:
        """Return ``inv(B) vector``."""
        solution = dpttrs(self._diagonal, self._off_diagonal, vector.T.ravel())[0]
        return solution.reshape(vector.shape[::-1]).T

    def multiplier(self, vector: Array) -> Array:
        """Return the symmetric ``S`` for which ``inv(B) (vector - X S)`` is tangent."""
        overlaps = self._images @ vector.T.copy()[..., None]
        return self._pairs.solve(symmetric_part(overlaps[..., 0]))

    def __call__(self, vector: Array) -> Array:
        """Return the tangent solution for this right side."""
        return self._inverse(vector - self._point @ self.multiplier(vector))

    def corrected(self, trial: Array) -> tuple[Array, bool]:
        """Move the end of a tangent step back toward the manifold.

        Each correction is the shortest in the metric of ``B`` that removes the violation to
        first order. The barrier's curvature is large at entries near zero, so they barely
        move.

        Returns:
            The best array found, and whether its columns are orthonormal to rounding.
        """
        identity = np.eye(trial.shape[1])
        error = np.abs(excess := trial.T @ trial - identity).max()
        while error > rules.ORTHONORMALITY_TOLERANCE:
            multiplier = self._pairs.solve(excess / 2)
            moved = trial - (multiplier[:, None] @ self._images)[:, 0].T
            new_error = np.abs(excess := moved.T @ moved - identity).max()
            trial = moved if new_error < error else trial
            contracts = new_error < rules.CORRECTION_CONTRACTION * error
            error = min(error, new_error)
            if error > rules.ORTHONORMALITY_TOLERANCE and not contracts:
                return trial, False
        return trial, True
