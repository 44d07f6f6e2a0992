"""Proximal gradient steps, on any domain that has a proximal subproblem."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from .._numerics.lazy import lazy
from .._numerics.types import Point, Step
from .._numerics.vectors import inner, norm
from .._oracle import Halt, Oracle, State
from ..regularizers.regularizer import offers
from ..result import Status
from .curvature import estimate_curvature
from .iterate import Iterate
from .subproblem import make_subproblem


class Proposal:
    """The solution of a proximal subproblem, before it is accepted.

    Attributes:
        origin: Where the subproblem was set up.
        point: The proximal point. On a curved manifold it lies in the tangent space.
        gradient: The gradient of the Lagrangian at the origin.
    """

    def __init__(self, origin: State, step: Step, point: Point, gradient: Point) -> None:
        self.origin, self.step, self.point, self.gradient = origin, step, point, gradient

    @lazy
    def move(self) -> Point:
        return self.point - self.origin.point

    @lazy
    def energy(self) -> float:
        """``norm(move)**2 / step``, which bounds the decrease that the model promises."""
        return inner(self.move / self.step, self.move)

    @lazy
    def mapping(self) -> Point:
        domain = self.origin.oracle.domain
        return domain.gradient_mapping(
            self.origin.point, self.gradient, self.point, self.step
        )

    def visible(self, length: float = 1.0) -> bool:
        """Tell whether the gain of this step stands clear of rounding in the cost."""
        return length * self.energy > 100 * self.origin.noise

    def measure(self, step_size: float, **details: Any) -> Iterate:
        """Return the origin as an iterate."""
        origin, oracle = self.origin, self.origin.oracle
        size = norm(self.mapping)
        residual = size if oracle.metric is None else oracle.slope_norm(self.mapping)
        scale = origin.slope
        if self.gradient is not origin.gradient:
            scale = max(scale, norm(self.gradient))
        return Iterate(origin, size, residual, scale, step_size, details)


def secant(origin: State, end: State, move: Point) -> float:
    """Return ``<move, Hessian move>`` for the Lagrangian, from two gradients."""
    return inner(end.gradient - origin.gradient, move) - origin.oracle.domain.bending(move)


def equilibrate(oracle: Oracle, *, always: bool = False) -> None:
    """Scale the step of each entry by its curvature, if those differ widely."""
    domain = oracle.domain
    if oracle.metric is not None or domain.geometries != {"flat"}:
        return
    diagonal = oracle.smooth._diagonal()
    if diagonal is None or not diagonal.any() or not offers(domain.regularizer, "pool"):
        return
    diagonal = domain.pool(domain.linear_part(diagonal.reshape(domain.shape)))
    used = diagonal[diagonal > 0]
    if always or used.max() > 100 * used.min():
        oracle.use_metric(1 / np.where(diagonal > 0, diagonal, used.min()))


class ProximalGradientStep:
    """Proposes, measures and takes proximal gradient steps, and owns their size.

    Args:
        start: The first point.
        fixed_size: A step to use as it is, or ``None`` to adapt the step.
        first_size: Where the adaptation starts, if a good step is known.
    """

    def __init__(
        self, start: State, fixed_size: float | None = None, first_size: float | None = None
    ) -> None:
        self._oracle = oracle = start.oracle
        self.fixed = fixed_size is not None
        if fixed_size is not None and fixed_size >= oracle.domain.max_step:
            raise ValueError(
                f"step_size must be below {oracle.domain.max_step:g}, the limit of the "
                f"regularizer's prox, got {fixed_size}"
            )
        if fixed_size is None and first_size is None:
            equilibrate(oracle)
        self.size = fixed_size or first_size or 0.99 / estimate_curvature(start)
        if not self.fixed:
            oracle.curvature = 1 / self.size
        self._subproblem = make_subproblem(oracle)

    def propose(self, state: State, step: Step = None, *, rough: bool = False) -> Proposal:
        if step is None:
            step = self.size if self.fixed else self._oracle.step(self.size)
        if not (rough or math.isfinite(state.slope)):
            raise Halt(Status.NOT_FINITE)
        return Proposal(
            state, step, *self._subproblem.solve(state.point, state.gradient, step, rough)
        )

    def measure(self, proposal: Proposal, **details: Any) -> Iterate:
        """Return the origin as an iterate, which gets exact zeros if it is the last."""
        iterate = proposal.measure(self.size, **details)
        if "frames" in self._oracle.domain.geometries:
            iterate.finish = functools.partial(self._with_exact_zeros, proposal, details)
        return iterate

    def _with_exact_zeros(self, proposal: Proposal, details: dict[str, Any]) -> Iterate:
        """Move on to the proximal point if a retraction has filled the zeros."""
        if ((proposal.point == 0) & (proposal.origin.point != 0)).any():
            proposal = self.propose(self.land(proposal.point), proposal.step)
        return proposal.measure(self.size, **details)

    def land(self, point: Point) -> State:
        return self._oracle.at(self._oracle.domain.land(point))

    def take(self, proposal: Proposal) -> tuple[State, Point]:
        """Shrink the step until the model bounds the objective.

        Returns:
            The new point, and the proximal point from which it was landed.
        """
        for _ in range(100):
            state = self.land(proposal.point)
            strain = 0.5 if self.fixed else self._strain(proposal, state)
            if strain <= 1:
                if strain < 0.5 and np.min(proposal.step) < self._oracle.step_limit:
                    self.size *= 2 if strain < 0.1 else 1.25
                return state, proposal.point
            self.shrink(strain)
            proposal = self.propose(proposal.origin)
        raise Halt(Status.STALLED)

    def shrink(self, strain: float) -> None:
        """Shorten a step that met ``strain`` times the curvature that it allows."""
        self.size *= min(max(0.9 / strain, 0.01), 0.7) if strain < math.inf else 0.25
        if not self.size > 1e-300:
            raise Halt(Status.STALLED)

    def _strain(self, proposal: Proposal, state: State) -> float:
        """Return the curvature that a step met, relative to what its size allows."""
        origin = proposal.origin
        if not proposal.energy > 0:
            return 0.5
        excess = (
            state.smooth_cost - origin.smooth_cost - inner(proposal.gradient, proposal.move)
        )
        if "frames" in self._oracle.domain.geometries:
            excess += state.penalty - self._oracle.domain.penalty(proposal.point)
        if proposal.visible() or not excess <= 100 * origin.noise:
            return 2 * excess / proposal.energy
        if norm(proposal.move) <= 1e-15 * norm(origin.point):
            return 0.5
        return secant(origin, state, proposal.move) / proposal.energy
