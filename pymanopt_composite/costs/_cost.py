"""What the optimizers ask of a smooth term."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

from .._numerics import checks
from .._numerics.types import Array, Operator, Point


class Evaluation(NamedTuple):
    """A smooth term at one point. Each part is computed only when it is called."""

    value: Callable[[], float]
    gradient: Callable[[], Point]
    hessian: Operator  # it returns None where there is no Hessian


class Smooth(abc.ABC):
    """A smooth term, and the capabilities that it may have."""

    # Whether the derivatives are the library's own, and so need no checking.
    _verified = True
    # A convex term starts from zero; for any other, zero may be a saddle.
    _convex = False
    # Whether a LowRankMatrix gives a sparse gradient, with Lipschitz constant one.
    _factored = False

    @abc.abstractmethod
    def _evaluate(self, point: Point) -> Evaluation: ...

    def _diagonal(self) -> Array | None:
        """Return a bound on the diagonal of the Hessian, flattened in C order."""
        return None

    def _proximal_operator(self) -> Callable[[Array, float], Array] | None:
        """Return the prox of the term, if it is about as cheap as the gradient."""
        return None

    def _inverse_on_support(self, support: Array, shifts: Array) -> Operator | None:
        """Return an approximate inverse of ``Hessian + diag(shifts)`` on a support."""
        return None

    def _columns(self) -> Any:
        """Return the term in a form that can be restricted to columns, or ``None``."""
        return None


class Cost(Smooth):
    """A ready cost. Calling it gives its value."""

    @abc.abstractmethod
    def _check_shape(self, shape: tuple[int, ...]) -> None: ...

    def _at(self, point: Any) -> Evaluation:
        point = checks.real_array(point, "point")
        self._check_shape(point.shape)
        return self._evaluate(point)

    def __call__(self, point: Any) -> float:
        return self._at(point).value()

    def _mismatch(self, expected: str, shape: tuple[int, ...]) -> ValueError:
        return ValueError(
            f"shapes disagree: {type(self).__name__} has {expected}, but the points of "
            f"the manifold have shape {shape}"
        )
