"""Stiefel, Sphere and Oblique, whose structures are supports."""

from .domain import FrameDomain
from .retractions import RETRACTIONS

__all__ = ["RETRACTIONS", "FrameDomain"]
