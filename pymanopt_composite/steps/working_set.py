"""The alternation on a few columns at a time."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pymanopt.manifolds import Euclidean

from .._domains import FlatDomain
from .._numerics.vectors import inner
from .._oracle import Halt, Oracle, State
from ..regularizers.regularizer import offers
from ..result import Status
from .alternation import ManifoldUpdate, alternate
from .gram_cache import GramCache
from .iterate import Iterate
from .line_search import backtrack, decreases
from .newton import NewtonUpdate
from .proximal_gradient import Proposal, ProximalGradientStep, equilibrate
from .quadratic_model import FactorizedNewtonUpdate, QuadraticModel

_PROX_STEPS = 24
_LARGEST_GRAM = 3000


def has_working_sets(oracle: Oracle) -> bool:
    """Tell whether the cost and the regularizer can both be cut down to some entries."""
    smooth: Any = oracle.smooth
    return (
        smooth._columns() is not None
        and smooth._diagonal().any()
        and isinstance(oracle.domain.manifold, Euclidean)
        and offers(oracle.domain.regularizer, "_select")
    )


def alternate_on_working_sets(
    state: State, prox_steps: int | None, theta: float
) -> Iterator[Iterate]:
    """Yield one iterate for each pass over the data."""
    oracle = state.oracle
    equilibrate(oracle, always=True)
    proximal = ProximalGradientStep(state, first_size=1.0)
    working = _WorkingSet(oracle, prox_steps or _PROX_STEPS, theta)
    stop, first_residual = None, 0.0
    while True:
        proposal = proximal.propose(state)
        iterate = proposal.measure(proximal.size, inner_stop=stop)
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
            proximal.size = min(proximal.size, working.step_size)


class _WorkingSet:
    """Some columns, and the problem restricted to them."""

    def __init__(self, oracle: Oracle, prox_steps: int, theta: float) -> None:
        self._oracle, self._term = oracle, oracle.smooth._columns()
        self._prox_steps, self._theta = prox_steps, theta
        self._indices = np.zeros(0, dtype=np.intp)
        self._gram = GramCache(oracle.counts)
        self._factorized = FactorizedNewtonUpdate()
        # The Gram matrix of this many columns costs about as much as a pass.
        self._least_room = max(120, int(2 * math.sqrt(self._term.entries_per_row())))
        self._settled_rounds, self._rough = 0, False
        self.step_size = 1.0

    def choose(self, proposal: Proposal) -> bool:
        """Keep the support and add the worst violators. Tell whether few were new."""
        oracle = self._oracle
        support = oracle.domain.pool(proposal.origin.point != 0).ravel() > 0
        mapping = oracle.scale_gradient(proposal.mapping)
        violation = oracle.domain.pool(np.abs(mapping)).ravel()
        violators = np.flatnonzero((violation > 0) & ~support)
        size = int(np.count_nonzero(support))
        room, few = max(self._least_room, size // 2), len(violators) <= size // 20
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
        in_range = bool(((steps > 1e-20) & (steps < 1e20)).all())
        inexact = not self._term.loss.quadratic
        self._rough = inexact and in_range and self._settled_rounds <= 4
        return few

    def minimize(self, state: State, target: float) -> tuple[State, str]:
        """Lower the objective over the working set, until its residual is ``target``."""
        outer, indices = self._oracle, self._indices
        if not indices.size:
            raise Halt(Status.STALLED)
        block = self._term.block(indices)
        regularizer = outer.domain.regularizer._select(indices, outer.domain.shape)
        oracle = self._nested(block, FlatDomain(Euclidean(len(indices)), regularizer), True)
        start = oracle.at(state.point.ravel()[indices])
        start.smooth_cost = state.smooth_cost
        start.gradient = state.gradient.ravel()[indices]
        end, stop = None, "model"
        if len(indices) <= _LARGEST_GRAM:
            end = self._follow_models(start, target)
        if end is None:
            end, stop = self._solve(start, NewtonUpdate(self._theta), target), "matrix-free"
        point = np.zeros(state.point.shape)
        point.ravel()[indices] = end.point
        return outer.at(point, self._term.evaluate_sparse(point, block, end.point)), stop

    def _nested(self, smooth: Any, domain: Any, counted: bool) -> Oracle:
        outer: Any = self._oracle
        oracle = outer.nested(smooth, domain, counted=counted)
        oracle.use_metric(outer.metric.ravel()[self._indices])
        return oracle

    def _solve(self, start: State, update: ManifoldUpdate, target: float) -> State:
        proximal = ProximalGradientStep(start, first_size=self.step_size)
        rounds = alternate(start, proximal, update, self._prox_steps)
        for iterate in itertools.islice(rounds, 1, 50):
            if iterate.residual <= target:
                break
        self.step_size = proximal.size
        return iterate.state

    def _follow_models(self, start: State, target: float) -> State | None:
        """Take one proximal Newton step, or a few if the Gram matrix is an old one."""
        state = self._model_step(start, target)
        for _ in range(5):
            if state is None or self._gram.exact:
                break
            proximal = ProximalGradientStep(state, first_size=self.step_size)
            if proximal.measure(proximal.propose(state)).residual <= target:
                break
            state = self._model_step(state, target) or state
        return state

    def _model_step(self, start: State, target: float) -> State | None:
        """Minimize the quadratic model, and search along the result on the true cost."""
        oracle = start.oracle
        gram = self._gram.matrix(oracle.smooth, start.point, rough=self._rough)
        model = QuadraticModel(gram, start.point, start.gradient)
        model_oracle = self._nested(model, oracle.domain, False)
        separable = offers(oracle.domain.regularizer, "_hessian_diagonal")
        self._factorized.target = 2 * target
        update = self._factorized if separable else NewtonUpdate(self._theta)
        end = self._solve(model_oracle.at(start.point), update, target)
        oracle.counts.hessian += model_oracle.counts.gradient + model_oracle.counts.hessian
        oracle.counts.prox += model_oracle.counts.prox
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
