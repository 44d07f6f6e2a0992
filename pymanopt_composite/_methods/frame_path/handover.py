"""When the barrier path takes over from the alternation, and how it hands back.

The *alternation* takes proximal and Newton steps in turn. The *barrier path* of ``path.py``
suits an l1 norm on one matrix with orthonormal columns, if ``f`` is stiff.

1. From a start without zeros, the path takes over at once if the Hessian of ``f`` is nearly
   tridiagonal. Otherwise it takes over once the alternation is stuck and its proximal steps
   barely move the columns.
2. The path reports each *centred* point, a near minimizer of the present barrier problem,
   unless the objective has risen there by more than rounding. Such a point has no exact
   zeros, so the test of convergence sees a copy with the zeros that the prox sets.
3. If the path ends before the run does, the alternation resumes from the path's best point,
   with the path's multiplier of the constraint ``X' X = I``.
"""

import functools
import itertools
import math
from typing import cast

import numpy as np

from ..._geometries import OrthonormalFrames
from ..._numerics.factorization import dense_factor_time
from ..._numerics.memory import available_bytes
from ..._numerics.types import Array
from ..._oracle import State
from ...regularizers._capabilities import Absolute, offered
from ..iterate import IdleCount, Iterate, OptimalityConditions
from ..phases import Condition, PhaseRun
from ..proximal_gradient import Proposal, ProximalGradientStep, at_multiplier
from . import rules
from .path import FramePath
from .preconditioner import Band, flat_band, probed_band

NAME = "barrier path on frames"


class Handover:
    """Starts the barrier path, at most once, in place of the alternation.

    Args:
        proximal: The alternation's proximal steps. Their size and multiplier show whether
            the problem is stiff, and they receive the path's multiplier at the end.
    """

    def __init__(self, proximal: ProximalGradientStep) -> None:
        self._proximal, self._has_run = proximal, False
        self._band: Band | None = None

    def condition(self, start: State) -> Condition:
        """Return the condition on which the path takes over.

        A nearly tridiagonal Hessian gets the path at once, unless the start has zeros,
        whose support is worth keeping.
        """
        progress = IdleCount(rules.PROGRESS_FACTOR)
        proximal = self._proximal
        count = itertools.count()

        def is_due(iterate: Iterate) -> bool:
            if self._has_run:
                return False
            if not next(count) and start.point.all():
                self._band = probed_band(iterate.state)
            progress.observe(iterate)
            stuck = progress.idle >= rules.PATIENCE
            stuck = (
                stuck
                and proximal.size * np.abs(proximal.multiplier).max() < rules.STIFF_STEP
            )
            return self._band is not None or bool(stuck)

        return is_due

    def path(self, state: State) -> FramePath:
        """Return the path from a point at which the condition has held.

        If no tridiagonal model fits the Hessian, a multiple of the identity serves instead.
        """
        self._has_run = True
        band = self._band or probed_band(state) or flat_band(state, 1 / self._proximal.size)
        absolute = cast(Absolute, state.oracle.pairing.factors[0].regularizer)
        return FramePath(state, absolute._l1_weights(), band)

    def iterates(self, last: Iterate) -> PhaseRun:
        return _along_path(self.path(last.state), self._proximal)


def applies(start: State) -> bool:
    """Tell whether the path suits the problem, and fits the time and memory left."""
    return _suits(start) and _is_affordable(start)


def _suits(start: State) -> bool:
    """Tell whether the problem is an l1 norm with positive, finite weights on one frame.

    The path has its own preconditioner, and so is not used if the user has given one.
    """
    oracle, point = start.oracle, start.point
    absolute = offered(oracle.pairing.factors[0].regularizer, Absolute)
    if absolute is None or not isinstance(oracle.geometry, OrthonormalFrames):
        return False
    frames, weights = oracle.geometry.frames, absolute._l1_weights()
    return (
        frames.shape == (frames.rows, frames.rank)
        # With two columns, the multiplier couples only one pair. The proximal step finds
        # that multiplier at once, so the alternation needs no help.
        and 2 < frames.rank <= min(rules.MAX_COLUMNS, len(point) - 1)
        and bool(np.all(weights > 0) and np.isfinite(weights).all())
        and oracle.preconditioner is None
    )


def _is_affordable(state: State) -> bool:
    """Tell whether the preconditioner fits the memory and time left."""
    rows, rank = state.point.shape
    pairs = math.comb(rank + 1, 2)
    seconds = rules.MIN_AFFORDABLE_STEPS * dense_factor_time(pairs)
    return (
        seconds < state.oracle.clock.remaining
        and rules.BYTES_PER_ENTRY * (pairs**2 + rows * rank**2) < available_bytes()
    )


def _along_path(path: FramePath, proximal: ProximalGradientStep) -> PhaseRun:
    """Yield the centred points that do not raise the cost, and hand back the best.

    The point handed back has taken one proximal step, which sets its zeros. It is ``None``
    if every centred point is worse than the start.
    """
    start = best = path.state
    reported = 0
    for state in path.centred_points():
        if state.cost <= best.cost + best.noise:
            best, proposal = (
                state,
                at_multiplier(state, proximal.size, path.multiplier[None]),
            )
            finish = functools.partial(_with_exact_zeros, proposal, path.multiplier)
            steps, reported = path.steps - reported, path.steps
            # No verdict may rest on a point without exact zeros. With ``has_multipliers``
            # false, the driver tests the result of ``finish`` instead.
            yield _iterate(proposal)._replace(
                finish=finish, has_multipliers=False, steps=steps
            )
    if best is start:
        return None
    proximal.set_multiplier(path.multiplier[None])
    return proximal.take(proximal.propose(best)).state


def _iterate(proposal: Proposal) -> Iterate:
    """Return a point of the path as an iterate, measured by a proximal step from it."""

    def balance() -> OptimalityConditions:
        return proposal.balance(np.abs(proposal.mapping))

    return proposal.measure(float(proposal.step), balance, None, {"inner_stop": "centred"})


def _with_exact_zeros(proposal: Proposal, multiplier: Array) -> Iterate:
    """Zero the entries of a centred point that the prox zeroes, and return the iterate.

    The zeroed point is retracted to the manifold. If the retraction fills any of the zeros,
    ``has_multipliers`` is false, so that the iterate cannot prove convergence.
    """
    oracle = proposal.origin.oracle
    kept = np.where(proposal.point != 0, proposal.origin.point, 0.0)
    state = oracle.at(oracle.pairing.retract_within_structure(kept))
    iterate = _iterate(at_multiplier(state, proposal.step, multiplier[None]))
    return iterate._replace(has_multipliers=not state.point[kept == 0].any())
