"""The tests that decide how a run has ended."""

from .audit import audit, has_wrong_gradient
from .recession import recedes
from .stationarity import Judge

__all__ = ["Judge", "audit", "has_wrong_gradient", "recedes"]
