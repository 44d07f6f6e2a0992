"""Newton acceleration of the proximal gradient method."""

from collections.abc import Iterator
from typing import Any

from .._methods.alternation.identification import by_all_means, by_proximal_steps
from .._methods.alternation.newton import NewtonUpdate
from .._methods.alternation.rescue import rescued
from .._methods.alternation.rounds import Update, alternate
from .._methods.frame_path import with_frame_path
from .._methods.iterate import Iterate
from .._methods.proximal_gradient import begin
from .._methods.working_sets.working_set import on_working_sets
from .._numerics import checks
from .._oracle import State
from ._needs import NEWTON
from .optimizer import CompositeOptimizer, optional_step

_PATIENCE = 8  # iterations that cost about as much as the rescue by a barrier path


class _Alternation(CompositeOptimizer):
    _needs = NEWTON
    _default_iterations = 5000

    def __init__(
        self, step_size: float | None = None, prox_steps: int | None = None, **options: Any
    ) -> None:
        super().__init__(**options)
        self.step_size = optional_step(step_size)
        self.prox_steps = (
            None if prox_steps is None else checks.integer(prox_steps, "prox_steps", 1)
        )

    def _scaled_iterates(self, start: State) -> Iterator[Iterate]:
        method = super()._scaled_iterates
        return method(start) if self.prox_steps == 1 else rescued(start, method, _PATIENCE)

    def _alternate(self, start: State, update: Update) -> Iterator[Iterate]:
        start, proximal = begin(start, self.step_size)
        if self.prox_steps is not None:
            identify = by_proximal_steps(proximal, self.prox_steps)
            return alternate(start, proximal, identify, update)

        def rounds(state: State) -> Iterator[Iterate]:
            return alternate(state, proximal, by_all_means(state, proximal), update)

        return rounds(start) if proximal.fixed else with_frame_path(start, proximal, rounds)


class AltNewton(_Alternation):
    """Proximal steps that find a structure, in turn with exact Newton steps along it.

    Algorithms 1 and 2 of Bareilles, Iutzeler and Malick (2021). Near a nondegenerate
    solution it converges quadratically.

    Args:
        step_size: A fixed proximal step, or ``None`` for backtracking.
        prox_steps: The most accelerated proximal steps before each Newton step.
            1 gives the paper's alternation, and ``None`` adapts the number.
        **options: Those of :class:`CompositeOptimizer`.
    """

    def _iterates(self, start: State) -> Iterator[Iterate]:
        return self._alternate(start, NewtonUpdate(theta=None))


class AltTruncatedNewton(_Alternation):
    """:class:`AltNewton` with Newton's equation solved only as far as pays.

    Algorithms 1 and 3 of the same paper, and the optimizer to try first. Near a
    nondegenerate solution it converges with order ``1 + theta``.

    With the ready loss of a regression and a separable or group regularizer it
    works on a few columns at a time, and an iteration is one pass over the data.
    A large cost of your own gets such working sets too. Giving ``step_size``, or
    ``prox_steps=1``, turns that off.

    Args:
        step_size: A fixed proximal step, or ``None`` for backtracking.
        prox_steps: The most accelerated proximal steps before each Newton step.
            1 gives the paper's alternation, and ``None`` adapts the number.
        theta: In (0, 1]. Larger values solve Newton's equation more exactly.
        **options: Those of :class:`CompositeOptimizer`.
    """

    def __init__(
        self,
        step_size: float | None = None,
        prox_steps: int | None = None,
        theta: float = 0.5,
        **options: Any,
    ) -> None:
        super().__init__(step_size, prox_steps, **options)
        self.theta = checks.number(theta, "theta", 0, 1, "(]")

    def _iterates(self, start: State) -> Iterator[Iterate]:
        passes = None
        if self.step_size is None and self.prox_steps != 1:
            passes = on_working_sets(start, self.prox_steps, self.theta)
        return passes or self._alternate(start, NewtonUpdate(self.theta))
