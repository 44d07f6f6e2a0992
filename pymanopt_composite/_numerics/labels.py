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
    return tuple(map(tuple, value.axes)) if _is_labelled(value) else ()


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
        if not (_is_default(given) or _is_default(wanted)):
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


def in_order(value: UserData, axes: Axes, name: str) -> UserData:
    """Return a Series or a table with its first axes in this order."""
    places = tuple(
        order(given, wanted, name)
        for given, wanted in zip(axes_of(value), axes, strict=False)
    )
    return value.iloc[places] if places else value


def in_row_order(value: UserData, table: UserData, name: str) -> UserData:
    """Return it with the rows of a table.

    Rows are often renumbered on one side alone, so a default index names none.
    """
    if not (_is_labelled(value) and _is_labelled(table)) or value.index.equals(table.index):
        return value
    given, wanted = tuple(value.index), tuple(table.index)
    if not (_is_default(given) or _is_default(wanted)):
        return in_order(value, (wanted,), name)
    if set(given) == set(wanted):
        _warn(f"{name} is matched by position, though its index is in another order")
    return value


def square(matrix: UserData, name: str) -> UserData:
    """Return a table with its rows in the order of its columns."""
    if (columns := columns_of(matrix)) is None or len(matrix) != len(columns):
        return matrix
    return in_order(matrix, (columns,), name)


def named(axes: Axes) -> Axes:
    """Drop the labels that only number the entries."""
    return tuple(
        None if axis is None or set(axis) == set(range(len(axis))) else axis
        for axis in axes
    )


def _is_labelled(value: UserData) -> bool:
    return hasattr(value, "axes") and hasattr(value, "loc")


def _is_default(labels: Labels) -> bool:
    return labels == tuple(range(len(labels)))


def _warn(message: str) -> None:
    warnings.warn(f"{message}; pass its to_numpy() if that is meant", stacklevel=2)
