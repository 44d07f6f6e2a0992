"""Small random convex problems, whose verdicts and values must be those of Clarabel."""

import argparse
import collections
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from pymanopt.manifolds import Euclidean

from pymanopt_composite import CompositeProblem, Status, costs, optimizers, solve
from pymanopt_composite import regularizers as g

VERDICTS = {
    "optimal": Status.CONVERGED,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
}
# Each takes a weight or a radius, and gives our term with the peer's.
PENALTIES = {
    "L1": lambda w: (g.L1(w), lambda u: w * cp.norm1(u)),
    "L2": lambda w: (g.L2(w), lambda u: w * cp.norm(u)),
    "Max": lambda w: (g.Max(w), lambda u: w * cp.max(u)),
    "LInfinity": lambda w: (g.LInfinity(w), lambda u: w * cp.norm_inf(u)),
    "Hinge": lambda w: (g.Hinge(w), lambda u: w * cp.sum(cp.pos(u))),
    "Quantile": lambda w: (g.Quantile(w, 0.8), lambda u: w * cp.sum(cp.pos(u) - 0.2 * u)),
}
CONSTRAINTS = {
    "equation": lambda _: (g.Box(0, 0), lambda u: u == 0),
    "inequality": lambda _: (g.Box(upper=0), lambda u: u <= 0),
    "l1 ball": lambda r: (g.NormBall(r, 1), lambda u: cp.norm1(u) <= r),
    "l2 ball": lambda r: (g.NormBall(r), lambda u: cp.norm(u) <= r),
    "cube": lambda r: (g.NormBall(r, np.inf), lambda u: cp.abs(u) <= r),
}


def random_program(seed: int) -> tuple[CompositeProblem, cp.Problem]:
    """Return one in two forms. Integers make it degenerate, and ours has awkward units."""
    rng = np.random.default_rng(seed)
    size, columns = int(rng.integers(2, 12)), int(rng.choice([1, 1, 2, 3]))
    units, x = 10.0 ** rng.integers(-2, 3, size), cp.Variable((size, columns))
    terms, constraints = [], []

    def integers(*shape: int) -> np.ndarray:
        return rng.integers(-2, 3, shape).astype(float)

    def composed(outer: Any, rows: int) -> cp.Expression:
        matrix, shift = integers(rows, size), integers(rows, columns)
        terms.append(g.Composition(outer, matrix * units, shift))
        return matrix @ x + shift

    def drawn(kinds: dict) -> Any:
        outer, function = kinds[rng.choice(list(kinds))](10 ** rng.uniform(-1, 1))
        plain = rng.random() < 0.2
        terms.extend([outer] * plain)
        argument = x / units[:, None] if plain else composed(outer, rng.integers(1, 8))
        return function(cp.vec(argument, order="C"))

    cost, objective = None, sum(drawn(PENALTIES) for _ in range(rng.integers(1, 3)))
    data = integers(rng.integers(2, 8), size * columns)
    scores, scaled = data @ cp.vec(x, order="C"), data * np.repeat(units, columns)
    targets, kind = integers(len(data)), rng.integers(5)
    if kind == 0:
        cost = costs.LeastSquares(scaled, targets)
        objective += cp.sum_squares(scores - targets) / 2
    elif kind == 1:
        cost = costs.Huber(scaled, targets, 0.5)
        objective += cp.sum(cp.huber(scores - targets, 0.5)) / (2 * len(data))
    elif kind == 2:
        cost = costs.Linear(scaled[0].reshape(size, columns) / 4)
        objective += scores[0] / 4
    constraints += [drawn(CONSTRAINTS) for _ in range(rng.integers(3))]
    if columns > 1 and rng.random() < 0.6:
        matrix = composed(g.Semidefinite(), columns)
        constraints += [matrix == matrix.T, matrix >> 0]
    problem = CompositeProblem(Euclidean(size, columns), cost, sum(terms))
    return problem, cp.Problem(cp.Minimize(objective), constraints)


def outcome(seed: int, method: Callable[[CompositeProblem], Any]) -> str:
    problem, peer = random_program(seed)
    try:
        value = peer.solve("CLARABEL")
    except cp.SolverError:
        return "no reference"
    if peer.status not in VERDICTS:
        return "no reference"
    np.random.seed(seed)
    if (result := method(problem)).status not in VERDICTS.values():
        return "no verdict"
    level = not result.converged or abs(result.cost - value) <= 1e-6 * max(abs(value), 1)
    return peer.status if level and result.status is VERDICTS[peer.status] else "false"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--optimizer", help="the default is the choice of solve")
    options, limits = parser.parse_args(), {"verbosity": 0, "max_time": 3}

    def method(problem: CompositeProblem) -> Any:
        if options.optimizer:
            return getattr(optimizers, options.optimizer)(**limits).run(problem)
        return solve(problem, **limits)

    warnings.simplefilter("ignore")
    seeds = collections.defaultdict(list)
    for seed in range(options.first, options.first + options.count):
        seeds[outcome(seed, method)].append(seed)
    for name, found in seeds.items():
        print(f"{name}: {len(found)}", *([] if name in VERDICTS else found))


if __name__ == "__main__":
    main()
