"""Huber, Poisson, multinomial and linear costs."""

import pickle

import cvxpy as cp
import dask.array
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
from pymanopt.manifolds import Euclidean, Sphere
from sklearn.datasets import load_diabetes, load_wine

from examples.benchmarks.terms import huber as huber_contest
from pymanopt_composite import CompositeProblem, Status, regularization_path, solve
from pymanopt_composite.costs import Huber, Linear, Multinomial, Poisson
from pymanopt_composite.regularizers import L1, L21, Box, Composition


def with_ones(features):
    return np.column_stack([features, np.ones(len(features))])


FEATURES, TARGETS = load_diabetes(return_X_y=True, scaled=False)
DATA, WINE, KINDS = with_ones(FEATURES), with_ones(load_wine().data), load_wine().target


def huber(threshold):
    def peer(x):
        return cp.sum(cp.huber(DATA @ x - TARGETS, threshold)) / (2 * len(DATA))

    return DATA, lambda data: Huber(data, TARGETS, threshold), peer, (11,), threshold / 3


def poisson_peer(x):
    return cp.sum(cp.exp(DATA @ x) - cp.multiply(TARGETS, DATA @ x)) / len(DATA)


def softmax_peer(x):
    fits = cp.sum(cp.multiply(np.eye(3)[KINDS], WINE @ x))
    return (cp.sum(cp.log_sum_exp(WINE @ x, axis=1)) - fits) / len(WINE)


# The data, the cost of some form of it, the same in CVXPY, the shape, and a weight.
LOSSES = {
    "Huber": huber(30.0),
    "nearly absolute": huber(0.1),
    "Poisson": (DATA, lambda data: Poisson(data, TARGETS), poisson_peer, (11,), 30),
    "Multinomial": (
        WINE,
        lambda data: Multinomial(data, KINDS),
        softmax_peer,
        (14, 3),
        0.03,
    ),
}
FORMS = {
    "dense": np.asarray,
    "sparse": scipy.sparse.csr_matrix,
    "table": pd.DataFrame,
    "Dask": lambda data: dask.array.from_array(data, chunks=(300, -1)),
}


def posed(name, form=np.asarray):
    data, make, peer, shape, weight = LOSSES[name]
    weights = np.append(np.full(shape[0] - 1, weight), 0)
    regularizer = L21(weights) if shape[1:] else L1(weights)
    x = cp.Variable(shape)
    penalty = weights @ (cp.norm(x, axis=1) if shape[1:] else cp.abs(x))
    problem = CompositeProblem(Euclidean(*shape), make(form(data)), regularizer)
    return problem, cp.Problem(cp.Minimize(peer(x) + penalty))


def case(name, form):
    slow = form == "Dask" and name != "Poisson"
    return pytest.param(name, form, marks=[pytest.mark.slow] * slow)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("name", "form"), [case(a, b) for a in LOSSES for b in FORMS])
def test_unscaled_data_in_each_form(name, form):
    problem, peer = posed(name, FORMS[form])
    result = solve(problem, verbosity=0, log_verbosity=1)
    assert result.cost == pytest.approx(peer.solve("CLARABEL"), rel=1e-7)
    assert not result.point.all()
    assert set(result.log["iterations"]["inner_stop"]) & {"model", "matrix-free"}


@pytest.mark.parametrize("name", ["Huber", "Poisson", "Multinomial"])
def test_each_loss_takes_constraints_and_paths_and_is_stored(name):
    problem, _ = posed(name)
    expected = solve(pickle.loads(pickle.dumps(problem)), verbosity=0)
    terms = Composition(problem.regularizer, np.eye(len(expected.point)))
    behind = solve(CompositeProblem.from_problem(problem.smooth, terms), verbosity=0)
    assert behind.cost == pytest.approx(expected.cost, rel=1e-9)
    path = regularization_path(problem, count=4)
    assert not path.points[0][:-1].any()
    assert path.points[1][:-1].any()
    assert all(each.converged for each in path)


@pytest.mark.parametrize("name", ["Huber", "Poisson", "Multinomial"])
def test_derivatives_match_differences(name):
    smooth = posed(name)[0].smooth
    point, vector = (1e-3 * smooth.manifold.random_point() for _ in range(2))
    ahead, behind = point + 1e-5 * vector, point - 1e-5 * vector
    slope = (smooth.cost(ahead) - smooth.cost(behind)) / 2e-5
    change = (smooth.euclidean_gradient(ahead) - smooth.euclidean_gradient(behind)) / 2e-5
    assert np.vdot(smooth.euclidean_gradient(point), vector) == pytest.approx(
        slope, rel=1e-5
    )
    np.testing.assert_allclose(smooth.euclidean_hessian(point, vector), change, rtol=1e-4)


@pytest.mark.filterwarnings("error")
def test_huge_scores_raise_no_warning():
    assert Poisson([[1e3]], [2])(np.ones(1)) == np.inf
    assert Multinomial([[1e3], [1e3]], [0, 1])(np.array([[1.0, -1]])) == 1e3
    assert Multinomial([[1], [-1]], [0, 1])(np.array([[25.0, -25]])) == pytest.approx(
        np.exp(-50), rel=1e-12, abs=0
    )


def test_large_counts_start_from_zero():
    counts = np.random.poisson(1e7, 50)
    problem = CompositeProblem(Euclidean(1), Poisson(np.ones((50, 1)), counts), None)
    assert solve(problem, verbosity=0).point == pytest.approx(np.log(counts.mean()))


def test_classes_are_in_sort_order():
    labels = np.array(["red", "green", "blue"])[KINDS]
    point = np.random.randn(14, 3) / 1000
    assert Multinomial(WINE, labels)(point) == pytest.approx(
        Multinomial(WINE, KINDS)(point[:, ::-1])
    )


@pytest.mark.filterwarnings("ignore::pymanopt_composite.ConvergenceWarning")
def test_separable_classes_have_no_minimizer():
    problem = CompositeProblem(Euclidean(14, 3), Multinomial(WINE, KINDS), None)
    assert solve(problem, verbosity=0).status is Status.UNBOUNDED


def test_a_linear_program():
    rows, prices = np.random.rand(4, 9), np.random.rand(9)
    terms = Box(lower=0) + Composition(Box(lower=1), rows)
    result = solve(CompositeProblem(Euclidean(9), Linear(prices), terms), verbosity=0)
    expected = scipy.optimize.linprog(prices, -rows, -np.ones(4))
    np.testing.assert_allclose(result.point, expected.x, atol=1e-10)


def test_a_linear_cost_for_every_optimizer(euclidean):
    problem = CompositeProblem(Euclidean(3), Linear([1.0, -2, 3]), Box(-1, 2))
    np.testing.assert_allclose(euclidean().run(problem).point, [-1, 2, -1], atol=1e-9)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Poisson(DATA, -TARGETS), "counts must not be negative"),
        (lambda: Poisson(DATA, np.outer(TARGETS, [1, 1])), "counts must be a vector"),
        (lambda: Huber(DATA, TARGETS, 0), "threshold"),
        (lambda: Multinomial(WINE, 0 * KINDS), "single class"),
        (lambda: Multinomial(WINE, ["red"] * len(WINE)), "single class"),
        (
            lambda: CompositeProblem(Euclidean(14, 2), Multinomial(WINE, KINDS), None),
            "3 cl",
        ),
        (lambda: Linear([np.nan]), "coefficients"),
        (lambda: CompositeProblem(Sphere(3), Linear([1, 2]), None), "coefficients"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(ValueError, match=words):
        build()


def test_a_few_rows_that_cross_the_threshold_renew_the_gram_matrix():
    result = huber_contest((1000, 5000), 0.1, seed=2).ours()
    assert result.converged and result.iterations < 15
