"""Completion of unevenly sampled ratings, beside softImpute-ALS."""

import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from pymanopt.manifolds import Euclidean

from pymanopt_composite import CompositeProblem, solve
from pymanopt_composite.costs import MatrixCompletion
from pymanopt_composite.regularizers import NuclearNorm

from .instances import ratings
from .measure import cell, first_order, median_seconds, print_table, time_to_accuracy

TARGET = 1e-9
FRACTIONS = (0.6, 0.44, 0.26)  # of the least weight that gives zero
SPARE_RANK = 5
_CHUNK = 1024

Factors = tuple[np.ndarray, np.ndarray, np.ndarray]


def spectral_norm(matrix: Any) -> float:
    return np.sqrt(np.linalg.eigvalsh((matrix @ matrix.T).toarray())[-1])


class Instance(NamedTuple):
    observed: Any  # in rows, of which there are fewer than columns
    weight: float

    @classmethod
    def build(cls, fraction: float, *arguments: Any) -> "Instance":
        observed = ratings(*arguments).tocsr()
        return cls(observed, fraction * spectral_norm(observed))

    def problem(self) -> CompositeProblem:
        cost, shape = MatrixCompletion(self.observed), self.observed.shape
        return CompositeProblem(Euclidean(*shape), cost, NuclearNorm(self.weight))

    def residual(self, u: np.ndarray, s: np.ndarray, vt: np.ndarray) -> Any:
        known = self.observed
        rows = np.repeat(np.arange(known.shape[0]), np.diff(known.indptr))
        left, right = np.ascontiguousarray(u * s), np.ascontiguousarray(vt.T)
        values = known.data.copy()
        for first in range(0, known.nnz, _CHUNK):
            part = slice(first, first + _CHUNK)
            pair = left.take(rows[part], 0), right.take(known.indices[part], 0)
            values[part] -= np.einsum("ij,ij->i", *pair)
        return scipy.sparse.csr_array((values, known.indices, known.indptr), known.shape)

    def objective(self, factors: Factors) -> float:
        residual = self.residual(*factors).data
        return residual @ residual / 2 + self.weight * factors[1].sum()

    def lower_bound(self, factors: Factors) -> float:
        residual = self.residual(*factors)
        dual = residual.data * min(1, self.weight / spectral_norm(residual))
        return dual @ self.observed.data - dual @ dual / 2


def soft_impute(instance: Instance, rank: int, steps: int, watch: Any = None) -> Factors:
    """Run softImpute-ALS of Hastie, Mazumder, Lee and Zadeh (2015).

    Each half-step is a ridge regression of the filled-in matrix on one factor.
    """
    (rows, columns), weight = instance.observed.shape, instance.weight
    u = np.linalg.qr(np.random.default_rng(0).standard_normal((rows, rank)))[0]
    s, vt = np.ones(rank), np.zeros((rank, columns))

    def thresholded() -> Factors:
        filled = instance.residual(u, s, vt) @ vt.T + u * s
        left, values, turn = np.linalg.svd(filled, full_matrices=False)
        return left, np.maximum(values - weight, 0), turn @ vt

    for _ in range(steps):
        filled = instance.residual(u, s, vt).T @ u + vt.T * s
        v, s, turn = np.linalg.svd(filled * (s / (s + weight)), full_matrices=False)
        u, vt = u @ turn.T, v.T
        filled = instance.residual(u, s, vt) @ v + u * s
        u, s, turn = np.linalg.svd(filled * (s / (s + weight)), full_matrices=False)
        vt = turn @ vt
        if watch:
            watch(thresholded())
    return thresholded()


def ours(instance: Instance, iterations: int | None, **options: Any) -> Factors:
    result = solve(instance.problem(), max_iterations=iterations, verbosity=0, **options)
    return result.structure.point


def _compare(instance: Instance) -> tuple[int, list]:
    values: list[float] = []
    end = ours(instance, None, callback=lambda progress: values.append(progress.cost))
    optimum, rank = instance.objective(end), len(end[1])
    # The dual bound is only as good as the gradient, so it certifies fewer digits.
    assert optimum / instance.lower_bound(end) - 1 < 1e-7

    def error(factors: Factors) -> float:
        return instance.objective(factors) / optimum - 1

    enough = next(k for k, value in enumerate(values, 1) if value <= (1 + TARGET) * optimum)
    own = functools.partial(ours, instance)
    runs = [time_to_accuracy(own, [limit], error, TARGET) for limit in (enough, None)]
    peer = functools.partial(soft_impute, instance, rank + SPARE_RANK)
    return rank, [*runs, first_order(peer, error, TARGET)]


def run(seeds: range, quick: bool) -> dict:
    rows, size = [], ((30, 90), 900) if quick else ()
    for fraction in FRACTIONS[:1] if quick else FRACTIONS:
        trials = [_compare(Instance.build(fraction, seed, *size)) for seed in seeds]
        runs = [list(each) for each in zip(*(each for _, each in trials), strict=True)]
        gains = [median_seconds(runs[-1]) / median_seconds(own) for own in runs[:2]]
        ranks = ", ".join(str(rank) for rank, _ in trials)
        rows.append([ranks, *map(cell, runs), *(f"{gain:.1f}" for gain in gains)])
    header = ["Ranks", "ours", "ours, to the end", "softImpute-ALS", "Gain"]
    title = "Ratings: seconds (megabytes) to a relative suboptimality of 1e-9"
    print_table(title, [*header, "Gain, to the end"], rows)
    return {}
