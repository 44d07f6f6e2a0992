"""Algorithm 1 of Bareilles, Iutzeler and Malick: identify a structure, then use it."""

from collections.abc import Callable, Iterator

import numpy as np

from .._numerics.types import Point
from .._oracle import State
from .iterate import Iterate
from .newton import Update
from .proximal_gradient import ProximalGradientStep

ManifoldUpdate = Callable[[State, State, float], Update]


def alternate(
    state: State, proximal: ProximalGradientStep, update: ManifoldUpdate, prox_steps: int
) -> Iterator[Iterate]:
    """Yield the start, and then the point after each round of the two kinds of step."""
    stop, full = None, False
    while True:
        proposal = proximal.propose(state)
        yield proximal.measure(proposal, inner_stop=stop)
        previous = state
        state, sparse = proximal.take(proposal)
        if prox_steps > 1 and not (full and _same_structure(previous, state)):
            state, sparse = proximal.accelerate(state, prox_steps - 1) or (state, sparse)
        state, stop, full = update(_on_structure(state, sparse), state, proximal.size)


def _same_structure(first: State, second: State) -> bool:
    if first.oracle.domain.geometries != {"flat"}:
        return np.array_equal(first.point == 0, second.point == 0)
    return first.structure.dim == second.structure.dim


def _on_structure(state: State, sparse: Point) -> State:
    """Return the proximal point itself if landing it has changed a zero or a sign."""
    if state.point is sparse or np.array_equal(np.sign(state.point), np.sign(sparse)):
        return state
    return state.oracle.at(sparse)
