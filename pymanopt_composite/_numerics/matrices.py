"""Data matrices: dense, sparse or a ``LinearOperator``."""

import math

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike

from . import checks
from .types import Array, Matrix, Shape, Sparse, UserData, Weight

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


def gram(
    block: Matrix, weights: Weight, start: int = 0, precision: DTypeLike = np.float64
) -> Array:
    """Return the rows from ``start`` on of ``block' diag(weights) block``.

    ``precision`` is the lowest in which the large product may be taken.
    """
    rows, columns = block.shape
    if isinstance(block, np.ndarray):
        if np.ndim(weights) == 0:
            return np.multiply(weights, block[:, start:].T @ block, dtype=float)
        scaled = np.empty_like(block, dtype=precision)
        np.multiply(block, np.sqrt(weights)[:, None], out=scaled, casting="same_kind")
        return gram(scaled, 1.0, start)
    weights, new = np.broadcast_to(weights, rows), columns - start
    # Rough times of the three ways, in units of one multiplication in a sparse product.
    dense_time = rows * columns * (2 + new / 50)
    sparse_time = 8 * block.nnz**2 * new / (rows * columns)
    if sparse_time < dense_time:
        scaled = block[:, start:].T
        scaled.data = scaled.data * weights[scaled.indices]
        return (scaled @ block).toarray()
    if block.nnz * new < dense_time and rows * new < _DENSE_ENTRIES:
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


def mirror_differences(shape: Shape) -> Sparse:
    """Return the matrix that takes each entry above a diagonal less its mirror image."""
    places = np.arange(math.prod(shape)).reshape(shape)
    rows, columns = np.triu_indices(shape[-1], 1)
    identity = scipy.sparse.eye_array(places.size, format="csr")
    return (
        identity[places[..., rows, columns].ravel()]
        - identity[places[..., columns, rows].ravel()]
    )
