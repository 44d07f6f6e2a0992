"""The graphical lasso, against scikit-learn's."""

import itertools
import math

import numpy as np
from pymanopt.manifolds import SymmetricPositiveDefinite

from pymanopt_composite import CompositeProblem, solve
from pymanopt_composite.costs import GaussianLikelihood
from pymanopt_composite.regularizers import L1

from . import instances
from .measure import Measurement, cell, median_seconds, print_table, time_to_accuracy

WEIGHTS = (0.3, 0.4, 0.5)


def logarithm(matrix: np.ndarray) -> float:
    values = np.linalg.eigvalsh(matrix)
    return np.log(values).sum() if values[0] > 0 else -math.inf


def contest(covariance: np.ndarray, weight: float) -> tuple[Measurement, ...]:
    from sklearn.covariance import graphical_lasso

    order = len(covariance)
    weights = weight * (1 - np.eye(order))

    def ours(iterations: int | None) -> np.ndarray:
        manifold, cost = SymmetricPositiveDefinite(order), GaussianLikelihood(covariance)
        problem = CompositeProblem(manifold, cost, L1(weights))
        return solve(problem, max_iterations=iterations, verbosity=0).point

    def peer(tolerance: float) -> np.ndarray:
        # With looser inner solves its duality gap stalls, and it runs for far longer.
        options = {"tol": tolerance, "enet_tol": tolerance * 1e-4, "max_iter": 200}
        try:
            return graphical_lasso(covariance, weight, **options)[1]
        except FloatingPointError:  # it has left the cone
            return np.eye(order)

    dual = covariance + (np.linalg.inv(ours(None)) - covariance).clip(-weights, weights)
    bound = order + logarithm(dual)

    def error(point: np.ndarray) -> float:
        value = (covariance * point + weights * np.abs(point)).sum() - logarithm(point)
        return (value - bound) / abs(bound)

    return (
        time_to_accuracy(ours, range(1, 100), error, 1e-9),
        time_to_accuracy(ours, [None], error, 1e-9),
        time_to_accuracy(peer, 10.0 ** -np.arange(2, 9, 0.5), error, 1e-9, patience=10),
    )


def run(seeds: range, quick: bool) -> dict:
    rows = []
    for order, weight in itertools.product((12,) if quick else (100, 200, 400), WEIGHTS):
        pairs = [contest(instances.correlations(order, seed), weight) for seed in seeds]
        ours, whole, peer = (list(runs) for runs in zip(*pairs, strict=True))
        gain = median_seconds(peer) / median_seconds(ours)
        solved = any(each.reached for each in peer)
        theirs = [cell(peer), f"{gain:.1f}"] if solved else ["fails", "-"]
        rows.append([str(order), str(weight), cell(ours), cell(whole), *theirs])
    title = "Graphical lasso: seconds (megabytes) to a relative suboptimality of 1e-9"
    header = ["Order", "Weight", "ours", "ours, to the end", "scikit-learn", "Gain"]
    print_table(title, header, rows)
    return {}
