"""Minimizes a quadratic model plus a separable regularizer, with a Cholesky factor.

The method is the alternation of proximal steps and Newton steps. A regularization path
solves hundreds of these small problems, so the steps here work on plain arrays, and cost a
few microseconds.

1. Take accelerated proximal steps until the signs of the point have settled. After a Newton
   step that needed no backtracking, one proximal step suffices.
2. Solve Newton's equation on the support. A little damping is added to the Hessian, since
   the support's columns may be dependent.
3. Take the full step, but stop each entry at the first kink that it crosses, such as zero.
4. If the cost has risen, hold the stopped entries fixed, and repeat from step 2 for the
   others. If the rise is huge, or a few repetitions fail, backtrack along the first
   direction.
5. Go back to step 1, until the point meets the goal.
"""

from typing import cast

import numpy as np

from ..._numerics.constants import NOISE
from ..._numerics.growing_factor import GrowingFactor
from ..._numerics.lazy import lazy
from ..._numerics.momentum import Momentum
from ..._numerics.types import Array
from ..._numerics.vectors import inner
from ..._oracle import Oracle
from ...regularizers._separable import Separable
from ..alternation.inertial_steps import SignWatch
from ..alternation.rules import (
    CHECK_INTERVAL,
    MAX_CURVATURE_RATIO,
    NEGLIGIBLE_MOVE,
    SETTLED_SIGN_SHARE,
)
from ..backtracking import backtrack, decreases
from ..proximal_gradient import shrunk
from . import rules
from .goal import Goal
from .quadratic_model import QuadraticModel


class _Point:
    """A point, with the gradient of the model and the value of the objective there."""

    def __init__(self, solver: "SeparableModelSolver", values: Array) -> None:
        self._solver, self.values = solver, values
        self.gradient = solver.model.gradient(values)
        solver.products += 1

    @lazy
    def _parts(self) -> tuple[float, float]:
        solver = self._solver
        return solver.model.value(self.values, self.gradient), solver.penalty(self.values)

    @property
    def cost(self) -> float:
        return sum(self._parts)

    @property
    def noise(self) -> float:
        return NOISE * sum(map(abs, self._parts))


class SeparableModelSolver:
    """Solves one subproblem.

    Args:
        oracle: The oracle of the working set, which gives the regularizer and the metric.
        factor: The factor of the model's Hessian, which is kept from problem to problem.
        size: The size of the proximal steps.
        damping: The multiple of the metric that is added to the Hessian.

    The attributes ``size`` and ``damping`` adapt, and suit the next subproblem too.
    """

    def __init__(
        self,
        oracle: Oracle,
        model: QuadraticModel,
        factor: GrowingFactor,
        size: float,
        damping: float,
    ) -> None:
        self._oracle, self.model, self._factor = oracle, model, factor
        self.penalty = cast(Separable, oracle.pairing.factors[0].regularizer)
        self.size, self.damping = size, damping
        self.products = self._proxes = 0

    def minimize(
        self,
        starts: list[Array],
        goal: Goal,
        max_steps: int,
        *,
        settled: bool,
        refines: bool,
    ) -> Array:
        """Return a point that meets the goal, or the last point of the last round.

        Args:
            starts: Candidates for the start, of which the one with the least cost is used.
            max_steps: The largest number of proximal steps before each Newton step.
            settled: Whether the support of the start is nearly that of the solution.
            refines: Whether the start minimizes an earlier model on the same working set.
                With a settled support, the method then begins with a Newton step, unless
                proximal steps alone should reach the goal. On strongly correlated columns,
                a proximal step would first fill the support with tiny entries, which take
                many solves to remove.
        """
        point = min((_Point(self, each) for each in starts), key=lambda each: each.cost)
        settled = settled and not self._meets(point, self._within_reach(goal))
        for number in range(rules.MAX_INNER_ITERATES):
            self._oracle.check_time()
            if number or not (settled and refines):
                point = self._proximal_steps(point, 1 if settled else max_steps, goal)
            if not settled and self._meets(point, self._without_newton(goal)):
                break
            point, settled = self._newton_step(point)
            if self._meets(point, goal):
                break
        self._oracle.count(hessian=self.products, prox=self._proxes)
        return point.values

    def _without_newton(self, goal: Goal) -> Goal:
        """Return the stricter goal that proximal steps must meet to spare a Newton step.

        In the metric that scales the columns, the step size is a pure number, which is
        smaller the more correlated the columns are. With correlated columns, even a small
        residual may leave the point far from the solution.
        """
        return goal._replace(residual=goal.residual * min(2 * self.size, 1))

    def _within_reach(self, goal: Goal) -> Goal:
        """Return the looser goal from which proximal steps alone should finish the run."""
        is_large = len(self.model.gram) >= rules.MIN_ORDER_TO_AVOID_FACTOR
        return Goal(0.0, is_large * goal.share * rules.PROXIMAL_REACH * self.size)

    def _meets(self, point: _Point, goal: Goal) -> bool:
        oracle, step = self._oracle, self._oracle.step(self.size)
        self._proxes += 1
        end = self.penalty._shrink_entries(point.values - step * point.gradient, step)
        mapping = oracle.pairing.gradient_mapping(point.values, point.gradient, end, step)
        return goal.is_met(mapping, point.gradient, oracle.metric)

    def _proximal_steps(self, start: _Point, count: int, goal: Goal) -> _Point:
        """Take up to ``count`` accelerated steps, and return a point that is no worse."""
        oracle, momentum, signs = self._oracle, Momentum(), SignWatch(SETTLED_SIGN_SHARE)
        step = oracle.step(self.size)
        origin, gradient, last, first = start.values, start.gradient, start, start
        momentum.resume(origin)
        number = 0
        while number < count:
            self._proxes += 1
            point = _Point(
                self, self.penalty._shrink_entries(origin - step * gradient, step)
            )
            move = point.values - origin
            descent = move / step
            if not (squared_length := inner(move, descent)) > 0:
                break
            ratio = inner(move, point.gradient - gradient) / squared_length
            visible = squared_length > NEGLIGIBLE_MOVE * start.noise
            if visible and not ratio <= (MAX_CURVATURE_RATIO if number else 1):
                step = oracle.step(size := shrunk(self.size, ratio))
                self.size = size
                continue
            number += 1
            first = point if number == 1 else first
            origin = momentum.ahead(point.values, descent)
            # The gradient of a quadratic extrapolates like the point, and needs no product.
            gradient = point.gradient + momentum.share * (point.gradient - last.gradient)
            last = point
            if number % CHECK_INTERVAL == 0:
                measures = descent, gradient, oracle.metric
                if self._without_newton(goal).is_met(*measures) or (
                    signs.have_settled(point.values)
                    and not self._within_reach(goal).is_met(*measures)
                ):
                    break
        return last if last is first or last.cost <= start.cost else first

    def _newton_step(self, start: _Point) -> tuple[_Point, bool]:
        """Take steps 2 to 4, and tell whether they have done without backtracking."""
        structure, point = self.penalty.structure(start.values), start
        first, slopes = self._direction(start)
        slope = inner(slopes, first)
        for attempt in range(rules.MAX_CLIPPED_SOLVES):
            direction = self._direction(point)[0] if attempt else first
            unclipped = point.values + direction
            point = _Point(self, self.penalty.clip(structure, unclipped))
            is_full = np.array_equal(point.values, unclipped)
            if point.cost <= start.cost + start.noise:
                if is_full and not attempt:
                    self._lower_damping(point, slopes)
                return point, True
            if is_full or point.cost - start.cost > rules.MAX_RISE_TO_REPEAT * -slope:
                break
        # The full step has failed already, so the search starts at half its length.
        found = backtrack(
            lambda length: _Point(
                self, self.penalty.clip(structure, start.values + length / 2 * first)
            ),
            decreases(start, slope / 2),
            max_trials=30,
        )
        if not found or found.length < rules.MIN_LENGTH_FOR_SAME_DAMPING:
            self.damping = min(self.damping * rules.DAMPING_CHANGE, rules.MAX_DAMPING)
        return found.state if found else start, False

    def _slopes(self, point: _Point) -> tuple[Array, Array]:
        """Return the gradient of the objective along the support, and that support."""
        support = self.penalty._support(point.values)
        return support * (point.gradient + self.penalty._gradient(point.values)), support

    def _lower_damping(self, end: _Point, first_slopes: Array) -> None:
        """Lower the damping if a full step has left too much of the gradient.

        The damping is not lowered after every step, because a change needs a new factor.
        """
        length = self._oracle.metric.dual_norm
        if length(self._slopes(end)[0]) > rules.MAX_GRADIENT_LEFT * length(first_slopes):
            self.damping = max(self.damping / rules.DAMPING_CHANGE, rules.MIN_DAMPING)

    def _direction(self, point: _Point) -> tuple[Array, Array]:
        """Return the damped Newton direction and the gradient, both along the support.

        If the damped matrix is not positive definite, the solve is repeated with at least
        ten times the damping. A nonconvex regularizer can add much negative curvature, so
        the damping then jumps to at least 1e-2. These rises apply to this solve only.
        """
        slopes, support = self._slopes(point)
        curvature = self.penalty._hessian_diagonal(point.values)
        scales, shift = self._oracle.metric.lowered(np.ones_like(slopes)), self.damping
        for _ in range(30 if slopes.any() else 0):
            added = shift * scales if curvature is None else shift * scales + curvature
            try:
                flat = added.ravel(), support.ravel(), slopes.ravel()
                return -self._factor.solve(self.model.gram, *flat).reshape(
                    slopes.shape
                ), slopes
            except np.linalg.LinAlgError:
                shift = max(10 * shift, 1e-10 if self.penalty.convex else 1e-2)
        return np.zeros_like(slopes), slopes
