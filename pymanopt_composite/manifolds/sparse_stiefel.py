"""Orthonormal frames with a fixed support."""

from __future__ import annotations

import copy
import functools

import numpy as np
from numpy.typing import ArrayLike
from pymanopt.manifolds.manifold import Manifold

from .._numerics import checks
from .._numerics.types import Array
from ._embedded import Embedded
from ._frames import Frames
from ._normal_equations import NormalEquations
from .fixed_support import as_mask

_MAX_ERROR = 1e3  # Gauss-Newton does not come back from a larger one
_MIN_CONTRACTION = 10  # an old factorization serves while each step gains this factor


class SupportTangentSpace:
    """The vectors that vanish off a support and have ``sym(X' V) = 0``."""

    def __init__(
        self, frames: Frames, point: Array, support: Array, shift: float = 1e-24
    ) -> None:
        self._frames, self._point, self._mask = frames, point, support.astype(float)
        self.equations = NormalEquations(frames, point, self._mask, shift)

    def split(self, vector: Array) -> tuple[Array, Array]:
        """Return the tangent part, and the multiplier of the rest of the support."""
        vector = vector * self._mask
        multiplier = self.equations.solve(self._frames.constraint(self._point, vector))
        vector -= self.equations.lift(multiplier)
        return vector, multiplier

    def project(self, vector: Array) -> Array:
        return self.split(vector)[0]


def orthonormalize_on_support(
    frames: Frames, array: Array, weights: Array, *, damping: float, rounds: int
) -> tuple[Array, bool]:
    """Restore ``X'X = I`` by Gauss-Newton steps, which move each entry by its weight.

    Each round factorizes once, and steps for as long as that pays. The shift of the
    factorization is ``damping`` times the error.

    Returns:
        The best array found, and whether it is orthonormal to rounding.
    """
    excess = frames.excess(array)
    error, rounding = np.abs(excess).max(), frames.rounding(array)
    for _ in range(rounds):
        if not rounding < error < _MAX_ERROR:
            break
        shift = damping * min(error, 1e-4)
        equations = NormalEquations(frames, array, weights, shift, tolerance=1e-5)
        for _ in range(8):
            trial = array - equations.lift(equations.solve(excess / 2))
            trial_excess = frames.excess(trial)
            trial_error, previous = np.abs(trial_excess).max(), error
            if not trial_error < previous:
                return array, bool(error <= rounding)
            array, excess, error = trial, trial_excess, trial_error
            if error <= rounding / _MIN_CONTRACTION or error > previous / _MIN_CONTRACTION:
                break
    return array, bool(error <= rounding)


class SparseStiefel(Embedded):
    """The points of a Stiefel, sphere or oblique manifold with a given support.

    Not every support carries orthonormal columns, and one that does may carry
    several sheets. So the manifold is described by a point on it, and its
    dimension is the one at that point.

    Args:
        manifold: ``Stiefel``, ``Sphere``, ``Oblique``, ``SpecialOrthogonalGroup`` or
            :class:`GeneralizedStiefel`.
        point: A point of ``manifold``.
        support: A boolean array. The default is where ``point`` is nonzero.
    """

    def __init__(
        self, manifold: Manifold, point: ArrayLike, support: ArrayLike | None = None
    ) -> None:
        if not Frames.describes(manifold):
            raise TypeError(
                f"manifold must be Stiefel, Sphere or Oblique, or their kin, got {manifold}"
            )
        self._frames = Frames.of(manifold)
        self._origin = checks.finite_array(point, "point").copy()
        self.support = self._origin != 0 if support is None else as_mask(support)
        if not self._origin.shape == self.support.shape == self._frames.shape:
            raise ValueError(f"point and support must have the shape {self._frames.shape}")
        name = f"{manifold} with {np.count_nonzero(self.support)} nonzeros"
        super().__init__(name, 0, self._frames.shape)

    @functools.cached_property
    def dim(self) -> int:
        constraints = self._tangent_space(self._origin).equations.rank()
        return int(np.count_nonzero(self.support)) - constraints

    def _moved_to(self, point: Array) -> SparseStiefel:
        """Return the same support through a nearby point, with the same dimension."""
        moved = copy.copy(self)
        moved.dim = self.dim
        moved._origin = point.copy()
        return moved

    def _tangent_space(self, point: Array) -> SupportTangentSpace:
        return SupportTangentSpace(self._frames, point, self.support)

    def projection(self, point: Array, vector: Array) -> Array:
        return self._tangent_space(point).project(vector)

    def weingarten(
        self, point: Array, tangent_vector: Array, normal_vector: Array
    ) -> Array:
        space = self._tangent_space(point)
        _, multiplier = space.split(normal_vector)
        return -space.project(self._frames.normal(tangent_vector, multiplier))

    def retraction(self, point: Array, tangent_vector: Array) -> Array:
        """Orthonormalize within the support. A step that is too long is shortened."""
        for halvings in range(60):
            moved = np.where(
                self.support, point + tangent_vector / 2**halvings, self._origin
            )
            moved, done = orthonormalize_on_support(
                self._frames, moved, self.support * 1.0, damping=1e-10, rounds=30
            )
            if done:
                return moved
        return point

    def random_point(self) -> Array:
        point = self._origin
        for _ in range(3):
            point = self.retraction(point, self.random_tangent_vector(point))
        return point

    def includes(self, other: SparseStiefel) -> bool:
        """Tell whether the support of ``other`` lies within this one."""
        return not (other.support & ~self.support).any()
