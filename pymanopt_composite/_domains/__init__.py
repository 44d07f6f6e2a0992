"""A manifold with its regularizer, in terms of plain arrays.

A domain hides the layout of points and does whatever differs between geometries, so
that one method serves every manifold. It never changes.
"""

from pymanopt.manifolds import Euclidean, FixedRankEmbedded, Product
from pymanopt.manifolds.manifold import Manifold

from .._numerics.types import Shape
from ..regularizers import Regularizer
from ..regularizers.proximable import as_regularizer
from ..regularizers.sums import ByFactor
from .bounds import Bounds, strict_bounds
from .boxed_frames import BoxedFrameDomain
from .chart import Chart
from .complex_points import complex_domain, has_complex_points
from .domain import Ability, Domain
from .factor import NO_REGULARIZER, Factor
from .factored import FactoredDomain
from .fixed_rank_points import FixedRankDomain, of_the_factors
from .flat import EuclideanDomain
from .frames import RETRACTIONS, FrameDomain
from .general import GeneralDomain
from .generalized_frames import GeneralizedFrameDomain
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
    "Bounds",
    "Chart",
    "Domain",
    "Multiplier",
    "TangentSpace",
    "make_domain",
    "space_of",
    "strict_bounds",
]

# The first that describes a problem serves it.
_GEOMETRIES: tuple[type[Factor], ...] = (
    EuclideanDomain,
    BoxedFrameDomain,
    FrameDomain,
    GeneralizedFrameDomain,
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
    if has_complex_points(manifold):
        return complex_domain(manifold, _or_zero(regularizer))
    if isinstance(manifold, FixedRankEmbedded):
        domain = FixedRankDomain(manifold)
        if regularizer is None:
            return domain
        return domain.carrying(of_the_factors(as_regularizer(regularizer)))
    whole = ByFactor(regularizer) if isinstance(regularizer, list | tuple) else None
    parts = [regularizer] if whole is None else whole.parts
    if any(isinstance(part, Regularizer) and not part._proximable for part in parts):
        return make_domain(manifold, None).carrying(whole or as_regularizer(regularizer))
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


def space_of(outer: Regularizer, shape: Shape) -> Domain:
    """Return the domain of an outer function's arguments."""
    return EuclideanDomain(Euclidean(*shape), outer)


def _or_zero(given: object) -> Regularizer:
    return NO_REGULARIZER if given is None else as_regularizer(given)


def _factor(manifold: Manifold, given: object, factored: bool = False) -> Factor:
    regularizer = _or_zero(given)
    kinds: tuple[type[Factor], ...] = (
        (FactoredDomain, *_GEOMETRIES) if factored else _GEOMETRIES
    )
    kind = next(kind for kind in kinds if kind.describes(manifold, regularizer))
    return kind(manifold, regularizer)
