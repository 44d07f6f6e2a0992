"""The small linear system behind every projection on a support of orthonormal frames."""

import math

import numpy as np

from .._numerics.conjugate_gradient import EXHAUSTED, conjugate_gradient
from .._numerics.lazy import lazy
from .._numerics.types import Array
from .._numerics.vectors import symmetric_part
from ._frames import Frames
from ._pair_matrix import PairMatrix, overlap_blocks

_FEW_COLUMNS = 12  # for so few, a factor costs less than a look at the alternatives
_USUAL_PRODUCTS = 15  # what costs no more than one solve is formed at once
_MOST_PRODUCTS = 500
_LARGEST_FACTOR = 6000  # pairs of columns
_RANKED = 1035  # pairs, as of 45 columns; the eigenvalues of more take too long
_LARGEST_BLOCKS = 30_000_000  # entries


class NormalEquations:
    """The map ``S -> sym(X' (weights * (X S)))`` on symmetric matrices, inverted.

    It is singular where two columns have disjoint supports, so it is shifted.

    There are three ways, each slower to set up and faster to use: CG on the frames, CG
    on the blocks ``X' diag(weights[:, j]) X``, and a Cholesky factor. The next is taken
    once the last has cost as much, so no size is special.

    Args:
        frames: The layout of the frames.
        point: The frames ``X``.
        weights: A nonnegative array of the same shape, such as a support.
        shift: Added to the map, as a multiple of the identity.
        tolerance: The relative residual that CG may leave.
    """

    def __init__(
        self,
        frames: Frames,
        point: Array,
        weights: Array,
        shift: float,
        tolerance: float = 1e-12,
    ) -> None:
        frames, point, shift = frames.plain(), frames.weigh(point), shift / frames.unit**2
        self._frames, self._point, self._weights = frames, point, weights
        self._shift, self._tolerance = shift, tolerance
        # What each further way costs, in products of the way before it.
        self._budgets, self._by_blocks = [math.inf], False
        if frames.symmetric and frames.rank > 1:
            self._budgets = [] if frames.rank <= _FEW_COLUMNS else self._appraise()

    def _appraise(self) -> list[float]:
        """The times are rough nanoseconds."""
        count, rows, rank = self._frames.count, self._frames.rows, self._frames.rank
        entries = count * rank**3
        if entries > _LARGEST_BLOCKS:
            return [math.inf]
        pairs = (np.count_nonzero(self._coupling) / count + rank) / 2
        product = 6e4 + count * rows * rank**2 / 7
        blocks = rank * (2e4 * count + np.count_nonzero(self._weights) * (rank / 20 + 1))
        factor = count * (1e5 + 4 * rank**3 + 5 * pairs**2 + pairs**3 / 60)
        if blocks + factor <= _USUAL_PRODUCTS * product:
            return []
        last = factor / (6e4 + entries / 2) if pairs <= _LARGEST_FACTOR else math.inf
        return [blocks / product, last] if last > _USUAL_PRODUCTS else [blocks / product]

    @lazy
    def _coupling(self) -> Array:
        return self._frames.coupling(self._point, self._weights)

    @lazy
    def _blocks(self) -> Array:
        stacks = map(self._frames.stack, (self._point, self._weights))
        return np.array(list(map(overlap_blocks, *stacks)))

    @lazy
    def _matrices(self) -> list[PairMatrix]:
        return [PairMatrix(blocks, self._shift) for blocks in self._blocks]

    def solve(self, right_side: Array) -> Array:
        if self._frames.rank == 1:
            return right_side / (self._coupling + self._shift)
        while self._budgets:
            diagonal, budget = self._coupling + self._shift, self._budgets[0]
            solution = conjugate_gradient(
                self._apply_blocks if self._by_blocks else self._apply,
                right_side,
                tolerance=self._tolerance,
                max_iterations=int(min(max(budget, 0), _MOST_PRODUCTS)),
                precondition=diagonal.__rtruediv__,
            )
            self._budgets[0] -= solution.iterations
            if solution.stop != EXHAUSTED or budget == math.inf:
                return solution.vector
            del self._budgets[0]
            self._by_blocks = True
        return np.array(list(map(PairMatrix.solve, self._matrices, right_side)))

    def _apply(self, multiplier: Array) -> Array:
        image = self._frames.constraint(self._point, self.lift(multiplier))
        return image + self._shift * multiplier

    def _apply_blocks(self, multiplier: Array) -> Array:
        image = symmetric_part((self._blocks @ multiplier[..., None])[..., 0])
        return image + self._shift * multiplier

    def lift(self, multiplier: Array) -> Array:
        """Return ``weights * (X multiplier)``."""
        lifted = self._frames.times(self._point, multiplier)
        lifted *= self._weights
        return lifted

    def rank(self) -> int:
        """Return the number of independent constraints.

        Where that would cost more than a solve, all that are not void count.
        """
        frames, coupled = self._frames, self._coupling > 0
        count = int(np.count_nonzero(np.triu(coupled) if frames.symmetric else coupled))
        if frames.rank == 1 or not frames.symmetric or count > frames.count * _RANKED:
            return count
        return sum(matrix.rank() for matrix in self._matrices)
