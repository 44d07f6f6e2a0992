"""ADMM. ``steps`` has the iteration, ``control`` what follows it, ``rules`` the numbers."""

from .control import admm_iterates

__all__ = ["admm_iterates"]
