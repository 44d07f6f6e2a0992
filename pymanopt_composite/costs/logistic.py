"""Binary logistic regression."""

import contextlib

import numpy as np

from .._numerics import checks
from .._numerics.types import UserData
from ._data_cost import DataCost, as_data, as_targets, in_memory
from ._losses import LogisticLoss


class Logistic(DataCost):
    """``mean(log(1 + exp(-y * (A x))))``.

    Args:
        data: ``A``, as for :class:`LeastSquares`.
        labels: One for each row, of any two values. The later in sort order is
            ``y = 1``, and the other ``y = -1``.
    """

    _convex = True

    def __init__(self, data: UserData, labels: UserData) -> None:
        matrix = as_data(data)
        numbers = as_targets(_as_numbers(labels, matrix), matrix, "labels")
        if numbers.ndim != 1:
            raise ValueError(f"labels must be a vector, got the shape {numbers.shape}")
        classes = np.asarray(np.unique(numbers)).tolist()
        if len(classes) == 1 and classes[0] in (-1, 0, 1):  # these say which class it is
            classes = [0]
        else:
            _require_two(len(classes))
        signs = 2.0 * (numbers > classes[0]) - 1
        super().__init__(matrix, signs, LogisticLoss(1 / matrix.shape[0]))
        self._remember_labels(data, labels, "labels")


def _require_two(count: int) -> None:
    if count != 2:
        raise ValueError(f"labels has {count} classes; Logistic takes two classes")


def _as_numbers(labels: UserData, data: UserData) -> UserData:
    """Replace labels that are not numbers by their places in sort order."""
    if checks.is_distributed(labels) and labels.dtype.kind in "biufc":
        return labels
    labels = in_memory(labels, data.shape[0])
    if np.ma.is_masked(labels) or (array := np.asarray(labels)).dtype.kind in "biufc":
        return labels
    if checks.is_missing(array).any():
        raise ValueError("labels has a missing value")
    with contextlib.suppress(TypeError, ValueError):
        if np.isin(numbers := array.astype(float), (-1, 0, 1)).all():  # "+1" and "-1"
            return numbers
    try:
        classes, places = np.unique(array, return_inverse=True)
    except TypeError as error:
        raise TypeError(f"labels cannot be sorted: {error}") from None
    _require_two(len(classes))
    return places.reshape(array.shape)
