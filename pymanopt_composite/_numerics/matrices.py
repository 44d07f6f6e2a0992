"""Data matrices: dense, sparse or a ``LinearOperator``."""

import math

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike

from . import checks
from .types import Array, Matrix, Shape, Sparse, UserData, Weight

_CALL_TIME = 30_000  # of the Python code around a product
_CACHED_ENTRIES = 2**18
_DENSE_ENTRIES = 2**22  # the most of a sparse block that is made dense at a time


def check_dimensions(shape: Shape, name: str) -> None:
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"{name} must be a nonempty matrix, got the shape {shape}")


def canonical_sparse(
    matrix: Sparse, name: str, layout: type[Sparse] = scipy.sparse.csc_array
) -> Sparse:
    """Return a float64 compressed array without duplicates, sharing what it can."""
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
            data = data.copy()  # else every product would copy it
    check_dimensions(data.shape, name)
    return data


def private(matrix: Matrix, most: int) -> Matrix:
    """Return a copy, unless it has more entries than that, or is an operator."""
    if hasattr(matrix, "matvec") or matrix.size > most:
        return matrix
    return matrix.copy(order="K") if isinstance(matrix, np.ndarray) else matrix.copy()


def column_squares(matrix: Matrix, name: str) -> Array | None:
    """Return the squared norms of the columns, in the pass that looks for NaN."""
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
    """Return the time of a product with a matrix and one with its transpose.

    All times are rough, in units of one multiplication in a sparse product.
    """
    return _CALL_TIME + rows * columns * (0.2 + tasks / 16)


def product_time(block: Matrix, tasks: int) -> float:
    if isinstance(block, np.ndarray):
        return dense_product_time(len(block), block.shape[1], tasks)
    return 4 * _CALL_TIME + block.nnz * (1.5 + tasks / 2)


def _gram_times(block: Sparse, new: int) -> tuple[float, float, float]:
    """Return the times of a dense, a sparse and a mixed product."""
    rows, columns = block.shape
    sparse_time = 8 * block.nnz**2 * new / (rows * columns)
    mixed_time = block.nnz * new if rows * new < _DENSE_ENTRIES else math.inf
    return rows * columns * (2 + new / 50), sparse_time, mixed_time


def gram_time(block: Matrix, start: int) -> float:
    rows, columns = block.shape
    if isinstance(block, np.ndarray):
        return rows * (columns**2 - start**2) / 70
    return min(_gram_times(block, columns - start))


def gram(
    block: Matrix, weights: Weight, start: int = 0, precision: DTypeLike = np.float64
) -> Array:
    """Return the rows from ``start`` on of ``block' diag(weights) block``.

    ``precision`` is the lowest in which the large product may be taken.
    """
    rows, columns = block.shape
    if isinstance(block, np.ndarray):
        if np.ndim(weights) == 0 and block.dtype.itemsize <= np.dtype(precision).itemsize:
            return np.multiply(weights, _last_rows(block, start), dtype=float)
        return _gram_in_parts(block, weights, start, precision)
    weights, new = np.broadcast_to(weights, rows), columns - start
    dense_time, sparse_time, mixed_time = _gram_times(block, new)
    if sparse_time < dense_time:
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
    """NumPy halves the work of a product that it can see to be symmetric."""
    new = block[:, start:]
    return np.hstack([new.T @ block[:, :start], new.T @ new]) if start else new.T @ new


def _gram_in_parts(
    block: Array, weights: Weight, start: int, precision: DTypeLike
) -> Array:
    """Weigh a few rows at a time, which then stay in the cache."""
    rows, columns = block.shape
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
    """Tell whether a few columns are copied much sooner than all are read."""
    if isinstance(matrix, np.ndarray):
        return matrix.flags.f_contiguous and matrix.size > _CACHED_ENTRIES
    return scipy.sparse.issparse(matrix) and matrix.nnz > _CACHED_ENTRIES


def select_columns(matrix: Matrix, indices: Array) -> Matrix:
    """Return ``matrix[:, indices]``, or the matrix itself if those are all in order."""
    if np.array_equal(indices, np.arange(matrix.shape[1])):
        return matrix
    by_rows = isinstance(matrix, np.ndarray) and matrix.flags.c_contiguous
    return matrix.take(indices, 1) if by_rows else matrix[:, indices]


def mirror_differences(shape: Shape) -> Sparse:
    """Return the matrix that takes each entry above a diagonal less its mirror image."""
    places = np.arange(math.prod(shape)).reshape(shape)
    rows, columns = np.triu_indices(shape[-1], 1)
    identity = scipy.sparse.eye_array(places.size, format="csr")
    return (
        identity[places[..., rows, columns].ravel()]
        - identity[places[..., columns, rows].ravel()]
    )
