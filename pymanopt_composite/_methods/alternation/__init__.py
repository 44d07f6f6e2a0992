"""Proximal steps that identify a structure, in turn with Newton steps along it."""
