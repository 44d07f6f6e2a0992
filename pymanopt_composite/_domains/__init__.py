"""A manifold with its regularizer, in terms of plain arrays.

A domain hides the layout of points, so that one method serves every manifold. Its
chart is the smooth problem on the structure through a point.
"""

from typing import Any

from pymanopt.manifolds import Euclidean, Product, Symmetric
from pymanopt.manifolds.manifold import Manifold

from ..manifolds._frames import Frames
from ..regularizers import L1
from ..regularizers.proximable import as_regularizer
from ..regularizers.regularizer import offers
from .domain import Chart, Domain
from .factored import FactoredDomain
from .flat import FlatDomain, SymmetricDomain
from .frames import FrameDomain
from .general import GeneralDomain
from .product import ProductDomain

__all__ = ["Chart", "Domain", "FlatDomain", "make_domain"]


def make_domain(manifold: Manifold, regularizer: Any, *, factored: bool = False) -> Domain:
    """Check that the two fit together. A domain serves one run."""
    if isinstance(manifold, Product):
        count = len(manifold.manifolds)
        regularizer = [None] * count if regularizer is None else regularizer
        if not isinstance(regularizer, list | tuple) or len(regularizer) != count:
            raise ValueError(
                f"regularizer must be a list with one regularizer, or None, for each of "
                f"the {count} factors of the product, got {regularizer!r}"
            )
        return ProductDomain(
            manifold, list(map(make_domain, manifold.manifolds, regularizer))
        )
    regularizer = L1(0.0) if regularizer is None else as_regularizer(regularizer)
    if Frames.describes(manifold):
        return FrameDomain(manifold, regularizer)
    if isinstance(manifold, Symmetric):
        return SymmetricDomain(manifold, regularizer)
    if not isinstance(manifold, Euclidean):
        return GeneralDomain(manifold, regularizer)
    if factored and offers(regularizer, "_prox_of_svd"):
        return FactoredDomain(manifold, regularizer)
    return FlatDomain(manifold, regularizer)
