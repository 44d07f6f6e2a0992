"""Estimates of the curvature of ``f`` from gradients alone."""

import math

from .._numerics.types import Array
from .._numerics.vectors import norm, probe
from .._oracle import State


def gradient_change(state: State, direction: Array, distance: float) -> Array:
    """Return the change of the gradient per unit of length along a direction."""
    oracle = state.oracle
    nearby = oracle.at(state.point + distance / oracle.length(direction) * direction)
    return (nearby.gradient - state.gradient) / distance


def estimate_curvature(state: State, iterations: int = 1) -> float:
    """Return a positive estimate of the Lipschitz constant, by the power method.

    It scales with the objective, which makes every method free of units.
    """
    oracle, domain = state.oracle, state.oracle.domain
    if oracle.smooth._factored and not hasattr(state.point, "dtype"):
        return 1.0
    size = oracle.length(state.point)
    if "flat" in domain.geometries and 0 < state.slope < math.inf:
        size = max(size, min(abs(state.smooth_cost) / state.slope, 1e6 * size or math.inf))
    size = size or 1.0
    generic = iterations > 1 or not 0 < state.slope < math.inf
    change = domain.linear_part(probe(domain.shape)) if generic else state.gradient
    curvature = 0.0
    for _ in range(iterations):
        change = gradient_change(
            state, oracle.step(1.0) * (change / norm(change)), 1e-5 * size
        )
        measured = oracle.slope_norm(change)
        if not 0 < measured < math.inf:
            break
        curvature = measured
    # On a curved manifold the multiplier bends the objective too.
    bent = max(state.slope / size, abs(state.penalty) / size / size)
    if domain.geometries != {"flat"}:
        curvature = max(curvature, bent)
    return curvature or (bent if 0 < bent < math.inf else 1.0)
