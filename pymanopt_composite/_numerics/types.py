"""Names for what the layers hand to each other."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray
from scipy.sparse import sparray

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]

# One step size, or an array of them that stands for a diagonal metric.
Step: TypeAlias = float | Array

# One weight for all entries, or an array that broadcasts to them.
Weight: TypeAlias = float | Array

Sparse: TypeAlias = sparray

# Whatever supports `@` and `.T`.
Matrix: TypeAlias = "Array | sparray | LinearOperator"

# An element of the space in which a domain lies: an array, or on the factored path a
# LowRankMatrix or a sparse gradient. Only the domain knows which.
Point: TypeAlias = Any

# In the layout of a Pymanopt manifold: an array, or a sequence of them.
ManifoldPoint: TypeAlias = Any
TangentVector: TypeAlias = Any

# Data as the user holds it: an array, a table, a sparse matrix, an operator or Dask's.
UserData: TypeAlias = Any

Operator: TypeAlias = Callable[[Point], Point]

# Pymanopt's: it maps a point and a tangent vector to a tangent vector.
Preconditioner: TypeAlias = Callable[[ManifoldPoint, TangentVector], TangentVector]
