"""An augmented Lagrangian method for any manifold whose points are arrays."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._numerics.vectors import norm
from .._oracle import Oracle, State
from ..problem import CompositeProblem
from ..steps.curvature import estimate_curvature
from ..steps.envelope import Envelope, Geometry
from ..steps.iterate import Iterate
from ..steps.newton import TrustRadius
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
    manifold; if it is not, the result is ``x``, whose zeros are only small.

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
        state.oracle.curvature = curvature = estimate_curvature(state)
        step, stop = 1 / curvature, None
        envelope = Envelope(state, _first_multiplier(state, step), step)
        gap = math.inf
        while True:
            iterate = _measure(envelope, envelope.state, curvature, inner_stop=stop)
            iterate.finish = functools.partial(
                _with_exact_zeros, envelope, iterate, curvature
            )
            yield iterate
            gap, previous_gap = norm(envelope.gap), gap
            if gap > previous_gap / 4 and curvature * gap > 1e-12 * iterate.scale:
                step = max(step / 3, 1e-4 / curvature)
            envelope = Envelope(envelope.state, envelope.subgradient, step)
            radius, target = TrustRadius(), 0.1 * iterate.residual
            for _ in range(50):
                forcing = (
                    min(0.1, max(target / envelope.slope / 2, 1e-4))
                    if envelope.slope
                    else 0.1
                )
                following, stop = envelope.newton_step(radius, forcing)
                if following is None:
                    break
                envelope = following
                if envelope.slope <= target:
                    break


def _first_multiplier(state: State, step: float) -> Any:
    return (
        -state.gradient
        if state.oracle.domain.geometries == {"flat"}
        else np.zeros_like(state.point)
    )


def _measure(envelope: Envelope, state: State, curvature: float, **details: Any) -> Iterate:
    """Measure a point against the envelope's copy and subgradient."""
    geometry = envelope.geometry if state is envelope.state else Geometry(state)
    slope = geometry.norm(geometry.gradient(envelope.subgradient))
    residual = math.hypot(slope, curvature * norm(state.point - envelope.copy))
    scale = max(
        geometry.norm(geometry.gradient(np.zeros_like(state.point))),
        geometry.norm(geometry.convert(envelope.subgradient)),
    )
    return Iterate(state, residual, residual, scale, 1 / curvature, details)


def _with_exact_zeros(envelope: Envelope, iterate: Iterate, curvature: float) -> Iterate:
    oracle, copy = envelope.state.oracle, envelope.copy
    point = oracle.domain.land(copy)
    if ((copy == 0) & (point != 0)).any():
        point = copy if norm(point - copy) <= 1e-12 * norm(copy) else envelope.state.point
    if not np.isfinite(point).all() or not math.isfinite((state := oracle.at(point)).cost):
        return iterate
    return _measure(envelope, state, curvature, **iterate.details)
