"""A Lasso path of 100 weights, beside celer and adelie."""

import functools
import importlib.util

import numpy as np

from pymanopt_composite import regularization_path

from .certificates import regression_lower_bound
from .instances import REGRESSIONS, Regression, correlated
from .measure import cell, gains, listed, print_table, time_to_accuracy
from .regression import TARGET, adelie, problem


def _celer(instance: Regression, weights: np.ndarray, tolerance: float) -> np.ndarray:
    from celer import celer_path

    options = {"alphas": weights, "tol": tolerance, "max_iter": 200}
    return celer_path(instance.data, instance.targets, "lasso", **options)[1].T


def _compare(instance: Regression, count: int, adelie_python: str | None) -> dict:
    def ours() -> object:
        return regularization_path(problem(instance), count=count, progress=False)

    path = ours()
    bounds = [
        regression_lower_bound(instance._replace(weight=weight), point)
        for weight, point in zip(path.weights, path.points, strict=True)
    ]
    error = functools.partial(instance.worst_excess, path.weights, optima=bounds)
    runs = {"ours": time_to_accuracy(lambda _: ours().points, [None], error, TARGET)}
    if importlib.util.find_spec("celer"):
        solve = functools.partial(_celer, instance, path.weights)
        runs["celer"] = time_to_accuracy(solve, 10 ** -np.arange(8, 12, 0.5), error, TARGET)
    if adelie_python:
        runs["adelie"] = adelie(
            instance._replace(weight=path.weights), bounds, adelie_python
        )
    return runs


def run(seeds: range, quick: bool, adelie_python: str | None = None) -> dict:
    tiny = functools.partial(correlated, "lasso", 0.6, 0.1, shape=(40, 60), nonzeros=5)
    build, count = (tiny, 5) if quick else (REGRESSIONS["lasso-dense"], 100)
    trials = [_compare(build(seed), count, adelie_python) for seed in seeds]
    runs = {solver: [trial[solver] for trial in trials] for solver in trials[0]}
    ratios = [listed(gains(runs["ours"], each)) for each in runs.values()]
    print_table(
        "A path: seconds (megabytes) to a relative suboptimality of 1e-9 at every weight",
        [*runs, *(f"Gains on {solver}" for solver in list(runs)[1:])],
        [[*map(cell, runs.values()), *ratios[1:]]],
    )
    return {}
