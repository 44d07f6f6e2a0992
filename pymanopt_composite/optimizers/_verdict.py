"""The tests that decide whether a point is stationary."""

import math

import numpy as np

from .._numerics.vectors import probe
from .._oracle import State
from ..steps.curvature import gradient_change
from ..steps.geometry import Geometry
from ..steps.iterate import Iterate


def within_rounding(iterate: Iterate, tolerance: float, start_length: float) -> bool:
    """Tell whether a relative change of ``tolerance`` in the point explains the residual.

    This is the test where the gradient itself vanishes, as without a regularizer.
    It measures the curvature afresh, so a collapsed step cannot pass for convergence.
    """
    state, oracle = iterate.state, iterate.state.oracle
    least = max(math.sqrt(abs(state.cost) * iterate.step_size), 1e-6 * start_length)
    length = max(oracle.length(state.point), least)
    if not iterate.residual * iterate.step_size <= tolerance * length:
        return False
    if not isinstance(state.point, np.ndarray):
        return iterate.residual <= tolerance * length
    signs = np.sign(probe(state.point.shape))
    spread = oracle.scale_gradient(signs)
    direction = signs * np.abs(state.point) + least / math.sqrt(signs.size) * spread
    length = oracle.length(direction)
    sensitivity = oracle.slope_norm(gradient_change(state, direction, 1e-6 * length))
    constant = sensitivity == iterate.scale == 0
    return constant or iterate.residual <= tolerance * sensitivity * length


def recedes(state: State) -> bool:
    """Tell whether the objective keeps falling along the ray through the point.

    The gradient of a separable logistic loss vanishes in that way, with no minimizer.
    """
    oracle = state.oracle
    if oracle.domain.geometries != {"flat"} or not state.cost > 0:
        return False
    near, far = (oracle.at(factor * state.point) for factor in (1.001, 2.0))
    return near.cost < state.cost and 0 <= far.cost < state.cost / 2


def gradient_is_wrong(state: State) -> bool:
    """Compare the gradient with central differences of the cost along one curve.

    Two differences must agree with each other before they count against the gradient,
    which rules out rounding and truncation as the cause.
    """
    oracle, domain, geometry = state.oracle, state.oracle.domain, Geometry(state)
    if oracle.smooth._verified or not math.isfinite(state.slope) or not domain.manifold.dim:
        return False
    gradient = geometry.gradient(np.zeros(domain.shape))
    direction, slope = geometry.convert(probe(domain.shape)), geometry.length(gradient)
    direction /= geometry.length(direction)
    if slope:
        along = geometry.tangent_part(gradient / slope)
        direction = along + math.copysign(1, geometry.inner(along, direction)) * direction
    size = geometry.length(state.point) or (
        abs(state.smooth_cost) / slope if slope else 1.0
    )
    if "general" in domain.geometries or not size:
        size = 1.0

    def difference(distance: float) -> float:
        ahead, behind = (
            oracle.at(geometry.retract(signed * direction)).smooth_cost
            for signed in (distance, -distance)
        )
        return (ahead - behind) / (2 * distance)

    claimed, coarse = geometry.inner(gradient, direction), difference(1e-5 * size)
    error = abs(coarse - claimed)
    if not error > 1e-4 * slope + state.noise / (1e-5 * size):
        return False
    return coarse != 0 and abs(difference(1.3e-6 * size) - coarse) < 0.01 * error
