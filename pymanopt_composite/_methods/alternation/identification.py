"""A proximal step, and whatever helps it to find the structure."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..._geometries import Cone, FrameGeometry, Geometry
from ..._numerics.types import Point
from ..._oracle import State
from ..proximal_gradient import Proposal, ProximalGradientStep, Retracted
from .dual_ascent import make_dual_ascent
from .inertial_steps import InertialSteps
from .relaxation import after_relaxation
from .rounds import Identified, Identify, Updated
from .splitting import make_splitting


class Aid(Protocol):
    """A sequence that may reach a better point than one proximal step does."""

    def offer(self, rival: State) -> Retracted | None:
        """Go on for a while, and return the point reached unless the rival is better."""

    def overtaken(self) -> None:
        """Learn that the update along the structure has led the way."""


class Identification:
    """One proximal step. Until the structure settles, the first aid to beat it follows."""

    def __init__(self, proximal: ProximalGradientStep, aids: Sequence[Aid]) -> None:
        self._proximal, self._aids = proximal, aids
        self._last: tuple[State, State] | None = None

    def __call__(self, updated: Updated, proposal: Proposal) -> Identified:
        proximal, origin = self._proximal, updated.state
        if self._aids and self._update_has_led(updated):
            for aid in self._aids:
                aid.overtaken()
        found = proximal.take(proposal)
        if self._aids and not (updated.full and _same_structure(origin, found.state)):
            offers = (aid.offer(found.state) for aid in self._aids)
            found = next(filter(None, offers), found)
        self._last = origin, found.state
        base = _on_structure(*found)
        return Identified(base, found.state, proximal.size, proximal.multiplier)

    def _update_has_led(self, updated: Updated) -> bool:
        if self._last is None or updated.full:
            return updated.full
        origin, identified = self._last
        return identified.cost - updated.state.cost > origin.cost - identified.cost


def by_proximal_steps(
    proximal: ProximalGradientStep, count: int, *, by_signs: bool = False
) -> Identification:
    """Return the identification by up to ``count`` steps. One step is the paper's."""
    return Identification(proximal, _inertia(proximal, count, by_signs=by_signs))


def by_all_means(start: State, proximal: ProximalGradientStep) -> Identify:
    """Return the identification with every aid that suits the problem."""
    aids = _inertia(proximal, _proximal_steps(start.oracle.geometry), doubles=True)
    if splitting := None if proximal.fixed else make_splitting(start, proximal.size):
        aids.insert(0, splitting)
    if ascent := None if proximal.fixed else make_dual_ascent(start):
        aids.insert(0, ascent)
    return after_relaxation(start, proximal, Identification(proximal, aids))


def _proximal_steps(geometry: Geometry) -> int:
    """Return how many proximal steps cost about as much as a Newton step."""
    if isinstance(geometry, Cone) or not geometry.is_dense:
        # In a cone the curvature varies too much for momentum, and a partial SVD is slow.
        return 1
    # On frames, a Newton step solves for every pair of columns. A rough prox does not.
    return (
        max(30, geometry.frames.rank**2 // 7) if isinstance(geometry, FrameGeometry) else 30
    )


def _same_structure(first: State, second: State) -> bool:
    if first.oracle.geometry.is_linear:
        return first.structure.dim == second.structure.dim
    return np.array_equal(first.point == 0, second.point == 0)


def _inertia(proximal: ProximalGradientStep, count: int, **options: bool) -> list[Aid]:
    return [InertialSteps(proximal, count - 1, **options)] if count > 1 else []


def _on_structure(state: State, sparse: Point) -> State:
    """Return the proximal point itself if the retraction has changed a zero or a sign."""
    if state.point is sparse or np.array_equal(np.sign(state.point), np.sign(sparse)):
        return state
    return state.oracle.at(sparse)
