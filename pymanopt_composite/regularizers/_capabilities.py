"""What a regularizer may offer beyond its value and its prox."""

import functools
from collections.abc import Callable
from typing import Protocol, TypeVar, cast

from .._numerics.low_rank import LowRankMatrix
from .._numerics.types import Array, Operator, Point, Shape, Step, Weight
from ..manifolds import Structure
from ._barriers import Barrier
from ._proximal_pair import ProximalPair
from .regularizer import Derivatives, Regularizer


class Identifying(Protocol):
    """Names the structure through a point."""

    def structure(self, point: Point) -> Structure: ...


class Structured(Identifying, Protocol):
    """Has derivatives along its structures too, which Newton steps need."""

    def derivatives(self, structure: Structure) -> Derivatives: ...


class Semismooth(Protocol):
    """Has a generalized Jacobian of its prox."""

    def prox_jacobian(self, proximal_point: Array, step: Step) -> Array | Operator: ...


class Poolable(Protocol):
    """Has a prox that takes an array of steps, if that is equal on coupled entries."""

    def pool(self, values: Array) -> Array: ...


class Shortcut(Protocol):
    """A way around ``prox``. It lapses in a subclass that replaces ``prox``."""


class ExactMapping(Shortcut, Protocol):
    def _gradient_mapping(
        self, point: Array, gradient: Array, proximal_point: Array, step: Step
    ) -> Array:
        """Return ``(point - proximal_point) / step`` free of cancellation."""


class Selectable(Shortcut, Protocol):
    def _on_entries(self, indices: Array, shape: Shape) -> Regularizer:
        """Return the regularizer of an array that holds these entries of a point."""


class Entrywise(Shortcut, Protocol):
    """Has a support as its structure, and a diagonal Hessian along it."""

    def _support(self, point: Array) -> Array: ...

    def _gradient(self, point: Array) -> Array: ...

    def _hessian_diagonal(self, point: Array) -> Array | None: ...


class Absolute(Shortcut, Protocol):
    def _l1_weights(self) -> Weight: ...


class Invertible(Shortcut, Protocol):
    def _damped_inverse(self, structure: Structure, step: Step) -> Operator:
        """Return the inverse of ``I + step * hessian``, which preconditions Newton."""


class Spectral(Shortcut, Protocol):
    """Has a prox that needs only the singular values above a threshold."""

    def _curvatures(self, values: Array) -> tuple[Array, Array]:
        """Return the curvature for leaving the subspaces, and for turning in them."""

    def _slope(self) -> float:
        """Return the derivative in a singular value, which is the same for all."""

    def _threshold(self, step: float) -> float: ...

    def _prox_of_svd(self, matrix: LowRankMatrix, step: float) -> LowRankMatrix: ...


class Zeroing(Shortcut, Protocol):
    def _zeroing_weight(self, gradient: Point) -> float:
        """Return the least factor on the weight that makes zero stationary."""


class Barriered(Shortcut, Protocol):
    def _barrier(self, sample: Array) -> Barrier:
        """Return a new barrier, for arguments like this generic one."""


class Bounded(Shortcut, Protocol):
    """Confines each entry to an interval, which an interior point can keep strictly."""

    def _bounds(self, shape: Shape) -> tuple[Array, Array]:
        """Return the lower and the upper ends, flattened."""

    def _barrier(self, sample: Array, strict: bool = False) -> Barrier: ...


class Enveloped(Shortcut, Protocol):
    def _pair(self, argument: Array, step: float) -> ProximalPair:
        """Return the prox, with the Hessian of the Moreau envelope."""


class Tracking(Shortcut, Protocol):
    def _tracking_prox(self) -> Callable[[Array, float], Array]:
        """Return a prox for a sequence of arguments, which gets exact as they settle."""


class Scalable(Shortcut, Protocol):
    def _times(self, factor: float) -> Regularizer:
        """Return a multiple of the same class."""


Capability = TypeVar("Capability")


def offered(
    regularizer: Regularizer, capability: Callable[..., Capability]
) -> Capability | None:
    """Return the regularizer as one of the protocols above, if its class meets it."""
    meets = _meets(type(regularizer), cast(type, capability))
    return cast(Capability, regularizer) if meets else None


def offers(regularizer: Regularizer, capability: Callable[..., object]) -> bool:
    return offered(regularizer, capability) is not None


@functools.lru_cache(maxsize=1024)
def _meets(kind: type, capability: type) -> bool:
    """Unlike ``isinstance``, this discounts the placeholders of ``Regularizer``."""
    authors = kind.__mro__[: kind.__mro__.index(Regularizer)]
    if Shortcut in capability.__mro__:
        prox_author = next(base for base in kind.__mro__ if "prox" in vars(base))
        authors = kind.__mro__[: kind.__mro__.index(prox_author) + 1]
    return all(
        any(name in vars(author) for author in authors)
        for protocol in capability.__mro__
        for name, member in vars(protocol).items()
        if callable(member) and not name.startswith("__")
    )
