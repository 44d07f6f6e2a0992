"""The proximal step of a pairing."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from .._numerics.types import Point, Step

# Of the manifold's constraint. Only its pairing reads it; `None` is "not known yet".
Multiplier: TypeAlias = Any


class Meter(Protocol):
    """Where a subproblem reports its work."""

    def check_time(self) -> None: ...

    def count(self, *, prox: int = 0, hessian: int = 0) -> None: ...


class Subproblem(Protocol):
    """Minimizes ``<gradient, v> + norm(v)**2 / (2 step) + g(point + v)`` over tangents."""

    def solve(
        self, point: Point, gradient: Point, step: Step, multiplier: Multiplier, rough: bool
    ) -> tuple[Point, Point, Multiplier]:
        """Return ``point + v``, the Lagrangian's gradient and the next multiplier."""


class AmbientSubproblem:
    """The prox itself, which is right wherever every vector is tangent."""

    def __init__(self, meter: Meter, prox: Callable[[Point, Step], Point]) -> None:
        self._meter, self._prox = meter, prox

    def solve(
        self, point: Point, gradient: Point, step: Step, multiplier: Multiplier, rough: bool
    ) -> tuple[Point, Point, Multiplier]:
        self._meter.count(prox=1)
        return self._prox(point - step * gradient, step), gradient, None
