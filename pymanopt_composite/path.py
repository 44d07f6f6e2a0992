"""Warm-started solutions over a range of weights."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._numerics import checks
from ._numerics.types import Array, ManifoldPoint
from ._numerics.vectors import flatten
from ._oracle import Memory
from ._pairings import zero_point, zeroing_weight
from .optimizers import CompositeOptimizer
from .problem import CompositeProblem, Regularizers
from .regularizers import Regularizer
from .regularizers.regularizer import reweighted
from .regularizers.sums import rebuilt
from .result import CompositeResult, Status
from .solving import choose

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

    def values(self, term: int = 0) -> Array:
        """Return the argument of one summand as one array, with a row for each weight."""
        return np.array([result.terms[term].value for result in self.results])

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
    term: int | None = None,
) -> RegularizationPath:
    """Solve a problem for several weights, each from the solution before.

    Each weight replaces the ``weight`` of the problem's regularizer. An array keeps
    its proportions, with its largest finite entry at the weight, and so do the
    summands of a sum, the outer functions of compositions and the regularizers of a
    product. Ctrl-C returns the part of the path that is done.

    Args:
        problem: The problem.
        weights: The weights, solved in the order given. In Euclidean space the
            default falls from the smallest weight whose solution is zero, apart from
            free entries. Where no weight gives zero, the default rises to the
            problem's own weight, since sparse solutions are poor starts for dense ones.
        count: The number of default weights, which are spaced geometrically.
        ratio: The smallest default weight over the largest.
        optimizer: The default is the one that :func:`solve` picks, and is silent.
        initial_point: The start for the first weight.
        progress: Whether a path that takes over two seconds shows a progress bar,
            if tqdm is installed.
        term: The one summand whose weight varies, by its place in ``result.terms``.
    """
    if not isinstance(problem, CompositeProblem):
        raise TypeError(f"problem must be a CompositeProblem, got {problem!r}")
    term = None if term is None else checks.integer(term, "term")
    own_weight = _largest_weight(problem, term)
    optimizer = optimizer or choose(problem)[0](verbosity=0)
    if weights is None:
        fractions = np.geomspace(
            1, checks.number(ratio, "ratio", 0, 1), checks.integer(count, "count", 1)
        )
        zeroing, zero = _zeroing_weight(problem, optimizer, term)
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
    results, memory = [], Memory()
    for weight in _with_progress_bar(grid) if progress else grid:
        scaled = _scaled(problem, weight / own_weight, term)._remembering(memory)
        results.append(optimizer.run(scaled, initial_point=initial_point))
        if results[-1].status is Status.INTERRUPTED:
            break
        initial_point = results[-1].point
    return RegularizationPath(grid[: len(results)], results)


def _reweighted(
    problem: CompositeProblem,
    term: int | None,
    change: Callable[[Regularizer], Regularizer],
) -> CompositeProblem:
    """Return the problem with a change to each plain regularizer whose weight varies."""
    numbers = itertools.count()

    def changed(regularizer: Regularizer) -> Regularizer:
        chosen = term in (None, next(numbers))
        return (
            change(regularizer)
            if chosen and hasattr(regularizer, "weight")
            else regularizer
        )

    def whole(regularizer: Regularizers) -> Regularizers:
        if isinstance(regularizer, list | tuple):
            return list(map(whole, regularizer))
        return None if regularizer is None else rebuilt(regularizer, changed)

    return CompositeProblem.from_problem(problem.smooth, whole(problem.regularizer))


def _largest_weight(problem: CompositeProblem, term: int | None) -> float:
    largest = 0.0

    def note(regularizer: Regularizer) -> Regularizer:
        nonlocal largest
        weight = np.ravel(getattr(regularizer, "weight", 0.0))
        largest = max(largest, weight[np.isfinite(weight)].max(initial=0.0))
        return regularizer

    _reweighted(problem, term, note)
    if not largest:
        which = "regularizer" if term is None else f"term {term} of the regularizer"
        raise ValueError(f"{which} has no positive weight to vary: {problem.regularizer!r}")
    return float(largest)


def _scaled(
    problem: CompositeProblem, factor: float, term: int | None = None
) -> CompositeProblem:
    """Return the problem with its weights multiplied. Zero and infinite ones stay."""
    return _reweighted(problem, term, lambda regularizer: reweighted(regularizer, factor))


def _zeroing_weight(
    problem: CompositeProblem, optimizer: CompositeOptimizer, term: int | None
) -> tuple[float, ManifoldPoint]:
    """Return the least factor on the weights that gives zero, and that solution."""
    oracle = problem._oracle()
    domain = oracle.domain
    if (
        not domain.terms.has_prox
        or term is not None
        or (zero := zero_point(domain.pairing)) is None
    ):
        return 0.0, None
    with np.errstate(all="ignore"):
        if not math.isfinite(oracle.at(zero).cost):
            return 0.0, None
    if domain.pairing.structure(zero).dim:
        # Free entries, such as an intercept, are fitted first, with the rest held at zero.
        held = optimizer.run(
            _scaled(problem, 1e100), initial_point=domain.geometry.export(zero)
        )
        zero = domain.enter(held.point)
    factor = zeroing_weight(domain.pairing, oracle.at(zero).gradient)
    # The margin keeps rounding from letting the first entry in.
    return factor * (1 + 1e-12), domain.geometry.export(zero)


def _with_progress_bar(weights: Array) -> Iterable[float]:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        return weights
    return tqdm(weights, unit="weight", delay=_SECONDS_BEFORE_PROGRESS_BAR, leave=False)
