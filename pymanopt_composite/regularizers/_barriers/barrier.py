"""What a term offers to Newton steps, on the barrier path and at its end."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.jacobians import Curvature
from ..._numerics.types import Array, Weight
from ..._numerics.vectors import inner

KEPT_SLACK = 0.005  # a step goes all but this share of the way to the boundary of a cone
# Of its central value: the least distance of a multiplier from the boundary, as by the
# option kappa_sigma of IPOPT.
LEAST_SLACK = 1e-10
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


class Move(NamedTuple):
    """The changes ``ds`` of the slacks and ``dz`` of their multipliers in a Newton step.

    Attributes:
        primal: The inverse of the step length at which a slack leaves its cone.
        dual: The same for the multipliers.
        products: The inner products ``[[s z, s dz], [ds z, ds dz]]``.
    """

    primal: float = 0.0
    dual: float = 0.0
    products: Weight = 0.0

    def gap(self, primal_length: float, dual_length: float) -> float:
        """Return the complementarity after steps of these lengths."""
        lengths = np.outer([1.0, primal_length], [1.0, dual_length])
        return float(np.sum(lengths * self.products))


def joint(moves: Sequence[Move]) -> Move:
    return Move(
        max((each.primal for each in moves), default=0.0),
        max((each.dual for each in moves), default=0.0),
        sum((each.products for each in moves), 0.0),
    )


def products(slacks: Sequence[Array], multipliers: Sequence[Array]) -> Array:
    """Return :attr:`Move.products` from ``(s, ds)`` and ``(z, dz)``."""
    return np.array([[inner(slack, each) for each in multipliers] for slack in slacks])


def kept_length(length: float, approach: float) -> float:
    """Return the length, or as much of it as keeps a share of the way to the boundary."""
    return min(length, (1 - KEPT_SLACK) / approach) if approach else length


def orthant_move(slack: Array, slack_change: Array, dual: Array, change: Array) -> Move:
    return Move(
        -float((slack_change / slack).min(initial=0.0)),
        -float((change / dual).min(initial=0.0)),
        products((slack, slack_change), (dual, change)),
    )


class Barrier(abc.ABC):
    """The epigraph of a term as a cone, with a slack in it and a multiplier in its dual.

    The multiplier is carried from step to step. The slack is not: it minimizes the barrier
    function at the given argument, in closed form. So the barrier function is a smooth
    function of the argument alone. ``mu`` is the barrier parameter.

    Attributes:
        degree: The duality gap on the central path is this times ``mu``.
    """

    degree: int

    @abc.abstractmethod
    def value(self, argument: Array, mu: float) -> float: ...

    @abc.abstractmethod
    def expand(self, argument: Array, mu: float) -> Expansion:
        """Linearize the complementarity, toward the central path at ``mu``."""

    @abc.abstractmethod
    def gap(self) -> float:
        """Return the complementarity in the last expansion."""

    @abc.abstractmethod
    def aim(self, centring: float, correction: float) -> Array:
        """Return the expansion's gradient toward the path at ``centring * mu`` instead.

        It allows for ``correction`` times the product of the changes in the last move.
        """

    @abc.abstractmethod
    def move(self, change: Array) -> Move:
        """Return what a change of the argument entails, toward the last aim."""

    @abc.abstractmethod
    def follow(self, length: float) -> None:
        """Take the multiplier's part of the last move, as far as its cone allows."""

    @abc.abstractmethod
    def mark(self) -> None:
        """Remember the curvature in the last expansion.

        What has stiffened since, while ``mu`` fell, is on the structure. That test
        (Tapia's indicator) needs no units.
        """

    @abc.abstractmethod
    def face(self) -> Face:
        """Return the structure that the last expansion and the last mark suggest."""

    @abc.abstractmethod
    def exact(self, argument: Array) -> float:
        """Return the value of the term, with each constraint as its exact penalty."""

    def strength(self) -> Weight:
        """Return the size of the entries of a subgradient, where the weights bound it."""
        return 0.0

    def set_penalties(self, penalties: Array) -> None:  # noqa: B027
        """Set the penalty parameter of the constraints on each entry of the argument."""

    def violations(self, argument: Array) -> Array:
        """Return the exact penalty of each constraint that has one."""
        return np.zeros(0)

    def constraint_gradient(self) -> Array | None:
        """Return the constraints' part of the last expansion's gradient, if any."""
        return None
