"""The tests that decide how a run has ended."""

from .audit import audit
from .recession import recedes
from .stationarity import Judge

__all__ = ["Judge", "audit", "recedes"]
