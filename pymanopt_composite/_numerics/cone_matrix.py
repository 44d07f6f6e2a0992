"""Newton's matrix of a semidefinite program in standard form, solved by elimination.

If the point itself lies in the semidefinite cone, Newton's matrix has a row for each entry
of the point, and is far too large to factorize. But it has the form ``B + A' D A``. Here
``A`` has one row for each constraint, and ``D`` is the curvature of the constraints'
barriers. ``B`` is the curvature of the cones' barriers and of the cost. It is easy to
invert, since it is diagonal in the eigenbasis of each cone's scaling matrix. To solve
``(B + A' D A) x = b``:

1. Factorize the Schur complement ``S = inv(D) + A inv(B) A'``.
2. Solve ``S y = A inv(B) b``. Then ``y = D A x`` is the change of the multipliers.
3. Return ``x = inv(B) (b - A' y)``.

Near a solution, ``B`` has both tiny and huge eigenvalues, and ``D`` is huge. If ``y`` and
``D A x`` then disagree, up to two steps of iterative refinement follow:

- The first corrects ``y`` and repeats step 3 in full. Adding a correction to the old ``x``
  would keep its rounding error, which the huge eigenvalues of ``B`` would magnify.
- The second is small enough to be added to ``x``, which makes ``A x`` accurate too.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse

from .constants import EPSILON
from .eigenwise import Eigenwise, SplitOperator, SymmetricRows
from .factorization import Solve, SparseFactorizer, dense_factor
from .normal_matrix import NormalMatrix, with_rows
from .types import Array, Sparse, Weight
from .vectors import norm

# The weights of `inv(B)` may be changed by this share, if that makes the Schur complement
# cheaper to form. The factor only preconditions, so conjugate gradients remove the error.
_WEIGHT_TOLERANCE = 1e-2
# The floor under the curvature of a cone is this share of the rounding error of the largest
# curvature. A higher floor costs iterations of conjugate gradients, and a lower one digits.
_FLOOR_SHARE = 1e-2
# This share of the diagonal of the Schur complement is added to it, to make up for
# rounding.
_SCHUR_ROUNDING = 8 * EPSILON
# The refinement ends once ``y`` and ``D A x`` agree to this relative error.
_REFINEMENT_TOLERANCE = 1e-6


class Constraints:
    """The rows ``A``, in the forms that elimination needs, kept between iterations."""

    _given: list[Array | Sparse] | None = None

    def update(self, given: list[Array | Sparse], parts: list[slice], size: int) -> None:
        """Stack the given rows, and cut out the columns of each semidefinite part."""
        if self._given is not None and list(map(id, given)) == list(map(id, self._given)):
            return
        stacked = [scipy.sparse.csr_array(each) for each in given or [(0, size)]]
        self._given, self.rows = given, scipy.sparse.vstack(stacked, format="csr")
        self.transposed, self.squares = self.rows.T, self.rows.power(2).T
        self.blocks = [SymmetricRows(self.rows[:, part]) for part in parts]


class ConeMatrix(NormalMatrix):
    """A diagonal, plus an operator on each semidefinite block, plus weighted rows."""

    def __init__(self, size: int, constraints: Constraints) -> None:
        super().__init__(size)
        self._constraints = constraints
        self._cones: list[tuple[slice, Eigenwise]] = []
        self._given_rows: list[Array | Sparse] = []
        self._weights = np.zeros(0)

    def add_cone(self, part: slice, curvature: Eigenwise) -> None:
        """Add the curvature of a term whose argument is this part of the point."""
        self._cones.append((part, curvature))
        relief = curvature.relief()
        # The bound `t` lowers the curvature in one direction, by at most this share.
        if relief and 1 + relief[1] * curvature.resistance > _WEIGHT_TOLERANCE:
            row = np.zeros((1, self.size))
            row[0, part] = relief[0]
            self._rows.append((row, np.array([relief[1]])))

    def add_rows(self, rows: Array | Sparse, weights: Weight) -> None:
        weights = np.broadcast_to(weights, rows.shape[0])
        # Only a nonconvex term has negative weights, which are left to conjugate gradients.
        self.complete &= not (weights < 0).any()
        self._given_rows.append(rows)
        self._weights = np.append(self._weights, np.maximum(weights, 0))

    def _updated_constraints(self) -> Constraints:
        parts = [part for part, _ in self._cones]
        self._constraints.update(self._given_rows, parts, self.size)
        return self._constraints

    def diagonal(self) -> Array:
        """Return the diagonal, with a share of its largest entry throughout each cone.

        The caller adds a tiny share of this diagonal to ``B``. Without that floor,
        ``inv(B)`` would magnify the rounding errors of the stiff directions.
        """
        if not self._cones:
            return self._diagonal
        diagonal = self._diagonal + self._updated_constraints().squares @ self._weights
        for part, curvature in self._cones:
            diagonal[part] = _FLOOR_SHARE * (diagonal[part].max() + curvature.weights.max())
        return diagonal

    def prepare(self, factorizer: SparseFactorizer) -> Callable[[Array], Solve | None]:
        def factor(addition: Array) -> Solve | None:
            solve = self._eliminated(self._diagonal + addition)
            return solve and (with_rows(solve, self._rows) or solve)

        return factor

    def _eliminated(self, diagonal: Array) -> Solve | None:
        """Return a solver for ``B + A' D A``, or ``None`` if a factorization fails."""
        if not (diagonal > 0).all():
            return None
        constraints, roots = self._updated_constraints(), np.sqrt(self._weights)
        rows, transposed = constraints.rows, constraints.transposed
        schur, inverses, outside = np.zeros((len(roots),) * 2), [], 1 / diagonal
        for (part, cone), block in zip(self._cones, constraints.blocks, strict=True):
            inverse = Eigenwise(cone.vectors, 1 / (cone.weights + diagonal[part].mean()))
            inverses.append(
                (part, split := SplitOperator(inverse, block, _WEIGHT_TOLERANCE))
            )
            schur += split.gram()
            outside[part] = 0.0
        if outside.any():
            schur += (rows * outside @ transposed).toarray()
        # The Schur complement is scaled by the roots of `D`, which may have zeros.
        schur *= roots
        schur *= roots[:, None]
        # Redundant constraints make it singular up to rounding.
        addition = 1 + _SCHUR_ROUNDING * schur.diagonal()
        if (by_schur := dense_factor(schur, addition) if len(roots) else np.array) is None:
            return None

        def inverted(vector: Array) -> Array:
            result = outside * vector
            for part, inverse in inverses:
                result[part] = inverse.apply(vector[part])
            return result

        def solve(right_side: Array) -> Array:
            if right_side.ndim > 1:
                return np.column_stack(list(map(solve, right_side.T)))
            solution, multipliers = inverted(right_side), np.zeros(len(roots))
            for is_last in (False, False, True):
                error = roots * (rows @ solution) - multipliers
                if norm(error) <= _REFINEMENT_TOLERANCE * norm(multipliers):
                    break
                multipliers += (change := by_schur(error))
                if is_last:
                    solution -= inverted(transposed @ (roots * change))
                else:
                    solution = inverted(right_side - transposed @ (roots * multipliers))
            return solution

        return solve
