"""The bound on a Newton step."""

import math

from ..._numerics.conjugate_gradient import BOUNDARY, NEGATIVE_CURVATURE, Solution
from ..backtracking import Found


class TrustRadius:
    """A bound on Newton steps that follows what the line search accepts."""

    def __init__(self, value: float = math.inf) -> None:
        self.value = value

    def adapt(self, solution: Solution, length: float, found: Found | None) -> None:
        if found is None:
            self.value = length / 100 or self.value
        elif found.backtracks:
            self.value = 1.5 * max(found.length, 0.1) * length
        elif solution.stop in (BOUNDARY, NEGATIVE_CURVATURE):
            self.value = 2.5 * length or self.value
