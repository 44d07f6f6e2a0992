"""Labels are matched wherever two labelled things meet, and arrays are not shared."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from pymanopt.manifolds import ComplexEuclidean, Euclidean, SymmetricPositiveDefinite

from pymanopt_composite import CompositeProblem, costs, solve
from pymanopt_composite import regularizers as g
from tests.support import regression_data

DATA, TARGETS = regression_data(12, 4, seed=3)
NAMES, ROWS = ["age", "mass", "dose", "size"], list("abcdefghijkl")
TABLE, OUTCOME = pd.DataFrame(DATA, ROWS, NAMES), pd.Series(TARGETS, ROWS)
WEIGHTS, BY_ROW = pd.Series([1.0, 2, 9, 20], NAMES), pd.Series(np.arange(12.0), ROWS)
GRAM, FIT, POINT = TABLE.T @ TABLE, costs.LeastSquares(TABLE, OUTCOME), np.arange(1.0, 5)
TASKS = pd.DataFrame({"low": OUTCOME, "high": BY_ROW})
REAL, COMPLEX, DEFINITE = Euclidean(4), ComplexEuclidean(4), SymmetricPositiveDefinite(4)
CASES = {
    "one row": lambda at: (REAL, FIT, g.Composition(g.L1(1), at(WEIGHTS))),
    "a map": lambda at: (REAL, FIT, g.Composition(g.L1(1), at(TABLE.T).T)),
    "a map names the point": lambda at: (
        REAL,
        None,
        g.L1(at(WEIGHTS)) + g.Composition(g.L1(1), TABLE),
    ),
    "two maps": lambda at: (
        REAL,
        None,
        g.Composition(g.L1(1), TABLE) + g.Composition(g.L2(1), at(WEIGHTS)),
    ),
    "two weights": lambda at: (REAL, None, g.L1(WEIGHTS) + g.Hinge(at(WEIGHTS))),
    "a multiple": lambda at: (REAL, FIT, 2 * g.SCAD(at(WEIGHTS) / 10)),
    "an offset": lambda at: (REAL, None, g.Composition(g.L1(1), TABLE, at(OUTCOME))),
    "an outer weight": lambda at: (REAL, None, g.Composition(g.L1(at(BY_ROW)), TABLE)),
    "a weight and an offset": lambda at: (
        REAL,
        None,
        g.Composition(g.L1(at(BY_ROW)), DATA, OUTCOME),
    ),
    "a shift": lambda at: (REAL, FIT, g.Composition(g.L2(1), offset=at(WEIGHTS))),
    "a shifted weight": lambda at: (REAL, FIT, g.Composition(g.L1(at(WEIGHTS)), offset=1)),
    "tasks": lambda at: (
        Euclidean(4, 2),
        costs.LeastSquares(TABLE, TASKS),
        g.Composition(g.L1(at(TASKS.T).T.mean() ** 2), TABLE, at(at(TASKS).T).T),
    ),
    "targets": lambda at: (REAL, costs.LeastSquares(TABLE, at(OUTCOME)), None),
    "Huber": lambda at: (REAL, costs.Huber(TABLE, at(OUTCOME), 1), None),
    "classes": lambda at: (REAL, costs.Logistic(TABLE, at(OUTCOME > 0)), None),
    "counts": lambda at: (REAL, costs.Poisson(TABLE, at(BY_ROW)), None),
    "three classes": lambda at: (
        Euclidean(4, 3),
        costs.Multinomial(TABLE, at(BY_ROW // 4)),
        None,
    ),
    "complex targets": lambda at: (
        COMPLEX,
        costs.LeastSquares(TABLE, at(OUTCOME) + 1j),
        g.L1(at(WEIGHTS)),
    ),
    "complex data": lambda at: (
        COMPLEX,
        costs.NegativeVariance(TABLE + 1j),
        g.L1(at(WEIGHTS)),
    ),
    "a form": lambda at: (REAL, costs.Quadratic(at(GRAM)), g.L1(at(WEIGHTS))),
    "a covariance": lambda at: (
        DEFINITE,
        costs.GaussianLikelihood(at(GRAM)),
        g.L1(at(GRAM**2)),
    ),
}


@pytest.mark.parametrize("pose", CASES.values(), ids=CASES)
@pytest.mark.filterwarnings("error")
def test_reordering_a_labelled_array_changes_nothing(pose):
    plain, turned = (
        pickle.loads(pickle.dumps(CompositeProblem(*pose(at))))
        for at in (lambda each: each, lambda each: each.iloc[::-1])
    )
    point = plain.manifold.random_point()
    assert turned.cost(point) == pytest.approx(plain.cost(point), rel=1e-13)


def test_a_labelled_point_is_matched_too():
    problem, start = CompositeProblem(REAL, FIT, None), pd.Series(POINT, NAMES)[::-1]
    assert problem.cost(start) == FIT(POINT)
    result = solve(problem, initial_point=start, verbosity=0, log_verbosity=1)
    np.testing.assert_array_equal(result.log["iterations"]["point"][0], POINT)


@pytest.mark.parametrize(
    "build",
    [
        lambda odd: costs.LeastSquares(TABLE.T, odd),
        lambda odd: g.Composition(g.L1(1), TABLE.T, odd),
        lambda odd: g.Box(WEIGHTS - 1, odd),
        lambda odd: CompositeProblem(REAL, FIT, g.Composition(g.Box(1, 1), odd)),
        lambda odd: CompositeProblem(REAL, None, g.Composition(g.L1(1), TABLE) + g.L1(odd)),
        lambda odd: solve(CompositeProblem(REAL, FIT, None), initial_point=odd),
    ],
)
def test_a_mismatch_names_the_label(build):
    with pytest.raises(ValueError, match="none for 'dose'"):
        build(WEIGHTS.rename({"dose": "doze"}))


@pytest.mark.filterwarnings("error")
def test_renumbered_rows_are_matched_by_position():
    targets = pd.Series(TARGETS, np.arange(24)[::-2])
    assert costs.LeastSquares(pd.DataFrame(DATA), targets)(POINT) == FIT(POINT)


@pytest.mark.parametrize(
    "build",
    [
        lambda matrix: g.Composition(g.L1(1), matrix),
        lambda matrix: costs.LeastSquares(matrix, TARGETS),
        lambda matrix: costs.NegativeVariance(matrix),
    ],
)
@pytest.mark.parametrize("held", [np.array, sp.csc_array, lambda data: data + 1j])
def test_editing_an_array_later_changes_nothing(build, held):
    function = build(matrix := held(DATA))
    before = function(POINT)
    (matrix.data if sp.issparse(matrix) else matrix)[:] = 0
    assert function(POINT) == before
