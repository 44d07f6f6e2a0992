"""A quadratic model with an explicit Hessian, and Newton steps that factorize it."""

from typing import Any

import numpy as np

from .._numerics.types import Array
from .._numerics.vectors import solve_factorized
from .._oracle import State
from ..costs._cost import Evaluation, Smooth
from .line_search import backtrack, decreases
from .newton import Update


class QuadraticModel(Smooth):
    """``<gradient, d> + <d, gram d> / 2``, where ``d = x - centre``."""

    def __init__(self, gram: Array, centre: Array, gradient: Array) -> None:
        self.gram, self._centre, self._gradient = gram, centre, gradient

    def _evaluate(self, point: Array) -> Evaluation:
        move = point - self._centre
        product = self.gram @ move
        return Evaluation(
            lambda: float(move @ (self._gradient + product / 2)),
            lambda: self._gradient + product,
            self.gram.__matmul__,
        )


class FactorizedNewtonUpdate:
    """Newton steps on a ``QuadraticModel`` plus a separable regularizer, by Cholesky.

    Entries that a step carries across zero are fixed there, and the rest are solved
    for again. A little damping covers supports with dependent columns.

    Attributes:
        target: A gradient below this, times the step size, is not worth a factorization.
            A small step size means that a small gradient says little.
    """

    def __init__(self) -> None:
        self._damping, self.target = 1e-6, 0.0

    def __call__(self, base: State, reference: State, step_size: float) -> Update:
        oracle, chart = base.oracle, base.chart()
        if oracle.slope_norm(chart.gradient) <= self.target * step_size:
            return Update(reference, "not needed")
        regularizer = oracle.domain.regularizer
        state = base
        first = self._direction(base)
        for attempt in range(5):
            direction = self._direction(state) if attempt else first
            unclipped = state.point + direction
            state = oracle.at(regularizer.clip(base.structure, unclipped))
            whole = np.array_equal(state.point, unclipped)
            if state.cost <= reference.cost + reference.noise:
                self._damping = max(self._damping / 100, 1e-13)
                return Update(state, "factorized", whole and not attempt)
            if whole:
                break
        self._damping = min(self._damping * 100, 1e-4)
        slope = float(chart.gradient @ first)
        found = backtrack(
            lambda length: oracle.at(chart.retract(length / 2 * first)),
            decreases(reference, slope / 2),
            max_trials=30,
        )
        return Update(found.state if found else reference, "factorized")

    def _direction(self, state: State) -> Array:
        oracle: Any = state.oracle
        regularizer = oracle.domain.regularizer
        direction = np.zeros_like(state.point)
        support = np.flatnonzero(regularizer._support(state.point))
        if not support.size:
            return direction
        hessian = oracle.smooth.gram.take(support, 0).take(support, 1)
        diagonal = np.einsum("ii->i", hessian)
        if (curvature := regularizer._hessian_diagonal(state.point)) is not None:
            diagonal += curvature[support]
        scales, shift = 1 / oracle.metric[support], self._damping
        for _ in range(30):
            diagonal += shift * scales
            try:
                factor = np.linalg.cholesky(hessian.T).T
            except np.linalg.LinAlgError:
                shift = max(10 * shift, 1e-10 if regularizer.convex else 1e-2)
                continue
            gradient = (state.gradient + regularizer._gradient(state.point))[support]
            direction[support] = -solve_factorized(factor, gradient)
            break
        return direction
