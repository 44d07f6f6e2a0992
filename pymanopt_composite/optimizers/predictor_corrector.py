"""Newton steps in the tangent space, corrected back to the structure."""

import functools
from collections.abc import Iterator
from typing import Any

from .._methods.alternation.newton import NewtonUpdate, is_level
from .._methods.iterate import Iterate
from .._methods.predictor_corrector.composite_correctors import CompositePredictor
from .._methods.predictor_corrector.correctors import along_normals, whole_prox
from .._methods.proximal_gradient import ProximalGradientStep, begin
from .._numerics import checks
from .._oracle import State
from ._needs import PREDICTOR
from .optimizer import CompositeOptimizer, optional_step


class PredictorCorrector(CompositeOptimizer):
    """The predictor-corrector methods of Daniilidis, Hare and Malick (2006).

    The predictor is a Newton step in the tangent space of the structure, shortened
    if it does not lower the objective. Near a nondegenerate solution all three
    correctors converge quadratically.

    It takes compositions too, such as a maximum of smooth functions or the top eigenvalue
    of a map. Their structure is found by one proximal correction of the start.

    Args:
        corrector: ``"proximal"`` takes the prox of the whole objective, and so can
            change the structure. ``"projection"`` takes the nearest point of the
            structure, and ``"tangential"`` moves along the old normal space. These
            two stay on the structure of ``initial_point``; if the solution is
            elsewhere, the run ends unconverged.
        prox_parameter: Of the proximal corrector. The default is about the inverse
            of the Lipschitz constant of the gradient.
        **options: Those of :class:`CompositeOptimizer`.
    """

    _needs = PREDICTOR
    _default_iterations = 5000

    def __init__(
        self,
        corrector: str = "proximal",
        prox_parameter: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.corrector = checks.choice(
            corrector, "corrector", ("proximal", "projection", "tangential")
        )
        self.prox_parameter = optional_step(prox_parameter, "prox_parameter")

    @property
    def _factored(self) -> bool:  # type: ignore[override]
        return self.corrector != "proximal"  # the corrector's own cost has a dense gradient

    def _iterates(self, state: State) -> Iterator[Iterate]:
        if not state.oracle.terms.has_prox:
            yield from CompositePredictor(
                state, self.corrector, self.prox_parameter
            ).iterates()
            return
        state, proximal = begin(state)
        if self.corrector == "proximal":
            yield from self._across_structures(state, proximal)
        else:
            yield from self._on_one_structure(state, proximal)

    def _across_structures(
        self, state: State, proximal: ProximalGradientStep
    ) -> Iterator[Iterate]:
        oracle, newton, stop = state.oracle, NewtonUpdate(theta=None), None
        first = 0.0
        while True:
            proposal = proximal.propose(state)
            iterate = proximal.measure(proposal, inner_stop=stop)
            yield iterate
            plain, _ = proximal.take(proposal)
            first = first or max(iterate.residual, iterate.scale)
            # A tolerance of the square of the residual preserves the quadratic rate.
            tolerance = max(
                iterate.residual * min(1e-2, 1e-2 * iterate.residual / first),
                1e-14 * iterate.scale,
            )
            chart = state.chart()
            solution = newton.direction(state, chart, proximal.size)
            found, stop = newton.search(state, state, chart, solution), solution.stop
            near, centre = state, state.point
            if found:
                near = found.state
                if near.structure.dim < state.structure.dim:  # the step stopped at a kink
                    centre = near.point
                else:
                    centre = centre + chart.embed(found.length * solution.vector)
            reach = self.prox_parameter or oracle.step(proximal.size)
            corrected = whole_prox(near, centre, reach, proximal.size, tolerance)
            if corrected.cost > near.cost + state.noise:
                # The prediction was too far from the structure for the prox to find it.
                corrected = whole_prox(near, near.point, reach, proximal.size, tolerance)
            # A proximal gradient step as the fallback makes the method globally convergent.
            state = plain if plain.cost < corrected.cost - state.noise else corrected

    def _on_one_structure(
        self, state: State, proximal: ProximalGradientStep
    ) -> Iterator[Iterate]:
        newton, stop = NewtonUpdate(theta=None), None
        while True:
            yield proximal.measure(proximal.propose(state), inner_stop=stop)
            chart = state.chart()
            if is_level(state, chart):
                return
            solution = newton.direction(state, chart, proximal.size)
            retract = functools.partial(chart.retract, clip=False)
            if self.corrector == "tangential":
                retract = functools.partial(along_normals, chart, state.point)
            found = newton.search(state, state, chart, solution, retract)
            if found is None:
                return
            state, stop = found.state, solution.stop
