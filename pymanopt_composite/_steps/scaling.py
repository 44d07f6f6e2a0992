"""The scales of a problem, which make every method free of units."""

import math

import numpy as np

from .._numerics.metric import DiagonalMetric
from .._numerics.types import Array
from .._numerics.vectors import norm, probe
from .._oracle import State

_UNEQUAL = 100  # curvatures within this factor of each other are not worth a metric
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
    if domain.known_curvature:
        return domain.known_curvature
    size = oracle.metric.length(state.point)
    if 0 < state.slope < math.inf:
        reach = min(
            abs(state.smooth_cost) / state.slope, _FARTHEST_REACH * size or math.inf
        )
        size = domain.probing_length(size, reach)
    size = size or 1.0
    generic = iterations > 1 or not 0 < state.slope < math.inf
    change = domain.linear_part(probe(domain.shape)) if generic else state.gradient
    curvature = 0.0
    for _ in range(iterations):
        change = gradient_change(
            state, oracle.step(1.0) * (change / norm(change)), _PROBE * size
        )
        measured = oracle.metric.slope(change)
        if not 0 < measured < math.inf:
            break
        curvature = measured
    bent = max(state.slope / size, abs(state.penalty) / size / size)
    curvature = max(curvature, domain.least_curvature(bent))
    return curvature or (bent if 0 < bent < math.inf else 1.0)


def equilibrated(state: State, *, always: bool = False) -> State:
    """Scale the step of each entry by its curvature, if those differ widely."""
    diagonal = state.oracle.smooth._diagonal()
    if diagonal is None or not diagonal.any():
        return state
    if (diagonal := state.oracle.domain.metric_from(diagonal)) is None:
        return state
    used = diagonal[diagonal > 0]
    if not (always or used.max() > _UNEQUAL * used.min()):
        return state
    return state.rescaled(
        metric=DiagonalMetric(1 / np.where(diagonal > 0, diagonal, used.min()))
    )
