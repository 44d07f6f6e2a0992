"""Ready smooth terms ``f``, with hand-written derivatives."""

from .gaussian_likelihood import GaussianLikelihood
from .least_squares import LeastSquares
from .logistic import Logistic
from .matrix_completion import MatrixCompletion
from .negative_variance import NegativeVariance
from .quadratic import Quadratic

__all__ = [
    "GaussianLikelihood",
    "LeastSquares",
    "Logistic",
    "MatrixCompletion",
    "NegativeVariance",
    "Quadratic",
]
