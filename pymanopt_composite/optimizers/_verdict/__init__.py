"""How a run has ended. ``judge`` decides, and the other modules gather its evidence."""

from .audit import check_maps
from .judge import Judge, Verdict

__all__ = ["Judge", "Verdict", "check_maps"]
