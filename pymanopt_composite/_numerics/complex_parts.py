"""Complex arrays as real ones, with the imaginary part below the real part."""

import numpy as np
import scipy.sparse

from .types import Array, UserData


def is_complex(data: UserData) -> bool:
    dtype = getattr(data, "dtype", None)
    if isinstance(dtype, np.dtype):
        return dtype.kind == "c"
    try:
        return isinstance(data, list | tuple) and np.iscomplexobj(data)
    except ValueError:  # a ragged list, which the caller's own checks describe
        return False


def as_real(array: UserData) -> Array:
    array = np.asarray(array)
    return np.concatenate([array.real, array.imag]).astype(float)


def as_complex(array: Array) -> Array:
    half = len(array) // 2
    return array[:half] + 1j * array[half:]


def real_matrix(matrix: UserData) -> UserData:
    """Return the matrix that does to :func:`as_real` what this one does to the array."""
    if hasattr(matrix, "matvec"):
        operator = scipy.sparse.linalg.aslinearoperator(matrix)
        return scipy.sparse.linalg.LinearOperator(
            tuple(2 * size for size in operator.shape),
            lambda vector: as_real(operator @ as_complex(vector)),
            lambda vector: as_real(operator.H @ as_complex(vector)),
            dtype=float,
        )
    sparse = scipy.sparse.issparse(matrix)
    matrix = matrix if sparse else np.asarray(matrix)
    blocks = [[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]
    return scipy.sparse.bmat(blocks, format="csr") if sparse else np.block(blocks)
