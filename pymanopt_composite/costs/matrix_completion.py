"""Squared error on the observed entries of a matrix."""

import numpy as np
import scipy.sparse

from .._numerics import checks
from .._numerics.low_rank import LowRankMatrix
from .._numerics.types import Array, Point, Shape, UserData
from ._cost import Cost, Evaluation
from ._matrices import canonical_sparse, check_dimensions


class MatrixCompletion(Cost):
    """Half the squared error on the observed entries.

    With ``NuclearNorm`` or ``Rank`` the iterates stay factored.

    Args:
        observed: A sparse matrix, whose stored entries are the observations, stored
            zeros included. Or a dense array with NaN, or a mask, for what is missing.
    """

    _convex = True
    _factored = True

    def __init__(self, observed: UserData) -> None:
        if not scipy.sparse.issparse(observed):
            if np.ma.isMaskedArray(observed):
                observed = np.where(np.ma.getmaskarray(observed), np.nan, observed.data)
            dense = checks.real_array(observed, "observed")
            check_dimensions(dense.shape, "observed")
            where = np.nonzero(~np.isnan(dense))
            observed = scipy.sparse.coo_array((dense[where], where), shape=dense.shape)
        self._observed = canonical_sparse(observed, "observed", scipy.sparse.csr_array)
        checks.finite_array(self._observed.data, "observed")
        self._row_indices = np.repeat(
            np.arange(observed.shape[0]), np.diff(self._observed.indptr)
        )
        self._column_indices = self._observed.indices.astype(np.intp)

    def __repr__(self) -> str:
        return f"MatrixCompletion({self._observed.nnz} entries of {self._observed.shape})"

    def _at(self, point: Point) -> Evaluation:
        return (
            self._evaluate(point)
            if isinstance(point, LowRankMatrix)
            else super()._at(point)
        )

    def _entries(self, matrix: Point) -> Array:
        if isinstance(matrix, LowRankMatrix):
            return matrix.entries(self._row_indices, self._column_indices)
        return matrix[self._row_indices, self._column_indices]

    def _evaluate(self, point: Point) -> Evaluation:
        pattern = self._observed
        residual = self._entries(point) - pattern.data

        def scatter(values: Array) -> Point:
            parts = (values, pattern.indices, pattern.indptr)
            matrix = scipy.sparse.csr_array(parts, shape=pattern.shape)
            return matrix if isinstance(point, LowRankMatrix) else matrix.toarray()

        return Evaluation(
            lambda: float(residual @ residual) / 2,
            lambda: scatter(residual),
            lambda vector: scatter(self._entries(vector)),
        )

    def _check_shape(self, shape: Shape) -> None:
        if shape != self._observed.shape:
            raise self._mismatch(
                f"an observed matrix of shape {self._observed.shape}", shape
            )
