"""A primal-dual penalty-interior-point method, which ends on the exact structure.

The *structure* is the pattern of zeros, ties or rank at the solution. The *gap* is the
duality gap on the central path, which is proportional to the barrier parameter. Each
iteration

1. linearizes the barrier problem, whose slacks follow from the point in closed form;
2. tries Newton's method on the structure, once the gap is small beside the objective. This
   *finish* ends the run if it converges. If it fails, as it can with redundant constraints,
   the method goes on along the path and tries again later;
3. if the barrier problem is solved, raises the penalty parameter where the constraints are
   still violated, and lowers the barrier parameter (the monotone rule of Fiacco and
   McCormick);
4. factorizes Newton's matrix, with a shift that makes it definite;
5. raises the penalty parameter if the step lowers the violation much less than a step that
   ignores the objective would (Curtis, 2012);
6. takes a step. As long as the problem appears convex, the step is Mehrotra's predictor and
   corrector, which also set the barrier parameter. Otherwise it is a line search.

If the gap gets within the tolerance although no finish has converged, the multipliers are
refined. The prox of each term is then applied once, which creates exact zeros, ties or
rank. If the residual is too large after that rounding, a last finish is tried with as much
damping as negative curvature requires. If the last finish fails too, the point of the path
is reported, without exact zeros.
"""

import math
from collections.abc import Generator, Iterator

from ..._numerics.constants import FEASIBILITY_TOLERANCE
from ..._oracle import Halt, State
from ...regularizers._barriers import Face
from ...result import Status
from ..iterate import Iterate
from ..lagrangian.certificate import Certificate
from ..lagrangian.damped_newton import LagrangianNewton
from ..lagrangian.face_newton import along_faces
from ..lagrangian.mapped_point import MappedPoint
from ..lagrangian.newton_system import Direction
from . import rules
from .barrier_problem import BarrierProblem
from .inertia import InertiaCorrection
from .refinement import with_refined_multipliers
from .steps import PathStep, length_within_bounds, mehrotra_step, searched_step


class InteriorPoint:
    """One run along the central path.

    Args:
        start: The first point, which need not satisfy the constraints.
        gap: The first duality gap. The default estimates how far the objective can fall.

    Attributes:
        faces: For each summand, the structure and the multiplier of the last try to finish.
        subgradient_sizes: For each summand, the typical size of a subgradient's entries,
            such as the weight of an l1 norm. It is zero for a constraint.
    """

    def __init__(self, start: State, gap: float | None = None) -> None:
        self._problem = problem = BarrierProblem(start, gap)
        self._linearization = problem.linearize(problem.start)
        self._face_newton = LagrangianNewton(problem.start)
        self._newton = InertiaCorrection(self._face_newton.preconditioner)
        self.subgradient_sizes = problem.subgradient_sizes[: problem.term_count]
        self.faces: list[Face] = []
        # The problem counts as convex until its matrix needs a shift. Mehrotra's steps are
        # then used for as long as they do well.
        self._convex = self._uses_mehrotra = problem.convex
        # ``_fallback_gap`` is the gap at which the monotone rule last took over from
        # Mehrotra's steps.
        self._short_steps, self._fallback_gap = 0, math.inf
        # These are the gains of the line searches at the present barrier parameter.
        self._gains: list[float] = []
        # This is the reason why CG stopped in the last step, or ``None`` before the first.
        self._stop: str | None = None
        self._has_tried_last_finish = False
        self._may_relax, self._has_relaxed = True, False
        # ``_marked_gap`` is the gap at which the barriers last recorded their curvatures
        # for Tapia's indicator. The next try to finish is due when the relative gap reaches
        # ``_finish_gap``.
        self._marked_gap, self._finish_gap = math.inf, rules.FIRST_FINISH_GAP
        # The two violations below are divided by the penalty parameter, so that they stay
        # comparable when it changes. ``_least_violation`` pairs the violation when it last
        # halved with the penalty parameter at that time. ``_reference_violation`` sets the
        # ceiling on the violation in a line search.
        self._least_violation = math.inf, problem.penalty
        self._reference_violation = max(
            self._linearization.violation / problem.penalty,
            problem.scales.force * problem.scales.length,
        )

    @property
    def gap(self) -> float:
        """The duality gap on the path: what a point of the path may still gain locally."""
        return self._problem.gap

    def iterates(self) -> Generator[Iterate, None, None]:
        """Yield the start, each step on the path, and each step of a try to finish."""
        stuck = False
        while True:
            iterate = self._iterate()
            if self._lacks_accurate_multipliers(iterate):
                self._linearization = with_refined_multipliers(
                    self._linearization,
                    self._face_newton.preconditioner,
                    self._newton.system.shift,
                    self._problem.mu,
                )
                iterate = self._iterate()
            if iterate.has_multipliers and not iterate.at_boundary:
                iterate = self._rounded(iterate) or iterate
            elif self._meets_loose_tolerance():
                iterate = self._rounded(iterate._replace(residual=0.0)) or iterate
            if self._last_finish_is_due(iterate):
                yield from self._along_faces(stationary=True)
            yield iterate
            solved = stuck or (self._stop is not None and self._is_solved())
            # After a fallback, Mehrotra's steps resume once the monotone rule has solved a
            # barrier problem with a smaller gap.
            resumes = solved and self.gap < self._fallback_gap
            self._uses_mehrotra = (
                self._convex and not stuck and (self._uses_mehrotra or resumes)
            )
            if solved or self._uses_mehrotra:
                yield from self._try_to_finish()
            if self._relative_gap(self.gap) < rules.MIN_RELATIVE_GAP:
                return
            if self._uses_mehrotra and solved and self._is_violated():
                self._raise_penalty(rules.CONVEX_RISE)
            elif self._uses_mehrotra:
                self._relax_penalty()
            elif solved:
                self._lower_barrier()
            stuck = self._step()

    def _relative_gap(self, gap: float) -> float:
        """Return a gap divided by the size of the objective."""
        problem, mapped = self._problem, self._linearization.mapped
        cost = mapped.state.smooth_cost
        # A large constant in ``f`` is no scale for a gap. So the size of ``f`` is limited
        # to its change since the start, plus the first gap.
        varying = abs(cost - problem.start.state.smooth_cost) + problem.first_gap
        size = min(abs(cost), varying) + problem.magnitude(mapped)
        return gap / (size + rules.FIRST_FINISH_GAP * problem.first_gap)

    def _is_solved(self) -> bool:
        """Tell whether the barrier problem is solved well enough to lower the gap."""
        here, shifted = self._linearization, self._newton.shifted
        factor = rules.SHIFTED_RESIDUAL_FACTOR if shifted else rules.RESIDUAL_FACTOR
        return (
            here.residual * here.length <= factor * self.gap
            and here.complementarity <= rules.COMPLEMENTARITY_FACTOR * self.gap
        )

    def _is_violated(self) -> bool:
        return self._linearization.violation > rules.MAX_VIOLATION * self.gap

    def _raise_penalty(self, factor: float) -> None:
        """Multiply the penalty parameter and the gap, or halt if such rises are futile."""
        problem = self._problem
        violation = self._linearization.violation / problem.penalty
        if violation < self._least_violation[0] / 2:
            self._least_violation = violation, problem.penalty
        if problem.penalty > rules.MAX_FUTILE_RISE * self._least_violation[1]:
            raise Halt(Status.STALLED)
        # Once the penalty parameter rises after a fall, it may not fall again, since it
        # could cycle.
        self._may_relax &= not self._has_relaxed
        # Raising both parameters by one factor amounts to lowering the weight of the
        # objective.
        problem.set_penalty(factor * problem.penalty)
        problem.set_gap(factor * self.gap)
        self._linearization, self._marked_gap = (
            problem.linearize(self._linearization.mapped),
            math.inf,
        )

    def _relax_penalty(self) -> None:
        """Lower a penalty that dwarfs every multiplier, as it spoils the conditioning."""
        problem, here = self._problem, self._linearization
        # Changing the penalty parameter discards the curvatures recorded for Tapia's
        # indicator, which would delay a finish that is near.
        late = self._relative_gap(self.gap) <= rules.CONVEX_RISE * rules.FIRST_FINISH_GAP
        if late or problem.penalty <= rules.MIN_PENALTY or not self._may_relax:
            return
        if (
            not self._is_violated()
            and 0 < problem.share_of_penalty(here) < rules.MIN_SHARE_OF_PENALTY
        ):
            self._has_relaxed = True
            problem.set_penalty(problem.penalty / rules.CONVEX_RISE)
            self._linearization, self._marked_gap = problem.linearize(here.mapped), math.inf

    def _lower_barrier(self) -> None:
        """Apply the monotone rule, after the barrier problem has been solved."""
        relative = max(self._relative_gap(self.gap), self.gap / self._problem.first_gap)
        fall = max(relative**rules.SUPERLINEAR_POWER, rules.STEEPEST_FALL)
        if self._is_violated():
            self._raise_penalty(rules.CENTRED_RISE)
            fall = rules.LINEAR_FALL
        self._gains = []
        self._problem.set_gap(min(fall, rules.LINEAR_FALL) * self.gap)
        self._linearization = self._problem.linearize(self._linearization.mapped)

    def _steered_direction(self) -> Direction:
        """Return Newton's direction, with the penalty raised until it gains feasibility.

        For Mehrotra's step the direction is the predictor, which aims for a gap of zero.
        """
        problem, newton = self._problem, self._newton
        for steerings in range(rules.MAX_STEERINGS + 1):
            here = self._linearization
            gradients = (
                problem.aim(0.0)
                if self._uses_mehrotra
                else [each.gradient for each in here.expansions]
            )
            direction = newton.factor(
                here, here.mapped.lagrangian_gradient(gradients), self.gap
            )
            self._convex &= not newton.shifted
            if steerings == rules.MAX_STEERINGS or not self._is_violated():
                break
            possible = self._feasibility_gain(
                newton.solve(problem.constraint_force(here.mapped))
            )
            if (
                possible <= 0
                or self._feasibility_gain(direction) >= rules.STEERING_SHARE * possible
            ):
                break
            self._raise_penalty(rules.STEERING_RISE)
        return direction

    def _feasibility_gain(self, direction: Direction) -> float:
        """Return by how much a step lowers the exact penalty, with the maps linearized."""
        mapped = self._linearization.mapped
        length = length_within_bounds(mapped, direction)
        pairs = zip(mapped.arguments, direction.changes, strict=True)
        ahead = [argument + length * change for argument, change in pairs]
        return self._linearization.violation - self._problem.violations(ahead).sum()

    def _step(self) -> bool:
        """Take a step. Return ``True`` if rounding keeps it from gaining anything."""
        problem, newton, direction = self._problem, self._newton, self._steered_direction()
        self._stop, mapped = direction.solution.stop, self._linearization.mapped
        if self._uses_mehrotra:
            step = (
                mehrotra_step(problem, self._linearization, newton, direction)
                if self._convex
                else None
            )
            self._short_steps = self._short_steps + 1 if step and step.short else 0
            if step and self._short_steps < rules.MAX_SHORT_STEPS:
                self._take(step)
                return False
            # Mehrotra's step has failed, so a line search aims for the present gap instead.
            self._uses_mehrotra, self._short_steps, self._fallback_gap = False, 0, self.gap
            direction = newton.solve(mapped.lagrangian_gradient(problem.aim(1.0)))
        ceiling = rules.VIOLATION_CEILING * self._reference_violation * problem.penalty
        ceiling = max(ceiling, problem.violations(mapped.arguments).sum())
        step = searched_step(problem, self._linearization, newton, direction, ceiling)
        self._take(step._replace(gap=self._gap_after(step.gain)))
        return step.short

    def _gap_after(self, gain: float) -> float:
        """Return the gap for the next step, given the gain of a line search.

        The gap rises if the searches lower the barrier function by far more than the gap,
        as they do after a saddle. Too small a gap is slow, because the number of steps that
        a barrier problem takes grows with the decrease that remains, divided by the barrier
        parameter (Nesterov and Nemirovskii, 1994).
        """
        self._gains.append(gain)
        if len(self._gains) < rules.MAX_CENTRING_STEPS:
            return self.gap
        gain, self._gains = sum(self._gains[rules.MAX_CENTRING_STEPS // 2 :]), []
        return max(self.gap, rules.GAP_OVER_GAIN * gain)

    def _take(self, step: PathStep) -> None:
        self._problem.follow(step.dual_length)
        self._problem.set_gap(step.gap)
        self._linearization = self._problem.linearize(step.mapped)

    def _try_to_finish(self) -> Iterator[Iterate]:
        """Yield the iterates of Newton's method on the structure, if a try is due.

        A direction in which a barrier's curvature has grown while the gap fell is taken to
        be normal to the structure (Tapia's indicator). So the curvatures are recorded here
        for the next try.
        """
        problem, gap = self._problem, self._relative_gap(self.gap)
        if rules.INDICATOR_FALL * self.gap > self._marked_gap:
            return
        if (
            gap <= self._finish_gap
            and self._marked_gap < math.inf
            and not self._is_violated()
        ):
            yield from self._along_faces(stationary=False)
            self._finish_gap = rules.FINISH_GAP_FALL * gap
        for barrier in problem.barriers:
            barrier.mark()
        self._marked_gap = self.gap

    def _lacks_accurate_multipliers(self, iterate: Iterate) -> bool:
        """Tell whether only the residual keeps a point of the path from being optimal."""
        state, tolerance = iterate.state, iterate.state.oracle.tolerance
        return (
            self._convex
            and iterate.has_multipliers
            and state.cost < math.inf
            and self._linearization.complementarity <= tolerance * state.magnitude
            and iterate.residual > tolerance * iterate.scale
        )

    def _meets_loose_tolerance(self) -> bool:
        """Tell whether the gap is within the tolerance before any try to finish is due."""
        here = self._linearization
        gap = self._relative_gap(here.complementarity)
        return rules.FIRST_FINISH_GAP < gap <= here.mapped.state.oracle.tolerance

    def _rounded(self, iterate: Iterate) -> Iterate | None:
        """Return the iterate rounded to a structure by the proxes, or ``None``.

        Each argument ``c`` becomes ``prox(c + t y)``, where ``y`` is its multiplier and
        ``t`` is the step of the prox. The result is refused if its duality gap or its
        residual exceeds both the tolerance and twice that of the iterate. The rounding
        gives an exact structure even where redundant constraints make the finish fail.
        """
        oracle = iterate.state.oracle
        if not oracle.terms.convex:
            return None
        certificate = self._certificate(False).rounded_by_proxes().moved_onto_structure()
        rounded = certificate.iterate(
            self._face_newton.curvature, 0.0, True, inner_stop=self._stop
        )
        state, balance = rounded.state, rounded.balance()
        gap = max(
            2 * self._linearization.complementarity, oracle.tolerance * state.magnitude
        )
        residual = max(2 * iterate.residual, oracle.tolerance * iterate.scale)
        fits = state.cost < math.inf and balance is not None and balance.gap <= gap
        return rounded if fits and rounded.residual <= residual else None

    def _along_faces(self, *, stationary: bool) -> Iterator[Iterate]:
        """Guess the structure from the barriers, and return the Newton iterates on it."""
        problem = self._problem
        self.faces = [each.face() for each in problem.barriers[: problem.term_count]]
        mapped, newton = MappedPoint(self._linearization.mapped.state), self._face_newton
        return along_faces(
            mapped, self.faces, self.subgradient_sizes, newton, stationary=stationary
        )

    def _last_finish_is_due(self, iterate: Iterate) -> bool:
        """Tell whether the run is about to end on the path, which has no exact zeros.

        The answer is ``True`` only once in a run.
        """
        solved = iterate.residual <= iterate.state.oracle.tolerance * iterate.scale
        due = iterate.has_multipliers and solved and not iterate.exact
        due = due and not (iterate.at_boundary or self._has_tried_last_finish)
        self._has_tried_last_finish |= due
        return due

    def _iterate(self) -> Iterate:
        """Return the present point of the path as an iterate.

        The run may be declared converged at this iterate only if a try to finish has failed
        and the complementarity is within the tolerance. Until then, the relative residual
        that is reported includes the square root of the relative complementarity. Otherwise
        a point on the central path, whose own residual is zero, would look like a solution.
        """
        here, state = self._linearization, self._linearization.mapped.state
        certificate, complementarity = (
            self._certificate(False),
            max(here.complementarity, 0.0),
        )
        gap, proves = self._relative_gap(complementarity), False
        if self._finish_gap < rules.FIRST_FINISH_GAP and certificate.scale:
            objective_scale = certificate.scale * state.length
            gap = max(gap, complementarity / objective_scale if objective_scale else 0.0)
            proves = gap <= max(state.oracle.tolerance, FEASIBILITY_TOLERANCE)
        elif self._finish_gap < rules.FIRST_FINISH_GAP and state.cost < math.inf:
            # The scale is zero, so the gradient of ``f`` and the multipliers vanish. As the
            # point is feasible too, the multipliers are exact subgradients.
            gap, complementarity, proves = 0.0, 0.0, True
        at_boundary = proves and self._is_at_boundary(certificate.scale)
        iterate = (self._certificate(True) if at_boundary else certificate).iterate(
            self._face_newton.curvature,
            gap if proves else min(math.sqrt(gap), 1.0),
            proves,
            complementarity,
            inner_stop=self._stop,
        )
        return iterate._replace(at_boundary=at_boundary)

    def _certificate(self, with_boundary: bool) -> Certificate:
        """Return the present point and multipliers, as evidence of stationarity.

        ``with_boundary`` includes the multipliers of the boundary of an open manifold.
        """
        problem, mapped = self._problem, self._linearization.mapped
        if not with_boundary and problem.term_count < len(problem.barriers):
            mapped = MappedPoint(mapped.state)
        count = len(mapped.summands)
        multipliers = [each.multiplier for each in self._linearization.expansions[:count]]
        return Certificate(
            mapped,
            mapped.arguments,
            multipliers,
            problem.subgradient_sizes[:count],
            mapped.state.point,
        )

    def _is_at_boundary(self, scale: float) -> bool:
        """Tell whether the point lies on the boundary of an open manifold.

        ``scale`` is the size of ``grad f`` and of the multipliers' terms, which cancel in
        the gradient of the Lagrangian.
        """
        mapped, term_count = self._linearization.mapped, self._problem.term_count
        forces = [
            each.multiplier * (number >= term_count)
            for number, each in enumerate(self._linearization.expansions)
        ]
        state, gradient = mapped.state, -mapped.backward(forces)
        # A point that is far smaller than the start may be at the apex of a cone, or just
        # small. Only at the apex does the boundary have a sizeable multiplier. With such a
        # multiplier, the distance to the boundary is judged relative to the start's norm
        # too, and otherwise only relative to the point's own norm.
        has_force = (
            state.oracle.metric.dual_norm(gradient)
            > math.sqrt(state.oracle.tolerance) * scale
        )
        unit = self._problem.start.state.point if has_force else state.point
        return bool(gradient.any()) and state.oracle.geometry.is_at_boundary(
            state.point, gradient, unit
        )
