"""The barriers of the regularizers' epigraphs, as smooth functions of a flat vector."""

from .barrier import KEPT_SLACK, Barrier, Expansion, Face, Move, joint
from .combinators import Lifted, Several, Smooth, Tether
from .constraints import bounds, equalities, weighted
from .groups import GroupNorms
from .hinge import Hinge
from .maximum import Largest
from .norm_excess import NormExcess, OpenBall
from .spectral import NegativeDefinite, SingularValues, TopEigenvalue

__all__ = [
    "KEPT_SLACK",
    "Barrier",
    "Expansion",
    "Face",
    "GroupNorms",
    "Hinge",
    "Largest",
    "Lifted",
    "Move",
    "NegativeDefinite",
    "NormExcess",
    "OpenBall",
    "Several",
    "SingularValues",
    "Smooth",
    "Tether",
    "TopEigenvalue",
    "bounds",
    "equalities",
    "joint",
    "weighted",
]
