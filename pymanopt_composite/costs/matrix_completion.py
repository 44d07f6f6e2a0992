"""Squared error on the observed entries of a matrix."""

import numpy as np
import scipy.sparse

from .._numerics import checks, labels
from .._numerics.lazy import lazy
from .._numerics.low_rank import LowRankMatrix
from .._numerics.matrices import check_dimensions
from .._numerics.normal_matrix import NormalMatrix
from .._numerics.sampling import Sampling
from .._numerics.types import Array, Point, Shape, Sparse, UserData, Weight
from ._cost import Cost, Evaluation


class MatrixCompletion(Cost):
    """Half the squared error on the observed entries.

    With ``NuclearNorm`` or ``Rank`` the iterates stay factored.

    Args:
        observed: A sparse matrix, whose stored entries are the observations. A stored
            zero is one, and an entry stored twice is two. Or a dense array or a table,
            with NaN, ``NA`` or a mask for what is missing.
    """

    _convex = True
    _factored = _quadratic = True
    _has_units = False
    # Repeated observations are kept as their number, mean and spread about it.
    _counts: Weight = 1.0
    _spread = 0.0

    def __init__(self, observed: UserData) -> None:
        self._axes = labels.axes_of(observed)
        observed = _observations(checks.computed(observed))
        self._observed = observed.tocsr()
        if self._observed.nnz < observed.nnz:
            ones = (np.ones(observed.nnz), (observed.row, observed.col))
            self._counts = scipy.sparse.csr_array(ones, shape=observed.shape).data
            self._observed.data /= self._counts
            means = np.ravel(self._observed[observed.row, observed.col])
            self._spread = float(np.sum((observed.data - means) ** 2)) / 2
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

    @lazy
    def _sampling(self) -> Sampling:
        return Sampling(self._row_indices, self._column_indices, self._observed.shape)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_sampling"}

    def _entries(self, matrix: Point) -> Array:
        if isinstance(matrix, LowRankMatrix):
            return self._sampling.entries(matrix.u * matrix.s, matrix.vt.T)
        return matrix[self._row_indices, self._column_indices]

    def _weigh(self, values: Array) -> Array:
        return (
            (values * self._counts).astype(values.dtype)
            if np.ndim(self._counts)
            else values
        )

    def _evaluate(self, point: Point) -> Evaluation:
        pattern = self._observed
        residual = self._entries(point) - pattern.data
        weighted = self._weigh(residual)

        def scatter(values: Array) -> Point:
            parts = (values, pattern.indices, pattern.indptr)
            matrix = scipy.sparse.csr_array(parts, shape=pattern.shape)
            return matrix if isinstance(point, LowRankMatrix) else matrix.toarray()

        return Evaluation(
            lambda: float(residual @ weighted) / 2 + self._spread,
            lambda: scatter(weighted),
            lambda vector: scatter(self._weigh(self._entries(vector))),
        )

    def _hessian_matrix(self, point: Array) -> NormalMatrix:
        matrix = NormalMatrix(point.size)
        matrix.add_diagonal(self._evaluate(point).hessian(np.ones_like(point)).ravel())
        return matrix

    def _check_shape(self, shape: Shape) -> None:
        if shape != self._observed.shape:
            raise self._mismatch(
                f"an observed matrix of shape {self._observed.shape}", shape
            )


def _observations(observed: UserData) -> Sparse:
    """Return a private COO array with one entry for each observation."""
    if scipy.sparse.issparse(observed):
        check_dimensions(observed.shape, "observed")
        _refuse_padding(observed)
        entries = observed.tocoo()
        values, rows, columns = entries.data, entries.row, entries.col
    else:
        if np.ma.isMaskedArray(observed):
            observed = np.where(np.ma.getmaskarray(observed), np.nan, observed.data)
        observed = checks.real_array(observed, "observed")
        check_dimensions(observed.shape, "observed")
        rows, columns = np.nonzero(~np.isnan(observed))
        values = observed[rows, columns]
    values = checks.finite_array(values, "observed")
    return scipy.sparse.coo_array((values, (rows, columns)), shape=observed.shape)


def _refuse_padding(matrix: Sparse) -> None:
    """Diagonals and blocks are filled up with zeros, which nobody has observed."""
    padded = matrix.format == "dia" or (
        matrix.format == "bsr" and matrix.blocksize != (1, 1)
    )
    if padded and matrix.nnz > np.count_nonzero(matrix.tocoo().data):
        raise ValueError(
            f"observed has the format {matrix.format!r}, in which an observed zero cannot "
            "be told from padding; build it as a coo_array or a csr_array"
        )
