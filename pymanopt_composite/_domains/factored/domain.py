"""The domain of factored matrices."""

from typing import cast

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from ..._numerics import checks
from ..._numerics.low_rank import LowRankMatrix, factorize, zero_matrix
from ..._numerics.types import Array, ManifoldPoint, Point, Step
from ..._numerics.vectors import EPSILON, norm
from ...manifolds import Structure
from ...regularizers import Regularizer
from ...regularizers._capabilities import Spectral, offers
from ..chart import FactoredChart
from ..flat import EuclideanDomain, FlatDomain
from ..subproblem import Meter, Subproblem
from .subproblem import FactoredSubproblem

_LARGEST_EXPORTED_ARRAY = 4_000_000


class FactoredDomain(FlatDomain):
    """A Euclidean matrix space whose points are ``LowRankMatrix`` objects."""

    _fixed_rank_chart = FactoredChart
    prox_steps = 1  # a partial SVD costs as much as many Hessian products
    known_curvature = 1.0

    @classmethod
    def describes(cls, manifold: Manifold, regularizer: Regularizer) -> bool:
        return offers(regularizer, Spectral) and EuclideanDomain.describes(
            manifold, regularizer
        )

    @property
    def stored_numbers(self) -> int:
        return sum(self.shape)

    def origin(self) -> LowRankMatrix:
        return zero_matrix(*self.shape)

    def enter(self, initial_point: ManifoldPoint) -> LowRankMatrix:
        if not isinstance(initial_point, LowRankMatrix):
            return factorize(super().enter(initial_point))
        if initial_point.shape != self.shape:
            raise ValueError(
                f"initial_point has shape {initial_point.shape}, not {self.shape}"
            )
        factors = (initial_point.u, initial_point.s, initial_point.vt)
        checked = (checks.finite_array(factor, "initial_point") for factor in factors)
        return factorize(LowRankMatrix(*checked))

    def export(self, point: LowRankMatrix) -> Array | LowRankMatrix:
        small = self.shape[0] * self.shape[1] <= _LARGEST_EXPORTED_ARRAY
        return np.asarray(point) if small else point

    def loggable(self, point: LowRankMatrix) -> LowRankMatrix:
        return point

    def entries(self, vector: Point) -> None:
        return None

    def subproblem(self, meter: Meter) -> Subproblem:
        return FactoredSubproblem(meter, cast(Spectral, self.regularizer), self.shape)

    def gradient_mapping(
        self, point: Point, gradient: Point, proximal_point: Point, step: Step
    ) -> Point:
        return np.array([norm(point - proximal_point), EPSILON * norm(point)]) / step

    def ambient(self, structure: Structure) -> LowRankMatrix:
        return structure.manifold.matrix(structure.point)
