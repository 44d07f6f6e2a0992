"""Parameters that came as pandas objects, and so belong to named columns."""

import copy

from .._numerics import labels
from .._numerics.labels import Axes, Labels
from .._numerics.types import UserData
from .regularizer import Regularizer


class Labelled(Regularizer):
    """A regularizer with one value of some parameters for each entry, or row."""

    _axes: dict[str, tuple[Labels, ...]] = {}

    def _remember_labels(self, **parameters: UserData) -> None:
        found = {name: labels.axes_of(value) for name, value in parameters.items()}
        self._axes = {name: axes for name, axes in found.items() if axes}

    def _wanted_axes(self, axes: Axes, count: int) -> Axes:
        """Return the axes of a point to which those of a parameter broadcast."""
        return ((None,) * count + axes)[-count:]

    def _aligned(self, axes: Axes) -> Regularizer:
        """Return the regularizer for points whose axes have these labels."""
        if not self._axes:
            return self
        aligned = copy.copy(self)
        for name, given in self._axes.items():
            value = getattr(self, name)
            for axis, wanted in enumerate(
                self._wanted_axes(axes, len(given))[: value.ndim]
            ):
                if len(given[axis]) > 1:
                    places = labels.order(given[axis], wanted, name)
                    value = value[(slice(None),) * axis + (places,)]
            setattr(aligned, name, value)
        aligned._axes = {}
        return aligned


def aligned(regularizer: object, axes: Axes) -> object:
    return regularizer._aligned(axes) if isinstance(regularizer, Labelled) else regularizer
