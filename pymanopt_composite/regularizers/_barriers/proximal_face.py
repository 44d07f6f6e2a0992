"""A structure that the prox finds anew at each step."""

from collections.abc import Callable

from ..._numerics.types import Array
from .._proximal_pair import ProximalPair
from .barrier import Expansion, Face


class PairFace(Face):
    """Newton's method on ``u = prox(u + step * y)``.

    Args:
        stiff: The curvature that holds the argument on the structure.
    """

    def __init__(
        self,
        pair: Callable[[Array, float], ProximalPair],
        multiplier: Array,
        step: float,
        stiff: float,
    ) -> None:
        self._pair, self._multiplier, self._step, self._stiff = (
            pair,
            multiplier,
            step,
            stiff,
        )

    def _at(self, argument: Array) -> ProximalPair:
        return self._pair(argument + self._step * self._multiplier, self._step)

    def expand(self, argument: Array) -> Expansion:
        pair = self._at(argument)
        self._curvature = pair.curvature(1 / self._stiff)
        self._gradient = pair.subgradient + self._curvature.apply(argument - pair.point)
        return Expansion(self._gradient, pair.subgradient, self._curvature)

    def follow(self, change: Array) -> None:
        self._multiplier = self._gradient + self._curvature.apply(change)

    def settle(self, argument: Array) -> tuple[Array, Array]:
        pair = self._at(argument)
        return pair.point, pair.subgradient
