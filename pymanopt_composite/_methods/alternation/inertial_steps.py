"""Short runs of accelerated proximal steps, which find a structure cheaply.

A *run* precedes a Newton step of the alternation, and repeats these steps from ``y = x``:

1. Take the proximal gradient step ``x+ = prox(y - t grad f(y), t)``. On a curved manifold,
   a *multiplier* constrains ``x+ - y`` to the tangent space. The steps of a run are
   *rough*: they only estimate that multiplier, and so may be slightly off that space.
2. Extrapolate from ``x+`` by Nesterov's momentum, and move the result ``y`` to the
   manifold.

These steps only search for a structure, so they may run in single precision.

The run ends with one more proximal step in double precision, whose point is used unless it
raises the cost. The next run inherits the momentum, unless the Newton step between the two
runs was taken in full or lowered the cost more than the proximal steps before it did.
"""

import math

import numpy as np

from ..._geometries import Cone, FrameGeometry
from ..._numerics.momentum import Momentum
from ..._numerics.types import Array
from ..._numerics.vectors import inner, norm
from ..._oracle import State
from ..._pairings import Multiplier
from ..proximal_gradient import Proposal, ProximalGradientStep, Retracted
from . import rules
from .single_precision import in_single_precision


class InertialSteps:
    """Steps that cost one gradient each. Only the end of a run is judged by its cost.

    Args:
        count: The largest number of steps in a run.
        until_signs_settle: Whether a run ends once the signs of the point hardly change.
            Use this if the structure is a support of entries or of groups, since settled
            signs then imply a settled structure.
        may_lengthen: Whether a run may take more than ``count`` steps. A run in single
            precision does so, and a run that inherits momentum takes twice as many steps.
            Momentum is inherited only if the last run did better than the Newton step after
            it, which suggests that the structure is still changing.
        name: The name under which ``result.phases`` counts the steps.

    Attributes:
        max_length: A run ends once it is farther than this from its start.
    """

    max_length = math.inf

    def __init__(
        self,
        proximal: ProximalGradientStep,
        count: int,
        *,
        until_signs_settle: bool = False,
        may_lengthen: bool = False,
        name: str = "accelerated proximal steps",
    ) -> None:
        self._proximal, self._count, self._name = proximal, count, name
        self._until_signs_settle, self._may_lengthen = until_signs_settle, may_lengthen
        self._momentum = Momentum()

    def restart(self) -> None:
        """Drop the momentum that one run would hand to the next."""
        self._momentum.age = 0

    def improve(self, start: State) -> Retracted | None:
        """Take one run from ``start``, and return its end, or ``None`` if that is worse."""
        proximal, momentum = self._proximal, self._momentum
        factor = 2 if momentum.age else 1
        signs = SignWatch(rules.SETTLED_SIGN_SHARE) if self._until_signs_settle else None
        if (base := in_single_precision(start, proximal) or start) is not start:
            # These steps are so cheap that a Newton step pays only on the final support.
            factor = rules.SINGLE_PRECISION_STEP_FACTOR
            signs = SignWatch(rules.SINGLE_PRECISION_SIGN_SHARE)
        count = factor * self._count if self._may_lengthen else self._count
        oracle, multiplier = base.oracle, proximal.multiplier
        momentum.resume(base.point)
        for number in range(1, count):
            proposal = proximal.propose(base, rough=True)
            oracle.count_steps(self._name, 1)
            if (
                number == 1
                and proposal.squared_length
                < rules.MIN_FIRST_STEP_SHARE * proximal.squared_length
            ):
                # The plain proximal step before this run has left almost nothing to gain.
                # This happens in denoising, where the Hessian is the identity.
                return self._give_up(multiplier)
            ahead = momentum.ahead(proposal.point, oracle.metric.lowered(proposal.move))
            previous, base = base, oracle.at(oracle.geometry.nearest(ahead))
            if not math.isfinite(base.gradient_norm):
                break  # The extrapolation has left the domain of `f`.
            if number % rules.CHECK_INTERVAL != 1:
                continue
            if (
                self.max_length < math.inf
                and norm(base.point - start.point) > self.max_length
            ):
                break
            if not self._check_curvature(previous, base, proposal, start.noise):
                break
            if signs and signs.have_settled(proposal.point):
                break
        if oracle is not start.oracle:
            base = start.oracle.at(oracle.geometry.nearest(base.point.astype(float)))
        if math.isfinite(base.gradient_norm):
            rough = (
                count > 1
                and proposal.squared_length > rules.MIN_GAIN_FOR_ROUGH_STEP * start.noise
            )
            point = proximal.propose(base, rough=rough).point
            end = proximal.retract(point)
            if end.cost <= start.cost + start.noise:
                return Retracted(end, point)
        return self._give_up(multiplier)

    def _give_up(self, multiplier: Multiplier) -> Retracted | None:
        """Discard a run: drop its momentum, and restore the tangency multiplier."""
        self.restart()
        self._proximal.set_multiplier(multiplier)
        return None

    def _check_curvature(
        self, previous: State, base: State, proposal: Proposal, noise: float
    ) -> bool:
        """Shrink the step size if it is too long for the curvature between two points.

        Returns:
            Whether the run should go on. It should not if the curvature is not finite, or
            if the two points differ only by rounding.
        """
        move = base.point - previous.point
        squared_length = inner(move / proposal.step, move)
        curvature = proposal.secant(previous, base, move)
        if not (
            math.isfinite(curvature) and squared_length > rules.NEGLIGIBLE_MOVE * noise
        ):
            return False
        if (
            curvature > rules.MAX_CURVATURE_RATIO * squared_length
            and not self._proximal.fixed
        ):
            self._proximal.shrink(curvature / squared_length)
        return True


class SignWatch:
    """Tells when at most ``share`` of a support has changed since the last look."""

    def __init__(self, share: float) -> None:
        self._share, self._signs = share, np.zeros((), np.int8)

    def have_settled(self, point: Array) -> bool:
        # Signs that are stored as bytes are the fastest to compare and to count.
        signs = (point > 0).view(np.int8) - (point < 0).view(np.int8)
        changed, self._signs = np.count_nonzero(signs != self._signs), signs
        return bool(changed <= self._share * np.count_nonzero(signs))


def make_inertial_steps(
    start: State, proximal: ProximalGradientStep
) -> InertialSteps | None:
    """Return runs that cost about as much as a Newton step, or ``None`` if none help."""
    geometry, count = start.oracle.geometry, rules.PROXIMAL_STEPS_PER_NEWTON_STEP
    if isinstance(geometry, Cone) or not geometry.is_dense:
        # In a cone the curvature varies too much for momentum. For a matrix that is kept in
        # factors, each step would take a partial SVD, which is slow.
        return None
    if isinstance(geometry, FrameGeometry):
        # On r orthonormal columns, a Newton step solves for a multiplier for each pair of
        # columns, so its cost grows with r**2.
        count = max(count, geometry.frames.rank**2 // rules.COLUMN_PAIRS_PER_PROXIMAL_STEP)
    return InertialSteps(proximal, count - 1, may_lengthen=True)
