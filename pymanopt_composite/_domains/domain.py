"""What every method may ask of a manifold with its regularizer."""

from __future__ import annotations

import abc
import copy
import enum
import math
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from .._numerics.lazy import lazy
from .._numerics.metric import Metric
from .._numerics.types import (
    Array,
    ManifoldPoint,
    Operator,
    Point,
    Shape,
    Sparse,
    Step,
    Weight,
)
from .._pymanopt import sample_point
from ..manifolds import Structure
from ..regularizers import Box, Regularizer
from ..regularizers._barriers import Barrier
from ..regularizers._capabilities import Entrywise
from ..regularizers.compound import Layout, Summand, summands
from .chart import Chart
from .subproblem import Meter, Multiplier, Subproblem
from .tangent_space import TangentSpace

_DRAWS = 20


class Ability(enum.Flag):
    """What an optimizer may need from a domain."""

    NOTHING = 0
    PROXIMAL_STEPS = enum.auto()
    EXTRAPOLATION = enum.auto()  # combinations of points are points
    RETRACTIONS = enum.auto()  # the polar, QR and Cayley ones, and their inverses
    NONCONVEX_STEPS = enum.auto()  # the proximal step needs no convexity


class Located(Protocol):
    """A point that remembers what has been computed about it."""

    @property
    def point(self) -> Point: ...

    @property
    def penalty(self) -> float: ...

    @property
    def structure(self) -> Structure: ...


class Domain(abc.ABC):
    """A manifold and a regularizer. The defaults suit a curved submanifold of arrays.

    Attributes:
        regularizer: One, or on a product a list.
        compound: The whole regularizer if it has no prox. The others are then zero.
        has_charts: Whether Newton steps along structures are possible.
        is_complex: Whether arrays hold the real part above the imaginary one.
        prox_steps: How many proximal steps cost about as much as a Newton step.
        splitting_steps: The same for steps that take the prox of ``f`` too.
        splitting_balance: Their best size, as a share of point over subgradient.
        longest_step: No Newton step needs to be longer.
        known_curvature: The Lipschitz constant of every cost that runs here, if known.
        splitting_step: The first step of an augmented Lagrangian, times the curvature.
            A long one would let the point stray from its copy on a curved manifold.
    """

    manifold: Manifold
    regularizer: Regularizer | list[Regularizer]
    shape: Shape
    convex: bool
    max_step: float
    compound: Regularizer | None = None
    abilities = Ability.NOTHING
    has_charts = False
    is_complex = False
    prox_steps = 30
    splitting_steps = 150
    splitting_balance = 0.6
    longest_step = math.inf
    known_curvature: float | None = None
    splitting_step = 0.2

    # The layout of points

    @property
    def stored_numbers(self) -> int:
        """The least memory that a point takes."""
        return math.prod(self.shape)

    def split(self, array: Point) -> list[Point]:
        """Return the part of a packed array that belongs to each factor."""
        return [array]

    def join(self, parts: list[Point]) -> Point:
        return parts[0]

    @abc.abstractmethod
    def pack(self, value: ManifoldPoint, name: str) -> Point:
        """Return a private copy of a point or vector in the manifold's layout."""

    def unpack(self, array: Point) -> ManifoldPoint:
        return array

    def export(self, point: Point) -> ManifoldPoint:
        """Return a point as the ``point`` of a result."""
        return self.unpack(point)

    def export_argument(self, array: Point) -> ManifoldPoint:
        """Return the value or the multiplier of a summand as a result reports it."""
        return array

    def export_structure(self, structure: Structure) -> Structure:
        """Likewise for the structure of that value."""
        return structure

    def loggable(self, point: Point) -> ManifoldPoint:
        """Return a point for the log or a callback, at no cost in memory."""
        return self.export(point)

    # Starts

    @abc.abstractmethod
    def enter(self, initial_point: ManifoldPoint) -> Point:
        """Check and pack a start, and project one that is off by rounding."""

    def random_point(self) -> ManifoldPoint:
        return self.manifold.random_point()

    def default_start(self, convex: bool) -> Point:
        """Return a start for an objective that is known to be convex, or is not."""
        return self.enter(self.random_point())

    def other_starts(self, point: Point) -> Iterator[Point]:
        """Yield what to try if the cost is not finite at this default start."""
        for _ in range(_DRAWS):
            yield self.default_start(convex=False)

    @abc.abstractmethod
    def make_feasible(self, point: Point) -> Point:
        """Move a point into the domain of the regularizer."""

    @abc.abstractmethod
    def unregularized(self) -> Domain: ...

    def relaxation(self, start: Point) -> Domain | None:
        """Return the domain on which to take the first few steps, if not this one.

        Thresholding a random start fixes a random support, and so a poor local minimum.
        """
        return self.unregularized() if start.all() else None

    # The manifold

    def nearest(self, array: Point) -> Point:
        """Return a point of the manifold near the array."""
        return array

    def land(self, array: Point) -> Point:
        """Like ``nearest``, but keep the structure of the array where possible."""
        return self.nearest(array)

    def landing_charge(self, landed: Located, array: Point) -> float:
        """Return what landing an array has added to the regularizer."""
        return landed.penalty - self.penalty(array)

    def has_lost_zeros(self, point: Point, proximal_point: Point) -> bool:
        """Tell whether a retraction has filled zeros that the proximal point has."""
        return bool(((proximal_point == 0) & (point != 0)).any())

    def linear_part(self, vector: Point) -> Point:
        """Project on the linear space in which the manifold lies."""
        return vector

    def project(self, point: Point, vector: Point) -> Point:
        """Return the nearest velocity of the point's entries."""
        return vector

    def tangent_space(self, point: Array, metric: Metric) -> TangentSpace:
        return TangentSpace(self, point, metric)

    @abc.abstractmethod
    def euclidean_gradient(self, point: Array, riemannian_gradient: Array) -> Array:
        """Return the tangent part of it, from a gradient in the manifold's own terms."""

    @abc.abstractmethod
    def represent(self, point: Array, velocity: Array) -> Array:
        """Return a velocity as a tangent vector in the manifold's own terms."""

    @abc.abstractmethod
    def euclidean_hessian(
        self, point: Array, gradient: Array, product: Array, vector: Array
    ) -> Array | None:
        """Likewise from the Riemannian Hessian's ``product`` with such a vector."""

    def retract(self, name: str, point: Array, vector: Array) -> Array:
        """Apply the named retraction, where the manifold has several."""
        return self.nearest(point + vector)

    def invert(self, name: str, point: Array, target: Array) -> tuple[Array, Operator]:
        """Return the tangent vector that retracts to ``target``.

        The second result is the adjoint of that vector's derivative in ``target``.
        """
        return target - point, lambda vector: vector

    def normal_bend(self, point: Array, gradient: Array) -> Operator:
        """Return what the curvature of the manifold takes off the Hessian of ``f``."""
        return np.zeros_like

    def normals(self, point: Array) -> Sparse | None:
        """Return ``N`` such that ``N' N`` projects on the normal space, if it is small."""
        return None

    def bend_matrix(self, point: Array, gradient: Array) -> Sparse | None:
        """Return :meth:`normal_bend` as a matrix, unless it is zero or unknown."""
        return None

    def first_radius(self, space: TangentSpace) -> float:
        """Return how far to trust a first Newton step."""
        return space.extent() or math.inf

    def bending(self, move: Point, multiplier: Multiplier) -> float:
        """Return ``<move, move multiplier>``, the constraint's share of the curvature."""
        return 0.0

    def stretched(self, point: Point, factor: float) -> Point | None:
        """Return a multiple of the point, if that is a point too."""
        return None

    def shifted(self, point: Point, vector: Point) -> Point | None:
        """Return the sum, if that is a point however far it lies."""
        return None

    def free_entries(self) -> Array:
        """Return the mask of the entries that may take any value, each by itself."""
        return np.zeros(self.shape, dtype=bool)

    def open_parts(self) -> list[tuple[slice, Barrier]]:
        """Return each part of the flat point that lies in an open set, with a barrier.

        The barrier's argument is the negative of the part.
        """
        return []

    def is_at_rim(self, point: Point, gradient: Point) -> bool:
        """Tell whether the least step downhill would leave the manifold."""
        return False

    def across_rim(self, point: Point) -> Point | None:
        """Return an array outside the manifold that is all but equal to the point."""
        return None

    # Scales

    def probing_length(self, length: float, reach: float) -> float:
        """Return the scale of the variables, from a point's and that of a step on ``f``."""
        return length

    def least_curvature(self, bent: float) -> float:
        """Return how much of a gradient per length the manifold turns into curvature."""
        return bent

    @property
    def takes_metrics(self) -> bool:
        """Whether the steps of entries may differ."""
        return False

    def metric_from(self, diagonal: Array) -> Array:
        """Return the curvature that each entry's step may follow."""
        return np.full(self.shape, diagonal.max())

    def entries(self, vector: Point) -> Array | None:
        """Return a vector as an array, unless that is too large to be looked at."""
        return vector

    # The regularizer

    def carrying(self, compound: Regularizer) -> Domain:
        """Return this unregularized domain with a regularizer that has no prox."""
        domain = copy.copy(self)
        domain.__dict__.pop("summands", None)
        domain.__dict__.update(compound=compound, convex=compound.convex, has_charts=False)
        return domain

    def with_summands(self, summands: list[Summand]) -> Domain:
        """Return the same manifold with these convex summands alone."""
        domain = self.unregularized().carrying(Box())
        domain.__dict__.update(summands=summands)
        return domain

    @abc.abstractmethod
    def _whole(self) -> Regularizer | None:
        """Return the regularizers with a prox as one, or ``None`` if there is none."""

    @lazy
    def summands(self) -> list[Summand]:
        """The regularizer taken apart, as functions of the flattened point."""
        whole = self.compound or self._whole()
        return [] if whole is None else summands(whole, self.layout, self.sample)

    @property
    def layout(self) -> Layout:
        return Layout([self.shape])

    def sample(self) -> Array:
        """Return some point, flattened."""
        return self.pack(sample_point(self.manifold), "a random point").ravel()

    def penalty(self, point: Point) -> float:
        if self.compound is None:
            return self._penalty(point)
        return sum(each.value(point.ravel()) for each in self.summands)

    @abc.abstractmethod
    def _penalty(self, point: Point) -> float: ...

    @abc.abstractmethod
    def shares(self, point: Point, subgradient: Point) -> list[tuple[Point, Point]]:
        """Return the argument of each summand, and its part of the subgradient."""

    @abc.abstractmethod
    def prox(self, array: Array, step: Step) -> Array: ...

    @abc.abstractmethod
    def prox_jacobian(self, proximal_point: Array, step: Step) -> Operator | None: ...

    @abc.abstractmethod
    def pool(self, values: Array) -> Array: ...

    def usable_step(self, step: Step) -> Step:
        """Return a pooled step as one number, if the prox takes no array."""
        return step

    @abc.abstractmethod
    def subproblem(self, meter: Meter) -> Subproblem:
        """Return a solver for the proximal steps of one sequence."""

    @abc.abstractmethod
    def gradient_mapping(
        self, point: Point, gradient: Point, proximal_point: Point, step: Step
    ) -> Point:
        """Return ``(point - proximal_point) / step``, up to signs.

        Rounding swallows a tiny step, so the result is never below what could be lost.
        """

    @abc.abstractmethod
    def hidden_mapping(self, point: Array, step: Step) -> Weight:
        """Return how much of each entry of the mapping may be rounding."""

    def free_prox(self) -> Callable[[Array, Step], Array] | None:
        """Return the prox, if any array is a point, so that ``f`` may take its own."""
        return None

    def l1_weights(self) -> Weight | None:
        """Return the weights, if the domain adds nothing but an l1 norm to a barrier."""
        return None

    def selector(self) -> Callable[[Array], Domain] | None:
        """Return what gives the domain of a few entries, if the rest may be held at 0."""
        return None

    def entrywise(self) -> Entrywise | None:
        """Return the regularizer, if its Hessian along a structure is a diagonal."""
        return None

    def zero_point(self) -> Point | None:
        """Return zero, if large weights make it the solution, free entries aside."""
        return None

    def zeroing_weight(self, gradient: Point) -> float:
        """Return the least factor on the weights at which :meth:`zero_point` stays."""
        raise NotImplementedError

    def times(self, factor: float) -> Domain:
        """Return the domain with multiplied weights, if it has a :meth:`zero_point`."""
        raise NotImplementedError

    # Structures

    def structure(self, point: Point) -> Structure:
        """Return the structure. Where none is known it is the manifold itself."""
        return Structure(self.manifold, point)

    def same_structure(self, first: Located, second: Located) -> bool:
        """Tell, cheaply, whether a step has left the structure as it was."""
        return np.array_equal(first.point == 0, second.point == 0)

    def ambient(self, structure: Structure) -> Point:
        """Return the packed point of a structure."""
        return structure.point

    def chart(
        self,
        point: Point,
        gradient: Point,
        structure: Structure | None = None,
        multiplier: Multiplier = None,
    ) -> Chart:
        """Return the chart of a structure; by default, of the one through the point."""
        raise NotImplementedError
