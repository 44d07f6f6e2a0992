"""Small seeded problems of every kind, with small weights and awkward data."""

from collections.abc import Callable
from typing import Any, NamedTuple

import autograd
import autograd.numpy as anp
import numpy as np
import pymanopt
from pymanopt import manifolds

from pymanopt_composite import CompositeProblem, costs, regularizers

Function = Callable[[np.ndarray], Any]


class Summand(NamedTuple):
    """``regularizers.<name>(*arguments)`` of a map, a matrix or the point."""

    name: str
    arguments: tuple
    map: Function | None = None
    matrix: np.ndarray | None = None
    offset: np.ndarray | None = None

    def argument(self, point: np.ndarray) -> Any:
        if self.matrix is not None:
            return anp.dot(self.matrix, anp.ravel(point)) + self.offset
        return point if self.map is None else self.map(point)


class Case(NamedTuple):
    kind: str
    manifold: Any
    cost: Function
    ready: Any
    summands: list[Summand]

    def problem(self) -> CompositeProblem:
        decorate, terms = pymanopt.function.autograd(self.manifold), []
        for name, arguments, function, matrix, offset in self.summands:
            term = getattr(regularizers, name)(*arguments)
            if function or matrix is not None:
                inner = decorate(function) if function else matrix
                term = regularizers.Composition(term, inner, offset)
            terms.append(term)
        cost = self.ready or decorate(self.cost)
        return CompositeProblem(self.manifold, cost, sum(terms[1:], terms[0]))


def logarithmic(rng: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def awkward_data(
    rng: np.random.Generator, rows: int, columns: int
) -> tuple[np.ndarray, str]:
    data, rank = rng.standard_normal((rows, columns)), 1 + min(rows, columns) // 3
    kinds = {
        "plain": data,
        "collinear": data[:, :1] + 0.03 * data,
        "singular": data[:, :rank] @ rng.standard_normal((rank, columns)),
        "duplicated": data[:, rng.integers(columns, size=columns)],
        "unscaled": data * 100 ** rng.uniform(-1, 1, columns),
    }
    kind = str(rng.choice(list(kinds)))
    return kinds[kind], kind


def _ball_barrier(point: np.ndarray) -> Any:
    return -anp.log(1 - anp.sum(point * point))


def _geometries(rng: np.random.Generator) -> dict[str, tuple[Any, Function | None]]:
    """Return manifolds, each with what keeps a minimizer away from its rim."""
    rows, order = (int(each) for each in rng.integers(3, [16, 6]))
    columns = int(rng.integers(1, min(rows, 5)))
    basis = np.linalg.qr(rng.standard_normal((rows + 3, rows)))[0]
    closed = [
        manifolds.Euclidean(4 * rows),
        manifolds.Euclidean(rows, order),
        manifolds.Symmetric(order),
        manifolds.SkewSymmetric(order),
        manifolds.Sphere(3 * rows),
        manifolds.SphereSubspaceIntersection(basis),
        manifolds.SphereSubspaceComplementIntersection(basis[:, :2]),
        manifolds.Stiefel(rows, columns),
        manifolds.Oblique(rows, columns),
        manifolds.Grassmann(rows, columns),
        manifolds.SpecialOrthogonalGroup(order),
        manifolds.PSDFixedRank(rows, columns),
        manifolds.Elliptope(rows, 2),
    ]
    pairs = [(manifold, None) for manifold in closed] + [
        (
            manifolds.SymmetricPositiveDefinite(order),
            lambda x: anp.trace(x) - anp.linalg.slogdet(x)[1],
        ),
        (manifolds.Positive(rows, columns), lambda x: anp.sum(x - anp.log(x))),
        (manifolds.PoincareBall(rows), _ball_barrier),
    ]
    return {f"{type(pair[0]).__name__} {number}": pair for number, pair in enumerate(pairs)}


def _smooth_part(
    rng: np.random.Generator, planted: np.ndarray, rim: Function | None
) -> tuple[str, Function, Any]:
    size = planted.size
    data, kind = awkward_data(rng, 3 + int(size * logarithmic(rng, 0.3, 4)), size)
    targets = data @ planted.ravel()
    targets += logarithmic(rng, 0.01, 1) * targets.std() * rng.standard_normal(len(data))
    robust = rng.random() < 0.3

    def cost(point: np.ndarray) -> Any:
        residual = anp.dot(data, anp.ravel(point)) - targets
        fit = anp.sum(anp.sqrt(1 + residual**2)) if robust else anp.sum(residual**2) / 2
        return fit + rim(point) if rim else fit

    plain = not (robust or rim) and planted.ndim == 1 and rng.random() < 0.6
    return kind, cost, costs.LeastSquares(data, targets) if plain else None


def _summands(
    rng: np.random.Generator, planted: np.ndarray, weight: float
) -> tuple[str, list[Summand]]:
    """Return terms whose constraints hold at the planted point."""
    matrix, _ = awkward_data(rng, int(rng.integers(2, 2 + planted.size)), planted.size)
    matrix /= np.linalg.norm(matrix, 2)
    offset, fit = 0.1 * rng.standard_normal(len(matrix)), -matrix @ planted.ravel()
    rows = rng.standard_normal((1, planted.size))

    def bent(point: np.ndarray) -> Any:
        return (anp.dot(matrix, anp.ravel(point)) + offset) ** 2

    l1 = Summand("L1", (weight,))
    plain = ["L1", "LInfinity"] + ["L21", "NuclearNorm"] * (planted.ndim == 2)
    kinds = {
        "regularizer": [Summand(str(rng.choice(plain)), (weight,))],
        "composition": [
            Summand(str(rng.choice(plain[:2])), (weight,), None, matrix, offset)
        ],
        "maximum": [Summand("Max", (weight,), bent)],
        "inequalities": [l1, Summand("Box", (-np.inf, 0.1), None, matrix, fit)],
        "equality": [l1, Summand("Box", (0.0, 0.0), None, rows, -rows @ planted.ravel())],
        "nonlinear constraints": [
            l1,
            Summand("Box", (-np.inf, bent(planted) + 0.01), bent),
        ],
    }
    kind = str(rng.choice(list(kinds), p=[0.4, 0.2, 0.1, 0.1, 0.1, 0.1]))
    return kind, kinds[kind]


def draw(seed: int) -> Case:
    """Return a problem, and seed Pymanopt's random points."""
    rng = np.random.default_rng(seed)
    np.random.seed(seed)
    geometries = _geometries(rng)
    name = str(rng.choice(list(geometries)))
    manifold, rim = geometries[name]
    planted = manifold.random_point()
    data, cost, ready = _smooth_part(rng, planted, rim)
    typical = np.abs(autograd.grad(cost)(manifold.random_point())).mean()
    terms, summands = _summands(rng, planted, typical * logarithmic(rng, 1e-6, 2))
    return Case(f"{name.split()[0]}, {data} data, {terms}", manifold, cost, ready, summands)
