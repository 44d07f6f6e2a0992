"""Newton steps that factorize an explicit Hessian."""

import numpy as np

from ..._numerics.types import Array
from ..._numerics.vectors import solve_factorized
from ..._oracle import State
from ...regularizers._capabilities import Entrywise
from ..alternation import Identified, Updated
from ..searches.backtracking import backtrack, decreases


class FactorizedNewtonUpdate:
    """Newton steps on a quadratic plus an entrywise regularizer, by Cholesky.

    Entries that a step carries across zero are fixed there, and the rest are solved
    for again. A little damping covers supports with dependent columns.
    """

    def __init__(self) -> None:
        self._damping = 1e-6

    def __call__(
        self, gram: Array, regularizer: Entrywise, target: float, identified: Identified
    ) -> Updated:
        """Take a step, unless the gradient is below ``target`` times the step size.

        A small step size means that a small gradient says little.
        """
        base, reference, chart = identified.base, identified.state, identified.chart()
        oracle = base.oracle
        if oracle.metric.slope(chart.gradient) <= target * identified.step_size:
            return Updated(reference, "not needed")
        state = base
        first = self._direction(base, gram, regularizer)
        for attempt in range(5):
            direction = self._direction(state, gram, regularizer) if attempt else first
            unclipped = state.point + direction
            state = oracle.at(chart.clip(unclipped))
            whole = np.array_equal(state.point, unclipped)
            if state.cost <= reference.cost + reference.noise:
                self._damping = max(self._damping / 100, 1e-13)
                return Updated(state, "factorized", whole and not attempt)
            if whole:
                break
        self._damping = min(self._damping * 100, 1e-4)
        slope = float(chart.gradient @ first)
        found = backtrack(
            lambda length: oracle.at(chart.retract(length / 2 * first)),
            decreases(reference, slope / 2),
            max_trials=30,
        )
        return Updated(found.state if found else reference, "factorized")

    def _direction(self, state: State, gram: Array, regularizer: Entrywise) -> Array:
        oracle = state.oracle
        direction = np.zeros_like(state.point)
        support = np.flatnonzero(regularizer._support(state.point))
        if not support.size:
            return direction
        hessian = gram.take(support, 0).take(support, 1)
        diagonal = np.einsum("ii->i", hessian)
        if (curvature := regularizer._hessian_diagonal(state.point)) is not None:
            diagonal += curvature[support]
        scales = oracle.metric.lowered(np.ones_like(direction))[support]
        shift = self._damping
        for _ in range(30):
            diagonal += shift * scales
            try:
                factor = np.linalg.cholesky(hessian.T).T
            except np.linalg.LinAlgError:
                shift = max(10 * shift, 1e-10 if oracle.domain.convex else 1e-2)
                continue
            gradient = (state.gradient + regularizer._gradient(state.point))[support]
            direction[support] = -solve_factorized(factor, gradient)
            break
        return direction
