"""What a term offers to Newton steps, on the barrier path and at its end."""

from __future__ import annotations

import abc
from typing import NamedTuple

from ..._numerics.jacobians import Curvature
from ..._numerics.types import Array, Weight

KEPT_SLACK = 0.01  # a multiplier goes all but this share of the way to its bound
STIFFER = 100.0  # than on the path: the curvature that holds an argument on its structure
LEAST_STIFFNESS = 1e-3  # of the barrier's greatest, for a multiplier near its bound
LOOSER = 1e-3  # than on the path: the curvature that stays along the structure, as damping
BEYOND = 1e-11  # a multiplier leaves its bound only by more than this share


class Expansion(NamedTuple):
    """A term to second order in its argument.

    Attributes:
        gradient: After a change of the argument, the multiplier is this plus the
            curvature times the change.
        multiplier: The present one, which weighs the curvature of the map.
    """

    gradient: Array
    multiplier: Array
    curvature: Curvature


class Face(abc.ABC):
    """A guess of the structure, with a multiplier. It mends the guess as it goes."""

    @abc.abstractmethod
    def expand(self, argument: Array) -> Expansion: ...

    @abc.abstractmethod
    def follow(self, change: Array) -> None:
        """Move the multiplier along with a change of the argument last expanded."""

    @abc.abstractmethod
    def settle(self, argument: Array) -> tuple[Array, Array]:
        """Return the nearby argument that has the structure exactly, and a subgradient."""


class Barrier(abc.ABC):
    """A term with its bound minimized out of the barrier, and a multiplier beside it.

    It is finite everywhere: a constraint is a steep one-sided absolute value.

    Attributes:
        degree: The duality gap on the path is this times the ``smoothing``.
    """

    degree: int

    @abc.abstractmethod
    def value(self, argument: Array, smoothing: float) -> float: ...

    @abc.abstractmethod
    def expand(self, argument: Array, smoothing: float) -> Expansion: ...

    @abc.abstractmethod
    def follow(self, change: Array) -> None:
        """Move the multiplier along with a change of the argument last expanded."""

    @abc.abstractmethod
    def mark(self) -> None:
        """Note that the last expansion was on the path.

        What has stiffened from one such point to the next is on the structure. That test
        (Tapia's indicator) needs no units.
        """

    @abc.abstractmethod
    def face(self) -> Face:
        """Return the structure that the last expansion and the last mark suggest."""

    @abc.abstractmethod
    def exact(self, argument: Array) -> float:
        """Return the value without smoothing, with constraints at their prices."""

    def strength(self) -> Weight:
        """Return the size of the entries of a subgradient, where the weights bound it."""
        return 0.0

    def set_prices(self, prices: Array) -> None:  # noqa: B027
        """Set what a violation of a constraint costs, for each entry of the argument."""

    def violation(self, argument: Array, smoothing: float) -> float:
        """Return the price of the violations that the smoothing does not explain."""
        return 0.0
