"""Binary logistic regression."""

import numpy as np

from .._numerics.types import UserData
from ._data_cost import DataCost, as_data, as_targets
from ._losses import LogisticLoss


class Logistic(DataCost):
    """``mean(log(1 + exp(-y * (A x))))``.

    Args:
        data: ``A``, as for :class:`LeastSquares`.
        labels: One for each row: -1 and 1, 0 and 1, or bool.
    """

    _convex = True

    def __init__(self, data: UserData, labels: UserData) -> None:
        data = as_data(data)
        labels = as_targets(labels, data, "labels")
        if labels.ndim != 1:
            raise ValueError(f"labels must be a vector, got the shape {labels.shape}")
        classes = np.asarray(np.unique(labels)).tolist()
        if len(classes) > 2:
            raise ValueError(
                f"labels has {len(classes)} classes; Logistic takes two classes"
            )
        if not (set(classes) <= {-1, 1} or set(classes) <= {0, 1}):
            raise ValueError(f"labels must be -1/1, 0/1 or bool, got the classes {classes}")
        super().__init__(data, 2.0 * (labels > 0) - 1, LogisticLoss(1 / data.shape[0]))
