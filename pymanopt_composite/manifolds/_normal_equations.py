"""The small linear system behind every projection on a support of orthonormal frames."""

import functools

import numpy as np

from .._numerics.conjugate_gradient import conjugate_gradient
from .._numerics.types import Array
from .._numerics.vectors import EPSILON, solve_factorized
from ._frames import Frames

_LARGEST_FACTORIZED_RANK = 45
_BATCHED_NUMBERS = 2**15
_INDEPENDENT = 1e-11  # a smaller eigenvalue of the scaled matrix is rounding


@functools.lru_cache(maxsize=16)
def _packing(rank: int) -> tuple[Array, Array, Array]:
    """Return index tables for the upper triangle of a symmetric matrix."""
    rows, columns = np.triu_indices(rank)
    position = np.zeros((rank, rank), dtype=np.intp)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    cells = position[:, :, None] * len(rows) + position[:, None, :]
    return position, cells.ravel(), np.bincount(position.ravel())


class NormalEquations:
    """The map ``S -> sym(X' (weights * (X S)))`` on symmetric matrices, inverted.

    It is singular where two columns have disjoint supports, so it is shifted.

    Args:
        frames: The layout of the frames.
        point: The frames ``X``.
        weights: A nonnegative array of the same shape, such as a support.
        shift: Added to the map, as a multiple of the identity.
    """

    def __init__(self, frames: Frames, point: Array, weights: Array, shift: float) -> None:
        frames, point, shift = frames.plain(), frames.weigh(point), shift / frames.unit**2
        self._frames, self._point, self._weights = frames, point, weights
        self._shift = shift
        self._factors = None
        if frames.symmetric and 1 < frames.rank <= _LARGEST_FACTORIZED_RANK:
            self._factors = [self._factorize(matrix) for matrix in self._matrices()]
        else:
            self._diagonal = frames.coupling(point, weights) + shift

    def _matrices(self) -> list[Array]:
        frames = self._frames
        _, cells, multiplicity = _packing(frames.rank)
        size = len(multiplicity)
        return [
            np.bincount(cells, _blocks(frame, weights).ravel()).reshape(size, size)
            for frame, weights in zip(
                frames.stack(self._point), frames.stack(self._weights), strict=True
            )
        ]

    def _factorize(self, matrix: Array) -> Array:
        diagonal = np.einsum("ii->i", matrix)
        diagonal *= 1 + 20 * len(matrix) * EPSILON
        diagonal += self._shift * _packing(self._frames.rank)[2]
        return np.linalg.cholesky(matrix).T

    def solve(self, right_side: Array) -> Array:
        if self._factors is not None:
            position = _packing(self._frames.rank)[0]
            solution = np.empty_like(right_side)
            for index, factor in enumerate(self._factors):
                packed = np.bincount(position.ravel(), right_side[index].ravel())
                solution[index] = solve_factorized(factor, packed)[position]
            return solution
        if self._frames.rank == 1:
            return right_side / self._diagonal
        return conjugate_gradient(
            self._apply,
            right_side,
            tolerance=1e-12,
            max_iterations=500,
            precondition=lambda residual: residual / self._diagonal,
        ).vector

    def _apply(self, multiplier: Array) -> Array:
        image = self._frames.constraint(self._point, self.lift(multiplier))
        return image + self._shift * multiplier

    def lift(self, multiplier: Array) -> Array:
        """Return ``weights * (X multiplier)``."""
        lifted = self._frames.times(self._point, multiplier)
        lifted *= self._weights
        return lifted

    def rank(self) -> int:
        """Return the number of independent constraints."""
        if self._factors is None:
            coupled = self._diagonal > self._shift
            return int(
                np.count_nonzero(np.triu(coupled) if self._frames.symmetric else coupled)
            )
        total = 0
        for matrix in self._matrices():
            scale = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
            values = np.linalg.eigvalsh(matrix / scale / scale[:, None])
            total += int(np.count_nonzero(values > _INDEPENDENT))
        return total


def _blocks(frame: Array, weights: Array) -> Array:
    """Return ``X' diag(weights[:, j]) X`` for each column ``j``."""
    rank, columns = frame.shape[1], frame.T.copy()
    if frame.size * rank <= _BATCHED_NUMBERS:
        return (np.ascontiguousarray(weights.T)[:, None, :] * columns) @ frame
    blocks = np.empty((rank, rank, rank))
    for row in range(rank):
        products = (columns[row:] * columns[row]) @ weights
        blocks[:, row, row:] = blocks[:, row:, row] = products.T
    return blocks
