"""Checks of optimality that share no code with the library."""

from typing import Any

import numpy as np
import scipy.optimize
from scipy.special import entr, expit

from .instances import Regression


def soft_threshold(array: np.ndarray, threshold: Any) -> np.ndarray:
    return np.sign(array) * np.maximum(np.abs(array) - threshold, 0)


def regression_lower_bound(instance: Regression, x: np.ndarray) -> float:
    """Return the value of the dual problem at the point that ``x`` suggests."""
    loss, data, targets, weight = instance
    scores = data @ x
    dual = targets * expit(-targets * scores) if loss == "logistic" else targets - scores
    dual *= min(1, weight * len(targets) / np.abs(data.T @ dual).max())
    if loss == "logistic":
        return np.mean(entr(targets * dual) + entr(1 - targets * dual))
    return np.mean(dual * targets - dual**2 / 2)


def stiefel_mapping(
    x: np.ndarray, gradient: np.ndarray, weight: float, step: float
) -> float:
    """Return the norm of the gradient mapping of ``f + weight * l1`` on Stiefel.

    Any symmetric multiplier gives a residual that vanishes only at a stationary
    point. Ascent on the dual finds a good one, and Gauss-Newton steps polish it.
    """
    rank = x.shape[1]
    rows, columns = np.triu_indices(rank)
    basis = np.zeros((len(rows), rank, rank))
    basis[range(len(rows)), rows, columns] = basis[range(len(rows)), columns, rows] = 1

    def minimizer(multiplier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shifted = gradient - x @ np.tensordot(multiplier, basis, 1)
        return soft_threshold(x - step * shifted, step * weight), shifted

    def negated_dual(multiplier: np.ndarray) -> tuple[float, np.ndarray]:
        point, shifted = minimizer(multiplier)
        move = point - x
        value = np.vdot(shifted + move / (2 * step), move)
        value += weight * (np.abs(point) - np.abs(x)).sum()
        return -value / step, np.tensordot(basis, x.T @ move, 2) / step

    start = x.T @ (gradient + weight * np.sign(x))
    options = {"ftol": 0, "gtol": 0, "maxiter": 300, "maxcor": 30}
    multiplier = scipy.optimize.minimize(
        negated_dual,
        (start + start.T)[rows, columns] / 2,
        jac=True,
        method="L-BFGS-B",
        options=options,
    ).x
    jacobian, norms = (x @ basis).reshape(len(basis), -1).T, []
    for _ in range(4):
        point, _ = minimizer(multiplier)
        residual, kept = (x - point).ravel() / step, point.ravel() != 0
        norms.append(np.linalg.norm(residual))
        multiplier = (
            multiplier + np.linalg.lstsq(jacobian[kept], residual[kept], rcond=1e-6)[0]
        )
    return min(norms)
