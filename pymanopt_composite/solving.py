"""The choice of an optimizer."""

from typing import Any

import pymanopt

from ._numerics.types import ManifoldPoint
from .optimizers import (
    AcceleratedProximalGradient,
    AltTruncatedNewton,
    AugmentedLagrangian,
    BarrierNewton,
    CompositeOptimizer,
)
from .optimizers._driver import Callback
from .optimizers._needs import ANY_MANIFOLD, BARRIER, EUCLIDEAN, NEWTON
from .optimizers._start import InfeasibleStartError
from .problem import CompositeProblem
from .result import CompositeResult


def solve(
    problem: pymanopt.Problem,
    *,
    initial_point: ManifoldPoint = None,
    callback: Callback | None = None,
    **options: Any,
) -> CompositeResult:
    """Pick the optimizer that suits the problem, and run it.

    The choice is printed unless ``verbosity=0``, and is ``result.log["optimizer"]``.

    Args:
        problem: A :class:`CompositeProblem`, or a ``pymanopt.Problem`` for ``g = 0``.
        initial_point: As for :meth:`.CompositeOptimizer.run`.
        callback: Likewise.
        **options: Those of :class:`.CompositeOptimizer`, such as ``max_time``. The
            default ``verbosity`` is 1.
    """
    if not isinstance(problem, CompositeProblem):
        problem = CompositeProblem.from_problem(problem, None)

    def announced(kind: type[CompositeOptimizer], reason: str) -> CompositeOptimizer:
        optimizer = kind(**{"verbosity": 1, **options})
        if options.get("verbosity", 1):
            print(f"Using {optimizer}: {reason}.")
        return optimizer

    try:
        return announced(*choose(problem))._run(problem, initial_point, callback)
    except InfeasibleStartError:
        if BARRIER.objection(problem._oracle().domain):
            raise
    optimizer = announced(BarrierNewton, "the start does not meet the constraints")
    return optimizer._run(problem, initial_point, callback)


def choose(problem: CompositeProblem) -> tuple[type[CompositeOptimizer], str]:
    domain = problem._oracle().domain
    if not NEWTON.objection(domain):
        return AltTruncatedNewton, "the prox reveals a structure for Newton steps"
    if not BARRIER.objection(domain):
        return BarrierNewton, "every term has a barrier"
    if not EUCLIDEAN.objection(domain):
        return AcceleratedProximalGradient, "the regularizer has only a prox"
    ANY_MANIFOLD.check("solve", domain)
    return AugmentedLagrangian, "a term has only a prox"
