"""Short runs of accelerated proximal steps, which find a structure cheaply."""

import math

from .._numerics.types import Point, Step
from .._numerics.vectors import inner
from .._oracle import State
from .proximal_gradient import ProximalGradientStep, secant

_CHECK_INTERVAL = 3


class InertialSteps:
    """Steps that cost one gradient each. Only the end of a run is judged by its cost."""

    def __init__(self, proximal: ProximalGradientStep) -> None:
        self._proximal = proximal
        self._velocity: Point = None
        self._age = 0

    def halt(self) -> None:
        """Drop the momentum that one run would hand to the next."""
        self._age = 0

    def run(self, start: State, count: int) -> tuple[State, Point] | None:
        """Return a better point and the proximal point behind it, or ``None``."""
        oracle, proximal, base = start.oracle, self._proximal, start
        multipliers = [factor.multiplier for factor in oracle.domain.factors]
        point = start.point - self._velocity if self._age else start.point
        for number in range(1, count):
            proposal = proximal.propose(base, rough=True)
            self._velocity, point = proposal.point - point, proposal.point
            uphill = inner(oracle.divide_by_metric(proposal.move), self._velocity) < 0
            self._age = 0 if uphill else self._age + 1
            ahead = self._age / (self._age + 3) * self._velocity
            ahead += point
            previous, base = base, oracle.at(oracle.domain.nearest(ahead))
            due = number % _CHECK_INTERVAL == 1
            if due and not self._keeps_pace(previous, base, proposal.step, start.noise):
                break
        if math.isfinite(base.slope):
            # Near the end, what a rough multiplier costs would outweigh the gain.
            rough = count > 1 and proposal.energy > 1e3 * start.noise
            point = proximal.propose(base, rough=rough).point
            end = proximal.land(point)
            if end.cost <= start.cost + start.noise:
                return end, point
        self.halt()
        for factor, multiplier in zip(oracle.domain.factors, multipliers, strict=True):
            factor.multiplier = multiplier
        return None

    def _keeps_pace(self, previous: State, base: State, step: Step, noise: float) -> bool:
        """Shrink a step that is too long for the curvature; tell whether to go on."""
        move = base.point - previous.point
        energy, curvature = inner(move / step, move), secant(previous, base, move)
        if not (math.isfinite(curvature) and energy > 1e-15 * noise):
            return False
        if curvature > 1.2 * energy and not self._proximal.fixed:
            self._proximal.shrink(curvature / energy)
        return True
