"""The smooth maps inside compositions, between flat vectors."""

from .linear import linear_map, slice_map
from .map import Image, Map, chained
from .nonlinear import Differentiated, HandWritten, SmoothMap
from .offset import Offset

__all__ = [
    "Differentiated",
    "HandWritten",
    "Image",
    "Map",
    "Offset",
    "SmoothMap",
    "chained",
    "linear_map",
    "slice_map",
]
