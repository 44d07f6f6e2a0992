"""The units of a problem, as its start shows them."""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.metric import DiagonalMetric, Metric
from ..._numerics.types import Array, Weight
from ..._numerics.vectors import inner, norm, probe
from ..._oracle import State
from ...regularizers.regularizer import feasible
from ..backtracking import backtrack
from ..equilibration import UNEQUAL, equilibrated, spread
from ..lagrangian.site import Site
from ..scaling import estimate_curvature

_SCALING_ROUNDS = 3
_CAUCHY_SHARE = 0.25  # of the gain that the gradient predicts


class Scales(NamedTuple):
    """Lengths and forces are in the metric of the tangent space at the start.

    Attributes:
        rows: For each summand, the length of the gradient of each entry of its argument.
        distance: To the constraints, by those lengths.
        length: Of the point, or of the way that it must go.
        force: The norm of the objective's gradient along that way.
        gain: Of a step down the gradient of ``f``.
        linear: Whether the maps are linear and the manifold is flat, or an open set.
    """

    rows: list[Array]
    distance: float
    length: float
    force: float
    gain: float
    linear: bool


def balanced(state: State) -> State:
    """Like :func:`equilibrated`, but take the units from the maps if ``f`` is linear.

    Their rows and columns are scaled to unit length in turn (Ruiz, 2001).
    """
    oracle = state.oracle
    if not oracle.geometry.free_entries().all() or (
        oracle.smooth._has_units and state.hessian(probe(state.point.shape)).any()
    ):
        return equilibrated(state)
    site = Site(state).nearby()
    images = [
        image
        for (_, map), image in zip(site.summands, site.images, strict=True)
        if not map.part
    ]
    squares = np.ones(state.point.size)
    for _ in range(_SCALING_ROUNDS if images else 0):
        rows = [image.row_lengths(squares**-0.5) for image in images]
        squares = np.sum(
            [
                image.column_squares(np.where(each > 0, each, np.inf) ** -2.0)
                for image, each in zip(images, rows, strict=True)
            ],
            axis=0,
        )
        squares = np.where(squares > 0, squares, np.median(squares) or 1.0)
    if spread(squares) <= UNEQUAL**2:
        return state
    return state.rescaled(metric=DiagonalMetric(1 / squares.reshape(state.point.shape)))


def metric_at(site: Site) -> Metric:
    """Return that of the tangent space, unless an open set has a barrier in the site.

    Its metric grows as that barrier's curvature does, and would hide the boundary's force.
    """
    state = site.state
    if len(site.summands) > len(state.oracle.terms.summands):
        return state.oracle.metric
    return DiagonalMetric(1 / state.space.units())


def measure_scales(site: Site, nearby: Site, strengths: list[Weight]) -> Scales:
    state, metric = site.state, metric_at(site)
    units = metric.scale_gradient(np.ones_like(state.point))
    rows = [image.row_lengths(units.ravel()) for image in nearby.images]
    rows = [np.where(each > 0, each, each.max() or 1.0) for each in rows]
    distance = size = 0.0
    for (outer, _), image, lengths in zip(site.summands, site.images, rows, strict=True):
        allowed = feasible(outer, value := image.value.reshape(image.shape))
        distance = math.hypot(distance, norm((value - allowed).ravel() / lengths))
        size += abs(outer(allowed)) if allowed is value else 0.0
    weights = list(map(np.broadcast_to, strengths, map(np.shape, site.arguments)))
    force = max(metric.slope(state.gradient), metric.slope(nearby.backward_size(weights)))
    if distance:
        generic = state.space.tangent_part(units * probe(units.shape))
        curvature = metric.slope(state.hessian(generic)) / (metric.length(generic) or 1.0)
        force = max(force, curvature * distance if curvature < math.inf else 0.0)
    step, gain = _cauchy_step(state)
    force = force or 1.0
    length = max(metric.length(state.point), metric.length(step), distance, size / force)
    linear = not state.oracle.geometry.is_curved and site.has_linear_maps(nearby)
    return Scales(rows, distance, length or 1.0, force, gain, linear)


def _cauchy_step(state: State) -> tuple[Array, float]:
    """Return a step down the gradient of ``f`` that a quadratic describes, and its gain."""
    oracle, space = state.oracle, state.space
    if not state.slope:
        return 0 * state.point, 0.0
    vector = space.represent(oracle.metric.raised(state.gradient))
    vector = vector / -estimate_curvature(state)

    def trial(length: float) -> State | None:
        point = space.retract(length * vector)
        return oracle.at(point) if np.isfinite(point).all() else None

    def acceptable(end: State, length: float) -> bool:
        wanted = _CAUCHY_SHARE * inner(state.gradient, end.point - state.point)
        return end.smooth_cost - state.smooth_cost <= wanted + state.smooth_noise

    found = backtrack(trial, acceptable, contraction=0.1, max_trials=20)
    if found is None:
        return 0 * state.point, 0.0
    return found.state.point - state.point, abs(state.smooth_cost - found.state.smooth_cost)
