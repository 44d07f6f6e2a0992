"""Times adelie on a stored instance, in an environment of its own (NumPy below 2)."""

import json
import sys

import adelie
import numpy as np
import scipy.sparse

from .instances import Regression
from .measure import time_to_accuracy


def main(path: str) -> None:
    stored = np.load(path)
    data = stored["data"]
    if "indptr" in stored:
        parts = (data, stored["indices"], stored["indptr"])
        data = scipy.sparse.csc_matrix(parts, shape=tuple(stored["shape"]))
    weights, optima = np.atleast_1d(stored["weight"], stored["optimum"])
    instance = Regression(str(stored["loss"]), data, stored["targets"], weights[-1])

    def solve(tolerance: float) -> np.ndarray:
        if instance.loss == "logistic":
            model = adelie.glm.binomial((instance.targets + 1) / 2)
        else:
            model = adelie.glm.gaussian(instance.targets)
        sparse = scipy.sparse.issparse(data)
        state = adelie.grpnet(
            adelie.matrix.sparse(data) if sparse else np.asfortranarray(data),
            model,
            lmda_path=weights,
            intercept=False,
            early_exit=False,
            progress_bar=False,
            tol=tolerance,
            irls_tol=tolerance,
            max_iters=10**6,
        )
        points = state.betas.toarray()
        return points if len(points) == len(weights) else np.zeros((1, data.shape[1]))

    def error(points: np.ndarray) -> float:
        return instance.worst_excess(weights, points, optima)

    run = time_to_accuracy(
        solve, 10.0 ** -np.arange(7, 19), error, 1e-9, 2 * len(weights) ** 0.5
    )
    print(json.dumps([run.seconds, run.megabytes, bool(run.reached), run.curve, None]))


if __name__ == "__main__":
    main(sys.argv[1])
