"""The structure of a copy, for Newton steps that need only the prox and its derivative."""

from ..._numerics.types import Array, Shape, Step
from ..._oracle import Oracle
from ...regularizers import Regularizer
from ...regularizers._barriers import Expansion, Face
from ..lagrangian.envelope import Envelope
from . import rules


class ProximalFace(Face):
    """The prox mends the guess, as in a primal-dual active-set method.

    At the copy, a prox with a far shorter step has the same structure. Its envelope holds
    the argument on that structure, and has the curvature of the term along it.
    """

    def __init__(
        self,
        oracle: Oracle,
        outer: Regularizer,
        shape: Shape,
        multiplier: Array,
        step: Step,
    ) -> None:
        self._term, self._multiplier, self._step = (oracle, outer, shape), multiplier, step
        self._guess = Envelope(*self._term, multiplier, step)

    def settle(self, argument: Array) -> tuple[Array, Array]:
        return self._guess.settle(argument)

    def expand(self, argument: Array) -> Expansion:
        copy, multiplier = self.settle(argument)
        stiff = Envelope(*self._term, multiplier, rules.COMPLIANCE * self._step)
        curvature = stiff.curvature_at(copy)
        gradient = multiplier + curvature.apply(argument - copy)
        self._expansion = Expansion(gradient, multiplier, curvature)
        return self._expansion

    def follow(self, change: Array) -> None:
        gradient, _, curvature = self._expansion
        self._guess = Envelope(*self._term, gradient + curvature.apply(change), self._step)
