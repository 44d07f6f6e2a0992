"""Any other manifold whose points are real arrays."""

import contextlib
import math

import numpy as np
import scipy.sparse
from pymanopt.manifolds.manifold import Manifold

from .._numerics import checks
from .._numerics.metric import Metric
from .._numerics.types import Array, Sparse
from .._numerics.vectors import norm, probe
from .._pymanopt import sample_point
from ..manifolds import Structure
from ..regularizers import Regularizer
from ..regularizers._capabilities import Structured, offers
from .chart import Chart, StructureChart
from .factor import Factor
from .subproblem import Multiplier
from .tangent_space import TangentSpace

_MOST_PROJECTIONS = 400  # to find the normal space, at each Newton step
_ON_MANIFOLD = 1e-12  # an array this near keeps its exact zeros, and counts as a point


class GeneralDomain(Factor):
    """A manifold known only through Pymanopt's interface.

    The regularizer's structure carries over if the manifold is open in the arrays.
    """

    def __init__(self, manifold: Manifold, regularizer: Regularizer) -> None:
        if manifold.point_layout != 1:
            raise ValueError(
                f"the points of this manifold are not arrays ({manifold}). For low rank, "
                "use FixedRankEmbedded alone, or Euclidean(m, n) with NuclearNorm or Rank"
            )
        super().__init__(manifold, regularizer)
        self._open = self._fills_the_arrays()
        self.has_charts = self._open and offers(regularizer, Structured)

    def _fills_the_arrays(self) -> bool:
        manifold, vector = self.manifold, probe(self.shape)
        checks.refuse_complex(point := sample_point(manifold), f"the manifold ({manifold})")
        full = manifold.dim == math.prod(self.shape)
        return full and np.allclose(manifold.projection(point, vector), vector)

    @classmethod
    def describes(cls, manifold: Manifold, regularizer: Regularizer) -> bool:
        return not cls.manifolds or super().describes(manifold, regularizer)

    def nearest(self, array: Array) -> Array:
        """Return the array as a retraction leaves it, or NaN if it is far off."""
        try:
            point = self.manifold.retraction(array, np.zeros_like(array))
            with contextlib.suppress(NotImplementedError):
                if np.isnan(self.manifold.dist(point, point)).any():
                    raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            return np.full(self.shape, np.nan)
        return point

    def land(self, array: Array) -> Array:
        point = self.nearest(array)
        return array if norm(point - array) <= _ON_MANIFOLD * norm(array) else point

    def project(self, point: Array, vector: Array) -> Array:
        if self._open:
            return vector
        space = self.own_space(point)
        return space.lowered(space.gradient(vector))

    def normals(self, point: Array) -> Sparse | None:
        if self._open or point.size > _MOST_PROJECTIONS:
            return None
        units = np.eye(point.size).reshape(-1, *self.shape)
        return scipy.sparse.csr_array(
            [(unit - self.project(point, unit)).ravel() for unit in units]
        )

    def tangent_space(self, point: Array, metric: Metric) -> TangentSpace:
        return self.own_space(point)

    def structure(self, point: Array) -> Structure:
        if not self.has_charts:
            return super().structure(point)
        return self.regularizer.structure(point)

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
