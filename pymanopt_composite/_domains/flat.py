"""Linear spaces, whose structures come straight from the regularizer."""

from typing import Any

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from .._numerics.low_rank import LowRankMatrix
from .._numerics.types import Array, Operator, Point, Step
from .._numerics.vectors import norm, probe, symmetric_part
from .._pymanopt import FixedRankTangentVector
from ..manifolds import AffineSubspace, FixedRank, FixedSupport, Structure
from ..regularizers.regularizer import offers
from .domain import Chart, Domain


class StructureChart(Chart):
    """The chart of any structure whose points are arrays."""

    def __init__(self, regularizer: Any, structure: Structure, gradient: Point) -> None:
        self._regularizer, self._structure = regularizer, structure
        self._manifold, self._point = structure.manifold, structure.point
        self._smooth_gradient = gradient
        penalty_gradient, self._penalty_hessian = regularizer.derivatives(structure)
        total = self._manifold.projection(self._point, gradient) + penalty_gradient
        # The two terms cancel near a solution, but their normal rounding does not.
        self.gradient = self.pack(self._manifold.projection(self._point, total))
        self.dimension = structure.dim

    def project(self, vector: Point) -> Array:
        return self.pack(self._manifold.projection(self._point, vector))

    def hessian(self, vector: Array, smooth_product: Point) -> Array:
        tangent = self.unpack(vector)
        product = self.pack(
            self._manifold.euclidean_to_riemannian_hessian(
                self._point, self._smooth_gradient, smooth_product, tangent
            )
        )
        if self._penalty_hessian is None:
            return product
        return product + self.pack(self._penalty_hessian(tangent))

    def _matrix(self, point: Any) -> Point:
        return point

    def retract(self, vector: Array, *, clip: bool = True) -> Point:
        trial = self._matrix(self._manifold.retraction(self._point, self.unpack(vector)))
        return self._regularizer.clip(self._structure, trial) if clip else trial

    def preconditioner(self, smooth: Any, step: Step) -> Operator | None:
        """Return the inverse of ``I + step * Hess g``."""
        if not offers(self._regularizer, "_resolvent"):
            return None
        resolvent = self._regularizer._resolvent(self._structure, step)
        return lambda vector: self.pack(resolvent(self.unpack(vector)))


class FactoredChart(StructureChart):
    """The chart of a fixed rank. A tangent vector is ``Up``, ``M`` and ``Vp`` stacked."""

    def pack(self, tangent_vector: Any) -> Array:
        return np.concatenate(tangent_vector)

    def unpack(self, vector: Array) -> Any:
        rows = self._manifold.shape[0]
        end = rows + self._manifold.rank
        return FixedRankTangentVector(vector[:rows], vector[rows:end], vector[end:])

    def embed(self, vector: Array) -> Point:
        return self._manifold.tangent_matrix(self._point, self.unpack(vector))

    def _matrix(self, point: Any) -> LowRankMatrix:
        return self._manifold.matrix(point)


class FixedRankChart(FactoredChart):
    """The same, where ambient matrices are dense."""

    def embed(self, vector: Array) -> Array:
        return super().embed(vector).__array__()

    def retract(self, vector: Array, *, clip: bool = True) -> Array:
        return np.asarray(super().retract(vector, clip=clip))


class FlatDomain(Domain):
    """A Euclidean space."""

    geometries = frozenset({"flat"})
    _fixed_rank_chart: type[Chart] = FixedRankChart

    def __init__(self, manifold: Manifold, regularizer: Any) -> None:
        super().__init__(manifold, regularizer)
        self.has_charts = offers(regularizer, "structure", "derivatives")

    def structure(self, point: Point) -> Structure:
        if offers(self.regularizer, "structure"):
            return self.regularizer.structure(point)
        return super().structure(point)

    def ambient(self, structure: Structure) -> Point:
        if isinstance(structure.manifold, FixedRank):
            return np.asarray(structure.manifold.matrix(structure.point))
        return structure.point

    def chart(
        self, point: Point, gradient: Point, structure: Structure | None = None
    ) -> Chart:
        structure = structure or self.regularizer.structure(point)
        low_rank = isinstance(structure.manifold, FixedRank)
        kind: Any = self._fixed_rank_chart if low_rank else StructureChart
        return kind(self.regularizer, structure, gradient)


class SymmetricDomain(FlatDomain):
    """Symmetric matrices. They are flat if the prox keeps them symmetric."""

    def __init__(self, manifold: Manifold, regularizer: Any) -> None:
        super().__init__(manifold, regularizer)
        if not keeps_symmetry(regularizer, self.shape):
            self.geometries, self.has_charts = frozenset({"general"}), False

    def nearest(self, array: Array) -> Array:
        return symmetric_part(array)

    def linear_part(self, vector: Array) -> Array:
        return symmetric_part(vector)

    def structure(self, point: Array) -> Structure:
        if not self.has_charts:
            return Structure(self.manifold, point)
        return tie_mirrored_entries(super().structure(point))


def keeps_symmetry(regularizer: Any, shape: tuple[int, ...]) -> bool:
    sample = symmetric_part(probe(shape))
    for size in (1e-12, 1e-6, 1.0, 1e6, 1e12):
        result = regularizer.prox(size * sample, min(1.0, regularizer.max_step / 2))
        if norm(result - symmetric_part(result)) > 1e-11 * size * norm(sample):
            return False
    return True


def tie_mirrored_entries(structure: Structure) -> Structure:
    """Cut a support down to the symmetric matrices on it."""
    if not isinstance(structure.manifold, FixedSupport):
        return structure
    support = structure.manifold.support
    numbers = np.arange(support.size).reshape(support.shape)
    blocks = np.where(support, np.minimum(numbers, numbers.swapaxes(-1, -2)), -1)
    return Structure(AffineSubspace(structure.point, blocks), structure.point)
