"""Regularizers of complex entries, on their real and imaginary parts."""

import math

import numpy as np

from .._numerics.types import Array, Shape
from .group_l1 import L21, GroupL1
from .l1 import L1
from .regularizer import Regularizer


class _Moduli(GroupL1):
    """It goes by the name of the user's regularizer."""

    def __init__(self, name: str, weights: Array, members: Array) -> None:
        super().__init__(weights, members)
        self._name = name

    def __repr__(self) -> str:
        return self._name


def of_moduli(regularizer: Regularizer, shape: Shape) -> Regularizer:
    """Return the regularizer with the two parts of each entry in one group."""
    if not isinstance(regularizer, L1 | L21 | GroupL1):
        raise ValueError(
            f"on a complex manifold the regularizer must be L1, L21 or GroupL1, got "
            f"{regularizer!r}. For others, pose the problem in the real and imaginary parts"
        )
    regularizer.check_shape(shape)
    if isinstance(regularizer, L1):
        members, weights = np.arange(math.prod(shape)), regularizer.weight
    else:
        members, weights = regularizer._labels(shape), regularizer._weights(shape)
    _, first, members = np.unique(members, return_index=True, return_inverse=True)
    kept = np.broadcast_to(weights, shape).ravel()[first]
    return _Moduli(repr(regularizer), kept, np.tile(members, 2))
