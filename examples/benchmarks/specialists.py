"""For each problem of the gallery, the short method that its own literature uses."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

Array = np.ndarray


def shrink(values: Array, threshold: float) -> Array:
    return values - values.clip(-threshold, threshold)


def nearest_frame(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def nearest_rotations(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    left[..., -1] *= np.sign(np.linalg.det(matrices))[:, None]
    return left @ right


def inexact_lagrangian(matrix: Array, weight: float) -> Array:
    """Robust PCA by Lin, Chen and Ma (2010), with the parameters of their paper."""
    largest = np.linalg.norm(matrix, 2)
    multiplier = matrix / max(largest, np.abs(matrix).max() / weight)
    low_rank = np.zeros_like(matrix)
    for step in largest / 1.25 / np.minimum(1.5 ** np.arange(1000), 1e7):
        shifted = matrix + step * multiplier
        sparse = shrink(shifted - low_rank, step * weight)
        left, values, right = np.linalg.svd(shifted - sparse, full_matrices=False)
        kept = values > step
        low_rank = left[:, kept] * (values[kept] - step) @ right[kept]
        residual = matrix - low_rank - sparse
        multiplier += residual / step
        if np.linalg.norm(residual) < 1e-7 * np.linalg.norm(matrix):
            break
    return low_rank


def dictionary_subgradient(data: Array, frame: Array) -> Array:
    """Riemannian subgradient steps that fall geometrically (Li and others, 2021)."""
    for step in 10 / len(data) * 0.95 ** np.arange(400):
        direction = data.T @ np.sign(data @ frame)
        normal = frame.T @ direction
        frame = nearest_frame(frame - step * (direction - frame @ (normal + normal.T) / 2))
    return frame


def reweighted_normals(data: Array, count: int) -> Array:
    """Iteratively reweighted least squares (Tsakiris and Vidal, 2018)."""
    distances, values = np.ones(len(data)), [np.inf]
    while len(values) < 2 or values[-2] - values[-1] > 1e-12 * values[-1]:
        moments = data.T / distances.clip(1e-10) @ data
        normals = np.linalg.eigh(moments).eigenvectors[:, :count]
        distances = np.linalg.norm(data @ normals, axis=1)
        values.append(distances.sum())
    return normals


def spectral_rotations(tails: Array, heads: Array, measured: Array) -> Array:
    """Return the rotations from the top eigenvectors of the normalized measurements."""
    degrees = np.bincount(np.concatenate([tails, heads]))
    blocks = measured / np.sqrt(degrees[tails] * degrees[heads])[:, None, None]
    starts = np.searchsorted(tails, np.arange(len(degrees) + 1))
    upper = scipy.sparse.bsr_array((blocks, heads, starts), shape=(3 * len(degrees),) * 2)
    _, vectors = scipy.sparse.linalg.eigsh(
        upper + upper.T, 3, which="LA", v0=np.ones(upper.shape[0])
    )
    stack = vectors.reshape(-1, 3, 3)
    return nearest_rotations(stack * np.sign(np.linalg.det(stack).sum()))


def rotation_subgradient(tails: Array, heads: Array, measured: Array) -> Array:
    """ReSync of Liu, Li and So (2023)."""
    rotations = spectral_rotations(tails, heads, measured)
    nodes = scipy.sparse.eye_array(len(rotations), format="csc")
    at_tails, at_heads = nodes[:, tails].tocsr(), nodes[:, heads].tocsr()
    for step in len(rotations) / (4 * len(tails)) * 0.95 ** np.arange(400):
        errors = (rotations[tails] - measured @ rotations[heads]).reshape(-1, 9)
        errors /= np.linalg.norm(errors, axis=1, keepdims=True).clip(1e-300)
        turned = (measured.swapaxes(1, 2) @ errors.reshape(-1, 3, 3)).reshape(-1, 9)
        direction = (at_tails @ errors - at_heads @ turned).reshape(-1, 3, 3)
        direction -= rotations @ direction.swapaxes(1, 2) @ rotations
        rotations = nearest_rotations(rotations - step * direction)
    return rotations


def projector_splitting(laplacian: Array, count: int, weight: float) -> Array:
    """Sparse spectral clustering by the ADMM of Lu, Feng, Lin and Yan (2018)."""
    lowest = {"subset_by_index": [0, count - 1]}
    basis = scipy.linalg.eigh(laplacian, **lowest)[1]
    sparse, multiplier = basis @ basis.T, np.zeros_like(laplacian)
    for penalty in 0.1 * 1.03 ** np.arange(300):
        basis = scipy.linalg.eigh(laplacian - multiplier - penalty * sparse, **lowest)[1]
        projector = basis @ basis.T
        sparse = shrink(projector - multiplier / penalty, weight / penalty)
        multiplier += penalty * (sparse - projector)
        if np.abs(sparse - projector).max() < 1e-8:
            break
    return basis


def scaled_subgradient(observed: Any, start: tuple[Array, Array, Array]) -> tuple:
    """Robust completion by Tong, Ma and Chi (2021), from the entries of a CSR matrix."""
    left, right = start[0] * start[1], start[2].T
    (rows, columns), signs = observed.nonzero(), observed.copy()
    first = np.median(np.abs(observed.data)) * np.prod(observed.shape) / observed.nnz / 2
    for step in first * 0.97 ** np.arange(700):
        fitted = np.einsum("ij,ij->i", left[rows], right[columns])
        signs.data = np.sign(fitted - observed.data)
        moves = signs @ right @ np.linalg.inv(right.T @ right)
        right = right - step * (signs.T @ left) @ np.linalg.inv(left.T @ left)
        left = left - step * moves
    return left, np.ones(left.shape[1]), right.T


def slopes(image: Array) -> Array:
    """Return the forward differences along both axes, with zeros at the far edges."""
    both = np.zeros((2, *image.shape))
    np.subtract(image[1:], image[:-1], out=both[0, :-1])
    np.subtract(image[:, 1:], image[:, :-1], out=both[1, :, :-1])
    return both


def primal_dual(
    prox: Callable[[Array, float], Array],
    image: Array,
    weight: float,
    step: float,
    convexity: float,
) -> Array:
    """Isotropic total variation by 1,000 steps of Chambolle and Pock (2011)."""
    field, ahead = np.zeros((2, *image.shape)), image
    for _ in range(1000):
        field += slopes(ahead) / (8 * step)
        field *= weight / np.sqrt(np.einsum("ijk,ijk->jk", field, field)).clip(weight)
        divergence = field[0] + field[1]
        divergence[1:] -= field[0, :-1]
        divergence[:, 1:] -= field[1, :, :-1]
        last, image = image, prox(image + step * divergence, step)
        momentum = 1 / np.sqrt(1 + 2 * convexity * step)
        ahead, step = image + momentum * (image - last), momentum * step
    return image


def semidefinite_multipliers(gains: Array, constraints: Callable[[Any], list]) -> Array:
    """Maximize over semidefinite matrices by SCS. Return the first multiplier."""
    import cvxpy

    matrix = cvxpy.Variable(gains.shape, PSD=True)
    total = cvxpy.Maximize(cvxpy.sum(cvxpy.multiply(gains, matrix)))
    program = cvxpy.Problem(total, constraints(matrix))
    program.solve("SCS", eps=1e-7, time_limit_secs=60)
    return program.constraints[0].dual_value
