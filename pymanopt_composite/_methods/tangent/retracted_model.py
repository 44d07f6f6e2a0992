"""The subproblem of ARPN, as a composite problem on the manifold."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._numerics.types import Array, Operator
from ..._numerics.vectors import inner, norm, probe
from ..._oracle import State
from ..._pairings import Multiplier
from ...costs._cost import Evaluation, Smooth
from ..alternation.identification import by_proximal_steps
from ..alternation.inertial_steps import InertialSteps
from ..alternation.newton import NewtonUpdate
from ..alternation.rounds import alternate
from ..iterate import Iterate
from ..proximal_gradient import ProximalGradientStep

_LANCZOS_SIZE = 3  # ARPACK needs at least so many dimensions


class RetractedModel(Smooth):
    """The regularized second-order model of ``f`` in ``V``, as a function of ``Y = R(V)``.

    Adding ``g(Y)`` gives the subproblem (4.1) of Wang and Yang exactly.
    """

    def __init__(
        self, origin: State, hessian: Operator, regularization: float, retraction: str
    ) -> None:
        self.origin, self.regularization = origin, regularization
        self._hessian, self._retraction = hessian, retraction
        self._domain = origin.oracle.domain
        self._gradient = self._domain.geometry.project(origin.point, origin.gradient)

    def regularized_hessian(self, vector: Array) -> Array:
        return self._hessian(vector) + self.regularization * vector

    def tangent_vector(self, point: Array) -> tuple[Array, Operator]:
        return self._domain.geometry.invert(self._retraction, self.origin.point, point)

    def _evaluate(self, point: Array) -> Evaluation:
        try:
            vector, adjoint = self.tangent_vector(point)
        except np.linalg.LinAlgError:  # the retraction does not reach this far
            return Evaluation(lambda: math.inf, lambda: point * math.nan, lambda _: None)
        product = self.regularized_hessian(
            self._domain.geometry.project(self.origin.point, vector)
        )
        return Evaluation(
            lambda: inner(self._gradient + product / 2, vector),
            lambda: adjoint(self._gradient + product),
            lambda _: None,
        )


class Prediction(NamedTuple):
    """A minimizer of the model: its point, tangent vector, gain and multiplier."""

    point: Array
    vector: Array
    gain: float
    multiplier: Multiplier


def minimize_model(
    model: RetractedModel, multiplier: Multiplier, tolerance: float
) -> Prediction:
    """Descend on the subproblem from ``V = 0``, with Newton steps if ``g`` allows."""
    origin, outer = model.origin, model.origin.oracle
    oracle = outer.nested(model, outer.domain, outer.metric, counted=False)
    start = oracle.at(origin.point)
    proximal = ProximalGradientStep(
        oracle, 1 / (outer.curvature + model.regularization), multiplier=multiplier
    )
    if outer.pairing.has_charts:
        identify = by_proximal_steps(proximal, 10)
        iterates = alternate(start, proximal, identify, NewtonUpdate(theta=0.5))
    else:
        iterates = _first_order(start, proximal)
    for iterate in itertools.islice(iterates, 1, 30):
        vector = model.tangent_vector(iterate.state.point)[0]
        # Without convexity the model can fall for ever, which the ratio test then rejects.
        if iterate.residual <= tolerance or norm(vector) > norm(origin.point):
            break
    outer.count(prox=oracle.counts.prox)
    gain = start.cost - iterate.state.cost
    return Prediction(iterate.state.point, vector, gain, proximal.multiplier)


def _first_order(state: State, proximal: ProximalGradientStep) -> Iterator[Iterate]:
    inertial = InertialSteps(proximal, 20)
    while True:
        proposal = proximal.propose(state)
        yield proximal.measure(proposal)
        taken = proximal.take(proposal)
        state = (inertial.offer(taken.state) or taken).state


def riemannian_hessian(state: State) -> Operator:
    """Return the Riemannian Hessian of ``f``."""
    domain = state.oracle.domain
    weingarten = domain.geometry.weingarten(state.point, state.gradient)
    return lambda vector: domain.geometry.project(
        state.point, state.hessian(vector) - weingarten(vector)
    )


def lowest_eigenvalue(state: State, hessian: Operator, scale: float) -> float:
    """Return the least eigenvalue on the tangent space, or zero if that is lower."""
    domain, shape = state.oracle.domain, state.point.shape

    def shifted(vector: Array) -> Array:
        # The shift turns Lanczos's relative tolerance into one relative to the scale.
        tangent = domain.geometry.project(state.point, vector.reshape(shape))
        return hessian(tangent).ravel() / scale - vector.ravel()

    size = state.point.size
    if size < _LANCZOS_SIZE:
        lowest = np.linalg.eigvalsh(np.array(list(map(shifted, np.eye(size)))))[0]
        return min(scale * (lowest + 1), 0.0)
    operator = scipy.sparse.linalg.LinearOperator((size, size), shifted, dtype=float)
    try:
        (lowest,), _ = scipy.sparse.linalg.eigsh(
            operator, k=1, which="SA", v0=probe((size,)), tol=1e-3, maxiter=50
        )
    except scipy.sparse.linalg.ArpackError:
        return 0.0
    return min(scale * (lowest + 1), 0.0)
