"""The choice of an optimizer."""

import math
from typing import Any

import numpy as np
import pymanopt

from ._bounds import strict_bounds
from ._methods.lagrangian.site import Site
from ._methods.lagrangian.work import Work
from ._numerics.types import ManifoldPoint
from ._oracle import USER_FAILURES, Oracle
from .optimizers import (
    ADMM,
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

_QUICK_PATH = (
    0.5  # nominal seconds: a path this short is the surer way, whatever ADMM takes
)
_USUAL_STEPS = 1000  # of ADMM, which may take a tenth of them or ten times as many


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
    domain = (oracle := problem._oracle()).domain
    if not NEWTON.objection(domain):
        return AltTruncatedNewton, "the prox reveals a structure for Newton steps"
    if not BARRIER.objection(domain):
        if reason := _against_a_factor(oracle):
            return ADMM, reason
        return BarrierNewton, "every term has a barrier"
    if not EUCLIDEAN.objection(domain):
        return AcceleratedProximalGradient, "the regularizer has only a prox"
    ANY_MANIFOLD.check("solve", domain)
    if reason := _against_a_factor(oracle):
        return ADMM, reason
    return AugmentedLagrangian, "a term has only a prox"


def _against_a_factor(oracle: Oracle) -> str | None:
    """Return why products and proxes will be sooner than the barrier path, if they will."""
    # A user's cost may be undefined outside plain bounds, which only that path keeps.
    if ANY_MANIFOLD.objection(oracle.domain) or (
        not oracle.smooth._verified and strict_bounds(oracle.domain)
    ):
        return None
    geometry = oracle.geometry
    with np.errstate(all="ignore"):
        try:
            work = Work(Site(oracle.at(geometry.sample().reshape(geometry.shape))))
        except USER_FAILURES:  # a map need not be defined at a random point
            return None
    if work.path <= max(_QUICK_PATH, _USUAL_STEPS * work.step):
        return None
    if work.path == math.inf:
        return "Newton's matrix is too large to factorize"
    return (
        f"the barrier path would cost as much as {work.path / work.step:.0f} of its steps"
    )
