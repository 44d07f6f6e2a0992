"""Checks, Gram matrices and timing models for data: dense, sparse or an operator.

A ``block`` is a matrix of some columns of the data. The times are rough estimates that
serve to choose between algorithms. Their unit is one multiplication in a sparse product.
"""

import math

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike

from . import checks
from .types import Array, Matrix, Shape, Sparse, UserData, Weight

# The Python code around a product takes about this number of time units.
_CALL_TIME = 30_000

# An array with at most this number of entries is taken to fit in the processor's cache.
_CACHED_ENTRIES = 2**18

# To bound the memory, fewer than this number of entries of a sparse block are converted
# to a dense array at a time.
_DENSE_ENTRIES = 2**22


def check_dimensions(shape: Shape, name: str) -> None:
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"{name} must be a nonempty matrix, got the shape {shape}")


def canonical_sparse(
    matrix: Sparse, name: str, layout: type[Sparse] = scipy.sparse.csc_array
) -> Sparse:
    """Return a compressed float64 array without duplicates, copying only if needed."""
    checks.refuse_complex(matrix, name)
    check_dimensions(matrix.shape, name)
    matrix = layout(matrix if matrix.dtype == np.float64 else matrix.astype(np.float64))
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def as_matrix(data: UserData, name: str) -> Matrix:
    """Return something that supports ``@`` and ``.T``. Finiteness is not checked."""
    if scipy.sparse.issparse(data):
        return canonical_sparse(data, name)
    if hasattr(data, "matvec"):
        data = scipy.sparse.linalg.aslinearoperator(data)
        checks.refuse_complex(data, name)
    else:
        data = checks.real_array(data, name)
        if not (data.flags.c_contiguous or data.flags.f_contiguous):
            data = data.copy()  # Otherwise every product would make a contiguous copy.
    check_dimensions(data.shape, name)
    return data


def copy_if_small(matrix: Matrix, most: int) -> Matrix:
    """Return a copy of ``matrix``, so that the user's later changes do not affect it.

    An operator, or a matrix with more than ``most`` stored entries, is not copied.
    """
    if hasattr(matrix, "matvec") or matrix.size > most:
        return matrix
    return matrix.copy(order="K") if isinstance(matrix, np.ndarray) else matrix.copy()


def column_squares(matrix: Matrix, name: str) -> Array | None:
    """Return the squared norms of the columns, or ``None`` for an operator.

    The same pass over the data checks that all entries are finite.
    """
    if hasattr(matrix, "matvec"):
        checks.finite_array(matrix @ np.ones(matrix.shape[1]), name)
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        if not isinstance(matrix, np.ndarray):
            squares, filled = np.zeros(matrix.shape[1]), np.diff(matrix.indptr) > 0
            squares[filled] = np.add.reduceat(matrix.data**2, matrix.indptr[:-1][filled])
        elif matrix.flags.f_contiguous:
            squares = (matrix.T[:, None, :] @ matrix.T[:, :, None]).ravel()
        else:
            squares = np.einsum("ij,ij->j", matrix, matrix)
    if not np.isfinite(squares).all():
        checks.finite_array(matrix.data if scipy.sparse.issparse(matrix) else matrix, name)
        raise ValueError(f"{name} has entries whose squares overflow; rescale it")
    return squares


def dense_product_time(rows: int, columns: int, tasks: int = 1) -> float:
    """Estimate the time of one product with a dense matrix and one with its transpose.

    ``tasks`` is the number of vectors that are multiplied at once.
    """
    return _CALL_TIME + rows * columns * (0.2 + tasks / 16)


def product_time(block: Matrix, tasks: int) -> float:
    """Estimate the time of :func:`dense_product_time` for a dense or a sparse block."""
    if isinstance(block, np.ndarray):
        return dense_product_time(len(block), block.shape[1], tasks)
    return 4 * _CALL_TIME + block.nnz * (1.5 + tasks / 2)


def _gram_times(block: Sparse, new: int) -> tuple[float, float, float]:
    """Estimate the time to form ``new`` rows of the Gram matrix, in each of three ways.

    They are a product of two dense arrays, of two sparse matrices, and of one of each.
    """
    rows, columns = block.shape
    sparse_time = block.nnz * (5 + 8 * block.nnz * new / (rows * columns))
    mixed_time = block.nnz * new if rows * new < _DENSE_ENTRIES else math.inf
    return rows * columns * (2 + new / 50), sparse_time, mixed_time


def gram_time(block: Matrix, start: int) -> float:
    """Estimate the time that :func:`gram` takes."""
    rows, columns = block.shape
    if isinstance(block, np.ndarray):
        return rows * (columns**2 - start**2) / 70
    return min(_gram_times(block, columns - start))


def gram(
    block: Matrix, weights: Weight, start: int = 0, precision: DTypeLike = np.float64
) -> Array:
    """Return ``(block' diag(weights) block)[start:]``, for nonnegative weights.

    ``precision`` is the least precise dtype in which the large product may be computed.
    """
    rows, columns = block.shape
    if isinstance(block, np.ndarray):
        if np.ndim(weights) == 0 and block.dtype.itemsize <= np.dtype(precision).itemsize:
            return np.multiply(weights, _last_rows(block, start), dtype=float)
        return _gram_in_parts(block, weights, start, precision)
    weights, new = np.broadcast_to(weights, rows), columns - start
    dense_time, sparse_time, mixed_time = _gram_times(block, new)
    if sparse_time < min(dense_time, mixed_time):
        scaled = block[:, start:].T
        scaled.data = scaled.data * weights[scaled.indices]
        return (scaled @ block).toarray()
    if mixed_time < dense_time:
        return (block.T @ (block[:, start:].toarray(order="C") * weights[:, None])).T
    if rows * columns < _DENSE_ENTRIES:
        values = np.asarray(block.data * np.sqrt(weights).take(block.indices), precision)
        scaled = scipy.sparse.csc_array((values, block.indices, block.indptr), block.shape)
        return gram(scaled.toarray(order="F"), 1.0, start)
    top, bottom = (
        gram(block[half], weights[half], start, precision)
        for half in (slice(rows // 2), slice(rows // 2, None))
    )
    return top + bottom


def _last_rows(block: Array, start: int) -> Array:
    """Return ``(block' block)[start:]``.

    The square part is a product of its own, because NumPy halves the work of ``A.T @ A``.
    """
    new = block[:, start:]
    return np.hstack([new.T @ block[:, :start], new.T @ new]) if start else new.T @ new


def _gram_in_parts(
    block: Array, weights: Weight, start: int, precision: DTypeLike
) -> Array:
    """Compute :func:`gram` from a few rows at a time, so that they stay in the cache."""
    rows, columns = block.shape
    if start and block.dtype == precision:
        # The old columns enter one factor of the product, so they need no scaled copy.
        new = block[:, start:]
        cross = (new.T * weights) @ block[:, :start]
        return np.hstack([cross, _gram_in_parts(new, weights, 0, precision)])
    roots = np.sqrt(np.broadcast_to(weights, rows)).astype(precision)[:, None]
    length = max(_CACHED_ENTRIES // columns, 4 * columns)

    def part(first: int) -> Array:
        scaled = block[first : first + length].astype(precision)
        scaled *= roots[first : first + length] if np.ndim(weights) else roots[0, 0]
        return _last_rows(scaled, start)

    total = part(0).astype(float, copy=False)
    for first in range(length, rows, length):
        total += part(first)
    return total


def has_cheap_columns(matrix: Matrix) -> bool:
    """Tell whether copying a few columns is much faster than reading the whole matrix."""
    if isinstance(matrix, np.ndarray):
        return matrix.flags.f_contiguous and matrix.size > _CACHED_ENTRIES
    return scipy.sparse.issparse(matrix) and matrix.nnz > _CACHED_ENTRIES


def sparse_product(matrix: Matrix, used: Array, values: Array) -> Array:
    """Return ``matrix[:, used] @ values``, for a matrix with cheap columns."""
    is_small = matrix.shape[0] * len(used) <= _CACHED_ENTRIES
    if is_small or not (isinstance(matrix, np.ndarray) and values.ndim == 1):
        return np.asarray(matrix[:, used] @ values)
    # SciPy adds up the columns where they lie, which is faster than copying them first.
    row = scipy.sparse.csr_array((values, used, [0, len(used)]), (1, matrix.shape[1]))
    return (row @ matrix.T)[0]


def select_columns(matrix: Matrix, indices: Array) -> Matrix:
    """Return ``matrix[:, indices]``, without a copy if that is the whole matrix."""
    if np.array_equal(indices, np.arange(matrix.shape[1])):
        return matrix
    by_rows = isinstance(matrix, np.ndarray) and matrix.flags.c_contiguous
    return matrix.take(indices, 1) if by_rows else matrix[:, indices]


def mirror_differences(shape: Shape) -> Sparse:
    """Return the matrix that maps a flat ``X`` to all ``X[i, j] - X[j, i]``, ``i < j``.

    ``shape`` is the shape of ``X``, a square matrix or a stack of square matrices.
    """
    places = np.arange(math.prod(shape)).reshape(shape)
    rows, columns = np.triu_indices(shape[-1], 1)
    identity = scipy.sparse.eye_array(places.size, format="csr")
    return (
        identity[places[..., rows, columns].ravel()]
        - identity[places[..., columns, rows].ravel()]
    )
