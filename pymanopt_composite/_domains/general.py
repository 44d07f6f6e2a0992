"""Any other manifold whose points are real arrays."""

import contextlib
import math

import numpy as np
from pymanopt.manifolds import SkewSymmetric, Symmetric, SymmetricPositiveDefinite
from pymanopt.manifolds.manifold import Manifold

from .._numerics import checks
from .._numerics.metric import Metric
from .._numerics.types import Array
from .._numerics.vectors import norm
from .._pymanopt import sample_point
from ..manifolds import Structure
from ..regularizers import Regularizer
from ..regularizers._capabilities import Structured, offers
from .chart import Chart, StructureChart
from .domain import Ability, Domain
from .factor import Factor
from .subproblem import Multiplier
from .symmetric import keeps_symmetry, tie_mirrored_entries
from .tangent_space import IntrinsicSpace, TangentSpace

_ON_MANIFOLD = 1e-12  # an array this near keeps its exact zeros, and counts as a point


class Intrinsic(Domain):
    """What holds where some factor is known only through Pymanopt's interface."""

    abilities = Ability.NOTHING

    def tangent_space(self, point: Array, metric: Metric) -> TangentSpace:
        return IntrinsicSpace(self, point, metric)


class GeneralDomain(Intrinsic, Factor):
    """Any manifold. A structure carries over if it is open in a linear space."""

    def __init__(self, manifold: Manifold, regularizer: Regularizer) -> None:
        if manifold.point_layout != 1:
            raise ValueError(
                f"the points of this manifold are not arrays ({manifold}). For low rank, "
                "use Euclidean(m, n) with NuclearNorm or Rank"
            )
        checks.refuse_complex(sample_point(manifold), f"the manifold ({manifold})")
        super().__init__(manifold, regularizer)
        self._symmetric = isinstance(manifold, SymmetricPositiveDefinite)
        self.has_charts = offers(regularizer, Structured) and (
            keeps_symmetry(regularizer, self.shape)
            if self._symmetric
            else manifold.dim == math.prod(self.shape)
        )

    def nearest(self, array: Array) -> Array:
        """Return the array as a retraction leaves it, or NaN if it is far off."""
        try:
            point = self.manifold.retraction(array, np.zeros_like(array))
            with contextlib.suppress(NotImplementedError):
                if np.isnan(self.manifold.dist(point, point)).any():
                    raise np.linalg.LinAlgError
            if isinstance(self.manifold, SkewSymmetric | Symmetric):
                point = self.manifold.projection(point, point)
        except np.linalg.LinAlgError:
            return np.full(self.shape, np.nan)
        return point

    def land(self, array: Array) -> Array:
        point = self.nearest(array)
        return array if norm(point - array) <= _ON_MANIFOLD * norm(array) else point

    def tangent_part(self, point: Array, vector: Array) -> Array:
        try:
            return self.manifold.to_tangent_space(point, vector)
        except NotImplementedError:
            return vector

    def structure(self, point: Array) -> Structure:
        if not self.has_charts:
            return super().structure(point)
        structure = self.regularizer.structure(point)
        return tie_mirrored_entries(structure) if self._symmetric else structure

    def chart(
        self,
        point: Array,
        gradient: Array,
        structure: Structure | None = None,
        multiplier: Multiplier = None,
    ) -> Chart:
        return StructureChart(
            self.regularizer, structure or self.structure(point), gradient
        )
