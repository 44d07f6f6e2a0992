"""What PyProximal's operators mean, as of version 0.13. They are known by name alone."""

import copy
import math
from collections.abc import Callable
from operator import is_
from typing import Any, TypeAlias

import numpy as np

from .._numerics.types import Array, Shape
from .._numerics.vectors import norm, probe

ProxOperator: TypeAlias = Any

_ROUNDING = 1e-11  # how far a projection may leave a point, relative to its size
_NONCONVEX = {
    "ETP",
    "Geman",
    "L0",
    "L0Ball",
    "L10Ball",
    "Log",
    "Log1",
    "QuadraticEnvelopeCard",
    "QuadraticEnvelopeCardIndicator",
    "RED",
    "RelaxedMumfordShah",
    "SCAD",
    "_ChainOperator",
}


def kinds(operator: object) -> set[str]:
    """Return the classes of PyProximal that this is an instance of."""
    bases = type(operator).__mro__
    return {base.__name__ for base in bases if base.__module__.startswith("pyproximal.")}


def _parts(operator: ProxOperator) -> list[ProxOperator]:
    values = (
        each if isinstance(each, list | tuple) else [each]
        for each in vars(operator).values()
    )
    return [part for each in values for part in each if "ProxOperator" in kinds(part)]


def is_convex(operator: ProxOperator) -> bool:
    names = kinds(operator)
    if "Nuclear" in names and (np.diff(np.ravel(operator.sigma)) > 0).any():
        return False
    return not names & _NONCONVEX and all(map(is_convex, _parts(operator)))


def max_step(operator: ProxOperator) -> float:
    names = kinds(operator)
    if "SCAD" in names:
        return operator.a - 1
    inner = min(map(max_step, _parts(operator)), default=math.inf)
    if "_PostcompositionOperator" in names:
        return inner / operator.sigma
    return inner / operator.a**2 if "_PrecompositionOperator" in names else inner


def sharpened(operator: ProxOperator) -> ProxOperator:
    """Return the operator, or a copy whose bisections run to full precision.

    The default of five digits would be the accuracy of the solution too.
    """
    if isinstance(operator, list):
        parts = list(map(sharpened, operator))
        return operator if all(map(is_, parts, operator)) else parts
    if not kinds(operator):
        return operator
    own = vars(operator)
    changes = {name: new for name, old in own.items() if (new := sharpened(old)) is not old}
    if "xtol" in own and "maxiter" in own:
        changes |= {"xtol": 1e-15, "maxiter": max(own["maxiter"], 200)}
    if changes:
        operator = copy.copy(operator)
        operator.__dict__.update(changes)
    return operator


def takes_flat(operator: ProxOperator, shape: Shape) -> bool:
    """Tell whether it takes a flat vector, as all do whose parameters have no shape."""
    if "L21_plus_L1" in kinds(operator):  # its groups are the columns of its argument
        return False
    sample = probe(shape).ravel()
    try:
        return (
            np.shape(operator.prox(sample, min(1.0, max_step(operator) / 2)))
            == sample.shape
        )
    except (ValueError, IndexError):
        return False


def value(operator: ProxOperator, point: Array) -> float:
    """Return the value. PyProximal's own sums and multiples count ``True`` as one."""
    names = kinds(operator)
    if "_SumOperator" in names:
        return value(operator.f, point) + float(np.vdot(operator.v, point))
    if "_PostcompositionOperator" in names:
        return operator.sigma * value(operator.f, point)
    if "_PrecompositionOperator" in names:
        return value(operator.f, operator.a * point + operator.b)
    if "Orthogonal" in names:
        return value(operator.f, operator.Q.matvec(point) + operator.b)
    if "Sum" in names:
        slack = _accuracy(operator, point)
        return sum(_own_value(part, point, slack) for part in operator.ops)
    if "VStack" in names:
        if hasattr(operator, "nn"):
            shares = np.split(point, operator.xin[1:])
        else:
            shares = [restriction.matvec(point) for restriction in operator.restr]
        return sum(map(value, operator.ops, shares))
    return _own_value(operator, point, _accuracy(operator, point))


def _accuracy(operator: ProxOperator, point: Array) -> float:
    """Return how far an iterative projection may end from its set."""
    solvers = [operator, *vars(operator).values()]
    limits = [getattr(each, name, 0.0) for each in solvers for name in ("xtol", "tol")]
    return (
        2 * math.sqrt(point.size) * max(each for each in limits if isinstance(each, float))
    )


def _own_value(operator: ProxOperator, point: Array, slack: float) -> float:
    given = operator(point)
    if not isinstance(given, bool | np.bool_):
        return float(given)
    return indicator(bool(given), point, operator.prox, slack)


def indicator(
    inside: bool, point: Array, prox: Callable[[Array, float], Array], slack: float = 0.0
) -> float:
    """Return zero or infinity. A set must hold what its own projection leaves in place."""
    if inside or norm(prox(point.copy(), 1.0) - point) <= _ROUNDING * norm(point) + slack:
        return 0.0
    return math.inf
