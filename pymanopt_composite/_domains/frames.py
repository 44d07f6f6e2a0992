"""Stiefel, Sphere and Oblique, whose structures are supports."""

from typing import Any

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from .._numerics.types import Array, Operator, Step
from .._numerics.vectors import inner, probe
from ..manifolds import FixedSupport, SparseStiefel, Structure
from ..manifolds._frames import Frames
from ..manifolds.sparse_stiefel import (
    ORTHONORMAL,
    SupportTangentSpace,
    orthonormalize_on_support,
)
from ..regularizers.regularizer import offers
from .domain import Chart, Domain


class FrameDomain(Domain):
    """Orthonormal frames."""

    geometries = frozenset({"frames"})

    def __init__(self, manifold: Manifold, regularizer: Any) -> None:
        super().__init__(manifold, regularizer)
        self.frames = Frames(manifold)
        self._last_structure: SparseStiefel | None = None
        self.has_charts = offers(regularizer, "structure", "derivatives") and isinstance(
            regularizer.structure(probe(self.shape)).manifold, FixedSupport
        )

    def nearest(self, array: Array) -> Array:
        return self.frames.nearest(array)

    def land(self, array: Array) -> Array:
        # The polar factor alone fills the zeros, and the regularizer charges for that.
        # Changes in proportion to the entries do not flip the signs of tiny ones either.
        done = False
        if not array.all():
            weights = np.abs(array)
            array, done = orthonormalize_on_support(
                self.frames, array, weights / weights.max(), damping=1e-3, rounds=1
            )
        if not done:
            array = self.nearest(array)
        # In a unit column, smaller entries are rounding that would pass for nonzeros.
        return np.where(np.abs(array) < ORTHONORMAL, 0.0, array)

    def project(self, point: Array, vector: Array) -> Array:
        return self.frames.project(point, vector)

    def normal_bend(self, point: Array, gradient: Array) -> Operator:
        multiplier = self.frames.constraint(point, gradient)
        return lambda vector: self.frames.times(vector, multiplier)

    def bending(self, move: Array) -> float:
        if self.multiplier is None:
            return 0.0
        return inner(self.frames.overlap(move, move), self.multiplier)

    def structure(self, point: Array) -> Structure:
        if not self.has_charts:
            return super().structure(point)
        support = self.regularizer.structure(point).manifold.support
        manifold, last = SparseStiefel(self.manifold, point, support), self._last_structure
        # A log asks for the dimension at every iteration, and it costs more than one.
        if last is not None and np.array_equal(last.support, support):
            manifold.dim = last.dim
        self._last_structure = manifold
        return Structure(manifold, point)

    def chart(
        self, point: Array, gradient: Array, structure: Structure | None = None
    ) -> Chart:
        support = (structure or self.regularizer.structure(point)).manifold.support
        return FrameChart(self, Structure(FixedSupport(support), point), gradient)


class FrameChart(Chart):
    """The chart of orthonormal frames on a support, through the Lagrangian.

    The point may be slightly off the manifold, as in sequential quadratic programming.
    """

    def __init__(self, domain: FrameDomain, structure: Structure, gradient: Array) -> None:
        self._frames, self._regularizer = domain.frames, domain.regularizer
        self._structure = structure
        point, support = structure.point, structure.manifold.support
        penalty_gradient, self._penalty_hessian = self._regularizer.derivatives(structure)
        total = gradient + penalty_gradient
        # Columns that barely overlap leave their multiplier open; the prox step settles it.
        known = domain.multiplier
        if known is not None:
            total = total - self._frames.times(point, known)
        shift = 1e-24 if known is None else 1e-10
        self._space = SupportTangentSpace(self._frames, point, support, shift)
        tangent, correction = self._space.split(total)
        self._multiplier = correction if known is None else known
        self.gradient = self.project(tangent)
        self.dimension = structure.dim

    def project(self, vector: Array) -> Array:
        return self._space.project(vector)

    def hessian(self, vector: Array, smooth_product: Array) -> Array:
        product = self._frames.times(vector, self._multiplier)
        np.subtract(smooth_product, product, out=product)
        if self._penalty_hessian is not None:
            product += self._penalty_hessian(vector)
        return self.project(product)

    def preconditioner(self, smooth: Any, step: Step) -> Operator | None:
        frames, support = self._frames, self._structure.manifold.support
        shifts = frames.times(
            np.ones(frames.shape), np.abs(self._multiplier) * frames.identity
        )
        inverse = smooth._inverse_on_support(support, shifts / 2)
        return inverse and (lambda vector: self.project(inverse(vector)))

    def retract(self, vector: Array, *, clip: bool = True) -> Array:
        trial = self._structure.point + vector
        return self._regularizer.clip(self._structure, trial) if clip else trial
