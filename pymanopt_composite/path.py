"""Warm-started solutions over a range of weights."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._numerics import checks
from ._numerics.types import Array, ManifoldPoint
from ._numerics.vectors import flatten
from .optimizers import (
    AcceleratedProximalGradient,
    AltTruncatedNewton,
    AugmentedLagrangian,
    CompositeOptimizer,
)
from .optimizers._needs import EUCLIDEAN, NEWTON
from .problem import CompositeProblem
from .result import CompositeResult, Status

_SECONDS_BEFORE_PROGRESS_BAR = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class RegularizationPath:
    """Solutions over a range of weights. Indexing and iterating give the results.

    Attributes:
        weights: The weights, in the order in which they were solved.
        results: One result for each weight.
    """

    weights: Array
    results: list[CompositeResult]

    @property
    def points(self) -> Array:
        """The solutions as one array, with a row for each weight.

        On a product, a row holds the entries of all factors.
        """
        return np.array(
            [
                flatten(result.point) if isinstance(result.point, list) else result.point
                for result in self.results
            ]
        )

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[CompositeResult]:
        return iter(self.results)

    def __getitem__(self, index: int) -> CompositeResult:
        return self.results[index]

    def __repr__(self) -> str:
        converged = sum(result.converged for result in self.results)
        return (
            f"RegularizationPath({len(self)} weights from {self.weights[0]:.3g} to "
            f"{self.weights[-1]:.3g}, {converged} converged)"
        )


def regularization_path(
    problem: CompositeProblem,
    weights: ArrayLike | None = None,
    *,
    count: int = 30,
    ratio: float = 1e-2,
    optimizer: CompositeOptimizer | None = None,
    initial_point: ManifoldPoint = None,
    progress: bool = True,
) -> RegularizationPath:
    """Solve a problem for several weights, each from the solution before.

    Each weight replaces the ``weight`` of the problem's regularizer. An array keeps
    its proportions, with its largest finite entry at the weight, and so do the
    regularizers of a product. Ctrl-C returns the part of the path that is done.

    Args:
        problem: The problem.
        weights: The weights, solved in the order given. In Euclidean space the
            default falls from the smallest weight whose solution is zero, apart from
            free entries. Where no weight gives zero, the default rises to the
            problem's own weight, since sparse solutions are poor starts for dense ones.
        count: The number of default weights, which are spaced geometrically.
        ratio: The smallest default weight over the largest.
        optimizer: The default is a silent :class:`.AltTruncatedNewton` where that
            applies, and else :class:`.AcceleratedProximalGradient` or
            :class:`.AugmentedLagrangian`.
        initial_point: The start for the first weight.
        progress: Whether a path that takes over two seconds shows a progress bar,
            if tqdm is installed.
    """
    if not isinstance(problem, CompositeProblem):
        raise TypeError(f"problem must be a CompositeProblem, got {problem!r}")
    own_weight = _largest_weight(problem)
    optimizer = optimizer or _default_optimizer(problem)
    if weights is None:
        fractions = np.geomspace(
            1, checks.number(ratio, "ratio", 0, 1), checks.integer(count, "count", 1)
        )
        zeroing, zero = _zeroing_weight(problem, optimizer)
        grid = zeroing * own_weight * fractions if zeroing else own_weight * fractions[::-1]
        initial_point = zero if initial_point is None else initial_point
    else:
        grid = np.atleast_1d(
            checks.weights(checks.finite_array(weights, "weights"), "weights")
        )
        if grid.ndim != 1 or not grid.size:
            raise ValueError(
                f"weights must be a nonempty vector, got the shape {grid.shape}"
            )
    results = []
    for weight in _with_progress_bar(grid) if progress else grid:
        scaled = _scaled(problem, weight / own_weight)
        results.append(optimizer.run(scaled, initial_point=initial_point))
        if results[-1].status is Status.INTERRUPTED:
            break
        initial_point = results[-1].point
    return RegularizationPath(grid[: len(results)], results)


def _regularizers(problem: CompositeProblem) -> list[Any]:
    regularizer = problem.regularizer
    return list(regularizer) if isinstance(regularizer, list | tuple) else [regularizer]


def _largest_weight(problem: CompositeProblem) -> float:
    weights = [np.ravel(getattr(each, "weight", 0.0)) for each in _regularizers(problem)]
    largest = max(weight[np.isfinite(weight)].max(initial=0.0) for weight in weights)
    if not largest:
        raise ValueError(
            f"regularizer has no positive weight to vary: {problem.regularizer!r}"
        )
    return float(largest)


def _scaled(problem: CompositeProblem, factor: float) -> CompositeProblem:
    """Return the problem with its weights multiplied. Zero and infinite ones stay."""
    scaled = list(map(copy.copy, _regularizers(problem)))
    for regularizer in scaled:
        if hasattr(regularizer, "weight"):
            weight = np.array(regularizer.weight, dtype=float)
            weight[(weight > 0) & (weight < math.inf)] *= factor
            regularizer.weight = weight if weight.ndim else float(weight)
    several = isinstance(problem.regularizer, list | tuple)
    return CompositeProblem.from_problem(problem.smooth, scaled if several else scaled[0])


def _zeroing_weight(
    problem: CompositeProblem, optimizer: CompositeOptimizer
) -> tuple[float, ManifoldPoint]:
    """Return the least factor on the weights that gives zero, and that solution."""
    oracle = problem._oracle()
    domain = oracle.domain
    if (zero := domain.zero_point()) is None:
        return 0.0, None
    with np.errstate(all="ignore"):
        if not math.isfinite(oracle.at(zero).cost):
            return 0.0, None
    if domain.structure(zero).dim:
        # Free entries, such as an intercept, are fitted first, with the rest held at zero.
        held = optimizer.run(_scaled(problem, 1e100), initial_point=domain.export(zero))
        zero = domain.enter(held.point)
    factor = domain.zeroing_weight(oracle.at(zero).gradient)
    # The margin keeps rounding from letting the first entry in.
    return factor * (1 + 1e-12), domain.export(zero)


def _default_optimizer(problem: CompositeProblem) -> CompositeOptimizer:
    domain = problem._oracle().domain
    if not NEWTON.objection(domain):
        return AltTruncatedNewton(verbosity=0)
    if not EUCLIDEAN.objection(domain):
        return AcceleratedProximalGradient(verbosity=0)
    return AugmentedLagrangian(verbosity=0)


def _with_progress_bar(weights: Array) -> Iterable[float]:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        return weights
    return tqdm(weights, unit="weight", delay=_SECONDS_BEFORE_PROGRESS_BAR, leave=False)
