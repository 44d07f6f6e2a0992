"""Problems and independent checks that the tests share."""

import functools
import itertools

import autograd.numpy as anp
import numpy as np
import pymanopt
from pymanopt.manifolds import Euclidean, Sphere, Stiefel

from examples.benchmarks.certificates import soft_threshold, stiefel_mapping
from examples.benchmarks.instances import pca_data, schroedinger
from pymanopt_composite import CompositeProblem
from pymanopt_composite import optimizers as methods
from pymanopt_composite.costs import LeastSquares, NegativeVariance, Quadratic
from pymanopt_composite.regularizers import L1, ParabolaGap


def quiet(kind, **fixed):
    return functools.partial(kind, verbosity=0, **fixed)


newton = quiet(methods.AltTruncatedNewton)

EUCLIDEAN = {
    "AltTruncatedNewton": newton,
    "AltNewton": quiet(methods.AltNewton),
    "Alternating": quiet(methods.Alternating),
    "ProximalGradient": quiet(methods.ProximalGradient),
    "AcceleratedProximalGradient": quiet(methods.AcceleratedProximalGradient),
    "PredictorCorrector": quiet(methods.PredictorCorrector),
    "AugmentedLagrangian": quiet(methods.AugmentedLagrangian),
    "ADMM": quiet(methods.ADMM),
}
CONVEX_ONLY = ("AugmentedLagrangian", "ADMM")
ANY_PROX = [name for name in EUCLIDEAN if name not in CONVEX_ONLY]
CURVED = {
    "AltTruncatedNewton": newton,
    "AltNewton": quiet(methods.AltNewton),
    "ManPG": quiet(methods.ManPG),
    "ManPQN": quiet(methods.ManPQN),
    "ARPQN": quiet(methods.ARPQN),
    "ARPN": quiet(methods.ARPN),
    "AugmentedLagrangian": quiet(methods.AugmentedLagrangian),
    "ADMM": quiet(methods.ADMM),
}


def regression_data(rows=40, columns=25, seed=0):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((rows, columns))
    source = rng.standard_normal(columns) * (rng.random(columns) < 0.4)
    return data, data @ source + 0.3 * rng.standard_normal(rows)


def least_squares(data, targets, regularizer, shape=None, **options):
    manifold = Euclidean(*(shape or np.shape(data)[1:]))
    return CompositeProblem(manifold, LeastSquares(data, targets, **options), regularizer)


def autograd_problem(manifold, function, regularizer, **options):
    cost = pymanopt.function.autograd(manifold)(function)
    return CompositeProblem(manifold, cost, regularizer, **options)


def numpy_problem(manifold, cost, regularizer, **derivatives):
    decorate = pymanopt.function.numpy(manifold)
    derivatives = {name: decorate(function) for name, function in derivatives.items()}
    return CompositeProblem(manifold, decorate(cost), regularizer, **derivatives)


def autograd_logistic(data, labels, weight):
    return autograd_problem(
        Euclidean(data.shape[1]),
        lambda x: anp.mean(anp.logaddexp(0, -labels * (data @ x))),
        L1(weight),
    )


def parabola():
    return autograd_problem(
        Euclidean(2), lambda x: 2 * x[0] ** 2 + x[1] ** 2, ParabolaGap()
    )


def modes(size, rank, weight=0.1):
    return CompositeProblem(Stiefel(size, rank), Quadratic(schroedinger(size)), L1(weight))


def pca(size, rank, weight, seed=0):
    cost = NegativeVariance(pca_data(size, seed))
    return CompositeProblem(Stiefel(size, rank), cost, L1(weight))


def small_data():
    """Return data whose Lasso solution is outside the unit ball, as the sphere needs."""
    data, targets = regression_data(20, 8)
    return data, targets + 4 * data[:, 0] - 3 * data[:, 5]


def small_problem(curved):
    """Return a problem with one minimum, and a start."""
    data, targets = small_data()
    if not curved:
        return least_squares(data, targets, L1(4.0)), np.ones(8)
    problem = CompositeProblem(Sphere(8), LeastSquares(data, targets), L1(4.0))
    return problem, np.ones(8) / np.sqrt(8)


def lasso_residual(x, gradient, weight):
    """Return the distance of ``-gradient`` from the subdifferential of the l1 term."""
    on_support = gradient + np.where(x != 0, weight, 0) * np.sign(x)
    return np.linalg.norm(np.where(x != 0, on_support, soft_threshold(gradient, weight)))


def stiefel_residual(problem, point):
    """Return the gradient mapping of an l1 problem, relative to the gradient."""
    gradient = problem.smooth.euclidean_gradient(point)
    x, gradient = point.reshape(len(point), -1), gradient.reshape(len(point), -1)
    weight = problem.regularizer.weight
    scale = np.linalg.norm(gradient) + weight
    return stiefel_mapping(x, gradient, weight, 0.1 / scale) / scale


def orthonormality(point):
    return np.abs(point.swapaxes(-1, -2) @ point - np.eye(point.shape[-1])).max()


def taylor_slopes(problem, point, direction=None):
    """Return the orders at which the first- and second-order models lose accuracy."""
    manifold = problem.manifold
    direction = manifold.random_tangent_vector(point) if direction is None else direction
    slope = manifold.inner_product(point, problem.riemannian_gradient(point), direction)
    bend = manifold.inner_product(
        point, problem.riemannian_hessian(point, direction), direction
    )
    lengths = np.geomspace(5e-4, 4e-3, 4)
    values = np.array(
        [problem.cost(manifold.retraction(point, t * direction)) for t in lengths]
    )
    first = values - problem.cost(point) - lengths * slope
    second = first - lengths**2 / 2 * bend
    noise = 2e-15 * (1 + abs(problem.cost(point)))

    def order(errors):
        if np.abs(errors).max() < 500 * noise:
            return np.inf
        return np.polyfit(np.log(lengths), np.log(np.abs(errors) + 1e-300), 1)[0]

    return order(first), order(second)


def is_quadratic(errors, floor):
    """Tell whether each error is at most ten times the square of the one before."""
    pairs = itertools.pairwise(errors)
    return len(errors) > 3 and all(new <= max(10 * old**2, floor) for old, new in pairs)


def last_order(errors, floor):
    """Estimate the order of convergence from the last three errors above rounding."""
    first, second, third = [error for error in errors if error > floor][-3:]
    return np.log(third / second) / np.log(second / first)
