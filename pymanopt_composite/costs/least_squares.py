"""Linear least squares."""

from typing import Any

from .._numerics import checks
from ._data_cost import DataCost, as_data, as_targets
from ._losses import SquaredLoss


class LeastSquares(DataCost):
    """``scale / 2 * norm(A x - b)**2``.

    Args:
        data: ``A``: dense, sparse, a ``LinearOperator``, or a Dask array chunked by
            rows. Float64 data is not copied, so leave it unchanged.
        targets: ``b``. With a vector, a matrix point is flattened in C order. With
            a matrix ``B`` the residual is ``A X - B``.
        scale: A positive number. ``1 / len(b)`` gives scikit-learn's Lasso.
    """

    _convex = True

    def __init__(self, data: Any, targets: Any, *, scale: float = 1.0) -> None:
        loss = SquaredLoss(checks.number(scale, "scale"))
        data = as_data(data)
        super().__init__(data, as_targets(targets, data, "targets"), loss)
