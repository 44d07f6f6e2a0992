"""The weighted means and spreads of the columns of a data matrix."""

import numpy as np
import scipy.sparse

from .._numerics.types import Array, Matrix, UserData

# A column is shifted if its squared mean exceeds this many times its variance. Below that,
# centring inside the products and the Gram matrix loses at most a digit.
MAX_MEAN_OVER_VARIANCE = 10.0
# A mean that is this close to an entry, relative to its size, is replaced by the entry. A
# constant column then becomes exactly zero.
_NEARLY_CONSTANT = 1e-10
# Dense data is squared in blocks of about this many entries, which stay in the cache.
_BLOCK_ENTRIES = 2**15


def weighted_sums(matrix: Matrix, weights: Array) -> Array:
    """Return ``weights @ matrix`` and ``weights @ matrix**2``, as two rows."""
    if not isinstance(matrix, np.ndarray):
        parts = (matrix.data**2, matrix.indices, matrix.indptr)
        squared = scipy.sparse.csc_array(parts, shape=matrix.shape)
        return np.array([matrix.T @ weights, squared.T @ weights])
    by_rows, sums = matrix.flags.c_contiguous, np.zeros((2, matrix.shape[1]))
    length = max(_BLOCK_ENTRIES // matrix.shape[by_rows], 1)
    for first in range(0, matrix.shape[not by_rows], length):
        part, everything = slice(first, first + length), slice(None)
        rows, columns = (part, everything) if by_rows else (everything, part)
        block = matrix[rows, columns]
        sums[0, columns] += weights[rows] @ block
        sums[1, columns] += weights[rows] @ np.square(block)
    return sums


def centred_squares(sums: Array, total_weight: float) -> Array:
    """Return each column's weighted sum of squares about its mean."""
    return np.maximum(sums[1] - sums[0] / total_weight * sums[0], 0.0)


def _large_means(sums: Array, total_weight: float) -> Array:
    variances = centred_squares(sums, total_weight)
    return sums[0] / total_weight * sums[0] > MAX_MEAN_OVER_VARIANCE * variances


def has_large_means(sums: Array, total_weight: float) -> bool:
    return bool(_large_means(sums, total_weight).any())


def shift_of_columns(sums: Array, total_weight: float, row: Array) -> Array:
    """Return what to subtract from the columns whose means dwarf their spreads.

    Args:
        sums: The result of :func:`weighted_sums`.
        total_weight: The sum of the weights.
        row: A row of the data that has a positive weight.
    """
    means, large = sums[0] / total_weight, _large_means(sums, total_weight)
    nearly_constant = np.abs(means - row) <= _NEARLY_CONSTANT * np.abs(means)
    return large * np.where(nearly_constant, row, means)


def shifted(matrix: Matrix, shift: Array) -> Matrix:
    """Return a copy less a row vector. A sparse column that is shifted becomes full.

    Such a column is nine tenths full already, since its mean dwarfs its spread.
    """
    if isinstance(matrix, np.ndarray):
        return matrix - shift
    ones = scipy.sparse.csc_array(np.ones((matrix.shape[0], 1)))
    return scipy.sparse.csc_array(matrix - ones @ scipy.sparse.csc_array(shift[None]))


def explicitly_centred(data: UserData, weights: Array | None) -> tuple[UserData, Array]:
    """Return complex data less its weighted mean row, and that row.

    Sparse data becomes an operator, so that no dense copy is made.
    """
    rows = np.shape(data)[0]
    shares = np.full(rows, 1 / rows) if weights is None else weights / weights.sum()
    if not (scipy.sparse.issparse(data) or hasattr(data, "matvec")):
        means = shares @ np.asarray(data)
        return np.asarray(data) - means, means
    as_operator = scipy.sparse.linalg.aslinearoperator
    means = np.conj(as_operator(data).H @ shares)
    mean_rows = as_operator(np.ones((rows, 1))) @ as_operator(means[None])
    return as_operator(data) - mean_rows, means
