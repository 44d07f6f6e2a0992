"""Solve three problems on a local Dask cluster, and count the passes over the data."""

import dask.array
import numpy as np
from _shared import parse_options
from distributed import Client, get_task_stream
from pymanopt.manifolds import Euclidean, Stiefel

from pymanopt_composite import CompositeProblem
from pymanopt_composite.costs import LeastSquares, Logistic, NegativeVariance
from pymanopt_composite.optimizers import AltTruncatedNewton
from pymanopt_composite.regularizers import L1


def main() -> None:
    quick = parse_options(__doc__).quick
    rows, columns, chunks = (1000, 20, 2) if quick else (100_000, 500, 8)
    rng = np.random.default_rng(0)
    source = rng.standard_normal(columns) * (np.arange(columns) < columns // 10)
    blocks = np.arange(columns) // 5  # the first three blocks of columns are correlated
    mixing = np.eye(columns) + (blocks[:, None] == blocks) * (blocks < 3) / (2 + blocks)

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ):
        # The workers draw the data, and can draw it again if one of them is lost.
        noise = dask.array.random.default_rng(0).standard_normal(
            (rows, columns), chunks=(rows // chunks, -1)
        )
        data = (noise @ mixing).persist()
        targets = (data @ source).compute() + rng.standard_normal(rows)
        cases = {
            "Lasso": lambda: (
                Euclidean(columns),
                LeastSquares(data, targets),
                L1(0.05 * rows),
            ),
            "Logistic": lambda: (
                Euclidean(columns),
                Logistic(data, targets > 0),
                L1(0.005),
            ),
            "Sparse PCA": lambda: (
                Stiefel(columns, 3),
                NegativeVariance(data),
                L1(0.2 * rows),
            ),
        }
        for name, build in list(cases.items())[: 1 if quick else None]:
            np.random.seed(0)
            with get_task_stream() as stream:
                result = AltTruncatedNewton(verbosity=0).run(CompositeProblem(*build()))
            passes = sum("on_chunk" in str(task["key"]) for task in stream.data) / chunks
            print(f"{name:<12}{passes:4.0f} passes  {result}")


if __name__ == "__main__":
    main()
