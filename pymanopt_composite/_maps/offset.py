"""A map plus a constant."""

import copy

import numpy as np

from .._numerics.types import Array
from .map import Image, Map


class Offset(Map):
    def __init__(self, map: Map, offset: Array) -> None:
        self._map, self._offset, self.linear = map, offset, map.linear
        self.verified = map.verified

    def precision(self, point: Array) -> float:
        return self._map.precision(point)

    def at(self, point: Array) -> Image:
        image = copy.copy(self._map.at(point))
        offset = self._offset
        try:
            # A vector may come as one column or row.
            if (
                offset.size != image.value.size
                or min(offset.squeeze().ndim, len(image.shape)) > 1
            ):
                offset = np.broadcast_to(offset, image.shape)
        except ValueError:
            raise ValueError(
                f"shapes disagree: offset has shape {offset.shape}, but the values of map "
                f"have shape {image.shape}"
            ) from None
        image.value = image.value + offset.ravel()
        return image
