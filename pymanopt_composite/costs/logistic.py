"""Binary logistic regression."""

import contextlib

import numpy as np

from .._numerics.types import UserData
from ._classes import as_numbers
from ._data_cost import DataCost, as_data, as_vector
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
        matrix, labels = as_data(data), self._match_labels(data, labels, "labels")
        numbers = as_vector(_as_signs(labels, matrix), matrix, "labels")
        classes = np.asarray(np.unique(numbers)).tolist()
        if len(classes) == 1 and classes[0] in (-1, 0, 1):  # these say which class it is
            classes = [0]
        else:
            _require_two(len(classes))
        signs = 2.0 * (numbers > classes[0]) - 1
        super().__init__(matrix, signs, LogisticLoss(1 / matrix.shape[0]))


def _require_two(count: int) -> None:
    if count != 2:
        raise ValueError(
            f"labels has {count} classes; Logistic takes two classes, and Multinomial more"
        )


def _as_signs(labels: UserData, data: UserData) -> UserData:
    places, names = as_numbers(labels, data)
    if names is None:
        return places
    with contextlib.suppress(TypeError, ValueError):
        if np.isin(numbers := np.array(names, dtype=float), (-1, 0, 1)).all():  # "+1", "-1"
            return numbers[places]
    _require_two(len(names))
    return places
