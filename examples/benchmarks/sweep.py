"""How many random problems ``solve`` gets right, judged without the library's code."""

import argparse
import collections
import math
import warnings
from collections.abc import Iterable

import autograd
import numpy as np
from numpy.linalg import norm

from pymanopt_composite import CompositeResult, solve

from .random_problems import Case, Summand, draw

TOLERANCE = 1e-6
_DUAL_PAIRS = {
    "L1": (lambda u: np.abs(u).sum(), lambda y: np.abs(y).max()),
    "LInfinity": (lambda u: np.abs(u).max(), lambda y: np.abs(y).sum()),
    "L21": (lambda u: norm(u, axis=1).sum(), lambda y: norm(y, axis=1).max()),
    "NuclearNorm": (lambda u: norm(u, "nuc"), lambda y: norm(y, 2)),
    "Max": (np.max, lambda y: 1 + max(abs(y.sum() - 1), -y.min())),
}


def subgradient_error(
    summand: Summand, value: np.ndarray, multiplier: np.ndarray, size: float
) -> float:
    """Return how far the pair is from equality in Fenchel's inequality, or infeasible."""
    if summand.name == "Box":
        lower, upper = summand.arguments
        slack = np.where(multiplier > 0, upper - value, value - lower)[multiplier != 0]
        outside = np.abs(value - value.clip(lower, upper)).max()
        return max(outside, np.abs(slack).max(initial=0.0)) / size
    function, gauge = _DUAL_PAIRS[summand.name]
    direction = multiplier / summand.arguments[0]
    return max(
        gauge(direction) - 1, abs(function(value) - np.vdot(direction, value)) / size
    )


def optimality_error(case: Case, result: CompositeResult) -> float:
    """Check the reported multipliers against the point, and the point against them."""
    point = result.point
    forces, errors = [autograd.grad(case.cost)(point)], []
    for summand, term in zip(case.summands, result.terms, strict=True):
        pull, value = autograd.make_vjp(summand.argument)(point)
        multiplier = term.multiplier.reshape(value.shape)
        errors.append(subgradient_error(summand, value, multiplier, 1 + norm(value)))
        forces.append(pull(multiplier))
    # Rounding in the point leaves a share of this, however small the forces are.
    stiffness = norm(autograd.hessian_vector_product(case.cost)(point, point))
    scale = sum(map(norm, forces)) + TOLERANCE * stiffness
    return max(*errors, norm(case.manifold.projection(point, sum(forces))) / (scale or 1.0))


def judge(seed: int, max_time: float = math.inf) -> tuple[str, str]:
    """Return the verdict on one problem, and its kind."""
    case = draw(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = solve(case.problem(), verbosity=0, max_time=max_time)
        except Exception as error:
            return type(error).__name__, case.kind
        if not result.converged:
            return result.status.name, case.kind
        right = optimality_error(case, result) <= TOLERANCE
    return "ok" if right else "FALSE_SUCCESS", case.kind


def report(seeds: Iterable[int], max_time: float) -> None:
    counts: collections.Counter[str] = collections.Counter()
    for seed in seeds:
        verdict, kind = judge(seed, max_time)
        counts[verdict] += 1
        if verdict != "ok":
            print(f"seed {seed}: {verdict} ({kind})", flush=True)
    print(f"{counts['ok'] / counts.total():.2%} of {counts.total()} solved: {dict(counts)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--max-time", type=float, default=3.0, help="seconds for each")
    options = parser.parse_args()
    report(range(options.first, options.first + options.count), options.max_time)


if __name__ == "__main__":
    main()
