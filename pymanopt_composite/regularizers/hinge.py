"""The positive part."""

from .._numerics.types import Weight
from ._kinked import Kinked


class Hinge(Kinked):
    """``sum(weight * max(x, 0))``.

    Of ``1 - y * (A x)``, it is the loss of a support vector machine.

    Args:
        weight: A number or an array, as in :class:`L1`. Infinity keeps an entry at or
            below zero.
    """

    def _slopes(self) -> tuple[Weight, Weight]:
        return 0.0, self.weight
