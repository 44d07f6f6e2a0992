"""The manifolds along which the regularizers are smooth."""

from .affine_subspace import AffineSubspace
from .fixed_rank import FixedRank
from .fixed_support import FixedSupport
from .norm_sphere import NormSphere
from .parabola import Parabola
from .sparse_stiefel import SparseStiefel
from .structure import Structure
from .top_eigenvalue import TopEigenvalue

__all__ = [
    "AffineSubspace",
    "FixedRank",
    "FixedSupport",
    "NormSphere",
    "Parabola",
    "SparseStiefel",
    "Structure",
    "TopEigenvalue",
]
