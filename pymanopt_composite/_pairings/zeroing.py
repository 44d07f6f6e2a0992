"""The weights at which the solution is zero, apart from free entries."""

from typing import cast

from .._numerics.types import Point
from ..regularizers._capabilities import Zeroing, offers
from .pairing import Pairing


def zero_point(pairing: Pairing) -> Point | None:
    """Return zero, if large weights make it the solution."""
    geometry, factors = pairing.geometry, pairing.factors
    if not (
        geometry.is_linear and all(offers(each.regularizer, Zeroing) for each in factors)
    ):
        return None
    return geometry.origin()


def zeroing_weight(pairing: Pairing, gradient: Point) -> float:
    """Return the least factor on the weights at which it does, from the gradient there."""
    parts = zip(pairing.factors, pairing.geometry.split(gradient), strict=True)
    return max(
        cast(Zeroing, each.regularizer)._zeroing_weight(part) for each, part in parts
    )
