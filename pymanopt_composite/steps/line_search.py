"""The backtracking loop of every method."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._oracle import State


class Found(NamedTuple):
    state: Any
    length: float
    backtracks: int


def backtrack(
    trial: Callable[[float], Any],
    acceptable: Callable[[State, float], bool],
    *,
    contraction: float = 0.5,
    max_trials: int = 60,
) -> Found | None:
    """Shorten a step, from length one, until its end point is acceptable."""
    for backtracks in range(max_trials):
        length = contraction**backtracks
        state = trial(length)
        if acceptable(state, length):
            return Found(state, length, backtracks)
    return None


def decreases(reference: Any, slope: float) -> Callable[[State, float], bool]:
    """Return Armijo's test. A step whose gain rounding would hide may be level."""

    def acceptable(state: State, length: float) -> bool:
        visible = -length * slope > 10 * reference.noise
        allowance = 1e-4 * length * slope if visible else reference.noise
        return state.cost <= reference.cost + allowance

    return acceptable
