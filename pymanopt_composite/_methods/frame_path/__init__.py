"""The barrier path of an l1 norm on orthonormal columns, where proximal steps are slow."""

from .handover import with_frame_path

__all__ = ["with_frame_path"]
