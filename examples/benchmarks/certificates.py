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
    loss, data, targets, weight, _ = instance
    scores = data @ x
    dual = targets * expit(-targets * scores) if loss == "logistic" else targets - scores
    dual *= min(1, weight * len(targets) / instance.norms(data.T @ dual).max())
    if loss == "logistic":
        return np.mean(entr(targets * dual) + entr(1 - targets * dual))
    return np.sum(dual * targets - dual**2 / 2) / len(targets)


def stiefel_mapping(
    x: np.ndarray, gradient: np.ndarray, weight: float, step: float, hint: Any = None
) -> float:
    """Return the norm of the gradient mapping of ``f + weight * l1`` on Stiefel.

    Any symmetric multiplier gives a residual that vanishes only at a stationary point,
    and the solution of the dual problem gives the mapping itself. Damped Newton steps
    with a dense Jacobian and an exact line search find it. Where many columns barely
    overlap they are slow to, and a subgradient as a ``hint`` gives them their start.
    """
    rank = x.shape[1]
    rows, columns = np.triu_indices(rank)
    basis = np.zeros((len(rows), rank, rank))
    basis[range(len(rows)), rows, columns] = basis[range(len(rows)), columns, rows] = 1
    normals = (x @ basis).reshape(len(basis), -1)

    def move(argument: np.ndarray) -> np.ndarray:
        return soft_threshold(argument, step * weight) - x.ravel()

    def slope(length: float, argument: np.ndarray, direction: np.ndarray) -> float:
        return direction @ move(argument + length * direction)

    multiplier = x.T @ (gradient + (weight * np.sign(x) if hint is None else hint))
    argument = (x - step * (gradient - x @ (multiplier + multiplier.T) / 2)).ravel()
    least = np.inf
    for _ in range(100):
        size, violation = np.linalg.norm(move(argument)), normals @ move(argument)
        least, error = min(least, size / step), np.linalg.norm(violation)
        if error <= max(1e-8 * size, 1e-15 * rank):
            break
        active = normals[:, np.abs(argument) > step * weight]
        matrix = active @ active.T + min(error, 1e-8) * np.eye(len(basis))
        direction = -np.linalg.solve(matrix, violation) @ normals
        length = 1.0
        if slope(0, argument, direction) < 0 < slope(1, argument, direction):
            length = scipy.optimize.brentq(slope, 0, 1, (argument, direction), disp=False)
        argument = argument + length * direction
    return least
