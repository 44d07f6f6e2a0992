"""The adaptive regularized proximal Newton method."""

from collections.abc import Iterator
from typing import Any

from .._methods.alternation.rescue import rescued
from .._methods.backtracking import Found
from .._methods.iterate import Iterate
from .._methods.proximal_gradient import VISIBLE, begin
from .._methods.tangent.quasi_newton import LimitedMemory
from .._methods.tangent.retracted_model import (
    Prediction,
    RetractedModel,
    lowest_eigenvalue,
    minimize_model,
    riemannian_hessian,
)
from .._numerics import checks
from .._numerics.types import Operator
from .._numerics.vectors import inner
from .._oracle import Halt, State
from ..result import Status
from ._tangent_method import RegularizedMethod

_PATIENCE = 4  # iterations that cost about as much as the rescue by a barrier path


class ARPN(RegularizedMethod):
    """Minimizes a regularized second-order model of ``f`` plus ``g`` after the retraction.

    Algorithm 2 of Wang and Yang. With the exact Hessian and the polar or Cayley
    retraction it converges superlinearly where ``Hess f`` is positive definite
    enough (their Assumption 3.2). An iteration is expensive: for large problems use
    :class:`AltTruncatedNewton`.

    Args:
        hessian: ``"exact"``, or ``"quasi-newton"`` for damped L-BFGS.
        memory: How many pairs the L-BFGS matrix is built from.
        **options: The regularization of :class:`ARPQN`, and those of :class:`ManPG` but
            for ``step_size`` and ``adaptive``.
    """

    _default_iterations = 5000
    _patience = 50

    def __init__(self, *, hessian: str = "exact", memory: int = 10, **options: Any) -> None:
        self.hessian = checks.choice(hessian, "hessian", ("exact", "quasi-newton"))
        if hessian == "exact":
            self._tolerance = 1e-9
        super().__init__(**options)
        self.memory = checks.integer(memory, "memory", 1)

    def _scaled_iterates(self, start: State) -> Iterator[Iterate]:
        if self.hessian != "exact":  # the path would use the Hessian that the user declined
            return self._iterates(start)
        return rescued(start, self._iterates, _PATIENCE)

    def _iterates(self, state: State) -> Iterator[Iterate]:
        state, proximal = begin(state)
        domain, curvature = state.oracle.domain, state.oracle.curvature
        multiplier = None  # the model has its own
        memory = LimitedMemory(self.memory, curvature)
        share, backtracks = self._rule.initial_regularization, 0
        while True:
            iterate = proximal.measure(
                proximal.propose(state), line_search_steps=backtracks
            )
            yield iterate
            relative = min(1.0, iterate.residual / (iterate.scale or curvature))
            tolerance = max(iterate.residual * min(0.1, relative), state.negligible)
            # Tied to the residual, the regularization fades as fast as Newton needs.
            unit = curvature * relative
            if self.hessian == "exact":
                hessian = riemannian_hessian(state)
                unit -= 2 * lowest_eigenvalue(state, hessian, curvature)
            else:
                hessian = _tangent(state, memory.operator())
            for _ in range(60):
                model = RetractedModel(state, hessian, share * unit, self.retraction)
                prediction = minimize_model(model, multiplier, tolerance)
                multiplier = prediction.multiplier
                found, gain, predicted = self._try(model, prediction)
                accepted, factor = self._rule.judge(gain, predicted)
                share = max(factor * share, 1e-8)
                if accepted and found:
                    break
            else:
                raise Halt(Status.STALLED)
            previous, state, backtracks = state, found.state, found.backtracks
            gradients = [
                domain.geometry.project(end.point, end.gradient)
                for end in (state, previous)
            ]
            memory.add(state.point - previous.point, gradients[0] - gradients[1])

    def _try(
        self, model: RetractedModel, prediction: Prediction
    ) -> tuple[Found[State] | None, float, float]:
        """Return a step, the decrease that it gained and the decrease predicted for it."""
        state, failure = model.origin, (None, 0.0, 1.0)
        point, vector, predicted, _ = prediction
        end = state.oracle.at(point)
        if predicted <= VISIBLE * state.noise:  # rounding hides both decreases
            level = end.cost <= state.cost + state.noise
            return (Found(end, 1.0, 0), 1.0, 1.0) if level else failure
        energy = inner(vector, model.regularized_hessian(vector))
        if energy <= 0:  # a shorter step need not descend, so this one must do
            return Found(end, 1.0, 0), state.cost - end.cost, predicted
        found, gain = self._search().search(
            state,
            vector,
            energy,
            lambda trial, _: trial.cost - state.cost - state.noise,
            end,
        )
        if found.backtracks:
            smooth = model._evaluate(found.state.point).value()
            predicted = state.nonsmooth_cost - found.state.nonsmooth_cost - smooth
        return (found, gain, predicted) if predicted > VISIBLE * state.noise else failure


def _tangent(state: State, operator: Operator) -> Operator:
    return lambda vector: state.oracle.geometry.project(state.point, operator(vector))
