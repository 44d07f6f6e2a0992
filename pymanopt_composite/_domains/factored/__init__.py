"""Matrices that stay factored."""

from .domain import FactoredDomain

__all__ = ["FactoredDomain"]
