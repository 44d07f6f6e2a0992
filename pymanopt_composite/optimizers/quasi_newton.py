"""Proximal quasi-Newton methods with a diagonal metric."""

from collections.abc import Iterator
from typing import Any

from .._methods.iterate import Iterate
from .._methods.proximal_gradient import ProximalGradientStep
from .._methods.scaling import estimate_curvature
from .._methods.tangent.quasi_newton import LimitedMemory
from .._methods.tangent.regularization_rule import RegularizationRule
from .._methods.tangent.retraction_search import predicted_gain
from .._numerics import checks
from .._oracle import Halt, State
from ..result import Status
from ._tangent_method import RegularizedMethod, TangentMethod

_NONMONOTONE_COSTS = 6


class ManPQN(TangentMethod):
    """:class:`ManPG` in the metric of the diagonal of a damped L-BFGS matrix.

    Args:
        memory: How many pairs the L-BFGS matrix is built from.
        nonmonotone: Whether a step need only improve on the worst of the last six costs.
        **options: Those of :class:`ManPG`, but for ``step_size`` and ``adaptive``.
    """

    def __init__(
        self, *, memory: int = 5, nonmonotone: bool = True, **options: Any
    ) -> None:
        super().__init__(**options)
        self.memory = checks.integer(memory, "memory", 1)
        self.nonmonotone = bool(nonmonotone)

    def _iterates(self, state: State) -> Iterator[Iterate]:
        return self._regularized(state, None)

    def _regularized(
        self, state: State, rule: RegularizationRule | None
    ) -> Iterator[Iterate]:
        domain = state.oracle.domain
        curvature = estimate_curvature(state)
        state = state.rescaled(curvature=curvature)
        proximal = ProximalGradientStep(state.oracle, 1 / curvature)
        search = self._search(_NONMONOTONE_COSTS if self.nonmonotone else 1)
        memory = LimitedMemory(self.memory, curvature)
        regularization = rule.initial_regularization * curvature if rule else 0.0
        gradient, backtracks = domain.geometry.project(state.point, state.gradient), 0
        while True:
            diagonal = domain.pairing.pool(memory.row_diagonal(domain))
            for attempt in range(100):
                step = domain.pairing.usable_step(1 / (diagonal + regularization))
                proposal = proximal.propose(state, step)
                if not attempt:
                    yield proximal.measure(proposal, line_search_steps=backtracks)
                    backtracks = 0
                found, gain = search.along(proposal)
                backtracks += found.backtracks
                if rule is None:
                    break
                accepted, factor = rule.judge(gain, predicted_gain(proposal, found.length))
                regularization = max(factor * regularization, 1e-8 * curvature)
                if accepted:
                    break
            else:
                raise Halt(Status.STALLED)
            search.accept(gain)
            previous, previous_gradient, state = state, gradient, found.state
            gradient = domain.geometry.project(state.point, state.gradient)
            memory.add(state.point - previous.point, gradient - previous_gradient)


class ARPQN(RegularizedMethod, ManPQN):
    """:class:`ManPQN` with a regularization that adapts to how well the model predicts.

    Algorithm 1 of Wang and Yang. A step whose ratio of gained to predicted decrease
    is poor is rejected, and the subproblem is solved again with more regularization.

    Args:
        initial_regularization: ``sigma0``, in units of the curvature at the start.
        acceptance_ratio: ``eta1``: a step with a lower ratio is rejected.
        success_ratio: ``eta2``: a step with a higher ratio lowers the regularization.
        regularization_decrease: ``gamma1``, the factor after a success.
        regularization_increase: ``gamma2``, the factor after a rejection.
        **options: As for :class:`ManPQN`.
    """

    def _iterates(self, state: State) -> Iterator[Iterate]:
        return self._regularized(state, self._rule)
