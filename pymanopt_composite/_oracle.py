"""Counted, timed and cached access to ``f`` and ``g``."""

from __future__ import annotations

import copy
import math
import time
from dataclasses import dataclass, field, replace

from ._domains import Chart, Domain, Multiplier, TangentSpace
from ._numerics.lazy import lazy
from ._numerics.metric import Metric
from ._numerics.types import Array, Point, Preconditioner, Step
from ._numerics.vectors import norm
from .costs._cost import Evaluation, Smooth
from .manifolds import Structure
from .result import Counts, Status

NOISE = 1e-13  # the relative rounding of a value that is a long sum
_CANCELLED_NOISE = 2e-15  # the same for a bound on terms that cancel, which is generous
_STEP_MARGIN = 0.9  # of the limit of the prox, where that becomes ill-conditioned
_NEGLIGIBLE = 0.03  # of the tolerance, so that inner errors never decide a verdict
_DIFFERENCE = 1e-7  # near the square root of rounding, the best for a forward difference


class Halt(Exception):  # noqa: N818
    """Ends a run from any depth."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Clock:
    """The time of one run. Its limit binds only while the driver enforces it."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._began, self._seconds, self._enforced = time.monotonic(), seconds, False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def enforce(self, enforced: bool) -> None:
        self._enforced = enforced

    def check(self) -> None:
        if self._enforced and time.monotonic() - self._began > self._seconds:
            raise Halt(Status.MAX_TIME)


@dataclass(frozen=True, eq=False)
class Oracle:
    """One run's view of a problem. Other scales make another oracle.

    Every call checks the clock, so no inner loop can outlast ``max_time``.

    Attributes:
        tolerance: The relative residual at which the run ends.
        metric: The step of each entry relative to the others.
        curvature: An estimate of the Lipschitz constant of the gradient.
        start_cost: The magnitude of ``f`` at the start.
    """

    smooth: Smooth
    domain: Domain
    preconditioner: Preconditioner | None = None
    counts: Counts = field(default_factory=Counts)
    clock: Clock = field(default_factory=Clock)
    tolerance: float = 1e-14
    metric: Metric = Metric()
    curvature: float = 0.0
    start_cost: float = 0.0

    def nested(
        self, smooth: Smooth, domain: Domain, metric: Metric, *, counted: bool = True
    ) -> Oracle:
        """Return the oracle of a subproblem, which shares the clock."""
        counts = self.counts if counted else Counts()
        return Oracle(smooth, domain, counts=counts, clock=self.clock, metric=metric)

    def at(self, point: Point, evaluation: Evaluation | None = None) -> State:
        return State(self, point, evaluation)

    def check_time(self) -> None:
        self.clock.check()

    def count(
        self, *, cost: int = 0, gradient: int = 0, hessian: int = 0, prox: int = 0
    ) -> None:
        counts = self.counts
        counts.cost += cost
        counts.gradient += gradient
        counts.hessian += hessian
        counts.prox += prox

    def prox(self, array: Array, step: Step) -> Array:
        self.count(prox=1)
        return self.domain.prox(array, step)

    @property
    def step_limit(self) -> float:
        return _STEP_MARGIN * self.domain.max_step

    def step(self, size: float) -> Step:
        """Return the step of each entry, within the limit of the prox."""
        return self.metric.steps(size, self.step_limit)


class State:
    """A point, with whatever has been asked about it."""

    def __init__(self, oracle: Oracle, point: Point, evaluation: Evaluation | None) -> None:
        self.oracle, self.point, self._known = oracle, point, evaluation

    def _copy(self, **changes: object) -> State:
        state = copy.copy(self)
        for stale in ("cost", "slope", "noise", "space"):
            vars(state).pop(stale, None)
        vars(state).update(changes)
        return state

    def rescaled(
        self,
        *,
        metric: Metric | None = None,
        curvature: float | None = None,
        start_cost: float | None = None,
    ) -> State:
        """Return the same point under an oracle with other scales."""
        old = self.oracle
        oracle = replace(
            old,
            metric=metric or old.metric,
            curvature=old.curvature if curvature is None else curvature,
            start_cost=old.start_cost if start_cost is None else start_cost,
        )
        return self._copy(oracle=oracle)

    def knowing(self, smooth_cost: float, gradient: Point) -> State:
        """Return the same point, with values that were found in another way."""
        return self._copy(smooth_cost=smooth_cost, gradient=gradient)

    def charged(self, penalty: float) -> State:
        """Return the same point, with the value that ``g`` has at a copy of it."""
        return self._copy(penalty=penalty)

    def _evaluation(self) -> Evaluation:
        self.oracle.clock.check()
        if self._known is None:
            self._known = self.oracle.smooth._evaluate(self.point)
        return self._known

    @lazy
    def smooth_cost(self) -> float:
        """The value of ``f``. Outside its domain that is infinity, never NaN."""
        value = self._evaluation().value()
        self.oracle.count(cost=1)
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
        self.oracle.count(gradient=1)
        return self.oracle.domain.linear_part(gradient)

    @lazy
    def slope(self) -> float:
        """The norm of the gradient of ``f``, in the metric."""
        return self.oracle.metric.slope(self.gradient)

    @lazy
    def structure(self) -> Structure:
        return self.oracle.domain.structure(self.point)

    @lazy
    def space(self) -> TangentSpace:
        return self.oracle.domain.tangent_space(self.point, self.oracle.metric)

    @lazy
    def noise(self) -> float:
        """A change of the cost below this may be rounding."""
        return self.smooth_noise + NOISE * abs(self.penalty)

    @property
    def smooth_noise(self) -> float:
        oracle = self.oracle
        # A cost near zero can be the difference of terms as large as either bound.
        length = oracle.metric.length(self.point)
        cancelled = min(oracle.start_cost, oracle.curvature * length * length)
        return NOISE * abs(self.smooth_cost) + _CANCELLED_NOISE * cancelled

    @property
    def negligible(self) -> float:
        """A residual that no inner solver needs to go below."""
        return _NEGLIGIBLE * self.oracle.tolerance * self.slope

    def hessian(self, vector: Point) -> Point:
        """Return the Hessian of ``f``, by finite differences if there is none."""
        product = self._evaluation().hessian(vector)
        self.oracle.count(hessian=1)
        if product is not None:
            return self.oracle.domain.linear_part(product)
        if not (size := norm(vector)):
            return vector
        distance = _DIFFERENCE * (norm(self.point) or 1.0) / size
        nearby = self.oracle.at(self.point + distance * vector)
        return (nearby.gradient - self.gradient) / distance

    def riemannian_gradient(self, extra: Array) -> Array:
        """Return that of ``f`` plus a term whose Euclidean gradient is ``extra``."""
        if self.oracle.smooth._riemannian:
            return self.gradient + self.space.convert(extra)
        return self.space.convert(self.gradient + extra)

    def riemannian_hessian(
        self, extra: Array, extra_product: Array, vector: Array
    ) -> Array:
        space, smooth = self.space, self.hessian(vector)
        if self.oracle.smooth._riemannian:
            product = smooth + space.convert_hessian(extra, extra_product, vector)
        else:
            total = self.gradient + extra
            product = space.convert_hessian(total, smooth + extra_product, vector)
        return space.tangent_part(product)

    def chart(
        self, structure: Structure | None = None, multiplier: Multiplier = None
    ) -> Chart:
        return self.oracle.domain.chart(self.point, self.gradient, structure, multiplier)
