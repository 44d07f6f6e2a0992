"""The curvature of ``f``, which frees every method from the units of the objective."""

import math

from .._numerics.types import Array
from .._numerics.vectors import EPSILON, norm, probe
from .._oracle import State

_FARTHEST_REACH = 1e6  # times the point's length, should the gradient nearly vanish
_PROBE = 1e-5  # of the scale of the variables: local, yet well above rounding


def gradient_change(state: State, direction: Array, distance: float) -> Array:
    """Return the change of the gradient per unit of length along a direction."""
    oracle = state.oracle
    nearby = oracle.at(state.point + distance / oracle.metric.length(direction) * direction)
    return (nearby.gradient - state.gradient) / distance


def estimate_curvature(state: State, iterations: int = 1) -> float:
    """Return a positive estimate of the Lipschitz constant, by the power method."""
    oracle, domain = state.oracle, state.oracle.domain
    if not domain.geometry.is_dense:  # every cost that keeps its points factored has this
        return 1.0
    size = oracle.metric.length(state.point)
    if 0 < state.slope < math.inf:
        reach = min(
            abs(state.smooth_cost) / state.slope, _FARTHEST_REACH * size or math.inf
        )
        if any(each.is_linear for each in domain.geometry.factors):
            size = max(size, reach)
    size = size or 1.0
    generic = iterations > 1 or not 0 < state.slope < math.inf
    change = (
        domain.geometry.linear_part(probe(domain.geometry.shape))
        if generic
        else state.gradient
    )
    curvature = 0.0
    for _ in range(iterations):
        change = gradient_change(
            state,
            oracle.step(1.0) * (change / norm(change)),
            _PROBE * (oracle.precision / EPSILON) ** (1 / 3) * size,
        )
        measured = oracle.metric.slope(change)
        if not 0 < measured < math.inf:
            break
        curvature = measured
    feasible = state.nonsmooth_cost < math.inf
    weingarten = max(
        state.slope / size, abs(state.nonsmooth_cost) / size / size if feasible else 0.0
    )
    curvature = max(curvature, weingarten if domain.geometry.is_curved else 0.0)
    return curvature or (weingarten if feasible and 0 < weingarten < math.inf else 1.0)
