"""A manifold with its regularizer, in terms of plain arrays.

A domain hides the layout of points and does whatever differs between geometries, so
that one method serves every manifold. It never changes.
"""

from pymanopt.manifolds import Product
from pymanopt.manifolds.manifold import Manifold

from ..regularizers import L1
from ..regularizers.proximable import as_regularizer
from .chart import Chart
from .domain import Ability, Domain
from .factor import Factor
from .factored import FactoredDomain
from .flat import EuclideanDomain
from .frames import RETRACTIONS, FrameDomain
from .general import GeneralDomain
from .open_sets import BallDomain, DefiniteDomain, PositiveDomain
from .product import product_of
from .quotients import FlatQuotientDomain, FrameQuotientDomain
from .rotations import RotationDomain
from .subproblem import Multiplier
from .subspaces import SubspaceDomain
from .symmetric import SymmetricDomain
from .tangent_space import TangentSpace

__all__ = [
    "RETRACTIONS",
    "Ability",
    "Chart",
    "Domain",
    "Multiplier",
    "TangentSpace",
    "make_domain",
]

# The first that describes a problem serves it.
_GEOMETRIES: tuple[type[Factor], ...] = (
    EuclideanDomain,
    FrameDomain,
    SymmetricDomain,
    DefiniteDomain,
    PositiveDomain,
    BallDomain,
    RotationDomain,
    FrameQuotientDomain,
    FlatQuotientDomain,
    SubspaceDomain,
    GeneralDomain,
)


def make_domain(
    manifold: Manifold, regularizer: object, *, factored: bool = False
) -> Domain:
    """Check that the two fit together. ``factored`` allows ``LowRankMatrix`` points."""
    if isinstance(manifold, Product):
        count = len(manifold.manifolds)
        regularizer = [None] * count if regularizer is None else regularizer
        if not isinstance(regularizer, list | tuple) or len(regularizer) != count:
            raise ValueError(
                f"regularizer must be a list with one regularizer, or None, for each of "
                f"the {count} factors of the product, got {regularizer!r}"
            )
        return product_of(manifold, list(map(_factor, manifold.manifolds, regularizer)))
    return _factor(manifold, regularizer, factored)


def _factor(manifold: Manifold, given: object, factored: bool = False) -> Factor:
    regularizer = L1(0.0) if given is None else as_regularizer(given)
    kinds: tuple[type[Factor], ...] = (
        (FactoredDomain, *_GEOMETRIES) if factored else _GEOMETRIES
    )
    kind = next(kind for kind in kinds if kind.describes(manifold, regularizer))
    return kind(manifold, regularizer)
