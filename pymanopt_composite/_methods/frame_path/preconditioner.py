"""A constraint preconditioner (Keller, Gould and Wathen, 2000) for orthonormal columns."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from ..._numerics.types import Array
from ..._numerics.vectors import norm, probe, symmetric_part
from ..._oracle import State
from ...manifolds._frames import ORTHONORMAL
from ...manifolds._pair_matrix import PairMatrix

_UNEXPLAINED = 0.2  # of a Hessian product: the most that a useful band leaves
_ROUNDING = ORTHONORMAL / 3
_CONTRACTION = 1e-3  # of the violation: a correction that leaves more is the last
_SHIFT = 0.2  # of a column's multiplier: about the curvature of its smoothest changes


class Band(NamedTuple):
    """A tridiagonal model of the Hessian in each column, which is a row of the arrays.

    Attributes:
        diagonal: Less the floor, which leaves it just dominant.
        beside: The entries next to the diagonal, and a last one of zero.
        floor: A multiple of the identity, which the multipliers cancel.
    """

    diagonal: Array
    beside: Array
    floor: Array


def probed_band(state: State) -> Band | None:
    """Return the band from three products (Chan and Mathew, 1992), if a fourth agrees."""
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
    # An entry outside the band, as of a periodic grid, spoils only one of the two.
    beside = np.where(np.abs(below) < np.abs(above), below, above)
    vector = probe((rows, rank))
    coupling = np.zeros_like(vector)
    coupling[1:] = beside * vector[:-1]
    coupling[:-1] += beside * vector[1:]
    if not norm(state.hessian(vector) - diagonal * vector - coupling) < _UNEXPLAINED * norm(
        coupling
    ):
        return None
    beside = np.vstack([beside, np.zeros(rank)])
    floor = (diagonal - np.abs(beside) - np.abs(np.roll(beside, 1, axis=0))).min(axis=0)
    return Band((diagonal - floor).T.copy(), beside.T.copy(), floor)


def flat_band(state: State, curvature: float) -> Band:
    zeros = np.zeros(state.point.shape[::-1])
    return Band(zeros + curvature / 2, zeros, zeros[:, 0])


class ConstraintPreconditioner:
    """Newton's equation with the band ``B`` in the Hessian's place, solved exactly.

    Its multiplier solves ``sym(X' B^-1 (X S)) = sym(X' B^-1 R)``. No entry is held at zero,
    so unlike that of a support, this system is regular however little two columns overlap.
    """

    def __init__(
        self, point: Array, band: Band, curvature: Array, multiplier: Array
    ) -> None:
        shifts = _SHIFT * np.abs(multiplier.diagonal() - band.floor)
        diagonal = band.diagonal + curvature.T + shifts[:, None]
        self._diagonal, self._beside, indefinite = dpttrf(
            diagonal.ravel(), band.beside.ravel()[:-1]
        )
        if indefinite:
            raise np.linalg.LinAlgError
        self._point, columns, rows = point, np.asfortranarray(point), len(point)
        blocks = [
            dpttrs(
                self._diagonal[at : at + rows], self._beside[at : at + rows - 1], columns
            )[0].T
            @ point
            for at in range(0, point.size, rows)
        ]
        self._pairs = PairMatrix(np.array(blocks), 0.0)

    def _inverse(self, vector: Array) -> Array:
        solution = dpttrs(self._diagonal, self._beside, vector.T.ravel())[0]
        return solution.reshape(vector.shape[::-1]).T

    def multiplier(self, vector: Array) -> Array:
        return self._pairs.solve(symmetric_part(self._point.T @ self._inverse(vector)))

    def __call__(self, vector: Array) -> Array:
        """Return the tangent solution for this right side."""
        return self._inverse(vector - self._point @ self.multiplier(vector))

    def corrected(self, trial: Array) -> tuple[Array, bool]:
        """Undo a step's second-order violation, sparing the entries near their kinks.

        Returns:
            The best array found, and whether it is orthonormal to rounding.
        """
        identity = np.eye(trial.shape[1])
        error = np.abs(excess := trial.T @ trial - identity).max()
        while error > _ROUNDING:
            moved = trial - self._inverse(self._point @ self._pairs.solve(excess / 2))
            left = np.abs(excess := moved.T @ moved - identity).max()
            trial, gains = moved if left < error else trial, left < _CONTRACTION * error
            if (error := min(error, left)) > _ROUNDING and not gains:
                return trial, False
        return trial, True
