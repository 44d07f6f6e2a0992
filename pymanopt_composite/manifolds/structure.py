"""A point together with the manifold on which the objective is smooth."""

from __future__ import annotations

from dataclasses import dataclass

from pymanopt.manifolds import Product
from pymanopt.manifolds.manifold import Manifold

from .._numerics.types import ManifoldPoint


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    """A support, a rank or a curve, and a point on it.

    Attributes:
        manifold: A Pymanopt manifold along which ``f + g`` is smooth near ``point``.
        point: The point, in the layout of ``manifold``.
    """

    manifold: Manifold
    point: ManifoldPoint

    @property
    def dim(self) -> int:
        """The dimension of the manifold."""
        return int(self.manifold.dim)

    def includes(self, other: Structure) -> bool:
        """Tell whether ``other`` has every zero, tie or lost rank that this one has."""
        return _includes(self.manifold, other.manifold)

    def __repr__(self) -> str:
        return f"Structure({self.manifold}, dim={self.dim})"


def _includes(outer: Manifold, inner: Manifold) -> bool:
    if isinstance(outer, Product):
        return all(map(_includes, outer.manifolds, inner.manifolds))
    if type(outer) is type(inner) and hasattr(outer, "includes"):
        return outer.includes(inner)
    # Ranks, multiplicities and single curves are nested by their dimension.
    return outer.dim >= inner.dim
