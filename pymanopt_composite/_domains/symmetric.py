"""Symmetric matrices."""

import numpy as np
from pymanopt.manifolds import Symmetric
from pymanopt.manifolds.manifold import Manifold

from .._numerics.matrices import mirror_differences
from .._numerics.types import Array, Shape, Sparse
from .._numerics.vectors import norm, probe, symmetric_part
from .._pymanopt import point_shape
from ..manifolds import AffineSubspace, FixedSupport, Structure
from ..regularizers import Regularizer
from ..regularizers._capabilities import Absolute, offered
from .flat import FlatDomain

_ASYMMETRY = 1e-11  # what the rounding of a spectral prox may leave
_SAMPLE_SIZES = (1e-12, 1e-6, 1.0, 1e6, 1e12)  # some of them straddle any threshold


class SymmetricDomain(FlatDomain):
    """Symmetric matrices, under a prox that keeps them symmetric."""

    manifolds = (Symmetric,)

    @classmethod
    def describes(cls, manifold: Manifold, regularizer: Regularizer) -> bool:
        return super().describes(manifold, regularizer) and keeps_symmetry(
            regularizer, point_shape(manifold)
        )

    def nearest(self, array: Array) -> Array:
        return symmetric_part(array)

    def linear_part(self, vector: Array) -> Array:
        return symmetric_part(vector)

    def normals(self, point: Array) -> Sparse:
        return mirror_differences(self.shape) / np.sqrt(2)

    def structure(self, point: Array) -> Structure:
        if not self.has_charts:
            return Structure(self.manifold, point)
        return tie_mirrored_entries(super().structure(point))


def keeps_symmetry(regularizer: Regularizer, shape: Shape) -> bool:
    regularizer.check_shape(shape)
    if absolute := offered(regularizer, Absolute):
        weights = np.broadcast_to(absolute._l1_weights(), shape)
        if np.array_equal(weights, weights.swapaxes(-1, -2)):
            return True
    sample = symmetric_part(probe(shape))
    for size in _SAMPLE_SIZES:
        result = regularizer.prox(size * sample, min(1.0, regularizer.max_step / 2))
        if norm(result - symmetric_part(result)) > _ASYMMETRY * size * norm(sample):
            return False
    return True


def tie_mirrored_entries(structure: Structure) -> Structure:
    """Cut a support down to the symmetric matrices on it."""
    if not isinstance(structure.manifold, FixedSupport):
        return structure
    support = structure.manifold.support
    numbers = np.arange(support.size).reshape(support.shape)
    blocks = np.where(support, np.minimum(numbers, numbers.swapaxes(-1, -2)), -1)
    return Structure(AffineSubspace(structure.point, blocks), structure.point)
