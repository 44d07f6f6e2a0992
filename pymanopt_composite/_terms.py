"""The summands of the regularizer, as a result reports them."""

import copy
import dataclasses

import numpy as np
from pymanopt.manifolds import Euclidean

from ._numerics.types import Point
from ._oracle import State
from .manifolds import Structure
from .regularizers import Regularizer
from .regularizers._capabilities import Identifying, offered
from .regularizers.regularizer import feasible
from .result import Term


def term(outer: Regularizer, argument: Point, value: Point, multiplier: Point) -> Term:
    """Describe an outer function, whose ``argument`` is ``value`` but for a gap."""
    violation = 0.0
    if isinstance(argument, np.ndarray):
        violation = float(np.abs(feasible(outer, argument) - argument).max())
    value, identifying = copy.deepcopy(value), offered(outer, Identifying)
    structure = (
        Structure(Euclidean(*value.shape), value)
        if identifying is None
        else identifying.structure(value)
    )
    return Term(repr(outer), value, multiplier, structure, violation, outer._is_constraint)


def plain_terms(state: State, subgradient: Point) -> tuple[Term, ...]:
    """Describe regularizers of the point itself, given a subgradient of their sum."""
    domain = state.oracle.domain
    shares = zip(domain.summands, domain.shares(state.point, subgradient), strict=True)
    return tuple(term(each.outer, point, point, share) for each, (point, share) in shares)


def exported(terms: tuple[Term, ...], state: State) -> tuple[Term, ...]:
    domain = state.oracle.domain
    return tuple(
        dataclasses.replace(
            each,
            value=domain.export_argument(each.value),
            multiplier=domain.export_argument(each.multiplier),
            structure=domain.export_structure(each.structure),
        )
        for each in terms
    )
