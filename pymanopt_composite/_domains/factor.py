"""One manifold whose points are arrays, with one regularizer."""

from __future__ import annotations

import math
from typing import cast

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from .._numerics import checks
from .._numerics.lazy import lazy
from .._numerics.types import Array, ManifoldPoint, Operator, Point, Step, Weight
from .._numerics.vectors import EPSILON, PROX_ROUNDING, norm, probe
from .._pymanopt import point_shape, sample_point
from ..regularizers import L1, Regularizer
from ..regularizers._capabilities import (
    ExactMapping,
    Poolable,
    Semismooth,
    offered,
    offers,
)
from ..regularizers.proximable_sums import ProximableSum
from ..regularizers.regularizer import feasible
from .domain import Domain
from .own_geometry import OwnSpace
from .subproblem import AmbientSubproblem, Meter, Subproblem

OFF_BY_ROUNDING = 1e-6  # covers a point that was stored in single precision
NO_REGULARIZER = L1(0.0)


class Factor(Domain):
    """The base class of every geometry.

    Attributes:
        manifolds: The classes of Pymanopt that it serves.
    """

    manifolds: tuple[type[Manifold], ...] = ()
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
        if not isinstance(manifold, cls.manifolds):
            return False
        return (
            type(manifold) in cls.manifolds
            or cls(manifold, NO_REGULARIZER)._has_my_points()
        )

    def _has_my_points(self) -> bool:
        """Tell whether a subclass of a known manifold has kept its set of points."""
        manifold, point = self.manifold, sample_point(self.manifold)
        if np.iscomplexobj(point) or not _agree(self.nearest(point), point):
            return False
        space, vector = OwnSpace(manifold, point), self.linear_part(probe(self.shape))
        return self._has_my_directions(point, vector, space.embed(space.represent(vector)))

    def _has_my_directions(self, point: Array, vector: Array, projected: Array) -> bool:
        # Unlike equality, this holds for a projection in any metric.
        space = OwnSpace(self.manifold, point)
        tangent = self.project(point, vector)
        kept = _agree(space.embed(space.represent(tangent)), tangent)
        return kept and _agree(self.project(point, projected), projected)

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
        moved = feasible(self.regularizer, point)
        return point if moved is point else self.land(moved)

    def unregularized(self) -> Factor:
        return type(self)(self.manifold, NO_REGULARIZER)

    def own_space(self, point: Array) -> OwnSpace:
        return OwnSpace(self.manifold, point, self._isometric)

    @lazy
    def _isometric(self) -> bool:
        space = OwnSpace(self.manifold, sample_point(self.manifold))
        vector = space.represent(probe(self.shape))
        return math.isclose(space.length(vector), norm(space.embed(vector)))

    def euclidean_gradient(self, point: Array, riemannian_gradient: Array) -> Array:
        return self.own_space(point).lowered(riemannian_gradient)

    def represent(self, point: Array, velocity: Array) -> Array:
        return self.own_space(point).represent(velocity)

    def euclidean_hessian(
        self, point: Array, gradient: Array, product: Array, vector: Array
    ) -> Array | None:
        return self.own_space(point).lowered_hessian(gradient, product, vector)

    def _whole(self) -> Regularizer | None:
        return None if self.regularizer is NO_REGULARIZER else self.regularizer

    def shares(self, point: Point, subgradient: Point) -> list[tuple[Point, Point]]:
        if isinstance(self.regularizer, ProximableSum):
            return [(point, part) for part in self.regularizer.shares(point, subgradient)]
        return [(point, subgradient)] if self._whole() is not None else []

    def _penalty(self, point: Point) -> float:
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

    def hidden_mapping(self, point: Array, step: Step) -> Weight:
        if self._exact is not None:
            return 0.0
        return PROX_ROUNDING * np.abs(point).max() / step


def _agree(first: Array, second: Array) -> bool:
    return norm(first - second) <= OFF_BY_ROUNDING * max(norm(second), 1.0)
