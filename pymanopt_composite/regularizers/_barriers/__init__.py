"""The barriers of the regularizers' epigraphs, as smooth functions of a flat vector."""

from .barrier import Barrier, Expansion, Face
from .combinators import Lifted, Several, Smooth, Tether
from .constraints import bounds, equalities, weighted
from .groups import GroupNorms
from .hinge import Hinge
from .maximum import Largest
from .norm_excess import NormExcess
from .spectral import SingularValues, TopEigenvalue

__all__ = [
    "Barrier",
    "Expansion",
    "Face",
    "GroupNorms",
    "Hinge",
    "Largest",
    "Lifted",
    "NormExcess",
    "Several",
    "SingularValues",
    "Smooth",
    "Tether",
    "TopEigenvalue",
    "bounds",
    "equalities",
    "weighted",
]
