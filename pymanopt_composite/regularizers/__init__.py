"""The nonsmooth terms ``g``."""

from .._maps import SmoothMap
from . import _arithmetic  # noqa: F401
from .ball_distance import BallDistance
from .box import Box
from .composition import Composition
from .diagnostics import check_regularizer
from .elastic_net import ElasticNet
from .group_l1 import L21, GroupL1
from .l0 import L0
from .l1 import L1
from .l_half import LHalf
from .max_eigenvalue import MaxEigenvalue
from .maximum import LInfinity, Max
from .mcp import MCP
from .parabola_gap import ParabolaGap
from .proximable import Proximable
from .regularizer import Derivatives, Regularizer
from .scad import SCAD
from .simplex import Simplex
from .spectral import NuclearNorm, Rank
from .total_variation import TotalVariation

__all__ = [
    "L0",
    "L1",
    "L21",
    "MCP",
    "SCAD",
    "BallDistance",
    "Box",
    "Composition",
    "Derivatives",
    "ElasticNet",
    "GroupL1",
    "LHalf",
    "LInfinity",
    "Max",
    "MaxEigenvalue",
    "NuclearNorm",
    "ParabolaGap",
    "Proximable",
    "Rank",
    "Regularizer",
    "Simplex",
    "SmoothMap",
    "TotalVariation",
    "check_regularizer",
]
