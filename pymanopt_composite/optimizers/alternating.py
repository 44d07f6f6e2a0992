"""The alternation with any Pymanopt optimizer as its update."""

from collections.abc import Iterator
from typing import Any

from pymanopt.optimizers import NelderMead, ParticleSwarm, TrustRegions
from pymanopt.optimizers.optimizer import Optimizer

from .._numerics.vectors import norm
from .._oracle import State
from .._pymanopt import silenced
from .._restricted_problem import RestrictedProblem
from ..manifolds import Structure
from ..steps.iterate import Iterate
from ..steps.newton import Update
from ._requirements import EUCLIDEAN_STRUCTURED
from .newton import _Alternation


class Alternating(_Alternation):
    """Proximal steps in turn with a smooth optimizer on the structure that they find.

    Algorithm 1 of Bareilles, Iutzeler and Malick (2021), in Euclidean space. An
    update that does not lower the objective is discarded.

    Args:
        manifold_update: Any Pymanopt optimizer. It runs silently, to its own limits,
            so keep them short. The default is ``TrustRegions(max_iterations=3)``.
        step_size: A fixed proximal step, or ``None`` for backtracking.
        prox_steps: The most accelerated proximal steps before each update.
        **options: Those of :class:`CompositeOptimizer`.
    """

    _requirements = EUCLIDEAN_STRUCTURED

    def __init__(
        self,
        manifold_update: Optimizer | None = None,
        step_size: float | None = None,
        prox_steps: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__(step_size, prox_steps, **options)
        if manifold_update is None:
            manifold_update = TrustRegions(max_iterations=3)
        if not isinstance(manifold_update, Optimizer):
            raise TypeError(
                f"manifold_update must be a Pymanopt optimizer, got {manifold_update!r}"
            )
        self.manifold_update = manifold_update

    def _iterates(self, start: State) -> Iterator[Iterate]:
        return self._alternate(start, self._update)

    def _update(self, state: State, reference: State, step_size: float) -> Update:
        oracle, structure = state.oracle, state.structure
        if not norm(state.chart(structure).gradient) > 1e-14 * norm(state.gradient):
            return Update(state, "zero gradient")
        # Pymanopt's tolerances are absolute, so they are given a cost of size one.
        size = abs(state.smooth_cost) + abs(state.penalty)
        problem = RestrictedProblem(oracle, structure.manifold, 1 / max(size, 1e-200))
        optimizer = silenced(self.manifold_update)
        # These two start from a population of their own drawing.
        population = isinstance(optimizer, NelderMead | ParticleSwarm)
        result = optimizer.run(
            problem, initial_point=None if population else structure.point
        )
        end = oracle.domain.ambient(Structure(structure.manifold, result.point))
        candidate = oracle.at(oracle.domain.land(end))
        better = candidate.cost <= state.cost + state.noise
        return Update(candidate if better else state, result.stopping_criterion)
