"""What version 2 added to the things that a user can store. See ``samples``."""

import warnings

import numpy as np
import scipy.sparse
from pymanopt import manifolds
from scipy.sparse.linalg import aslinearoperator

import pymanopt_composite as library
from pymanopt_composite import CompositeProblem, costs, optimizers
from pymanopt_composite import regularizers as g
from pymanopt_composite.manifolds import ComplexStiefel, GeneralizedStiefel
from tests.release import samples
from tests.release.samples import BAND, DATA, MANY, TARGETS

STEPS = np.diff(np.eye(6), axis=0)
COMPLEX = DATA + 1j * DATA[::-1]


def squared_length(point):
    return point @ point


def doubled(point):
    return 2 * point


def weighted_doubled(point, multiplier, vector):
    return 2 * multiplier * vector


def problems():
    flat, squares = manifolds.Euclidean(6), costs.LeastSquares(DATA, TARGETS)
    ball = g.SmoothMap(squared_length, doubled, weighted_doubled)
    outside = g.Proximable(samples.absolute_sum, samples.soft_threshold)
    fits = {
        "dense map": g.Composition(g.L1(9), STEPS),
        "sparse map": g.Composition(g.L1(4), scipy.sparse.csr_array(STEPS), 0.5),
        "operator": g.Composition(g.LInfinity(9), aslinearoperator(STEPS)),
        "SmoothMap": g.Composition(g.Box(upper=4), ball),
        "nested": g.Composition(g.L1(1) + g.Composition(g.Max(2), STEPS[:4, :5]), STEPS),
        "sum": g.L1(3) + g.Composition(g.Box(0, 0), np.ones(6)) + g.Box(-1, 2),
        "bounded L1": g.L1(2) + g.Box(0, 2),
        "sparse group": g.L1(2) + g.GroupL1(3, list("abacbc")),
        "fused": g.TotalVariation(3) + g.L1(2),
        "multiple": 2 * outside,
        "structured multiple": 0.5 * g.MCP(2, 3),
        "only a prox": g.Composition(outside, STEPS),
    }
    median = g.Composition(g.L1(1), DATA, -TARGETS)
    product = manifolds.Product([manifolds.Euclidean(4), manifolds.Euclidean(2)])
    gram = BAND.toarray()
    return {name: CompositeProblem(flat, squares, term) for name, term in fits.items()} | {
        "no cost": CompositeProblem(flat, None, median),
        "product": CompositeProblem(product, None, [g.L1(2), None] + median),
        "subspace": CompositeProblem(
            manifolds.Sphere(6), None, g.Composition(g.L1(1), DATA)
        ),
        "GaussianLikelihood": CompositeProblem(
            manifolds.SymmetricPositiveDefinite(6),
            costs.GaussianLikelihood(DATA.T @ DATA / 12),
            g.L1(0.2 * (1 - np.eye(6))),
        ),
        "GeneralizedStiefel": CompositeProblem(
            GeneralizedStiefel(6, 1, gram), costs.NegativeVariance(DATA), g.L1(4)
        ),
        "ComplexStiefel": CompositeProblem(
            ComplexStiefel(6, 1), costs.NegativeVariance(COMPLEX), g.L1(9)
        ),
        "ComplexEuclidean": CompositeProblem(
            manifolds.ComplexEuclidean(6), costs.LeastSquares(COMPLEX, TARGETS), g.L1(6)
        ),
        "rotations": CompositeProblem(
            manifolds.SpecialOrthogonalGroup(2),
            costs.LeastSquares(DATA[:, :2], MANY),
            g.L1(1),
        ),
    }


def start(name):
    return {
        "subspace": np.ones(6) / np.sqrt(6),
        "GeneralizedStiefel": np.ones((6, 1)) / np.sqrt(2),
        "ComplexStiefel": np.ones((6, 1)) / np.sqrt(6 + 0j),
        "rotations": np.array([[0.6, -0.8], [0.8, 0.6]]),
    }.get(name)


def solve(name, problem, **options):
    return library.solve(problem, initial_point=start(name), verbosity=0, **options)


def methods():
    """Return each optimizer for compositions, and a problem that it solves."""
    options = {"verbosity": 0, "log_verbosity": 1, "max_time": 99, "max_iterations": 4321}
    return [
        (optimizers.BarrierNewton(**options), "sum"),
        (optimizers.AugmentedLagrangian(**options), "dense map"),
        (optimizers.PredictorCorrector("projection", **options), "dense map"),
    ]


def path():
    return library.regularization_path(problems()["sum"], [9, 3, 1], term=0)


def infeasible_result():
    contradiction = g.Composition(g.Box([1, -np.inf], [np.inf, -1]), np.ones((2, 6)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return solve(None, CompositeProblem(manifolds.Euclidean(6), None, contradiction))


def version_2():
    """Return version 1's files, whose classes have changed inside, and one more."""
    added = {
        "problems": problems(),
        "results": {name: solve(name, problem) for name, problem in problems().items()},
        "optimizers": methods(),
        "path": path(),
        "logged": solve("sum", problems()["sum"], log_verbosity=1),
        "infeasible": infeasible_result(),
        "statuses": {status.name: status for status in library.Status},
    }
    return samples.version_1() | {"added": added}
