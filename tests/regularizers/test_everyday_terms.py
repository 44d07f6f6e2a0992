"""The textbook problems, on data as they come, against CVXPY."""

import itertools
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from pymanopt.manifolds import (
    ComplexEuclidean,
    Euclidean,
    Oblique,
    Product,
    Sphere,
    Stiefel,
    Symmetric,
)
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.preprocessing import scale

from examples.benchmarks import terms
from pymanopt_composite import (
    CompositeProblem,
    Status,
    optimizers,
    regularization_path,
    solve,
)
from pymanopt_composite import regularizers as g
from pymanopt_composite.costs import LeastSquares, Linear, NegativeVariance
from pymanopt_composite.regularizers import Composition
from tests.support import least_squares, quiet, regression_data


def with_ones(features, targets):
    weights = np.append(np.ones(features.shape[1]), 0)
    return np.column_stack([features, np.ones(len(features))]), targets, weights


DATA, TARGETS, WEIGHTS = with_ones(*load_diabetes(return_X_y=True, scaled=False))


def assert_as_low(problem, objective, constraints=(), method=None):
    expected = cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL")
    result = quiet(method)().run(problem) if method else solve(problem, verbosity=0)
    assert result.cost == pytest.approx(expected, rel=1e-6)
    return result


@pytest.mark.parametrize("level", [0.1, 0.9])
def test_quantile_regression(level):
    x = cp.Variable(11)
    residuals = TARGETS - DATA @ x
    loss = cp.sum(cp.maximum(level * residuals, (level - 1) * residuals))
    regularizer = Composition(g.Quantile(1, level), -DATA, TARGETS) + g.L1(5 * WEIGHTS)
    problem = CompositeProblem(Euclidean(11), None, regularizer)
    found = assert_as_low(problem, loss + 5 * WEIGHTS @ cp.abs(x)).terms[0].value
    assert np.mean(found < 0) <= level <= np.mean(found <= 0)


def test_the_square_root_lasso():
    x = cp.Variable(11)
    regularizer = Composition(g.L2(1), DATA, -TARGETS) + g.L1(10 * WEIGHTS)
    objective = cp.norm(DATA @ x - TARGETS) + 10 * WEIGHTS @ cp.abs(x)
    result = assert_as_low(CompositeProblem(Euclidean(11), None, regularizer), objective)
    assert not result.point.all()


def test_a_sparse_support_vector_machine():
    data, labels, weights = with_ones(*load_breast_cancer(return_X_y=True))
    signed, x = (1 - 2.0 * labels)[:, None] * data, cp.Variable(31)
    regularizer = Composition(g.Hinge(1), signed, 1) + g.L1(weights)
    objective = cp.sum(cp.pos(1 + signed @ x)) + weights @ cp.abs(x)
    result = assert_as_low(CompositeProblem(Euclidean(31), None, regularizer), objective)
    assert np.count_nonzero(result.terms[0].value == 0) == np.count_nonzero(result.point)


@pytest.mark.parametrize("p", [1, 2, np.inf])
@pytest.mark.parametrize("free", [0, 1], ids=["plain", "with an intercept"])
@pytest.mark.parametrize("radius", [0.5, 1e4], ids=["binding", "slack"])
def test_least_squares_in_a_ball(p, free, radius):
    features = load_breast_cancer().data
    data, targets, _ = with_ones(np.delete(features, 3, 1), features[:, 3])
    x, ball = cp.Variable(30), g.NormBall(radius, p)
    regularizer = Composition(ball, np.eye(29, 30)) if free else ball
    result = assert_as_low(
        least_squares(data, targets, regularizer),
        cp.sum_squares(data @ x - targets) / 2,
        [cp.norm(x[: 30 - free], p) <= radius],
    )
    assert result.iterations < 60


@pytest.mark.parametrize("method", ["BarrierNewton", "ADMM", "AugmentedLagrangian"])
@pytest.mark.parametrize("linear", [False, True], ids=["nearest", "program"])
def test_correlation_matrices(method, linear):
    matrix = np.corrcoef(load_wine().data.T) + np.diag(np.ones(12), 1) / 2
    matrix = (matrix + matrix.T) / 2
    x = cp.Variable((13, 13), PSD=True)
    cost = Linear(matrix) if linear else LeastSquares(np.eye(13), matrix)
    regularizer = g.Semidefinite() + Composition(g.Box(1, 1), np.eye(169)[::14])
    result = assert_as_low(
        CompositeProblem(Symmetric(13), cost, regularizer),
        cp.trace(matrix @ x) if linear else cp.sum_squares(x - matrix) / 2,
        [cp.diag(x) == 1],
        getattr(optimizers, method),
    )
    cone = result.terms[0]
    assert cone.structure.manifold.rank == np.sum(np.linalg.eigvalsh(x.value) > 1e-4) < 13
    assert np.linalg.eigvalsh(cone.multiplier).max() < 1e-9
    np.testing.assert_allclose(cone.multiplier @ cone.value, 0, atol=1e-8)


def test_a_large_correlation_matrix_takes_fewer_projections_than_higham():
    noise = np.triu(np.random.uniform(-1, 1, (80, 80)), 1)
    result = terms.nearest_correlation(matrix := noise + noise.T + np.eye(80))
    np.testing.assert_allclose(
        result.point, terms.alternating_projections(matrix), atol=1e-7
    )
    assert result.counts.prox < 2 * 80


@pytest.mark.filterwarnings("ignore::pymanopt_composite.ConvergenceWarning")
@pytest.mark.parametrize(
    "constraint", [g.NormBall(1, 1), g.NormBall(1), g.NormBall(1, np.inf), g.Semidefinite()]
)
def test_a_set_that_misses_a_box_is_infeasible(constraint):
    problem = CompositeProblem(Symmetric(3), Linear(1), constraint + g.Box(upper=-2))
    assert solve(problem, verbosity=0).status is Status.INFEASIBLE


def test_an_infinite_hinge_is_a_constraint():
    targets, weights = np.array([2.0, -2, 2, 2]), [np.inf, np.inf, 0, 1]
    for hinge in (g.Hinge(weights), Composition(g.Hinge(weights), np.eye(4))):
        result = solve(least_squares(np.eye(4), targets, hinge), verbosity=0)
        np.testing.assert_allclose(result.point, [0, -2, 2, 1], atol=1e-10)


@pytest.mark.parametrize("make", [g.Hinge, lambda weight: g.Quantile(weight, 0.3)])
def test_weights_follow_their_labels(make):
    data, targets = regression_data(30, 3)
    weights = pd.Series([0.0, 5, 50], list("cab"))
    named = least_squares(pd.DataFrame(data, columns=list("abc")), targets, make(weights))
    plain = least_squares(data, targets, make([5, 50, 0]))
    np.testing.assert_allclose(*(solve(each, verbosity=0).point for each in (named, plain)))


@pytest.mark.parametrize("regularizer", [g.Quantile(1, 0.2), g.L2(1)])
def test_a_path_begins_at_the_least_weight_that_gives_zero(regularizer):
    problem = least_squares(*regression_data(), regularizer)
    first, second = regularization_path(problem, count=2, ratio=0.99).points
    assert not first.any()
    assert second.any()


@pytest.mark.parametrize(
    "outer", [g.Hinge(0.3), g.Quantile(0.5, 0.2), g.L2(0.3), g.NormBall(1.8, 1)], ids=repr
)
def test_on_a_sphere_the_methods_agree(outer):
    problem = CompositeProblem(Sphere(8), Linear(np.linspace(-2, 1, 8)), outer)
    expected = quiet(optimizers.AugmentedLagrangian)().run(problem)
    np.testing.assert_allclose(solve(problem, verbosity=0).point, expected.point, atol=1e-7)


def test_the_best_four_loadings_of_the_wine_data():
    data = scale(load_wine().data)
    gram = data.T @ data
    best = max(
        itertools.combinations(range(13), 4),
        key=lambda kept: np.linalg.eigvalsh(gram[np.ix_(kept, kept)])[-1],
    )
    problem = CompositeProblem(Sphere(13), NegativeVariance(data), g.Cardinality(4))
    for _ in range(3):
        result = solve(problem, starts=20, verbosity=0)
        assert tuple(np.flatnonzero(result.point)) == best
        assert -result.cost == pytest.approx(
            np.linalg.eigvalsh(gram[np.ix_(best, best)])[-1]
        )


def test_each_column_of_oblique_has_the_limit():
    gains = np.random.randn(7, 3)
    problem = CompositeProblem(Oblique(7, 3), Linear(-gains), g.Cardinality(2))
    result = solve(problem, starts=10, verbosity=0)
    kept = np.where(np.abs(gains) >= np.sort(np.abs(gains), axis=0)[-2], gains, 0)
    np.testing.assert_allclose(result.point, kept / np.linalg.norm(kept, axis=0), atol=1e-9)
    assert problem.cost(result.point) == result.cost
    assert result.terms[0].violation == 0


@pytest.mark.parametrize("spread", [0, 4])
def test_the_best_subset_is_recovered_in_any_units(spread):
    data, truth = np.random.randn(60, 20), np.append([3.0, -2, 1], np.zeros(17))
    units = np.logspace(-spread, spread, 20)
    problem = least_squares(data * units, data @ truth, g.Cardinality(3))
    found = solve(problem, starts=3, verbosity=0).point
    np.testing.assert_allclose(found * units, truth, atol=1e-9)


def test_a_limit_counts_mirrored_entries_twice_and_complex_ones_once():
    matrix = np.array([[3.0, 2.5, 0.1], [2.5, 0.2, 0.3], [0.1, 0.3, 2.6]])
    problem = CompositeProblem(
        Symmetric(3), LeastSquares(np.eye(3), matrix), g.Cardinality(3)
    )
    expected = [[3, 2.5, 0], [2.5, 0, 0], [0, 0, 0]]
    np.testing.assert_allclose(solve(problem, verbosity=0).point, expected)
    cost = LeastSquares(np.eye(3), np.array([3, 2.5 + 2.5j, 4j]))
    problem = CompositeProblem(ComplexEuclidean(3), cost, g.Cardinality(2))
    np.testing.assert_allclose(solve(problem, verbosity=0).point, [0, 2.5 + 2.5j, 4j])


def test_a_limit_on_one_factor_of_a_product():
    problem = CompositeProblem(
        Product([Sphere(4), Euclidean(2)]), None, [g.Cardinality(1), g.L1(1)]
    )
    assert np.count_nonzero(solve(problem, verbosity=0).point[0]) == 1


@pytest.mark.parametrize(
    ("build", "word"),
    [
        (lambda: g.NormBall(-1), "radius"),
        (lambda: g.NormBall(np.nan), "radius"),
        (lambda: g.NormBall(1, 3), "p, the order"),
        (lambda: g.Quantile(1, 1.5), "level"),
        (lambda: g.Quantile(1, 0), "level"),
        (lambda: g.Hinge(-1), "weight"),
        (lambda: g.L2(-1), "weight"),
        (lambda: g.Cardinality(0), "count"),
        (lambda: g.Cardinality(2.5), "count"),
        (lambda: CompositeProblem(Stiefel(4, 2), None, g.Cardinality(2)), "Oblique"),
        (lambda: CompositeProblem(Euclidean(4), None, g.Semidefinite()), "square"),
    ],
)
def test_bad_arguments_are_named(build, word):
    with pytest.raises(ValueError, match=word):
        build()


@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_a_ball_keeps_its_kind_when_stored(p):
    ball = pickle.loads(pickle.dumps(g.NormBall(2, p)))
    assert isinstance(ball, g.NormBall)
    assert np.linalg.norm(ball.prox(np.full(3, 5.0), 1), p) == pytest.approx(2)
    assert not g.NormBall(0, p).prox(np.ones(3), 1).any()
