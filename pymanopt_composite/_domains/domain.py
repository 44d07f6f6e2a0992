"""The interfaces of a domain and of a chart."""

from __future__ import annotations

import abc
import math
from typing import Any

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from .._numerics import checks
from .._numerics.types import Array, Operator, Point, Step
from .._numerics.vectors import EPSILON, norm
from .._pymanopt import point_shape
from ..manifolds import Structure
from ..regularizers.regularizer import offers

OFF_BY_ROUNDING = 1e-6  # covers a point that was stored in single precision


class Chart(abc.ABC):
    """The objective to second order around one point of a structure.

    A tangent vector is one array, in which the metric is the dot product.

    Attributes:
        gradient: The gradient of ``f + g`` along the structure.
        dimension: An upper bound on the dimension of the structure.
    """

    gradient: Array
    dimension: int

    @abc.abstractmethod
    def project(self, vector: Point) -> Array:
        """Return the tangent part of an ambient vector."""

    @abc.abstractmethod
    def hessian(self, vector: Array, smooth_product: Point) -> Array:
        """Return the Hessian of ``f + g``, given that of ``f`` on ``embed(vector)``."""

    @abc.abstractmethod
    def retract(self, vector: Array, *, clip: bool = True) -> Point:
        """Return an ambient point, which the domain must still land on its manifold."""

    def embed(self, vector: Array) -> Point:
        return vector

    def preconditioner(self, smooth: Any, step: Step) -> Operator | None:
        """Return a multiple of an approximate inverse of the Hessian, if one is known."""
        return None

    def pack(self, tangent_vector: Any) -> Array:
        """Convert from the layout of the structure's manifold."""
        return tangent_vector

    def unpack(self, vector: Array) -> Any:
        """Convert to the layout of the structure's manifold."""
        return vector


class Domain(abc.ABC):
    """A manifold and a regularizer.

    Attributes:
        geometries: The kinds among its factors: "flat", "frames" or "general".
        has_charts: Whether Newton steps along structures are possible.
        multiplier: The latest multiplier of the manifold's constraint, if it has one.
            The proximal subproblem starts from it and updates it.
    """

    geometries: frozenset[str]
    has_charts = False
    multiplier: Array | None = None

    def __init__(self, manifold: Manifold, regularizer: Any) -> None:
        self.manifold, self.regularizer = manifold, regularizer
        self.shape = point_shape(manifold)
        regularizer.check_shape(self.shape)
        self.convex, self.max_step = regularizer.convex, regularizer.max_step
        self._exact_mapping = offers(regularizer, "_gradient_mapping")

    @property
    def factors(self) -> list[Domain]:
        return [self]

    @property
    def stored_numbers(self) -> int:
        """The least memory that a point takes."""
        return math.prod(self.shape)

    def split(self, array: Point) -> list[Point]:
        """Return the part of a packed array that belongs to each factor."""
        return [array]

    def join(self, parts: list[Point]) -> Point:
        return parts[0]

    def pack(self, value: Any, name: str) -> Point:
        """Return a private copy of a point or vector in the manifold's layout."""
        array = np.array(checks.real_array(value, name), order="C")
        if array.shape != self.shape:
            raise ValueError(
                f"{name} has shape {array.shape}, but the points of the manifold have "
                f"shape {self.shape}"
            )
        return array

    def unpack(self, array: Point) -> Any:
        return array

    def export(self, point: Point) -> Any:
        """Return a point as the ``point`` of a result."""
        return self.unpack(point)

    def loggable(self, point: Point) -> Any:
        """Return a point for the log or a callback, at no cost in memory."""
        return self.export(point)

    def origin(self) -> Point:
        return np.zeros(self.shape)

    def enter(self, initial_point: Any) -> Point:
        """Check and pack a start, and project one that is off by rounding."""
        point = checks.finite_array(
            self.pack(initial_point, "initial_point"), "initial_point"
        )
        nearest = self.nearest(point)
        if not norm(nearest - point) <= OFF_BY_ROUNDING * norm(point):
            raise ValueError(f"initial_point is not on the manifold ({self.manifold})")
        return self.land(point)

    def make_feasible(self, point: Point) -> Point:
        """Move a point into the domain of the regularizer, by a prox of almost no step."""
        if self.penalty(point) < np.inf:
            return point
        return self.land(self.regularizer.prox(point, 1e-100))

    def nearest(self, array: Point) -> Point:
        """Return a point of the manifold near the array."""
        return array

    def land(self, array: Point) -> Point:
        """Like ``nearest``, but keep the structure of the array where possible."""
        return self.nearest(array)

    def linear_part(self, vector: Point) -> Point:
        """Project on the linear space in which the manifold lies."""
        return vector

    def project(self, point: Point, vector: Point) -> Point:
        return vector

    def tangent_part(self, point: Point, vector: Point) -> Point:
        """Like ``project``, for a vector that is tangent but for rounding."""
        return self.project(point, vector)

    def normal_bend(self, point: Array, gradient: Array) -> Operator:
        """Return what the curvature of the manifold takes off the Hessian of ``f``."""
        return np.zeros_like

    def bending(self, move: Point) -> float:
        """Return ``<move, move multiplier>``, the constraint's share of the curvature."""
        return 0.0

    def penalty(self, point: Point) -> float:
        return self.regularizer(point)

    def prox(self, array: Array, step: Step) -> Array:
        return self.regularizer.prox(array, step)

    def pool(self, values: Array) -> Array:
        return self.regularizer.pool(values)

    def gradient_mapping(
        self, point: Point, gradient: Point, proximal_point: Point, step: Step
    ) -> Point:
        """Return ``(point - proximal_point) / step``, up to signs.

        Rounding swallows a tiny step, so the result is never below what could be lost.
        """
        if self._exact_mapping:
            return self.regularizer._gradient_mapping(point, gradient, proximal_point, step)
        return np.hypot(point - proximal_point, EPSILON * point) / step

    def structure(self, point: Point) -> Structure:
        """Return the structure. Where none is known it is the manifold itself."""
        return Structure(self.manifold, point)

    def ambient(self, structure: Structure) -> Point:
        """Return the packed point of a structure."""
        return structure.point

    def chart(
        self, point: Point, gradient: Point, structure: Structure | None = None
    ) -> Chart:
        """Return the chart of a structure; by default, of the one through the point."""
        raise NotImplementedError
