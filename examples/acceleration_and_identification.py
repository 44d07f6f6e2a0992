"""The three experiments of Bareilles and Iutzeler on acceleration and identification.

It counts how often each rule loses the final structure after first reaching it, over
random instances, and plots the instance on which FISTA does so most.
"""

import itertools
import warnings
from collections.abc import Callable

import numpy as np
from _shared import parse_options, save
from matplotlib import pyplot
from pymanopt.manifolds import Euclidean

from pymanopt_composite import CompositeProblem, CompositeResult, ConvergenceWarning
from pymanopt_composite.costs import LeastSquares
from pymanopt_composite.optimizers import (
    AcceleratedProximalGradient,
    AltTruncatedNewton,
    ProximalGradient,
)
from pymanopt_composite.plotting import plot_convergence, plot_structure_dimension
from pymanopt_composite.regularizers import L1, BallDistance, NuclearNorm, Regularizer

Instance = tuple[np.ndarray, np.ndarray, Regularizer, np.ndarray]
RULES = {"FISTA": "always", "T1": "T1", "T2": "T2"}


def in_the_plane(regularizer: Regularizer) -> Callable[[np.random.Generator], Instance]:
    return lambda rng: (
        rng.standard_normal((2, 2)) + [2, -2],
        2 * rng.standard_normal(2),
        regularizer,
        3 * rng.standard_normal(2),
    )


def low_rank(rng: np.random.Generator) -> Instance:
    data = rng.standard_normal((256, 400))
    source = rng.standard_normal((20, 3)) @ rng.standard_normal((3, 20))
    targets = data @ source.ravel() + 0.1 * rng.standard_normal(256)
    return data, targets, NuclearNorm(150), rng.standard_normal((20, 20))


def compare(instance: Instance) -> tuple[dict[str, CompositeResult], list[int]]:
    """Return the run of each method, and how often it left the final structure."""
    data, targets, regularizer, start = instance
    cost = LeastSquares(data, targets, scale=2)
    problem = CompositeProblem(Euclidean(*start.shape), cost, regularizer)
    final = AltTruncatedNewton(verbosity=0).run(problem).structure
    options = {"step_size": 0.5 / np.linalg.norm(data, 2) ** 2, "min_gradient_norm": 1e-6}
    options |= {"max_iterations": 5000, "verbosity": 0, "log_verbosity": 1}
    optimizers = {"Proximal gradient": ProximalGradient(**options)}
    optimizers |= {
        name: AcceleratedProximalGradient(rule=rule, **options)
        for name, rule in RULES.items()
    }
    results = {
        name: each.run(problem, initial_point=start) for name, each in optimizers.items()
    }
    losses = []
    for result in results.values():
        structures = map(regularizer.structure, result.log["iterations"]["point"][1:])
        on_final = [each.includes(final) and final.includes(each) for each in structures]
        losses.append(sum(was and not stays for was, stays in itertools.pairwise(on_final)))
    # Where the solution has no structure there is nothing to lose.
    return results, losses if final.dim < start.size else []


def main() -> None:
    options = parse_options(__doc__)
    experiments = {
        "l1": (in_the_plane(L1(1)), 100),
        "1.3-ball": (in_the_plane(BallDistance(3, 1.3)), 100),
        "nuclear norm": (low_rank, 10),
    }
    warnings.simplefilter("ignore", ConvergenceWarning)  # a run cut short still counts
    figure, panels = pyplot.subplots(2, 3, figsize=(12, 6), layout="constrained")
    print("Losses of the final structure in all runs (runs with a loss)\n")
    print(
        f"{'':<14}{'Runs':>5}"
        + "".join(f"{name:>19}" for name in ["Proximal gradient", *RULES])
    )
    for (title, (build, count)), (top, bottom) in zip(
        experiments.items(), panels.T, strict=True
    ):
        trials = (compare(build(np.random.default_rng(seed))) for seed in itertools.count())
        kept = list(
            itertools.islice(
                (trial for trial in trials if trial[1]), 1 if options.quick else count
            )
        )
        losses = np.array([counts for _, counts in kept])
        cells = [f"{column.sum()} ({np.count_nonzero(column)})" for column in losses.T]
        print(
            f"{title:<14}{len(kept):>5}" + "".join(f"{cell:>19}" for cell in cells),
            flush=True,
        )
        results = kept[losses[:, 1].argmax()][0]
        plot_convergence(results, quantity="suboptimality", ax=top).set_title(title)
        plot_structure_dimension(results, ax=bottom).get_legend().remove()
        for axes in (top, bottom):
            axes.set(xscale="symlog", xlim=(1, None))
    save(figure, options, "acceleration_and_identification.png")


if __name__ == "__main__":
    main()
