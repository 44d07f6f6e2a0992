"""One manifold whose points are arrays, with one regularizer."""

from __future__ import annotations

from typing import cast

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from .._numerics import checks
from .._numerics.types import Array, ManifoldPoint, Operator, Point, Step
from .._numerics.vectors import EPSILON, norm
from .._pymanopt import point_shape
from ..regularizers import L1, Regularizer
from ..regularizers._capabilities import (
    ExactMapping,
    Poolable,
    Semismooth,
    offered,
    offers,
)
from .domain import Domain
from .subproblem import AmbientSubproblem, Meter, Subproblem

OFF_BY_ROUNDING = 1e-6  # covers a point that was stored in single precision
_NO_STEP = 1e-100  # its prox only projects on the domain of the regularizer


class Factor(Domain):
    """The base class of every geometry."""

    regularizer: Regularizer

    def __init__(self, manifold: Manifold, regularizer: Regularizer) -> None:
        self.manifold, self.regularizer = manifold, regularizer
        self.shape = point_shape(manifold)
        regularizer.check_shape(self.shape)
        self.convex, self.max_step = regularizer.convex, regularizer.max_step
        self._exact = offered(regularizer, ExactMapping)

    @classmethod
    def describes(cls, manifold: Manifold, regularizer: Regularizer) -> bool:
        """Tell whether this class serves the two."""
        return True

    def pack(self, value: ManifoldPoint, name: str) -> Point:
        array = np.array(checks.real_array(value, name), order="C")
        if array.shape != self.shape:
            raise ValueError(
                f"{name} has shape {array.shape}, but the points of the manifold have "
                f"shape {self.shape}"
            )
        return array

    def enter(self, initial_point: ManifoldPoint) -> Point:
        point = checks.finite_array(
            self.pack(initial_point, "initial_point"), "initial_point"
        )
        nearest = self.nearest(point)
        if not norm(nearest - point) <= OFF_BY_ROUNDING * norm(point):
            raise ValueError(f"initial_point is not on the manifold ({self.manifold})")
        return self.land(point)

    def make_feasible(self, point: Point) -> Point:
        if self.penalty(point) < np.inf:
            return point
        return self.land(self.regularizer.prox(point, _NO_STEP))

    def unregularized(self) -> Factor:
        return type(self)(self.manifold, L1(0.0))

    def penalty(self, point: Point) -> float:
        return self.regularizer(point)

    def prox(self, array: Array, step: Step) -> Array:
        # An array of steps comes only from `pool`, which declares that it is taken.
        return self.regularizer.prox(array, cast(float, step))

    def prox_jacobian(self, proximal_point: Array, step: Step) -> Operator | None:
        if (semismooth := offered(self.regularizer, Semismooth)) is None:
            return None
        jacobian = semismooth.prox_jacobian(proximal_point, step)
        return jacobian if callable(jacobian) else jacobian.__mul__

    def pool(self, values: Array) -> Array:
        return self.regularizer.pool(values)

    def usable_step(self, step: Step) -> Step:
        as_given = np.ndim(step) == 0 or offers(self.regularizer, Poolable)
        return step if as_given else float(np.min(step))

    def subproblem(self, meter: Meter) -> Subproblem:
        return AmbientSubproblem(meter, self.prox)

    def gradient_mapping(
        self, point: Point, gradient: Point, proximal_point: Point, step: Step
    ) -> Point:
        if self._exact is not None:
            return self._exact._gradient_mapping(point, gradient, proximal_point, step)
        return np.hypot(point - proximal_point, EPSILON * point) / step
