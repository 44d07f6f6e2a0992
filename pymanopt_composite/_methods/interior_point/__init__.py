"""The penalty-interior-point method. ``path`` has its steps, ``rules`` its numbers."""

from .path import InteriorPoint
from .scales import balanced

__all__ = ["InteriorPoint", "balanced"]
