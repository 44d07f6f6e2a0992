"""The top eigenvalue and the nuclear norm, whose barriers are log-determinants."""

import abc
from typing import cast

import numpy as np

from ..._numerics.jacobians import Curvature
from ..._numerics.low_rank import singular_values, svd
from ..._numerics.types import Array, Shape, Weight
from ..._numerics.vectors import EPSILON, norm, symmetric_part
from ...manifolds.top_eigenvalue import compose
from .._spectra import Eigenvalues, Singular, SpectralPair, singular_curvature
from .barrier import KEPT_SLACK, LEAST_STIFFNESS, STIFFER, Barrier, Expansion, Face
from .maximum import distances_to_bound

_APART = 1e3  # where all values are on one side, the step keeps this far from them


class _SpectralBarrier(Barrier):
    """Its stiffness is known for each eigenvalue or singular value, in their order."""

    _stiffness: Array
    _multiplier: Array | None = None
    _marked: Array | None = None

    def mark(self) -> None:
        self._marked = self._stiffness

    @abc.abstractmethod
    def _pair(self, argument: Array, step: float) -> SpectralPair: ...

    def face(self) -> Face:
        stiffness = self._stiffness
        marked = LEAST_STIFFNESS * stiffness.max() if self._marked is None else self._marked
        held = stiffness > marked
        softest = stiffness[held].min() if held.any() else _APART**2 * stiffness.max()
        stiffest = stiffness[~held].max() if not held.all() else softest / _APART**2
        step = 1 / (np.sqrt(softest) * np.sqrt(stiffest)) if held.any() else 0.0
        return _SpectralFace(
            self,
            np.ravel(cast(Array, self._multiplier)),
            step,
            STIFFER * max(softest, LEAST_STIFFNESS * stiffness.max()),
        )


class _SpectralFace(Face):
    """Newton's method on ``u = prox(u + step * y)``, whose prox finds the structure."""

    def __init__(
        self, barrier: _SpectralBarrier, multiplier: Array, step: float, stiff: float
    ) -> None:
        self._barrier, self._multiplier, self._step, self._stiff = (
            barrier,
            multiplier,
            step,
            stiff,
        )

    def _pair(self, argument: Array) -> SpectralPair:
        if not self._step:  # nothing is held, and a step of this size loses no digits
            self._step = (norm(argument) or 1.0) / norm(self._multiplier)
            self._stiff = 1 / (100 * EPSILON * self._step)
        return self._barrier._pair(argument + self._step * self._multiplier, self._step)

    def expand(self, argument: Array) -> Expansion:
        pair = self._pair(argument)
        self._curvature = pair.curvature(1 / self._stiff)
        self._gradient = pair.subgradient + self._curvature.apply(argument - pair.point)
        return Expansion(self._gradient, pair.subgradient, self._curvature)

    def follow(self, change: Array) -> None:
        self._multiplier = self._gradient + self._curvature.apply(change)

    def settle(self, argument: Array) -> tuple[Array, Array]:
        pair = self._pair(argument)
        return pair.point, pair.subgradient


class TopEigenvalue(_SpectralBarrier):
    """``weight`` times the top eigenvalue of the symmetric part."""

    def __init__(self, size: int, weight: float) -> None:
        self.degree, self._weight, self._shape = size, weight, (size, size)

    def _matrix(self, argument: Array) -> Array:
        return symmetric_part(argument.reshape(*argument.shape[:-1], *self._shape))

    def _pair(self, argument: Array, step: float) -> SpectralPair:
        return Eigenvalues(self._matrix(argument), self._weight, step)

    def exact(self, argument: Array) -> float:
        return self._weight * float(np.linalg.eigvalsh(self._matrix(argument))[-1])

    def strength(self) -> Weight:
        return self._weight / self.degree

    def value(self, argument: Array, smoothing: float) -> float:
        values, unit = np.linalg.eigvalsh(self._matrix(argument)), smoothing / self._weight
        distances = distances_to_bound(values, unit)
        barrier = smoothing * float(np.log(distances / unit).sum())
        return self._weight * float(values[-1] + distances[-1]) - barrier

    def expand(self, argument: Array, smoothing: float) -> Expansion:
        values, vectors = np.linalg.eigh(self._matrix(argument))
        distances = distances_to_bound(values, smoothing / self._weight)
        self._gradient = compose(smoothing / distances, vectors)
        if self._multiplier is None:
            self._multiplier = self._gradient
        # The direction of Helmberg, Kojima and Monteiro, in the basis of the slack.
        turned = vectors.T @ self._multiplier @ vectors
        level = symmetric_part(turned / distances)
        self._stiffness, total = np.abs(level.diagonal()), np.trace(level)

        def apply(vector: Array) -> Array:
            product = symmetric_part(
                turned @ (vectors.T @ self._matrix(vector) @ vectors) / distances
            )
            product -= (
                np.trace(product, axis1=-2, axis2=-1)[..., None, None] / total * level
            )
            return (vectors @ product @ vectors.T).reshape(vector.shape)

        self._curvature = Curvature(
            apply, float(np.median(self._stiffness)), explicit=False
        )
        return Expansion(self._gradient.ravel(), self._multiplier.ravel(), self._curvature)

    def follow(self, change: Array) -> None:
        old = self._gradient if self._multiplier is None else self._multiplier
        move = self._gradient + self._matrix(self._curvature.apply(change)) - old
        self._multiplier = old + _longest_step(old, move) * move


def _power(matrix: Array, exponent: float) -> Array:
    """Return a power of a matrix that is positive definite but for rounding."""
    values, vectors = np.linalg.eigh(matrix)
    return compose(np.maximum(values, EPSILON * values[-1]) ** exponent, vectors)


def _longest_step(definite: Array, move: Array) -> float:
    root = _power(definite, -0.5)
    fall = -np.linalg.eigvalsh(root @ move @ root)[0]
    return (1 - KEPT_SLACK) / max(fall, 1 - KEPT_SLACK)


def _bordered(matrix: Array, corner: float) -> Array:
    rows, columns = matrix.shape
    return np.block([[corner * np.eye(rows), matrix], [matrix.T, corner * np.eye(columns)]])


class SingularValues(_SpectralBarrier):
    """``weight`` times the nuclear norm: a hinge of each singular value."""

    def __init__(self, shape: Shape, weight: float) -> None:
        self.degree, self._weight, self._shape = min(shape), weight, shape

    def _pair(self, argument: Array, step: float) -> SpectralPair:
        return Singular(argument.reshape(self._shape), self._weight, step)

    def exact(self, argument: Array) -> float:
        return self._weight * float(singular_values(argument.reshape(self._shape)).sum())

    def strength(self) -> Weight:
        return self._weight / np.sqrt(max(self._shape))

    def value(self, argument: Array, smoothing: float) -> float:
        size = singular_values(argument.reshape(self._shape)) * (self._weight / smoothing)
        root = np.sqrt(1 + size * size)
        return smoothing * float(np.sum(root - np.log(1 + root)))

    def expand(self, argument: Array, smoothing: float) -> Expansion:
        weight, rows = self._weight, self._shape[0]
        matrix = argument.reshape(self._shape) * (weight / smoothing)
        u, size, vt = svd(matrix)
        root = np.sqrt(1 + size * size)
        self._gradient = ((u * (weight * size / (1 + root))) @ vt).ravel()
        if self._multiplier is None:
            self._multiplier = self._gradient
        carried, steepest = (
            self._multiplier.reshape(self._shape) / weight,
            weight * (weight / smoothing),
        )
        along = np.einsum("ji,ji->i", u, carried @ vt.T)
        self._stiffness = (
            steepest
            * (1 / (root + size) + np.maximum(1 - along, 0) * size)
            / (root * (1 + root))
        )
        # The scaling of Nesterov and Todd, for the bordered matrices of the epigraph.
        slack = _bordered(-matrix, 2.0)
        slack[:rows, :rows] += compose(root - 1, u)
        slack[rows:, rows:] += compose(root - 1, vt.T)
        half, inverse = (_power(_bordered(carried, 1.0), power) for power in (0.5, -0.5))
        scaling = inverse @ _power(half @ slack @ half, 0.5) @ inverse
        left, right = (
            _power(scaling[:rows, :rows], -0.5),
            _power(scaling[rows:, rows:], -0.5),
        )
        u, cosines, vt = svd(left @ scaling[:rows, rows:] @ right)
        products = np.minimum(np.outer(cosines, cosines), 1 - EPSILON)
        core = singular_curvature(
            u, vt, 1 / (1 + products), 1 / (1 - products), np.ones_like(size)
        )

        def apply(vector: Array) -> Array:
            scaled = left @ vector.reshape(-1, *self._shape) @ right
            return (steepest * left @ core.apply(scaled) @ right).reshape(vector.shape)

        self._curvature = Curvature(
            apply, float(np.median(self._stiffness)), explicit=False
        )
        return Expansion(self._gradient, self._multiplier, self._curvature)

    def follow(self, change: Array) -> None:
        old = self._gradient if self._multiplier is None else self._multiplier
        move = self._gradient + self._curvature.apply(change) - old
        bordered = (
            _bordered(old.reshape(self._shape), self._weight),
            _bordered(move.reshape(self._shape), 0.0),
        )
        self._multiplier = old + _longest_step(*bordered) * move
