"""The copy of one summand's argument, with its multiplier."""

from typing import cast

import numpy as np

from ..._numerics.types import Array, Shape, Step
from ..._oracle import Oracle
from ...regularizers import Regularizer
from ...regularizers._capabilities import Tracking, offered


class Copy:
    """All arrays are flat, and are replaced rather than changed.

    Attributes:
        value: ``z``, a proximal point.
        shift: The step times the multiplier, which is a subgradient at the value.
        units: The step of each entry, relative to the other copies.
        is_rough: Whether the prox may miss a part of its spectrum, unless it is ``exact``.
    """

    def __init__(
        self, oracle: Oracle, outer: Regularizer, shape: Shape, value: Array, units: Step
    ) -> None:
        self._oracle, self._outer, self._shape = oracle, outer, shape
        self.value, self.shift = value, np.zeros_like(value)
        self.step = self.units = units
        tracking = offered(outer, Tracking)
        self._prox = tracking._tracking_prox() if tracking else outer.prox
        self.is_rough = tracking is not None

    @property
    def multiplier(self) -> Array:
        return self.shift / self.step

    def set_step(self, step: Step) -> None:
        self.shift, self.step = self.shift * (step / self.step), step

    def settle(self, shifted: Array, exact: bool) -> None:
        """Split an array into a proximal point and the rest."""
        self._oracle.check_time()
        self._oracle.count(prox=1)
        step = np.reshape(self.step, self._shape) if np.ndim(self.step) else self.step
        prox = self._outer.prox if exact else self._prox
        self.value = prox(shifted.reshape(self._shape), cast(float, step)).ravel()
        self.shift = shifted - self.value
