"""Primal-dual Newton steps along the path of a barrier, which ends on the structure."""

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ..._numerics.types import Array
from ..._numerics.vectors import probe
from ..._oracle import Halt, State
from ...regularizers._barriers import Barrier, Expansion, Face
from ...regularizers._capabilities import Barriered
from ...result import Status
from ..iterate import Iterate
from ..scaling import estimate_curvature
from ..subproblems.certificate import Certificate
from ..subproblems.site import Site
from ..update.face_newton import along_faces
from ..update.lagrangian_newton import LagrangianNewton, Step

_TOLERANCE = 1e-2  # of each linear solve
_CENTRED = 0.3  # of the gap: a Newton step that gains less is near enough to the path
_NEAR = 1.1  # and this is near enough after several steps
_SEVERAL = 4
_DRIFTING = 2.2  # along an unbounded face each step is longer, and gains up to this
_CURVED = 0.06  # without convexity the path forks, and must be followed this much closer
_MOST_STEPS = 40
_WELL_CENTRED = 0.03  # then the smoothing falls by the larger factor
_FALL, _STEEP_FALL = 0.2, 0.05
_GENTLE_FALL = 0.4  # a fork that is passed too soon must be crawled back to, kink by kink
_FIRST_FINISH = 1e-6  # of the objective: the gap at which the structure usually shows
_RETRY = 0.03  # of the gap at the last try
_LAST_GAP = 1e-19
_CRAWL = 0.05  # a first step cut to this length asks for more smoothing
_JAMMED = 1e-4  # a step is cut so short where the smoothing is below the rounding
_DEARER = 10.0  # the factor on the price of the constraints
_DEAREST = 1e13  # beyond it the objective is rounding beside the violation
_NEARBY = 1e-2  # of the point
_BOTTOMLESS = 1e30  # times the first gap


class _AtSmoothing(NamedTuple):
    barrier: Barrier
    smoothing: float

    def value(self, argument: Array) -> float:
        return self.barrier.value(argument, self.smoothing)

    def expand(self, argument: Array) -> Expansion:
        return self.barrier.expand(argument, self.smoothing)


class BarrierPath:
    """The barriers of a problem's summands, and how much they are smoothed.

    Args:
        start: It need not satisfy the constraints.
        gap: The first duality gap. The default is about what the objective can gain.

    Attributes:
        faces: Those of the last try to finish.
    """

    def __init__(self, start: State, gap: float | None = None) -> None:
        self._site = site = Site(start)
        self._newton, samples = LagrangianNewton(site), _generic(site)
        self._barriers = [
            cast(Barriered, summand.outer)._barrier(sample.value.reshape(sample.shape))
            for summand, sample in zip(site.summands, samples.images, strict=True)
        ]
        self.strengths = [each.strength() for each in self._barriers]
        self.faces: list[Face] = []
        self._degree = max(sum(each.degree for each in self._barriers), 1)
        self._prices, self._markup = self._first_prices(samples), 1.0
        self._set_prices()
        self._stride = math.inf
        gain = start.slope**2 / estimate_curvature(start) / 2 if start.slope else 0.0
        self._first_gap = gap or self._magnitude() + gain or 1.0
        self._smoothing = self._first_gap / self._degree

    def _first_prices(self, samples: Site) -> list[Array]:
        """Return multipliers that would outweigh the objective, entry by entry."""
        state, metric = self._site.state, self._site.state.oracle.metric
        strengths = [
            np.broadcast_to(each, value.shape)
            for each, value in zip(self.strengths, samples.arguments, strict=True)
        ]
        force = max(state.slope, metric.slope(samples.backward_size(strengths))) or 1.0
        steps = np.ravel(metric.scale_gradient(np.ones_like(state.point)))
        lengths = [image.row_lengths(steps) for image in samples.images]
        return [force / np.where(each > 0, each, each.max() or 1.0) for each in lengths]

    def _set_prices(self) -> None:
        for barrier, prices in zip(self._barriers, self._prices, strict=True):
            barrier.set_prices(self._markup * prices)

    def _magnitude(self) -> float:
        pairs = zip(self._barriers, self._site.arguments, strict=True)
        return sum(abs(barrier.exact(argument)) for barrier, argument in pairs)

    def _violation(self, site: Site) -> float:
        pairs = zip(self._barriers, site.arguments, strict=True)
        price = sum(
            barrier.violation(argument, self._smoothing) for barrier, argument in pairs
        )
        return price if price and site.state.penalty == math.inf else 0.0

    def _terms(self) -> list[_AtSmoothing]:
        return [_AtSmoothing(barrier, self._smoothing) for barrier in self._barriers]

    def _expand(self) -> list[Expansion]:
        return [
            term.expand(each)
            for term, each in zip(self._terms(), self._site.arguments, strict=True)
        ]

    @property
    def gap(self) -> float:
        """What a centred point may still gain, without leaving its basin."""
        return self._smoothing * self._degree

    def _relative_gap(self) -> float:
        size = abs(self._site.state.smooth_cost) + self._magnitude()
        return self.gap / (size + _FIRST_FINISH * self._first_gap)

    def _measure(self, expansions: list[Expansion], stop: str | None) -> Iterate:
        site, multipliers = self._site, [each.multiplier for each in expansions]
        proof = Certificate(
            site, site.arguments, multipliers, self.strengths, site.state.point
        )
        gap = min(math.sqrt(self._relative_gap()), 1.0)
        return proof.iterate(self._newton.curvature, gap, False, inner_stop=stop)

    def iterates(self) -> Iterator[Iterate]:
        """Yield the start, each step on the path, and each step of a try to finish."""
        stop, steps, next_finish, begun = None, 0, _FIRST_FINISH, False
        calm = 0  # the values of the smoothing in a row that took two steps at most
        while True:
            expansions = self._expand()
            yield self._measure(expansions, stop)
            step = self._newton.step(self._site, self._terms(), expansions, _TOLERANCE)
            stop, steps = step.direction.solution.stop, steps + 1
            if self._runs_away(step):
                self._raise_prices()
                continue
            if step.site is not None:
                self._advance(step.site, step.direction.changes)
            if not self._is_centred(step, steps):
                if step.length < _CRAWL and not begun:
                    self._smoothing /= _FALL
                continue
            calm, steps, begun = calm + 1 if steps <= 2 else 0, 0, True
            if self._violation(self._site):
                self._raise_prices()
                continue
            self._expand()
            if (gap := self._relative_gap()) <= next_finish:
                self.faces = [barrier.face() for barrier in self._barriers]
                yield from along_faces(self._site, self.faces, self.strengths, self._newton)
                next_finish = _RETRY * gap
            if gap < _LAST_GAP:
                return
            for barrier in self._barriers:
                barrier.mark()
            self._smoothing *= self._fall(step, calm)

    def _fall(self, step: Step, calm: int) -> float:
        if not (self._newton.convex or calm > 2):
            return _GENTLE_FALL
        return _STEEP_FALL if -step.direction.slope <= _WELL_CENTRED * self.gap else _FALL

    def _advance(self, site: Site, changes: list[Array]) -> None:
        self._site = site
        for barrier, change in zip(self._barriers, changes, strict=True):
            barrier.follow(change)
        pairs = zip(self._barriers, site.arguments, strict=True)
        if (
            site.state.smooth_cost + sum(each.exact(value) for each, value in pairs)
            < -_BOTTOMLESS * self._first_gap
        ):
            raise Halt(Status.UNBOUNDED)

    def _is_centred(self, step: Step, steps: int) -> bool:
        if step.site is None:
            return True  # rounding hides any gain
        if self._newton.convex:
            if steps >= _SEVERAL and step.length < _JAMMED:
                return True
            stride = self._site.state.space.length(step.direction.solution.vector)
            share = _CENTRED if steps < _SEVERAL else _NEAR
            if steps > 1 and step.length == 1 and stride > 2 * self._stride:
                share = _DRIFTING
            self._stride = stride
        else:
            share = _CENTRED * _CURVED ** (2 if step.direction.cut else 1)
            share = _NEAR if steps > _MOST_STEPS else share
        return -step.direction.slope <= share * self.gap

    def _runs_away(self, step: Step) -> bool:
        """Tell whether the objective pays for a step deep into the violation."""
        if step.site is None or self._markup >= _DEAREST:
            return False
        return self._violation(step.site) > _DEARER * max(
            self._violation(self._site), self.gap
        )

    def _raise_prices(self) -> None:
        if self._markup >= _DEAREST:
            raise Halt(Status.INFEASIBLE)
        self._markup *= _DEARER
        self._set_prices()
        # Newton steps cross kinks well only if the smoothing is in keeping with them.
        self._smoothing = max(
            self._smoothing, _FALL**2 * self._violation(self._site) / self._degree
        )


def _generic(site: Site) -> Site:
    """Return a site nearby, at which no row of a Jacobian vanishes by accident."""
    state = site.state
    vector = state.space.represent(probe(state.point.shape))
    size = _NEARBY * (state.space.extent() or 1.0) / (state.space.length(vector) or 1.0)
    point = state.space.retract(size * vector)
    if all(each.map.linear for each in site.summands) and np.isfinite(point).all():
        return Site(state.oracle.at(point))  # the cost is not needed
    return site.at(point) or site
