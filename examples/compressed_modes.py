"""Localized orthonormal modes of a free electron on a ring."""

import numpy as np
from _shared import parse_options, save
from benchmarks.instances import schroedinger, stiefel_start
from matplotlib import pyplot
from pymanopt.manifolds import Stiefel

from pymanopt_composite import CompositeProblem
from pymanopt_composite.costs import Quadratic
from pymanopt_composite.optimizers import ARPQN, AltTruncatedNewton, ManPG
from pymanopt_composite.plotting import plot_convergence
from pymanopt_composite.regularizers import L1


def main() -> None:
    options = parse_options(__doc__)
    size, rank = (48, 3) if options.quick else (128, 4)
    problem = CompositeProblem(Stiefel(size, rank), Quadratic(schroedinger(size)), L1(0.1))
    results = [
        kind(verbosity=0, log_verbosity=1).run(
            problem, initial_point=stiefel_start(size, rank)
        )
        for kind in (AltTruncatedNewton, ARPQN, ManPG)
    ]
    for result in results:
        print(f"{result.log['optimizer']:<20}{result}")

    modes = results[0].point * np.sign(results[0].point.sum(axis=0))
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
    left.plot(np.linspace(0, 50, size, endpoint=False), modes)
    left.set(
        xlabel="position",
        title=f"{rank} orthonormal modes, {np.mean(modes == 0):.0%} exact zeros",
    )
    plot_convergence(results, against="time", ax=right).set(
        xscale="log", title="From one random start"
    )
    save(figure, options, "compressed_modes.png")


if __name__ == "__main__":
    main()
