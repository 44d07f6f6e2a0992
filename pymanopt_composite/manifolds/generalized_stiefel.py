"""Columns that are orthonormal in a given inner product."""

import numpy as np
import scipy.sparse

from .._numerics import checks
from .._numerics.conjugate_gradient import NEGATIVE_CURVATURE, conjugate_gradient
from .._numerics.factorization import SparseFactorizer, dense_factor
from .._numerics.matrices import as_matrix, column_squares
from .._numerics.types import UserData
from .._numerics.vectors import inner, norm, probe
from ._framed import FrameManifold
from ._weighted_frames import WeightedFrames

_ASYMMETRY = 1e-6  # what storing a matrix in single precision may leave
_SINGULAR = 1e-13  # of the diagonal: a smaller eigenvalue is rounding
_PRODUCTS = 200  # spent on looking for a null vector of an operator


class GeneralizedStiefel(FrameManifold):
    """The ``n x r`` matrices with ``X' gram X = I``, in the Euclidean metric.

    Args:
        n: The number of rows.
        r: The number of columns, at most ``n``.
        gram: Symmetric and positive definite: dense, sparse or a ``LinearOperator``.
    """

    def __init__(self, n: int, r: int, gram: UserData) -> None:
        n, r = checks.integer(n, "n", 1), checks.integer(r, "r", 1)
        if r > n:
            raise ValueError(f"r must be at most n, got {r} and {n}")
        name = f"Generalized Stiefel manifold St({n},{r})"
        frames = WeightedFrames(_checked(gram, n), r)
        super().__init__(name, n * r - r * (r + 1) // 2, frames)


def _checked(given: UserData, order: int) -> UserData:
    gram = as_matrix(given, "gram")
    if gram.shape != (order, order):
        raise ValueError(f"gram must have the shape {(order, order)}, got {gram.shape}")
    explicit = column_squares(gram, "gram") is not None
    first, second = np.random.default_rng(0).standard_normal((2, order))
    images = gram @ first, gram @ second
    size = norm(images[0]) * norm(second) + norm(images[1]) * norm(first)
    if abs(inner(second, images[0]) - inner(first, images[1])) > _ASYMMETRY * size:
        raise ValueError("gram is not symmetric. Pass (gram + gram.T) / 2")
    gram = (gram + gram.T) / 2 if explicit else gram
    if not (_is_definite(gram) if explicit else _seems_definite(gram)):
        raise ValueError(
            "gram is singular or indefinite. Add a small multiple of the identity, or of "
            "its diagonal"
        )
    return gram


def _is_definite(gram: UserData) -> bool:
    shift = -_SINGULAR * gram.diagonal()
    if scipy.sparse.issparse(gram):
        return SparseFactorizer().prepare(gram)(shift) is not None
    return dense_factor(gram, shift) is not None


def _seems_definite(gram: UserData) -> bool:
    right = probe(gram.shape[:1])
    solution = conjugate_gradient(
        gram.matvec, right, tolerance=_ASYMMETRY, max_iterations=_PRODUCTS, reach=1.0
    )
    bounded = _SINGULAR * norm(gram @ right) * norm(solution.vector) < inner(right, right)
    return solution.stop != NEGATIVE_CURVATURE and bounded
