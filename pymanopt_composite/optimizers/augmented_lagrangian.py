"""An augmented Lagrangian method for any manifold whose points are arrays."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from .._numerics.vectors import PROX_ROUNDING, norm
from .._oracle import Oracle, State
from .._steps.iterate import Balance, Iterate
from .._steps.proximal_gradient import ProximalGradientStep
from .._steps.scaling import estimate_curvature
from .._steps.searches.trust_radius import TrustRadius
from .._steps.subproblems.envelope import Envelope
from ..problem import CompositeProblem
from ._needs import ANY_MANIFOLD
from .optimizer import CompositeOptimizer

_GAP_FALL = 0.25  # a gap that keeps more than this share calls for a higher penalty


class AugmentedLagrangian(CompositeOptimizer):
    """Splits ``x`` on the manifold from a copy under ``g``, and drives the two together.

    Each iteration minimizes ``f`` plus the Moreau envelope of ``g`` by semismooth
    Newton-CG, and then updates the multiplier (ALMSSN). It needs a convex ``g``, and
    of the manifold only a retraction and the conversions of gradient and Hessian.

    The copy has exact zeros, and the result is the copy if that can be put on the
    manifold: on open sets such as the positive definite matrices, and on Stiefel,
    Sphere and Oblique. Elsewhere the copy is returned once it is within 1e-12 of the
    manifold; otherwise the zeros of the result are only small.

    ``gradient_norm`` is the residual of the optimality conditions: the tangent
    part of the Lagrangian's Euclidean gradient, together with the gap between the copies
    times the first penalty, which is of the order of the curvature of ``f``.

    Args:
        **options: Those of :class:`CompositeOptimizer`.
    """

    _needs = ANY_MANIFOLD

    def _oracle(self, problem: CompositeProblem) -> Oracle:
        return problem._oracle(factored=False)

    def _iterates(self, state: State) -> Iterator[Iterate]:
        size = state.oracle.domain.splitting_step / estimate_curvature(state)
        state = state.rescaled(curvature=1 / size)
        oracle, stop, gap, solved = state.oracle, None, math.inf, True
        # This multiplier is right if the start is a solution.
        multiplier = -ProximalGradientStep(oracle, size).propose(state).gradient
        envelope = Envelope(state, multiplier, oracle.step(size))
        while True:
            finish = functools.partial(_with_exact_zeros, envelope, stop)
            iterate = _measure(envelope, envelope.state, stop)._replace(finish=finish)
            # The point may violate a constraint that its copy meets.
            yield iterate if envelope.state.penalty < math.inf else finish()
            gap, previous_gap = oracle.metric.length(envelope.gap), gap
            if not solved:
                size *= oracle.domain.splitting_relief
            elif gap > _GAP_FALL * previous_gap:
                # A shorter step is a higher penalty. Its limit keeps rounding, which the
                # multiplier's update divides by it, well below the residual.
                least = (
                    1e-13 * oracle.metric.length(envelope.copy) / (iterate.residual or 1.0)
                )
                size = max(size / 3, min(least, size))
            envelope = Envelope(envelope.state, envelope.subgradient, oracle.step(size))
            envelope, stop, solved = _minimize(envelope, size, iterate.residual)


def _minimize(
    envelope: Envelope, step_size: float, residual: float
) -> tuple[Envelope, str, bool]:
    """Take Newton steps until the gradient is small beside the multiplier's change.

    Returns:
        The last envelope, why CG stopped, and whether the steps sufficed.
    """
    oracle, stop = envelope.state.oracle, "zero gradient"
    radius = TrustRadius(envelope.state.space.extent() or step_size * residual)
    for count in range(40):
        gap = oracle.metric.length(envelope.gap) * min(oracle.curvature, 1 / step_size)
        target = 0.1 * min(residual, max(gap, 0.01 * residual))
        if not envelope.slope > (target if count else 0):
            break
        following, stop = envelope.newton_step(radius, target)
        if following is None:
            break
        envelope = following
    else:
        return envelope, stop, False
    return envelope, stop, True


def _measure(envelope: Envelope, state: State, stop: str | None) -> Iterate:
    """Measure a point against the envelope's copy and subgradient."""
    oracle, metric, subgradient = state.oracle, state.oracle.metric, envelope.subgradient
    gradient = oracle.domain.project(state.point, state.gradient + subgradient)
    gap = state.point - envelope.copy
    size = residual = math.hypot(
        metric.slope(gradient), oracle.curvature * metric.length(gap)
    )
    if not metric.uniform:
        size = math.hypot(norm(gradient), oracle.curvature * norm(metric.lowered(gap)))

    def balance() -> Balance:
        # Where `f` is level, a subgradient that is zero but for rounding is all there is.
        hidden = (
            PROX_ROUNDING * oracle.curvature * np.abs(state.point).max() * (not state.slope)
        )
        terms = np.maximum(np.abs(state.gradient), np.abs(subgradient))
        return Balance((np.abs(gradient) - hidden).clip(0), terms)

    return Iterate(
        state,
        size,
        residual,
        max(state.slope, metric.slope(subgradient)),
        1 / oracle.curvature,
        {"inner_stop": stop},
        balance=balance,
    )


def _with_exact_zeros(envelope: Envelope, stop: str | None) -> Iterate:
    oracle = envelope.state.oracle
    point = oracle.domain.land(envelope.copy)
    usable = np.isfinite(point).all() and math.isfinite((state := oracle.at(point)).cost)
    return _measure(envelope, state if usable else envelope.state, stop)
