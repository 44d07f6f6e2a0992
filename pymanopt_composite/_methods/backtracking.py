"""The backtracking loop of every method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

Trial = TypeVar("Trial")

JUDGED = 10  # in units of noise: the least predicted gain that values can confirm
_ARMIJO = 1e-4  # the share of the predicted gain that a step must achieve


class Valued(Protocol):
    """A point with the value of some objective, and the rounding of that value."""

    @property
    def cost(self) -> float: ...

    @property
    def noise(self) -> float: ...


@dataclass(frozen=True, slots=True)
class Found(Generic[Trial]):
    state: Trial
    length: float
    backtracks: int


def backtrack(
    trial: Callable[[float], Trial | None],
    acceptable: Callable[[Trial, float], bool],
    *,
    contraction: float = 0.5,
    max_trials: int = 60,
) -> Found[Trial] | None:
    """Shorten a step, from length one, until it has an acceptable end point."""
    for backtracks in range(max_trials):
        length = contraction**backtracks
        state = trial(length)
        if state is not None and acceptable(state, length):
            return Found(state, length, backtracks)
    return None


def decreases(reference: Valued, slope: float) -> Callable[[Valued, float], bool]:
    """Return Armijo's test. A step whose gain rounding would hide may be level."""

    def acceptable(state: Valued, length: float) -> bool:
        visible = -length * slope > JUDGED * reference.noise
        allowance = _ARMIJO * length * slope if visible else reference.noise
        return state.cost <= reference.cost + allowance

    return acceptable
