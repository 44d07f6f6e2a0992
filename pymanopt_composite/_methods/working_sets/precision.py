"""Which work of a round on a working set may be in single precision."""

from typing import NamedTuple

from ..._numerics.types import Array
from ...costs._cost import ColumnTerm

_ROUGH_ROUNDS = 4  # after so many settled rounds, single precision is what holds us back
_FIRST_ROUNDS = 8  # a problem that needs more is too ill-conditioned for rough products
_SINGLE_RANGE = 1e15  # steps within this factor of one keep single precision in range
_TALL = 50  # rows for each column, above which the Gram matrix outweighs a further round


class Rough(NamedTuple):
    gram: bool = False
    products: bool = False


class Precision:
    """A model that is inexact anyway may be rough, up to a point."""

    def __init__(self) -> None:
        self._rounds = self._settled_rounds = 0

    def next_round(self, block: ColumnTerm, steps: Array, *, settled: bool) -> Rough:
        self._rounds += 1
        self._settled_rounds += settled
        if not 1 / _SINGLE_RANGE < steps.min() <= steps.max() < _SINGLE_RANGE:
            return Rough()
        tall = block.local and block.shape[0] > _TALL * block.shape[1]
        inexact = tall or not block._quadratic
        return Rough(
            gram=inexact and self._settled_rounds <= _ROUGH_ROUNDS,
            products=self._rounds <= _FIRST_ROUNDS,
        )
