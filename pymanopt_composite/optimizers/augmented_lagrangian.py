"""An augmented Lagrangian method for any manifold whose points are arrays."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from .._numerics.types import Array
from .._numerics.vectors import norm
from .._oracle import Oracle, State
from ..problem import CompositeProblem
from ..steps.curvature import estimate_curvature
from ..steps.envelope import Envelope
from ..steps.geometry import Geometry
from ..steps.iterate import Iterate
from ..steps.newton import TrustRadius
from ..steps.proximal_gradient import ProximalGradientStep, equilibrate
from ._requirements import ANY_MANIFOLD
from .optimizer import CompositeOptimizer


class AugmentedLagrangian(CompositeOptimizer):
    """Splits ``x`` on the manifold from a copy under ``g``, and drives the two together.

    Each iteration minimizes ``f`` plus the Moreau envelope of ``g`` by semismooth
    Newton-CG, and then updates the multiplier (ALMSSN). It needs a convex ``g``, and
    of the manifold only a retraction and the conversions of gradient and Hessian.

    The copy has exact zeros, and the result is the copy if that can be put on the
    manifold: on open sets such as the positive definite matrices, and on Stiefel,
    Sphere and Oblique. Elsewhere the copy is returned once it is within 1e-12 of the
    manifold; otherwise the zeros of the result are only small.

    ``gradient_norm`` is the residual of the optimality conditions: the Riemannian
    gradient of the Lagrangian, together with the gap between the copies times the
    curvature of ``f``.

    Args:
        **options: Those of :class:`CompositeOptimizer`.
    """

    _requirements = ANY_MANIFOLD

    def _oracle(self, problem: CompositeProblem) -> Oracle:
        return problem._oracle(factored=False)

    def _iterates(self, state: State) -> Iterator[Iterate]:
        oracle = state.oracle
        equilibrate(oracle)
        oracle.curvature = estimate_curvature(state)
        # On a curved manifold a low penalty would let the point stray from its copy.
        flat = oracle.domain.geometries == {"flat"}
        size = (1.0 if flat else 0.2) / oracle.curvature
        stop, gap, solved = None, math.inf, True
        envelope = Envelope(state, _first_multiplier(state, size), oracle.step(size))
        while True:
            if envelope.state.penalty == math.inf:  # only the copy meets a constraint
                envelope.state.penalty = envelope.penalty
            iterate = _measure(envelope, envelope.state, stop)
            iterate.finish = functools.partial(_with_exact_zeros, envelope, stop)
            yield iterate
            gap, previous_gap = oracle.length(envelope.gap), gap
            if not solved:
                size *= 3 if flat else 1
            elif gap > previous_gap / 4:
                # A shorter step is a higher penalty. Its limit keeps rounding, which the
                # multiplier's update divides by it, well below the residual.
                least = 1e-13 * oracle.length(envelope.copy) / (iterate.residual or 1.0)
                size = max(size / 3, min(least, size))
            envelope = Envelope(envelope.state, envelope.subgradient, oracle.step(size))
            envelope, stop, solved = _minimize(envelope, size, iterate.residual)


def _first_multiplier(state: State, step_size: float) -> Array:
    """Return the multiplier that is right if the start is a solution."""
    if "general" in state.oracle.domain.geometries:
        return -state.gradient
    return -ProximalGradientStep(state, first_size=step_size).propose(state).gradient


def _minimize(
    envelope: Envelope, step_size: float, residual: float
) -> tuple[Envelope, str, bool]:
    """Take Newton steps until the gradient is small beside the multiplier's change.

    Returns:
        The last envelope, why CG stopped, and whether the steps sufficed.
    """
    oracle, stop = envelope.state.oracle, "zero gradient"
    radius = TrustRadius(
        envelope.geometry.length(envelope.state.point) or step_size * residual
    )
    for count in range(40):
        gap = oracle.length(envelope.gap) * min(oracle.curvature, 1 / step_size)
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
    oracle, geometry = state.oracle, Geometry(state)
    gradient, gap = geometry.gradient(envelope.subgradient), state.point - envelope.copy
    size = residual = math.hypot(
        geometry.slope_norm(gradient), oracle.curvature * oracle.length(gap)
    )
    if oracle.metric is not None:
        size = math.hypot(norm(gradient), oracle.curvature * norm(gap / oracle.metric))
    terms = state.gradient, envelope.subgradient
    if "general" in oracle.domain.geometries:
        terms = geometry.gradient(np.zeros_like(gap)), geometry.convert(terms[1])
    scale = max(map(geometry.slope_norm, terms))
    return Iterate(state, size, residual, scale, 1 / oracle.curvature, {"inner_stop": stop})


def _with_exact_zeros(envelope: Envelope, stop: str | None) -> Iterate:
    oracle, copy = envelope.state.oracle, envelope.copy
    point = oracle.domain.land(copy)
    if "general" in oracle.domain.geometries and norm(point - copy) <= 1e-12 * norm(copy):
        point = copy
    usable = np.isfinite(point).all() and math.isfinite((state := oracle.at(point)).cost)
    return _measure(envelope, state if usable else envelope.state, stop)
