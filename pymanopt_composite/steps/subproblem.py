"""The proximal subproblem of each kind of domain."""

from typing import Any, Protocol

import numpy as np

from .._domains import Domain
from .._domains.factored import FactoredDomain
from .._domains.frames import FrameDomain
from .._numerics.types import Point, Step
from .._oracle import Oracle
from ..regularizers.regularizer import offers
from .partial_svd import FactoredSubproblem
from .tangent_subproblem import TangentSubproblem


class Subproblem(Protocol):
    """Minimizes ``<gradient, v> + norm(v)**2 / (2 step) + g(point + v)`` over tangents."""

    def solve(
        self, point: Point, gradient: Point, step: Step, rough: bool
    ) -> tuple[Point, Point]:
        """Return ``point + v``, and the gradient less the constraint's multiplier term."""


class EuclideanSubproblem:
    def __init__(self, oracle: Oracle, domain: Domain) -> None:
        self._oracle, self._regularizer = oracle, domain.regularizer

    def solve(
        self, point: Point, gradient: Point, step: Step, rough: bool
    ) -> tuple[Point, Point]:
        self._oracle.counts.prox += 1
        return self._regularizer.prox(point - step * gradient, step), gradient


class ProductSubproblem:
    """The subproblem splits over the factors."""

    def __init__(self, oracle: Oracle) -> None:
        self._domain = oracle.domain
        self._parts = [_for_factor(oracle, factor) for factor in oracle.domain.factors]

    def solve(
        self, point: Point, gradient: Point, step: Step, rough: bool
    ) -> tuple[Point, Point]:
        domain = self._domain
        shares = zip(
            self._parts,
            domain.factors,
            *map(domain.split, (point, gradient, step)),
            strict=True,
        )
        solutions = [
            part.solve(own_point, own_gradient, usable_step(factor, own_step), rough)
            for part, factor, own_point, own_gradient, own_step in shares
        ]
        points, gradients = zip(*solutions, strict=True)
        return domain.join(list(points)), domain.join(list(gradients))


def usable_step(domain: Domain, step: Step) -> Step:
    """Return a pooled step as one number, if the prox takes no array."""
    takes_array = domain.factors != [domain] or offers(domain.regularizer, "pool")
    return step if takes_array or np.ndim(step) == 0 else float(step.min())


def _for_factor(oracle: Oracle, domain: Any) -> Subproblem:
    if isinstance(domain, FrameDomain):
        return TangentSubproblem(oracle, domain)
    if isinstance(domain, FactoredDomain):
        return FactoredSubproblem(oracle)
    return EuclideanSubproblem(oracle, domain)


def make_subproblem(oracle: Oracle) -> Subproblem:
    if oracle.domain.factors == [oracle.domain]:
        return _for_factor(oracle, oracle.domain)
    return ProductSubproblem(oracle)
