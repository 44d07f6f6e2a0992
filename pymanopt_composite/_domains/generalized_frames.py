"""Frames that are orthonormal in a given inner product."""

import math

from ..manifolds import GeneralizedStiefel
from .domain import Ability
from .frames import FrameDomain


class GeneralizedFrameDomain(FrameDomain):
    manifolds = (GeneralizedStiefel,)
    abilities = Ability.PROXIMAL_STEPS
    longest_step = math.inf  # the columns have no common length
