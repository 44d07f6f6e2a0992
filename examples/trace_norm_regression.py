"""The trace-norm table of Bareilles, Iutzeler and Malick, and rank against iteration."""

import numpy as np
from _shared import paper_optimizers, parse_options, print_oracle_table, save
from benchmarks.instances import trace_regression
from matplotlib import pyplot
from pymanopt.manifolds import Euclidean

from pymanopt_composite import CompositeProblem
from pymanopt_composite.costs import LeastSquares
from pymanopt_composite.optimizers import AltTruncatedNewton
from pymanopt_composite.plotting import plot_convergence
from pymanopt_composite.regularizers import NuclearNorm


def main() -> None:
    options = parse_options(__doc__)
    data, targets, weight = trace_regression()
    problem = CompositeProblem(
        Euclidean(10, 12), LeastSquares(data, targets), NuclearNorm(weight)
    )
    default = AltTruncatedNewton(verbosity=0, log_verbosity=1)
    optimum = default.run(problem).cost
    optimizers = paper_optimizers(max_iterations=50 if options.quick else 50_000)
    results = print_oracle_table(problem, optimizers | {"Default": default}, None, optimum)

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
    plot_convergence(
        results, against="time", quantity="suboptimality", optimum=optimum, ax=left
    )
    left.set_xscale("log")
    for result in results.values():
        ranks = np.linalg.matrix_rank(result.log["iterations"]["point"][1:])
        right.semilogx(
            np.arange(1, len(ranks) + 1), ranks, "." if len(ranks) < 20 else "-", alpha=0.8
        )
    right.set(xlabel="iteration", ylabel="rank", yticks=range(6, 11))
    save(figure, options, "trace_norm_regression.png")


if __name__ == "__main__":
    main()
