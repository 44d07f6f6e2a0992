"""One of everything that a user can store, built from public names alone.

The release that wrote a fixture and today's code both run this file, so it only grows
by new functions.
"""

import numpy as np
import pymanopt
import scipy.sparse
from pymanopt import manifolds
from pymanopt.optimizers import ConjugateGradient

from pymanopt_composite import (
    CompositeProblem,
    LowRankMatrix,
    costs,
    optimizers,
    regularization_path,
)
from pymanopt_composite import regularizers as g

# RandomState, unlike Generator, promises the same numbers in every version of NumPy.
RANDOM = np.random.RandomState(0)
DATA, MANY = RANDOM.standard_normal((12, 6)), RANDOM.standard_normal((12, 2))
TARGETS = DATA @ [3, 0, -2, 0, 0, 1] + 0.3 * RANDOM.standard_normal(12)
LABELS = TARGETS + 3 * RANDOM.standard_normal(12) > 0
HOLES = np.where(RANDOM.random_sample((12, 6)) < 0.7, np.outer(TARGETS, DATA[0]), np.nan)
BAND = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(6, 6))


def absolute_sum(point):
    return np.abs(point).sum()


def soft_threshold(point, step):
    return point - np.clip(point, -step, step)


def unchanged(point, vector):
    return vector


def _fit(regularizer, *shape):
    size = int(np.prod(shape or 6))
    cost = costs.LeastSquares(DATA[:, :size], TARGETS)
    return CompositeProblem(manifolds.Euclidean(*(shape or [6])), cost, regularizer)


def problems():
    flat, frames = manifolds.Euclidean(6), manifolds.Stiefel(6, 2)
    squares, sparse = costs.LeastSquares(DATA, TARGETS), scipy.sparse.csr_matrix(DATA)
    completion = costs.MatrixCompletion(HOLES)
    return {
        "L1": _fit(g.L1(2)),
        "weighted L1": _fit(g.L1([0, np.inf, 1, 2, 3, 4])),
        "ElasticNet": _fit(g.ElasticNet(2, 1)),
        "GroupL1": _fit(g.GroupL1([9, 2], [[1, 3], [0, 2]])),
        "GroupL1 by label": _fit(g.GroupL1(5, list("abacbc"))),
        "L0": _fit(g.L0(0.5)),
        "LHalf": _fit(g.LHalf(1)),
        "MCP": _fit(g.MCP(2, 3)),
        "SCAD": _fit(g.SCAD(2, 3.7)),
        "Box": _fit(g.Box(0, np.arange(1, 7))),
        "Simplex": _fit(g.Simplex(2)),
        "Max": _fit(g.Max(30)),
        "LInfinity": _fit(g.LInfinity(30)),
        "TotalVariation": _fit(g.TotalVariation(4)),
        "BallDistance": _fit(g.BallDistance(100, 1.5)),
        "MaxEigenvalue": _fit(g.MaxEigenvalue(60), 2, 2),
        "ParabolaGap": _fit(g.ParabolaGap(), 2),
        "Proximable": _fit(g.Proximable(absolute_sum, soft_threshold)),
        "no regularizer": _fit(None),
        "L21": CompositeProblem(
            manifolds.Euclidean(6, 2), costs.LeastSquares(DATA, MANY, scale=2), g.L21(6)
        ),
        "Logistic": CompositeProblem(flat, costs.Logistic(sparse, LABELS), g.L1(0.05)),
        "NuclearNorm": CompositeProblem(
            manifolds.Euclidean(12, 6), completion, g.NuclearNorm(1)
        ),
        "Rank": CompositeProblem(manifolds.Euclidean(12, 6), completion, g.Rank(3)),
        "NegativeVariance": CompositeProblem(frames, costs.NegativeVariance(DATA), g.L1(4)),
        "Quadratic": CompositeProblem(frames, costs.Quadratic(BAND), g.L1(0.3)),
        "dense Quadratic": CompositeProblem(
            manifolds.Oblique(6, 2), costs.Quadratic(DATA.T @ DATA), g.L1(1)
        ),
        "sphere": CompositeProblem(manifolds.Sphere(6), squares, g.L1(4)),
        "ball": CompositeProblem(
            manifolds.PoincareBall(6), costs.LeastSquares(DATA, TARGETS / 9), g.L1(0.3)
        ),
        "preconditioner": CompositeProblem(
            flat, squares, g.TotalVariation(1), preconditioner=unchanged
        ),
    }


def start(name):
    return {
        "NegativeVariance": np.linalg.qr(DATA[:2].T)[0],
        "Quadratic": np.eye(6)[:, [1, 4]],
        "dense Quadratic": np.eye(6, 2),
        "sphere": np.ones(6) / np.sqrt(6),
        "ball": np.zeros(6),
    }.get(name)


def solve(name, problem, **options):
    kind = {
        "Proximable": optimizers.AcceleratedProximalGradient,
        "ball": optimizers.AugmentedLagrangian,
    }.get(name, optimizers.AltTruncatedNewton)
    return kind(verbosity=0, **options).run(problem, initial_point=start(name))


def methods():
    """Return each optimizer, with options of its own, and a problem that it solves."""
    options = {"verbosity": 0, "log_verbosity": 1, "max_time": 99, "max_iterations": 4321}
    chosen = {
        "L1": [
            optimizers.AltTruncatedNewton(theta=0.7, **options),
            optimizers.AltNewton(prox_steps=1, min_gradient_norm=1e-9, **options),
            optimizers.Alternating(ConjugateGradient(max_iterations=5), **options),
            optimizers.ProximalGradient(0.02, **options),
            optimizers.AcceleratedProximalGradient(**options),
            optimizers.AcceleratedProximalGradient(rule="T1", **options),
            optimizers.PredictorCorrector(prox_parameter=0.05, **options),
            optimizers.AugmentedLagrangian(**options),
        ],
        "sphere": [
            optimizers.ManPG(adaptive=True, retraction="qr", **options),
            optimizers.ManPQN(memory=3, **options),
            optimizers.ARPQN(acceptance_ratio=0.1, **options),
            optimizers.ARPN(initial_regularization=2.0, **options),
            optimizers.ARPN(hessian="quasi-newton", **options),
        ],
    }
    return [(optimizer, name) for name in chosen for optimizer in chosen[name]]


def paths():
    return {
        name: regularization_path(problems()[name], count=3, initial_point=start(name))
        for name in ("L1", "NuclearNorm", "sphere")
    }


def product_result():

    manifold = manifolds.Product([manifolds.Sphere(6), manifolds.Euclidean(2)])
    cost = pymanopt.function.autograd(manifold)(
        lambda x, y: ((DATA @ x + MANY @ y - TARGETS) ** 2).sum()
    )
    return optimizers.AltNewton(verbosity=0).run(
        CompositeProblem(manifold, cost, [g.L1(8), None]),
        initial_point=[start("sphere"), np.zeros(2)],
    )


def version_1():
    """Return the contents of each fixture file."""
    results = {name: solve(name, problem) for name, problem in problems().items()}
    logged = {
        name: solve(name, problems()[name], log_verbosity=1)
        for name in ("L1", "NuclearNorm")
    }
    return {
        "problems": problems(),
        "optimizers": methods(),
        "results": results,
        "paths": paths(),
        "others": {
            "logged": logged,
            "product": product_result(),
            "matrix": LowRankMatrix(MANY, np.array([2.0, 1.0]), DATA[:2]),
        },
    }
