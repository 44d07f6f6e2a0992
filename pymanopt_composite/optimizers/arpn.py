"""The adaptive regularized proximal Newton method."""

from collections.abc import Iterator
from typing import Any

from .._numerics import checks
from .._numerics.types import Array, Operator
from .._numerics.vectors import inner
from .._oracle import Halt, State
from ..result import Status
from ..steps.iterate import Iterate
from ..steps.line_search import Found
from ..steps.proximal_gradient import ProximalGradientStep
from ..steps.quasi_newton import Memory
from ..steps.retracted_model import (
    RetractedModel,
    lowest_eigenvalue,
    minimize_model,
    riemannian_hessian,
)
from ..steps.retraction_search import RegularizationRule
from ._tangent_method import TangentMethod


class ARPN(TangentMethod):
    """Minimizes a regularized second-order model of ``f`` plus ``g`` after the retraction.

    Algorithm 2 of Wang and Yang. With the exact Hessian and the polar or Cayley
    retraction it converges superlinearly where ``Hess f`` is positive definite
    enough (their Assumption 3.2). An iteration is expensive: for large problems use
    :class:`AltTruncatedNewton`.

    Args:
        hessian: ``"exact"``, or ``"quasi-newton"`` for damped L-BFGS.
        memory: How many pairs the L-BFGS matrix is built from.
        initial_regularization: As for :class:`ARPQN`.
        acceptance_ratio: Likewise.
        success_ratio: Likewise.
        regularization_decrease: Likewise.
        regularization_increase: Likewise.
        **options: As for :class:`ManPG`.
    """

    _default_iterations = 5000
    _patience = 50

    def __init__(
        self,
        *,
        hessian: str = "exact",
        memory: int = 10,
        initial_regularization: float = 1.0,
        acceptance_ratio: float = 0.2,
        success_ratio: float = 0.9,
        regularization_decrease: float = 0.3,
        regularization_increase: float = 3.0,
        **options: Any,
    ) -> None:
        self.hessian = checks.choice(hessian, "hessian", ("exact", "quasi-newton"))
        if hessian == "exact":
            self._tolerance = 1e-9
        super().__init__(**options)
        self.memory = checks.integer(memory, "memory", 1)
        self._rule = RegularizationRule(
            initial_regularization,
            acceptance_ratio,
            success_ratio,
            regularization_decrease,
            regularization_increase,
        )

    def _iterates(self, state: State) -> Iterator[Iterate]:
        domain, rule, proximal = (
            state.oracle.domain,
            self._rule,
            ProximalGradientStep(state),
        )
        curvature = 1 / proximal.size
        memory, exact = Memory(self.memory, curvature), self.hessian == "exact"
        share, trusted, backtracks = rule.initial_regularization, False, 0
        while True:
            iterate = proximal.measure(
                proximal.propose(state), line_search_steps=backtracks
            )
            yield iterate
            relative = min(1.0, iterate.residual / (iterate.scale or curvature))
            tolerance = max(iterate.residual * min(0.1, relative), 1e-14 * iterate.scale)
            hessian = (
                riemannian_hessian(state) if exact else _tangent(state, memory.operator())
            )
            shift = 0.0
            for _ in range(60):
                if exact and not trusted and not shift:
                    shift = -2 * lowest_eigenvalue(state, hessian, curvature)
                # Tied to the residual, the regularization fades as fast as Newton needs.
                regularization = shift + share * curvature * relative
                found, gain, predicted = self._try(
                    state, hessian, regularization, tolerance
                )
                accepted, factor = rule.judge(gain, predicted)
                share, trusted = max(factor * share, 1e-6), factor < 1
                if accepted:
                    break
            else:
                raise Halt(Status.STALLED)
            previous, state, backtracks = state, found.state, found.backtracks
            gradients = [
                domain.project(end.point, end.gradient) for end in (state, previous)
            ]
            memory.add(state.point - previous.point, gradients[0] - gradients[1])

    def _try(
        self, state: State, hessian: Operator, regularization: float, tolerance: float
    ) -> tuple[Found, float, float]:
        """Return a step, the decrease that it gained and the decrease predicted for it."""
        oracle = state.oracle

        def regularized(vector: Array) -> Array:
            return hessian(vector) + regularization * vector

        model = RetractedModel(state, regularized, self.retraction)
        step_size = 1 / (oracle.curvature + regularization)
        point, vector, predicted = minimize_model(state, model, step_size, tolerance)
        end = oracle.at(point)
        if predicted <= 100 * state.noise and end.cost <= state.cost + state.noise:
            return Found(end, 1.0, 0), 1.0, 1.0
        energy = max(inner(vector, regularized(vector)), 0.0)
        found, gain = self._search().search(
            state,
            vector,
            energy,
            lambda trial, _: trial.cost - state.cost - state.noise,
            end,
        )
        if found.backtracks:
            smooth = model._evaluate(found.state.point).value()
            predicted = state.penalty - found.state.penalty - smooth
        return found, gain, predicted


def _tangent(state: State, operator: Operator) -> Operator:
    return lambda vector: state.oracle.domain.project(state.point, operator(vector))
