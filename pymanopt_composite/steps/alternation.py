"""Algorithm 1 of Bareilles, Iutzeler and Malick: identify a structure, then use it."""

from collections.abc import Callable, Iterator

import numpy as np

from .._domains import make_domain
from .._numerics.types import Point
from .._oracle import State
from .inertial_steps import InertialSteps
from .iterate import Iterate
from .newton import Update
from .proximal_gradient import ProximalGradientStep
from .splitting import make_splitting

_PROX_STEPS = 30
_RELAXED_STEPS = 10

ManifoldUpdate = Callable[[State, State, float], Update]


def alternate(
    state: State,
    proximal: ProximalGradientStep,
    update: ManifoldUpdate,
    prox_steps: int | None,
) -> Iterator[Iterate]:
    """Yield the start, and then the point after each round of the two kinds of step.

    A round takes a single proximal step once the structure has settled. ``None`` for
    ``prox_steps`` also allows the ways to a structure that suit only some problems.
    """
    inertial, splitting = InertialSteps(proximal), None
    curved = "frames" in state.oracle.domain.geometries
    relax = prox_steps is None and curved and state.point.all()
    if prox_steps is None and not isinstance(state.point, np.ndarray):
        prox_steps = 1  # a partial SVD costs as much as many Hessian products
    elif prox_steps is None:
        prox_steps = _PROX_STEPS
        splitting = None if proximal.fixed else make_splitting(state, proximal.size)
    stop, full = None, False
    while True:
        proposal = proximal.propose(state)
        yield proximal.measure(proposal, inner_stop=stop)
        if relax:
            proposal, relax = proximal.propose(_relaxed(state, proximal.size)), False
        previous, found = state, proximal.take(proposal)
        if prox_steps > 1 and not (full and _same_structure(previous, found[0])):
            offer = splitting.offer(found[0]) if splitting else None
            found = offer or inertial.run(found[0], prox_steps - 1) or found
        identified = found[0]
        state, stop, full = update(_on_structure(*found), identified, proximal.size)
        if identified.cost - state.cost > previous.cost - identified.cost or full:
            inertial.halt()  # the update has led the way, so the momentum is stale


def _relaxed(start: State, step_size: float) -> State:
    """Return the end of a few steps on ``f`` alone, if that is a better point.

    Thresholding a random start fixes a random support, and ends in a poor local minimum.
    """
    outer = start.oracle
    oracle = outer.nested(outer.smooth, make_domain(outer.domain.manifold, None))
    state = oracle.at(start.point)
    proximal = ProximalGradientStep(state, first_size=step_size)
    found = InertialSteps(proximal).run(state, _RELAXED_STEPS)
    end = outer.at(found[0].point) if found else start
    return end if end.cost < start.cost else start


def _same_structure(first: State, second: State) -> bool:
    if first.oracle.domain.geometries != {"flat"}:
        return np.array_equal(first.point == 0, second.point == 0)
    return first.structure.dim == second.structure.dim


def _on_structure(state: State, sparse: Point) -> State:
    """Return the proximal point itself if landing it has changed a zero or a sign."""
    if state.point is sparse or np.array_equal(np.sign(state.point), np.sign(sparse)):
        return state
    return state.oracle.at(sparse)
