"""The labels of pandas objects, by which weights and groups find their columns."""

import warnings
from collections.abc import Hashable
from typing import TypeAlias

import numpy as np

from .types import Array, UserData

Labels: TypeAlias = tuple[Hashable, ...]

# For each axis of an array: its labels, or None.
Axes: TypeAlias = tuple[Labels | None, ...]


def axes_of(value: UserData) -> tuple[Labels, ...]:
    """Return the index of a Series, the index and columns of a DataFrame, or nothing."""
    if not (hasattr(value, "axes") and hasattr(value, "loc")):
        return ()
    return tuple(tuple(axis) for axis in value.axes)


def columns_of(value: UserData) -> Labels | None:
    return tuple(value.columns) if hasattr(value, "columns") else None


def order(given: Labels, wanted: Labels | None, name: str) -> Array | slice:
    """Return what puts values with the ``given`` labels into the order of ``wanted``."""
    positions = tuple(range(len(given)))
    if given == wanted or (wanted is None and given == positions):
        return slice(None)
    if wanted is None:
        if set(given) == set(positions):
            _warn(f"{name} is matched by position, though its index is in another order")
        return slice(None)
    places = {label: place for place, label in enumerate(given)}
    if not any(label in places for label in wanted):
        if given != positions and wanted != tuple(range(len(wanted))):
            _warn(f"{name} is matched by position, as none of its labels is in the data")
        return slice(None)
    if len(places) < len(given):
        raise ValueError(f"{name} has a label twice, so it cannot be matched by label")
    if missing := [label for label in wanted if label not in places]:
        raise ValueError(
            f"{name} is matched by label, and has none for {missing[0]!r}; to match it "
            "by position, pass its to_numpy()"
        )
    return np.array([places[label] for label in wanted])


def check_rows(data: UserData, targets: UserData, name: str) -> None:
    """Warn if two tables list the same rows in different orders."""
    if not all(hasattr(each, "loc") and hasattr(each, "axes") for each in (data, targets)):
        return
    first, second = data.index, targets.index
    if not first.equals(second) and first.isin(second).all():
        _warn(f"{name} is matched by position, though its index is in another order")


def _warn(message: str) -> None:
    warnings.warn(f"{message}; pass its to_numpy() if that is meant", stacklevel=2)
