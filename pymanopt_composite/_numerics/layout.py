"""The parts of a flat vector."""

import itertools
import math

import numpy as np

from .types import Operator, Point, Shape
from .vectors import flatten


class Layout:
    """The arrays that make up a flat vector: one, or one for each factor of a product.

    Attributes:
        is_complex: Whether the one array holds a real part above an imaginary one.
    """

    def __init__(self, shapes: list[Shape], *, is_complex: bool = False) -> None:
        self.is_complex = is_complex
        *self.starts, self.size = itertools.accumulate(map(math.prod, shapes), initial=0)
        self.shapes, self.shape = shapes, shapes[0] if len(shapes) == 1 else (self.size,)
        self._slices = list(map(slice, self.starts, [*self.starts[1:], self.size]))

    def split(self, vector: Point) -> list[Point]:
        """Return views of the parts. A number, such as a step, is shared by all."""
        if np.ndim(vector) == 0:
            return [vector] * len(self.shapes)
        parts = zip(self._slices, self.shapes, strict=True)
        return [vector[part].reshape(shape) for part, shape in parts]

    def side_by_side(self, operators: list[Operator]) -> Operator:
        """Return the operator that applies one of these to each part."""
        return lambda vector: flatten(
            apply(part) for apply, part in zip(operators, self.split(vector), strict=True)
        )
