"""A few steps on ``f`` alone, before the first threshold fixes a support."""

from ..._domains import Domain
from ..._oracle import State
from ..alternation import Identified, Identify, Updated
from ..proximal_gradient import Proposal, ProximalGradientStep
from .inertial_steps import InertialSteps

_STEPS = 10


def after_relaxation(
    start: State, proximal: ProximalGradientStep, identify: Identify
) -> Identify:
    """Return ``identify`` with those steps before it, if the domain gains by them."""
    relaxation = start.oracle.domain.relaxation(start.point)

    def relaxed_first(updated: Updated, proposal: Proposal) -> Identified:
        nonlocal relaxation
        if relaxation is not None:
            proposal = proximal.propose(_relaxed(updated.state, relaxation, proximal.size))
            relaxation = None
        return identify(updated, proposal)

    return relaxed_first


def _relaxed(start: State, domain: Domain, step_size: float) -> State:
    outer = start.oracle
    oracle = outer.nested(outer.smooth, domain, outer.metric)
    inertial = InertialSteps(ProximalGradientStep(oracle, step_size), _STEPS)
    found = inertial.offer(oracle.at(start.point))
    end = outer.at(found.state.point) if found else start
    return end if end.cost < start.cost else start
