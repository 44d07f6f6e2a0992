"""The tests that decide whether a point is stationary."""

import math

import numpy as np

from .._numerics.vectors import probe
from .._oracle import State
from .._steps.iterate import Iterate
from .._steps.scaling import gradient_change

_COARSE, _FINE = 1e-5, 1.3e-6  # lengths of two differences, relative to the point
_MISMATCH = 1e-4  # a smaller error in a gradient does not stop a method
_AGREEMENT = 0.01  # the differences must agree to this share of the error that they show


def within_rounding(iterate: Iterate, tolerance: float, start_length: float) -> bool:
    """Tell whether a relative change of ``tolerance`` in the point explains the residual.

    This is the test where the gradient itself vanishes, as without a regularizer.
    It measures the curvature afresh, so a collapsed step cannot pass for convergence.
    """
    state, oracle = iterate.state, iterate.state.oracle
    least = max(math.sqrt(abs(state.cost) * iterate.step_size), 1e-6 * start_length)
    length = max(oracle.metric.length(state.point), least)
    if not iterate.residual * iterate.step_size <= tolerance * length:
        return False
    signs = oracle.domain.perturbation(state.point, lambda shape: np.sign(probe(shape)))
    if signs is None:
        return iterate.residual <= tolerance * length
    spread = oracle.metric.scale_gradient(signs)
    direction = signs * np.abs(state.point) + least / math.sqrt(signs.size) * spread
    length = oracle.metric.length(direction)
    sensitivity = oracle.metric.slope(gradient_change(state, direction, 1e-6 * length))
    constant = sensitivity == iterate.scale == 0
    return constant or iterate.residual <= tolerance * sensitivity * length


def recedes(state: State) -> bool:
    """Tell whether the objective keeps falling along the ray through the point.

    The gradient of a separable logistic loss vanishes in that way, with no minimizer.
    """
    oracle = state.oracle
    ray = [oracle.domain.stretched(state.point, factor) for factor in (1.001, 2.0)]
    if ray[0] is None or not state.cost > 0:
        return False
    near, far = map(oracle.at, ray)
    return near.cost < state.cost and 0 <= far.cost < state.cost / 2


def gradient_is_wrong(state: State) -> bool:
    """Compare the gradient with central differences of the cost along one curve.

    Two differences must agree with each other before they count against the gradient,
    which rules out rounding and truncation as the cause.
    """
    oracle, domain, space = state.oracle, state.oracle.domain, state.space
    if oracle.smooth._verified or not math.isfinite(state.slope) or not domain.manifold.dim:
        return False
    gradient = state.riemannian_gradient(np.zeros(domain.shape))
    direction, slope = space.convert(probe(domain.shape)), space.length(gradient)
    direction /= space.length(direction)
    if slope:
        along = space.tangent_part(gradient / slope)
        direction = along + math.copysign(1, space.inner(along, direction)) * direction
    size = space.extent(abs(state.smooth_cost) / slope if slope else 1.0) or 1.0

    def difference(distance: float) -> float:
        ahead, behind = (
            oracle.at(space.retract(signed * direction)).smooth_cost
            for signed in (distance, -distance)
        )
        return (ahead - behind) / (2 * distance)

    claimed, coarse = space.inner(gradient, direction), difference(_COARSE * size)
    error = abs(coarse - claimed)
    if not error > _MISMATCH * slope + state.noise / (_COARSE * size):
        return False
    return coarse != 0 and abs(difference(_FINE * size) - coarse) < _AGREEMENT * error
