"""A few steps on ``f`` alone, before the first threshold fixes a support."""

from ..._domain import paired
from ..._oracle import State
from ..._pairings import BoxedFramePairing
from ..proximal_gradient import Proposal, ProximalGradientStep
from .inertial_steps import InertialSteps
from .rounds import Identified, Identify, Updated

_STEPS = 10


def after_relaxation(
    start: State, proximal: ProximalGradientStep, identify: Identify
) -> Identify:
    """Return ``identify`` with those steps before it, if the problem gains by them."""
    due = _gains_by_it(start)

    def relaxed_first(updated: Updated, proposal: Proposal) -> Identified:
        nonlocal due
        if due:
            proposal, due = proximal.propose(_relaxed(updated.state, proximal.size)), False
        return identify(updated, proposal)

    return relaxed_first


def _gains_by_it(start: State) -> bool:
    """Thresholding a dense start on a curved manifold fixes a random support.

    Without its bounds, a point of a bounded frame would be of no use.
    """
    oracle = start.oracle
    bounded = isinstance(oracle.pairing, BoxedFramePairing)
    return oracle.geometry.is_curved and not bounded and bool(start.point.all())


def _relaxed(start: State, step_size: float) -> State:
    outer = start.oracle
    oracle = outer.nested(outer.smooth, paired(outer.geometry), outer.metric)
    inertial = InertialSteps(ProximalGradientStep(oracle, step_size), _STEPS)
    found = inertial.offer(oracle.at(start.point))
    end = outer.at(found.state.point) if found else start
    return end if end.cost < start.cost else start
