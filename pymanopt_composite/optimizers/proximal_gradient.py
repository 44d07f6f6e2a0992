"""The proximal gradient method."""

from collections.abc import Iterator
from typing import Any

from .._methods.iterate import Iterate
from .._methods.proximal_gradient import begin
from .._oracle import State
from ._needs import EUCLIDEAN
from .optimizer import CompositeOptimizer, optional_step


class ProximalGradient(CompositeOptimizer):
    """``x <- prox(x - step * gradient(x), step)``, in Euclidean space.

    Args:
        step_size: A fixed step, or ``None`` for backtracking.
        **options: Those of :class:`CompositeOptimizer`.
    """

    _needs = EUCLIDEAN
    _default_iterations = 200_000
    _patience = 1000

    def __init__(self, step_size: float | None = None, **options: Any) -> None:
        super().__init__(**options)
        self.step_size = optional_step(step_size)

    def _iterates(self, state: State) -> Iterator[Iterate]:
        state, proximal = begin(state, self.step_size)
        while True:
            proposal = proximal.propose(state)
            yield proximal.measure(proposal)
            state, _ = proximal.take(proposal)
