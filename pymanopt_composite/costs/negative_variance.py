"""The cost of principal component analysis."""

from .._numerics.complex_parts import is_complex, real_matrix
from .._numerics.types import UserData
from ._data_cost import DataCost, as_data
from ._losses import SquaredLoss


class NegativeVariance(DataCost):
    """``-norm(A X)**2``, computed without forming ``A'A``.

    Args:
        data: ``A``, with one row for each sample, as for :class:`LeastSquares`.
            Centre its columns first.
    """

    def __init__(self, data: UserData) -> None:
        self._match_labels(data, None, "")
        if is_complex(data):
            data, self._complex = real_matrix(data), True
        super().__init__(as_data(data), 0.0, SquaredLoss(-2.0))

    def _complexified(self) -> "NegativeVariance":
        return NegativeVariance(self._local_term().data * (1 + 0j))
