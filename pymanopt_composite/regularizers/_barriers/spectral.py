"""The top eigenvalue and the nuclear norm, whose barriers are log-determinants."""

import abc
import math
from typing import cast

import numpy as np

from ..._numerics.jacobians import Curvature
from ..._numerics.low_rank import singular_values, svd
from ..._numerics.memory import require_room
from ..._numerics.types import Array, Shape, Weight
from ..._numerics.vectors import EPSILON, norm, symmetric_part
from ...manifolds.top_eigenvalue import compose
from .._spectra import Eigenvalues, Singular, SpectralPair, singular_curvature
from .barrier import (
    KEPT_SLACK,
    LEAST_STIFFNESS,
    STIFFER,
    Barrier,
    Expansion,
    Face,
    Move,
    products,
)
from .combinators import Several
from .maximum import distances_to_bound

_APART = 1e3  # where all values are on one side, the step keeps this far from them
_BORDERED_MATRICES = 14  # that a step on the nuclear norm holds at once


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
        self._barrier = barrier
        self._multiplier = multiplier
        self._step = step
        self._stiff = stiff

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


class _Semidefinite(Barrier):
    """The slack ``t I - U``, with the direction of Helmberg, Kojima and Monteiro.

    Matrices are kept in the basis in which the slack is diagonal.
    """

    _multiplier: Array | None = None

    def __init__(self, size: int) -> None:
        self.degree, self._shape = size, (size, size)

    def _matrix(self, argument: Array) -> Array:
        return symmetric_part(argument.reshape(*argument.shape[:-1], *self._shape))

    @abc.abstractmethod
    def _distances(self, values: Array, mu: float) -> Array:
        """Return the eigenvalues of the slack."""

    @abc.abstractmethod
    def _bound_change(self, excess: Array) -> Array:
        """Return the change of ``t`` that takes an excess off the multiplier's trace."""

    def _turned(self, argument: Array) -> Array:
        return self._basis.T @ self._matrix(argument) @ self._basis

    def _flat(self, matrix: Array) -> Array:
        return (self._basis @ matrix @ self._basis.T).reshape(*matrix.shape[:-2], -1)

    def _response(self, change: Array) -> tuple[Array, Array]:
        """Return the changes of the multiplier and of ``t``."""
        product = symmetric_part(self._now @ change / self._slack)
        bound = self._bound_change(np.trace(product, axis1=-2, axis2=-1))
        return product - bound[..., None, None] * self._level, bound

    def expand(self, argument: Array, mu: float) -> Expansion:
        values, self._basis = np.linalg.eigh(self._matrix(argument))
        self._slack = self._distances(values, mu)
        self._central = self._gradient = np.diag(mu / self._slack)
        if self._multiplier is None:
            self._multiplier = self._flat(self._central)
        self._now, self._excess = self._turned(self._multiplier), np.zeros(())
        self._level = symmetric_part(self._now / self._slack)
        self._stiffness = np.abs(self._level.diagonal())
        curvature = Curvature(
            lambda vector: self._flat(self._response(self._turned(vector))[0]),
            float(np.median(self._stiffness)),
            explicit=False,
        )
        return Expansion(self._flat(self._central), self._multiplier, curvature)

    def gap(self) -> float:
        return float(self._slack @ self._now.diagonal())

    def aim(self, centring: float, correction: float) -> Array:
        wanted = centring * self._central
        if correction:
            wanted -= correction * symmetric_part(
                self._rise @ self._slack_change / self._slack
            )
        self._excess = self._bound_change(np.trace(wanted - self._central))
        self._gradient = wanted - self._excess * self._level
        return self._flat(self._gradient)

    def move(self, change: Array) -> Move:
        response, bound = self._response(turned := self._turned(change))
        self._rise = self._gradient + response - self._now
        self._slack_change = (bound + self._excess) * np.eye(self.degree) - turned
        slack = np.diag(self._slack)
        self._approach = _approach(_power(self._now, -0.5), self._rise)
        return Move(
            _approach(np.diag(self._slack**-0.5), self._slack_change),
            self._approach,
            products((slack, self._slack_change), (self._now, self._rise)),
        )

    def follow(self, length: float) -> None:
        self._multiplier = self._flat(
            self._now + _kept(length, self._approach) * self._rise
        )


class NegativeDefinite(_Semidefinite):
    """The open cone of the matrices whose symmetric part is negative definite."""

    def _distances(self, values: Array, mu: float) -> Array:
        return np.maximum(-values, -EPSILON * values[0])

    def _bound_change(self, excess: Array) -> Array:
        return 0 * np.asarray(excess)

    def exact(self, argument: Array) -> float:
        return 0.0

    def value(self, argument: Array, mu: float) -> float:
        values = np.linalg.eigvalsh(-self._matrix(argument))
        return -mu * float(np.log(values).sum()) if values[0] > 0 else math.inf

    def constraint_gradient(self) -> Array:
        return self._flat(self._central)

    def mark(self) -> None:
        """Do nothing, as an open cone has no structure."""

    def face(self) -> Face:
        return Several([]).face()


class TopEigenvalue(_Semidefinite, _SpectralBarrier):
    """``weight`` times the top eigenvalue of the symmetric part."""

    def __init__(self, size: int, weight: float) -> None:
        super().__init__(size)
        self._weight = weight

    def _distances(self, values: Array, mu: float) -> Array:
        return distances_to_bound(values, mu / self._weight)

    def _bound_change(self, excess: Array) -> Array:
        return np.asarray(excess / np.trace(self._level))

    def _pair(self, argument: Array, step: float) -> SpectralPair:
        return Eigenvalues(self._matrix(argument), self._weight, step)

    def exact(self, argument: Array) -> float:
        return self._weight * float(np.linalg.eigvalsh(self._matrix(argument))[-1])

    def strength(self) -> Weight:
        return self._weight / self.degree

    def value(self, argument: Array, mu: float) -> float:
        values = np.linalg.eigvalsh(self._matrix(argument))
        distances = self._distances(values, mu)
        barrier = mu * float(np.log(distances * (self._weight / mu)).sum())
        return self._weight * float(values[-1] + distances[-1]) - barrier


def _power(matrix: Array, exponent: float) -> Array:
    """Return a power of a matrix that is positive definite but for rounding."""
    values, vectors = np.linalg.eigh(matrix)
    return compose(np.maximum(values, EPSILON * values[-1]) ** exponent, vectors)


def _approach(inverse_root: Array, change: Array) -> float:
    """Return the inverse of the step length at which a definite matrix turns singular."""
    scaled = inverse_root @ change @ inverse_root
    return (
        max(-np.linalg.eigvalsh(scaled)[0], 0.0) if np.isfinite(scaled).all() else math.inf
    )


def _kept(length: float, approach: float) -> float:
    return min(length, (1 - KEPT_SLACK) / approach) if approach else length


def _bordered(matrix: Array, corner: float) -> Array:
    rows, columns = matrix.shape
    return np.block([[corner * np.eye(rows), matrix], [matrix.T, corner * np.eye(columns)]])


class SingularValues(_SpectralBarrier):
    """``weight`` times the nuclear norm: a hinge of each singular value."""

    def __init__(self, shape: Shape, weight: float) -> None:
        require_room(
            _BORDERED_MATRICES * sum(shape) ** 2,
            f"The barrier of the nuclear norm of a matrix of the shape {shape}",
            "ADMM needs only its prox.",
        )
        self.degree, self._weight, self._shape = sum(shape), weight, shape

    def _pair(self, argument: Array, step: float) -> SpectralPair:
        return Singular(argument.reshape(self._shape), self._weight, step)

    def exact(self, argument: Array) -> float:
        return self._weight * float(singular_values(argument.reshape(self._shape)).sum())

    def strength(self) -> Weight:
        return self._weight / np.sqrt(max(self._shape))

    def value(self, argument: Array, mu: float) -> float:
        size = singular_values(argument.reshape(self._shape)) * (self._weight / mu)
        root = np.sqrt(1 + size * size)
        return mu * float(np.sum(root - np.log(1 + root)))

    def expand(self, argument: Array, mu: float) -> Expansion:
        weight, rows = self._weight, self._shape[0]
        matrix = argument.reshape(self._shape) * (weight / mu)
        u, size, vt = svd(matrix)
        root = np.sqrt(1 + size * size)
        self._mu = mu
        self._central = self._gradient = ((u * (weight * size / (1 + root))) @ vt).ravel()
        if self._multiplier is None:
            self._multiplier = self._gradient
        carried = self._multiplier.reshape(self._shape) / weight
        steepest = weight * (weight / mu)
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
        squares, vectors = np.linalg.eigh(half @ slack @ half)
        # Scaled by the factor, the slack and the multiplier are this one diagonal.
        self._scaled = np.sqrt(np.maximum(squares, EPSILON * squares[-1]))
        self._factor = inverse @ vectors * np.sqrt(self._scaled)
        self._target, self._now = np.diag(2 / self._scaled), self._multiplier
        scaling = self._factor @ self._factor.T
        left = _power(scaling[:rows, :rows], -0.5)
        right = _power(scaling[rows:, rows:], -0.5)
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

    def gap(self) -> float:
        return self._mu * float(self._scaled @ self._scaled) / 2

    def aim(self, centring: float, correction: float) -> Array:
        scaled, rows = self._scaled, self._shape[0]
        self._target = np.diag(2 * centring / scaled)
        if correction:
            product = correction * self._slack_change @ self._dual_change
            self._target -= (product + product.T) / (scaled + scaled[:, None])
        shift = self._factor[:rows] @ (self._target - np.diag(2 / scaled))
        shift = shift @ self._factor[rows:].T * (self._mu / self._weight)
        self._gradient = self._central + self._curvature.apply(shift.ravel())
        return self._gradient

    def move(self, change: Array) -> Move:
        self._rise = self._gradient + self._curvature.apply(change) - self._now
        rows, scaled = self._shape[0], np.diag(self._scaled)
        half = self._factor[:rows].T @ self._rise.reshape(self._shape) @ self._factor[rows:]
        self._dual_change = (half + half.T) / self._weight
        self._slack_change = self._target - scaled - self._dual_change
        root = np.diag(self._scaled**-0.5)
        self._approach = _approach(root, self._dual_change)
        return Move(
            _approach(root, self._slack_change),
            self._approach,
            self._mu
            / 2
            * products((scaled, self._slack_change), (scaled, self._dual_change)),
        )

    def follow(self, length: float) -> None:
        self._multiplier = self._now + _kept(length, self._approach) * self._rise
