"""The cone of positive semidefinite matrices."""

import math

import numpy as np

from .._numerics import checks
from .._numerics.types import Array
from ..manifolds import SemidefiniteRank, Structure
from ._barriers import Barrier, PenalizedSemidefinite
from ._proximal_pair import ProximalPair
from ._spectra import Clipped
from ._symmetric import OfEigenvalues, rounding
from .regularizer import Derivatives, Regularizer


class Semidefinite(OfEigenvalues):
    """The constraint that a matrix is symmetric and positive semidefinite.

    Its structure is a rank. Behind a map it is a linear or nonlinear matrix inequality.
    """

    _is_constraint = True

    def _value(self, values: Array) -> float:
        return 0.0 if values[0] >= -rounding(values) else math.inf

    def _shrink(self, values: Array, step: float) -> Array:
        return np.maximum(values, 0)

    def structure(self, point: Array) -> Structure:
        point = checks.real_array(point, "point")
        values = np.linalg.eigvalsh(point)
        rank = int(np.count_nonzero(values > rounding(values)))
        return Structure(SemidefiniteRank(len(values), rank), point)

    def derivatives(self, structure: Structure) -> Derivatives:
        return Derivatives(np.zeros_like(structure.point))

    def clip(self, structure: Structure, trial: Array) -> Array:
        return trial if self(trial) == 0 else self.prox(trial, 1.0)

    def _times(self, factor: float) -> Regularizer:
        return self

    def _symmetric_pair(self, matrix: Array, step: float) -> ProximalPair:
        return Clipped(matrix, step)

    def _symmetric_barrier(self, size: int) -> Barrier:
        return PenalizedSemidefinite(size)
