"""Compressed modes and sparse PCA, beside smopt's slpg and our ARPQN."""

import importlib.util
from typing import Any, NamedTuple

import numpy as np
from pymanopt.manifolds import Stiefel

from pymanopt_composite import CompositeProblem
from pymanopt_composite.costs import NegativeVariance, Quadratic
from pymanopt_composite.optimizers import ARPQN, AltTruncatedNewton
from pymanopt_composite.regularizers import L1

from .certificates import stiefel_mapping
from .instances import pca_data, schroedinger, stiefel_start
from .measure import (
    Measurement,
    cell,
    median_seconds,
    print_table,
    time_to_accuracy,
    traced,
)

TARGET = 1e-6
SLPG_ITERATIONS = 20_000
SLPG_TOLERANCES = (1e-4, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7)
ARPQN_SECONDS = 15
MANY_COLUMNS = [("modes", 512, 50), ("PCA", 3000, 50)]
SAFE_START = 2  # from the first two, the iterates of slpg collapse to zero on that PCA


class Instance(NamedTuple):
    kind: str  # "modes" or "PCA"
    matrix: Any
    rank: int
    weight: float

    @classmethod
    def build(cls, kind: str, size: int, rank: int) -> "Instance":
        if kind == "modes":
            return cls(kind, schroedinger(size), rank, 0.1)
        return cls(kind, pca_data(size), rank, 1.0)

    def problem(self) -> CompositeProblem:
        cost = (Quadratic if self.kind == "modes" else NegativeVariance)(self.matrix)
        return CompositeProblem(
            Stiefel(self.matrix.shape[1], self.rank), cost, L1(self.weight)
        )

    def smooth(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        half = (
            self.matrix @ x
            if self.kind == "modes"
            else -(self.matrix.T @ (self.matrix @ x))
        )
        return np.vdot(x, half), 2 * half

    def objective(self, x: np.ndarray) -> float:
        return self.smooth(x)[0] + self.weight * np.abs(x).sum()

    def mapping(self, x: np.ndarray, hint: Any = None) -> float:
        if self.kind == "modes":
            lipschitz = 4 * self.matrix.diagonal().max()
        else:
            lipschitz = 2 * np.linalg.norm(self.matrix, 2) ** 2
        return stiefel_mapping(x, self.smooth(x)[1], self.weight, 1 / lipschitz, hint)


def _slpg(instance: Instance, start: np.ndarray, most: int, tolerances: Any) -> Any:
    import smopt

    capped = []

    def solve(tolerance: float) -> np.ndarray:
        point, output = smopt.slpg(
            instance.smooth,
            smopt.Stiefel(*start.shape),
            xinit=start.copy(),
            maxit=most,
            prox=lambda x, step: smopt.prox_l1(x, step, gamma=instance.weight),
            gtol=tolerance,
            verbosity=0,
        )
        capped.append(len(output["kkts"]) >= most)
        return point

    uncapped = (tolerance for tolerance in tolerances if not any(capped))
    return time_to_accuracy(solve, uncapped, instance.mapping, TARGET)


def _compare(instance: Instance, start: np.ndarray) -> dict:
    def solve(optimizer: Any) -> np.ndarray:
        return optimizer.run(instance.problem(), initial_point=start).point

    quasi_newton = ARPQN(min_gradient_norm=TARGET / 2, max_time=ARPQN_SECONDS, verbosity=0)
    runs = {
        "ours": time_to_accuracy(
            solve, [AltTruncatedNewton(verbosity=0)], instance.mapping, TARGET
        ),
        "ARPQN": time_to_accuracy(solve, [quasi_newton], instance.mapping, TARGET),
    }
    if importlib.util.find_spec("smopt"):
        runs["slpg"] = _slpg(instance, start, SLPG_ITERATIONS, SLPG_TOLERANCES)
    return runs


def run(seeds: range, quick: bool) -> dict:
    sizes = [("modes", 256, 4), ("modes", 256, 8), ("modes", 1024, 10), ("PCA", 2000, 20)]
    rows, gains, curves = [], [], {}
    for kind, size, rank in [("modes", 64, 2)] if quick else sizes:
        name, instance = f"{kind} ({size}, {rank})", Instance.build(kind, size, rank)
        starts = [stiefel_start(size, rank, seed) for seed in seeds]
        trials = [_compare(instance, start) for start in starts]
        runs = {solver: [trial[solver] for trial in trials] for solver in trials[0]}
        ratios = [
            median_seconds(each) / median_seconds(runs["ours"]) for each in runs.values()
        ]
        means = [
            np.mean([instance.objective(run.point) for run in each])
            for each in runs.values()
        ]
        rows.append(
            [name, *map(cell, runs.values()), *(f"{ratio:.1f}" for ratio in ratios[1:])]
            + [f"{mean:.7g}" for mean in means]
        )
        gains.append(ratios[-1])
        curves[name] = {solver: run.curve for solver, run in trials[0].items()}
        curves[name]["ours"] = traced(
            AltTruncatedNewton, instance.problem, instance.mapping, initial_point=starts[0]
        )
    header = [*runs, *(f"Gain on {solver}" for solver in list(runs)[1:])]
    header += [f"Mean F, {solver}" for solver in runs]
    print_table(
        "Stiefel: seconds (megabytes) to a gradient mapping of 1e-6",
        ["Instance", *header],
        rows,
    )
    mean = np.exp(np.log(gains).mean())
    print(f"\nGeometric mean of the gain on {list(runs)[-1]}: {mean:.1f}")
    return curves


def _to_the_target(instance: Instance, start: np.ndarray) -> Measurement:
    optimizer = AltTruncatedNewton(min_gradient_norm=TARGET, max_time=120, verbosity=0)
    run = time_to_accuracy(
        lambda _: optimizer.run(instance.problem(), initial_point=start),
        [None],
        lambda result: instance.mapping(result.point, result.terms[0].multiplier),
        TARGET,
    )
    return run._replace(point=run.point.point)


def run_many_columns(seeds: range, quick: bool) -> dict:
    """Take one start, as a run of the peer takes minutes."""
    rows = []
    for kind, size, rank in [("PCA", 40, 3)] if quick else MANY_COLUMNS:
        instance = Instance.build(kind, size, rank)
        start = stiefel_start(size, rank, SAFE_START)

        runs = [_to_the_target(instance, start)]
        if importlib.util.find_spec("smopt"):
            runs.append(_slpg(instance, start, 50 if quick else 5000, [1e-7]))
        row = [f"{kind} ({size}, {rank})"]
        for each in runs[0], runs[-1]:
            value = instance.objective(each.point)
            row += [cell([each]), f"{each.curve[-1][1]:.0e}", f"{value:.7g}"]
        rows.append([*row, f"{runs[-1].seconds / runs[0].seconds:.1f}"])
    header = ["Instance", "ours", "its mapping", "its F", "slpg", "its mapping", "its F"]
    print_table("Many columns: seconds (megabytes)", [*header, "Gain"], rows)
    return {}
