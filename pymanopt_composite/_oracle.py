"""Counted, timed and cached access to ``f`` and ``g``."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ._domains import Chart, Domain
from ._numerics.lazy import lazy
from ._numerics.types import Array, Point, Step
from ._numerics.vectors import norm
from .costs._cost import Evaluation, Smooth
from .manifolds import Structure
from .result import Counts, Status


class Halt(Exception):  # noqa: N818
    """Ends a run from any depth."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Oracle:
    """One run's view of a problem.

    Every call checks the deadline, so no inner loop can outlast ``max_time``.

    Attributes:
        step_limit: The longest step to take, safely inside the limit of the prox.
        metric: The step of each entry relative to the others, or ``None``.
        curvature: An estimate of the Lipschitz constant of the gradient.
        start_cost: The magnitude of the objective at the start.
        tolerance: The relative residual at which the run ends.
    """

    def __init__(
        self,
        smooth: Smooth,
        domain: Domain,
        preconditioner: Callable[[Any, Any], Any] | None = None,
    ) -> None:
        self.smooth, self.domain, self.preconditioner = smooth, domain, preconditioner
        self.counts = Counts()
        self.step_limit = 0.9 * domain.max_step
        self.deadline = math.inf
        self.tolerance = 1e-14
        self.curvature = self.start_cost = 0.0
        self.metric: Array | None = None
        self._root_metric: Array | None = None

    def nested(self, smooth: Smooth, domain: Domain, *, counted: bool = True) -> Oracle:
        """Return the oracle of a subproblem, which shares the deadline."""
        oracle = Oracle(smooth, domain)
        oracle.deadline = self.deadline
        if counted:
            oracle.counts = self.counts
        return oracle

    def at(self, point: Point, evaluation: Evaluation | None = None) -> State:
        return State(self, point, evaluation)

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise Halt(Status.MAX_TIME)

    def use_metric(self, metric: Array) -> None:
        self.metric, self._root_metric = metric, np.sqrt(metric)

    def step(self, size: float) -> Step:
        """Return the step of each entry, within the limit of the prox."""
        limit = self.step_limit
        if self.metric is None:
            return min(size, limit)
        return (
            size * self.metric
            if limit == math.inf
            else np.minimum(size * self.metric, limit)
        )

    def scale_gradient(self, gradient: Point) -> Point:
        """Return a gradient in the variables in which the metric is the identity."""
        return gradient if self._root_metric is None else gradient * self._root_metric

    def divide_by_metric(self, vector: Point) -> Point:
        return vector if self.metric is None else vector / self.metric

    def slope_norm(self, gradient: Point) -> float:
        return norm(self.scale_gradient(gradient))

    def length(self, vector: Point) -> float:
        return norm(vector if self._root_metric is None else vector / self._root_metric)


class State:
    """A point, with whatever has been asked about it."""

    def __init__(self, oracle: Oracle, point: Point, evaluation: Evaluation | None) -> None:
        self.oracle, self.point, self._known = oracle, point, evaluation

    def _evaluation(self) -> Evaluation:
        self.oracle.check_time()
        if self._known is None:
            self._known = self.oracle.smooth._evaluate(self.point)
        return self._known

    @lazy
    def smooth_cost(self) -> float:
        """The value of ``f``. Outside its domain that is infinity, never NaN."""
        value = self._evaluation().value()
        self.oracle.counts.cost += 1
        return math.inf if math.isnan(value) else value

    @lazy
    def penalty(self) -> float:
        return self.oracle.domain.penalty(self.point)

    @lazy
    def cost(self) -> float:
        finite = self.smooth_cost < math.inf
        return self.smooth_cost + self.penalty if finite else math.inf

    @lazy
    def gradient(self) -> Point:
        gradient = self._evaluation().gradient()
        self.oracle.counts.gradient += 1
        return self.oracle.domain.linear_part(gradient)

    @lazy
    def slope(self) -> float:
        """The norm of the gradient of ``f``, in the metric."""
        return self.oracle.slope_norm(self.gradient)

    @lazy
    def structure(self) -> Structure:
        return self.oracle.domain.structure(self.point)

    @lazy
    def noise(self) -> float:
        """A change of the cost below this may be rounding."""
        return self.smooth_noise + 1e-13 * abs(self.penalty)

    @property
    def smooth_noise(self) -> float:
        oracle = self.oracle
        # A cost near zero can be the difference of terms as large as either bound.
        length = oracle.length(self.point)
        cancelled = min(oracle.start_cost, oracle.curvature * length * length)
        return 1e-13 * abs(self.smooth_cost) + 2e-15 * cancelled

    @property
    def negligible(self) -> float:
        """A residual that no inner solver needs to go below."""
        return 0.03 * self.oracle.tolerance * self.slope

    def hessian(self, vector: Point) -> Point:
        """Return the Hessian of ``f``, by finite differences if there is none."""
        product = self._evaluation().hessian(vector)
        self.oracle.counts.hessian += 1
        if product is not None:
            return self.oracle.domain.linear_part(product)
        if not (size := norm(vector)):
            return vector
        distance = 1e-7 * (norm(self.point) or 1.0) / size
        nearby = self.oracle.at(self.point + distance * vector)
        return (nearby.gradient - self.gradient) / distance

    def chart(self, structure: Structure | None = None) -> Chart:
        return self.oracle.domain.chart(self.point, self.gradient, structure)
