"""A second way to the structure, where proximal steps find none."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator

from ..._oracle import Halt, State
from ...regularizers._capabilities import Barriered, offers
from ...result import Status
from ..interior_point import InteriorPoint
from ..iterate import IdleCount, Iterate
from .continuation import by_continuation

_MIN_CONTRACTION = 0.03  # of the residual: what some iterations must leave of it
_CHEAP_SIZE = 400  # variables, up to which a step on the path costs about one iteration
_MOST_STEPS = 250
_FLOOR = 1e-7  # a relative residual at which slow progress on the structure is rounding


def rescued(
    start: State, method: Callable[[State], Iterator[Iterate]], patience: int
) -> Iterator[Iterate]:
    """Run a method. If it makes little progress, start it anew from the end of a path.

    That is the barrier path, or for points that are never formed the path of solutions
    for falling weights. Its end is taken only if it is no worse, so the cost still falls
    monotonically.

    Args:
        patience: The iterations that cost about as much as the path, on a small problem.
    """
    iterates, domain = method(start), start.oracle.domain
    dense = domain.geometry.is_dense
    wait = patience * max(1.0, dense * math.prod(domain.geometry.shape) / _CHEAP_SIZE)
    progress = IdleCount(_MIN_CONTRACTION)
    while (iterate := next(iterates, None)) is not None:
        yield iterate
        progress.observe(iterate)
        if progress.idle >= wait:
            state = iterate.state
            if end := _by_barrier(state) if dense else by_continuation(state, method):
                iterates = method(end)
            progress.restart()
            wait = 2 * wait if dense else math.inf


def _by_barrier(state: State) -> State | None:
    summands = state.oracle.terms.summands
    if not (summands and all(offers(each.outer, Barriered) for each in summands)):
        return None
    end = _end_of_path(state, abs(state.nonsmooth_cost))
    return None if end is state else end


def _end_of_path(start: State, gap: float) -> State:
    """Return the best point on the path and on its structure."""
    best, last = start, math.inf
    with _only_limits():
        for iterate in itertools.islice(InteriorPoint(start, gap).iterates(), _MOST_STEPS):
            state, residual = iterate.state, iterate.residual
            if state.cost <= best.cost + (best.noise if iterate.provable else 0.0):
                best = state
            ended = last / 2 < residual <= _FLOOR * iterate.scale
            if iterate.provable and (ended or residual <= state.negligible):
                break
            last = residual
    return best if best is start else best.rescaled(bounds=start.oracle.bounds)


@contextlib.contextmanager
def _only_limits() -> Iterator[None]:
    """Leave the verdict on the problem to the method that asked for help."""
    try:
        yield
    except Halt as halt:
        if halt.status is Status.MAX_TIME:
            raise
