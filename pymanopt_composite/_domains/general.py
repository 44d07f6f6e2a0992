"""Any other manifold whose points are real arrays."""

import contextlib
import math
from typing import Any

import numpy as np
from pymanopt.manifolds import SkewSymmetric, SymmetricPositiveDefinite
from pymanopt.manifolds.manifold import Manifold

from .._numerics import checks
from .._numerics.types import Array
from .._pymanopt import sample_point
from ..manifolds import Structure
from ..regularizers.regularizer import offers
from .domain import Chart, Domain
from .flat import StructureChart, keeps_symmetry, tie_mirrored_entries


class GeneralDomain(Domain):
    """A manifold known only through Pymanopt's interface.

    The regularizer's structure carries over if the manifold is open in a linear space.
    """

    geometries = frozenset({"general"})

    def __init__(self, manifold: Manifold, regularizer: Any) -> None:
        if manifold.point_layout != 1:
            raise ValueError(
                f"the points of this manifold are not arrays ({manifold}). For low rank, "
                "use Euclidean(m, n) with NuclearNorm or Rank"
            )
        checks.refuse_complex(sample_point(manifold), f"the manifold ({manifold})")
        super().__init__(manifold, regularizer)
        self._symmetric = isinstance(manifold, SymmetricPositiveDefinite)
        self.has_charts = offers(regularizer, "structure", "derivatives") and (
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
            if isinstance(self.manifold, SkewSymmetric):
                point = self.manifold.projection(point, point)
        except np.linalg.LinAlgError:
            return np.full(self.shape, np.nan)
        return point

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
        self, point: Array, gradient: Array, structure: Structure | None = None
    ) -> Chart:
        return StructureChart(
            self.regularizer, structure or self.structure(point), gradient
        )
