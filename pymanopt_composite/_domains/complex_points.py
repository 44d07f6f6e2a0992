"""Complex manifolds, solved on the real and imaginary parts of their points."""

import math

import numpy as np
from pymanopt import manifolds
from pymanopt.manifolds.manifold import Manifold

from .._numerics.complex_parts import as_complex, as_real
from .._numerics.types import Array, ManifoldPoint, Shape
from .._pymanopt import point_shape, sample_point
from ..manifolds import ComplexStiefel, FixedSupport, Structure
from ..manifolds._framed import FrameManifold
from ..manifolds._in_real_terms import InRealTerms
from ..manifolds._other_frames import ComplexFrames
from ..regularizers import L1, L21, GroupL1, Regularizer
from .domain import Ability
from .factor import NO_REGULARIZER, Factor
from .flat import EuclideanDomain
from .frames import FrameDomain
from .general import GeneralDomain

_FRAMES = (ComplexStiefel, manifolds.UnitaryGroup, manifolds.ComplexGrassmann)
_COSTLY_TO_SAMPLE = (
    manifolds.Stiefel,
    manifolds.Sphere,
    manifolds.Oblique,
    manifolds.SymmetricPositiveDefinite,
)


class _ComplexPoints(Factor):
    is_complex = True

    def pack(self, value: ManifoldPoint, name: str) -> Array:
        shape = (self.shape[0] // 2, *self.shape[1:])
        if np.shape(value) != shape:
            raise ValueError(
                f"{name} has shape {np.shape(value)}, but the points of the manifold have "
                f"shape {shape}"
            )
        return as_real(np.asarray(value, dtype=complex))

    def unpack(self, array: Array) -> Array:
        return as_complex(array)

    def export_argument(self, array: Array) -> Array:
        return as_complex(array)

    def export_structure(self, structure: Structure) -> Structure:
        support = structure.manifold.support[: self.shape[0] // 2]
        return Structure(FixedSupport(support), as_complex(structure.point))

    def random_point(self) -> ManifoldPoint:
        return as_complex(self.manifold.random_point())

    def sample(self) -> Array:
        return sample_point(self.manifold).ravel()

    def euclidean_gradient(self, point: Array, riemannian_gradient: Array) -> Array:
        raise ValueError(
            "on a complex manifold, give euclidean_gradient, not riemannian_gradient"
        )


class _ComplexSpace(_ComplexPoints, EuclideanDomain):
    pass


class _ComplexFrameDomain(_ComplexPoints, FrameDomain):
    abilities = Ability.PROXIMAL_STEPS


class _OtherComplexDomain(_ComplexPoints, GeneralDomain):
    pass


class _Moduli(GroupL1):
    """It goes by the name of the user's regularizer."""

    def __init__(self, name: str, weights: Array, members: Array) -> None:
        super().__init__(weights, members)
        self._name = name

    def __repr__(self) -> str:
        return self._name


def has_complex_points(manifold: Manifold) -> bool:
    if isinstance(manifold, manifolds.Euclidean) or type(manifold) in _COSTLY_TO_SAMPLE:
        return False
    if manifold.point_layout != 1:
        return False
    return np.iscomplexobj(sample_point(manifold))


def complex_domain(manifold: Manifold, regularizer: Regularizer) -> Factor:
    shape = point_shape(manifold)
    moduli = _of_moduli(regularizer, shape)
    if isinstance(manifold, manifolds.ComplexEuclidean):
        return _ComplexSpace(manifolds.Euclidean(2 * shape[0], *shape[1:]), moduli)
    if not isinstance(manifold, (*_FRAMES, manifolds.ComplexCircle)):
        return _OtherComplexDomain(InRealTerms(manifold), moduli)
    frames = ComplexFrames(
        shape, *(shape[-2:] if isinstance(manifold, _FRAMES) else (1, 1))
    )
    dimension = 2 * math.prod(shape) - frames.count * frames.rank**2
    return _ComplexFrameDomain(FrameManifold(str(manifold), dimension, frames), moduli)


def _of_moduli(regularizer: Regularizer, shape: Shape) -> Regularizer:
    """Return the regularizer with the two parts of each entry in one group."""
    if regularizer is NO_REGULARIZER:
        return regularizer
    if not isinstance(regularizer, L1 | L21 | GroupL1):
        raise ValueError(
            f"on a complex manifold the regularizer must be L1, L21 or GroupL1, got "
            f"{regularizer!r}. For others, pose the problem in the real and imaginary parts"
        )
    regularizer.check_shape(shape)
    if isinstance(regularizer, L1):
        members, weights = np.arange(math.prod(shape)), regularizer.weight
    else:
        members, weights = regularizer._labels(shape), regularizer._weights(shape)
    _, first, members = np.unique(members, return_index=True, return_inverse=True)
    kept = np.broadcast_to(weights, shape).ravel()[first]
    return _Moduli(repr(regularizer), kept, np.tile(members, 2))
