"""The alternation on a few columns at a time."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._domains import Domain
from ..._numerics.types import Array
from ..._numerics.vectors import inner
from ..._oracle import Halt, Oracle, State
from ...costs._cost import ColumnTerm
from ...result import Status
from ..alternation import Update, alternate
from ..equilibration import equilibrated
from ..identify.identification import by_proximal_steps
from ..iterate import Iterate
from ..proximal_gradient import Proposal, ProximalGradientStep
from ..searches.backtracking import backtrack, decreases
from ..update.factorized_newton import FactorizedNewtonUpdate
from ..update.newton import NewtonUpdate
from .gram_cache import GramCache
from .quadratic_model import QuadraticModel

_PROX_STEPS = 24
_LARGEST_GRAM = 3000  # columns; beyond this a factorization costs more than CG
_FEW = 20  # the support has all but settled with one violator for so many of its entries
_ROUGH_ROUNDS = 4  # after so many settled rounds, single precision is what holds us back
_SINGLE_RANGE = 1e20  # steps within this factor of one keep single precision in range


def on_working_sets(
    start: State, prox_steps: int | None, theta: float
) -> Iterator[Iterate] | None:
    """Return one iterate for each pass over the data, if the problem can be cut down."""
    term, select = start.oracle.smooth._columns(), start.oracle.domain.selector()
    if term is None or select is None:
        return None
    if start.oracle.metric.uniform:
        start = equilibrated(start, always=True)
    start = start.rescaled(curvature=1.0)
    if start.oracle.metric.uniform:  # the data is zero
        return None
    working = _WorkingSet(start.oracle, term, select, prox_steps or _PROX_STEPS, theta)
    return _passes(start, working, theta)


def _passes(state: State, working: "_WorkingSet", theta: float) -> Iterator[Iterate]:
    oracle = state.oracle
    proximal = ProximalGradientStep(oracle, 1.0)
    stop, first_residual = None, 0.0
    while True:
        proposal = proximal.propose(state)
        iterate = proximal.measure(proposal, inner_stop=stop)
        yield iterate
        if stop is None and state.point.any() and oracle.domain.convex:
            # A dense start would put every column in the working set.
            zero = oracle.at(np.zeros_like(state.point))
            if zero.cost < state.cost:
                state, stop = zero, "zero is better"
                continue
        if not iterate.residual:
            return
        first_residual = first_residual or iterate.residual
        relative = iterate.residual / max(iterate.scale, first_residual)
        target = iterate.residual * min(0.07, relative**theta)
        if working.choose(proposal):
            target *= 1e-5  # the support has all but settled, so this may be the last round
        state, stop = working.minimize(state, max(target, state.negligible))
        if not oracle.domain.convex:
            # Which points a nonconvex prox leaves alone depends on the step.
            proximal.resize(min(proximal.size, working.step_size))


class _WorkingSet:
    """Some columns, and the problem restricted to them."""

    def __init__(
        self,
        oracle: Oracle,
        term: ColumnTerm,
        select: Callable[[Array], Domain],
        prox_steps: int,
        theta: float,
    ) -> None:
        self._oracle, self._term, self._select = oracle, term, select
        self._prox_steps, self._theta = prox_steps, theta
        self._indices = np.zeros(0, dtype=np.intp)
        self._gram = GramCache(oracle)
        self._factorized = FactorizedNewtonUpdate()
        # The Gram matrix of this many columns costs about as much as a pass.
        self._least_room = max(120, int(2 * math.sqrt(self._term.entries_per_row())))
        self._settled_rounds, self._rough = 0, False
        self.step_size = 1.0

    def choose(self, proposal: Proposal) -> bool:
        """Keep the support and add the worst violators. Tell whether few were new."""
        oracle = self._oracle
        support = oracle.domain.pool(proposal.origin.point != 0).ravel() > 0
        mapping = oracle.metric.scale_gradient(proposal.mapping)
        violation = oracle.domain.pool(np.abs(mapping)).ravel()
        violators = np.flatnonzero((violation > 0) & ~support)
        size = int(np.count_nonzero(support))
        room, few = max(self._least_room, size // 2), len(violators) <= size // _FEW
        if len(violators) > room:
            least = np.partition(violation[violators], -room)[-room]
            violators = violators[violation[violators] >= least]
        wanted = support
        wanted[violators] = True
        kept = np.flatnonzero(wanted[self._indices])
        wanted[self._indices] = False
        self._indices = np.concatenate([self._indices[kept], np.flatnonzero(wanted)])
        self._gram.keep(kept)
        # A model that is inexact anyway may be in single precision, up to a point.
        self._settled_rounds += few
        steps = np.ravel(proposal.step)[self._indices]
        in_range = bool(((steps > 1 / _SINGLE_RANGE) & (steps < _SINGLE_RANGE)).all())
        inexact = not self._term.loss.quadratic
        self._rough = inexact and in_range and self._settled_rounds <= _ROUGH_ROUNDS
        return few

    def minimize(self, state: State, target: float) -> tuple[State, str]:
        """Lower the objective over the working set, until its residual is ``target``."""
        outer, indices = self._oracle, self._indices
        if not indices.size:
            raise Halt(Status.STALLED)
        block = self._term.block(indices)
        oracle = outer.nested(
            block, self._select(indices), outer.metric.on_entries(indices)
        )
        start = oracle.at(state.point.ravel()[indices]).knowing(
            state.smooth_cost, state.gradient.ravel()[indices]
        )
        end, stop = None, "model"
        if len(indices) <= _LARGEST_GRAM:
            end = self._follow_models(block, start, target)
        if end is None:
            end, stop = self._solve(start, NewtonUpdate(self._theta), target), "matrix-free"
        point = np.zeros(state.point.shape)
        point.ravel()[indices] = end.point
        return outer.at(point, self._term.evaluate_sparse(point, block, end.point)), stop

    def _solve(self, start: State, update: Update, target: float) -> State:
        proximal = ProximalGradientStep(start.oracle, self.step_size)
        identify = by_proximal_steps(proximal, self._prox_steps)
        rounds = alternate(start, proximal, identify, update)
        for iterate in itertools.islice(rounds, 1, 50):
            if iterate.residual <= target:
                break
        self.step_size = proximal.size
        return iterate.state

    def _follow_models(
        self, block: ColumnTerm, start: State, target: float
    ) -> State | None:
        """Take one proximal Newton step, or a few if the Gram matrix is an old one."""
        state = self._model_step(block, start, target)
        for _ in range(5):
            if state is None or self._gram.exact:
                break
            proximal = ProximalGradientStep(state.oracle, self.step_size)
            if proximal.measure(proximal.propose(state)).residual <= target:
                break
            state = self._model_step(block, state, target) or state
        return state

    def _model_step(self, block: ColumnTerm, start: State, target: float) -> State | None:
        """Minimize the quadratic model, and search along the result on the true cost."""
        oracle = start.oracle
        gram = self._gram.matrix(block, start.point, rough=self._rough)
        model = QuadraticModel(gram, start.point, start.gradient)
        model_oracle = oracle.nested(model, oracle.domain, oracle.metric, counted=False)
        update: Update = NewtonUpdate(self._theta)
        if (entrywise := oracle.domain.entrywise()) is not None:
            update = functools.partial(self._factorized, gram, entrywise, 2 * target)
        end = self._solve(model_oracle.at(start.point), update, target)
        spent = model_oracle.counts
        oracle.count(hessian=spent.gradient + spent.hessian, prox=spent.prox)
        if self._term.loss.quadratic:
            return end
        move = end.point - start.point
        slope = min(inner(start.gradient, move) + end.penalty - start.penalty, 0.0)
        found = backtrack(
            lambda length: oracle.at(
                end.point if length == 1 else start.point + length * move
            ),
            decreases(start, slope),
            max_trials=12,
        )
        return found.state if found else None
