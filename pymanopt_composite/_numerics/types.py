"""Type aliases."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# An array, or on the factored path a LowRankMatrix or a sparse gradient.
Point: TypeAlias = Any

# One step size, or an array of them that stands for a diagonal metric.
Step: TypeAlias = Any

Operator: TypeAlias = Callable[[Point], Point]
