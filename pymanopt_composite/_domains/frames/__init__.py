"""Stiefel, Sphere and Oblique, whose structures are supports."""

from .domain import BareFrameDomain, FrameDomain
from .retractions import RETRACTIONS

__all__ = ["RETRACTIONS", "BareFrameDomain", "FrameDomain"]
