"""The domain of orthonormal frames."""

import numpy as np
from pymanopt.manifolds import Oblique, Sphere, Stiefel
from pymanopt.manifolds.manifold import Manifold

from ..._numerics.types import Array, Operator, Sparse, Step, Weight
from ..._numerics.vectors import PROX_ROUNDING, inner, probe
from ...manifolds import FixedSupport, SparseStiefel, Structure
from ...manifolds._frames import ORTHONORMAL, Frames
from ...manifolds.sparse_stiefel import orthonormalize_on_support
from ...regularizers import Regularizer
from ...regularizers._capabilities import Barriered, Structured, offers
from ..chart import Chart
from ..domain import Ability
from ..factor import Factor
from ..subproblem import Meter, Multiplier, Subproblem
from . import retractions
from .chart import FrameChart
from .subproblem import TangentSubproblem


class BareFrameDomain(Factor):
    """Orthonormal frames, for the methods that need no structure."""

    longest_step = 2.0  # from a unit column to its opposite

    def __init__(self, manifold: Manifold, regularizer: Regularizer) -> None:
        super().__init__(manifold, regularizer)
        self.frames = Frames.of(manifold)
        # A Newton step solves for every pair of columns. A rough proximal step does not.
        self.prox_steps = max(self.prox_steps, self.frames.rank**2 // 7)

    def nearest(self, array: Array) -> Array:
        return self.frames.nearest(array)

    def land(self, array: Array) -> Array:
        # The polar factor alone fills the zeros, and the regularizer charges for that.
        # Changes in proportion to the entries do not flip the signs of tiny ones either.
        done = False
        if not array.all():
            weights = self.frames.magnitudes(array)
            array, done = orthonormalize_on_support(
                self.frames, array, weights / weights.max(), damping=1e-3, rounds=1
            )
        if not done:
            array = self.nearest(array)
        # In a unit column, smaller entries are rounding that would pass for nonzeros.
        return np.where(np.abs(array) < ORTHONORMAL * self.frames.unit, 0.0, array)

    def project(self, point: Array, vector: Array) -> Array:
        return self.frames.project(point, vector)

    def normal_bend(self, point: Array, gradient: Array) -> Operator:
        multiplier = self.frames.multiplier(point, gradient)
        return lambda vector: self.frames.normal(vector, multiplier)

    def normals(self, point: Array) -> Sparse | None:
        return self.frames.normals(point)

    def bend_matrix(self, point: Array, gradient: Array) -> Sparse | None:
        return self.frames.times_matrix(self.frames.multiplier(point, gradient))

    def bending(self, move: Array, multiplier: Multiplier) -> float:
        if multiplier is None:
            return 0.0
        return inner(self.frames.overlap(move, move), multiplier)

    def retract(self, name: str, point: Array, vector: Array) -> Array:
        return retractions.retract(self.frames, name, point, vector)

    def invert(self, name: str, point: Array, target: Array) -> tuple[Array, Operator]:
        return retractions.invert(self.frames, name, point, target)

    def hidden_mapping(self, point: Array, step: Step) -> Weight:
        # However exact the regularizer, the multiplier comes from a difference of points.
        return PROX_ROUNDING * self.frames.rank * self.frames.unit / step

    def subproblem(self, meter: Meter) -> Subproblem:
        return TangentSubproblem(meter, self)


class FrameDomain(BareFrameDomain):
    """Orthonormal frames, with proximal steps and Newton steps on a support."""

    manifolds: tuple[type[Manifold], ...] = (Stiefel, Sphere, Oblique)
    abilities = Ability.PROXIMAL_STEPS | Ability.RETRACTIONS

    def __init__(self, manifold: Manifold, regularizer: Regularizer) -> None:
        super().__init__(manifold, regularizer)
        # Below its limit on the step, a prox with a barrier is that of a convex function.
        if offers(regularizer, Barriered):
            self.abilities |= Ability.NONCONVEX_STEPS
        self._last_structure: SparseStiefel | None = None
        self.has_charts = offers(regularizer, Structured) and isinstance(
            regularizer.structure(probe(self.shape)).manifold, FixedSupport
        )

    def structure(self, point: Array) -> Structure:
        if not self.has_charts:
            return super().structure(point)
        support = self.regularizer.structure(point).manifold.support
        last = self._last_structure
        # A log asks for the dimension at every iteration, and it costs more than one.
        if last is not None and np.array_equal(last.support, support):
            self._last_structure = last._moved_to(point)
        else:
            self._last_structure = SparseStiefel(self.manifold, point, support)
        return Structure(self._last_structure, point)

    def chart(
        self,
        point: Array,
        gradient: Array,
        structure: Structure | None = None,
        multiplier: Multiplier = None,
    ) -> Chart:
        support = (structure or self.regularizer.structure(point)).manifold.support
        structure = Structure(FixedSupport(support), point)
        return FrameChart(self.frames, self.regularizer, structure, gradient, multiplier)
