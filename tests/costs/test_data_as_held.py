import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from pymanopt.manifolds import Euclidean

from pymanopt_composite import CompositeProblem, regularization_path
from pymanopt_composite import regularizers as g
from pymanopt_composite.costs import LeastSquares, Logistic, MatrixCompletion
from tests.support import least_squares, newton, regression_data

DATA, TARGETS = regression_data(30, 4, seed=3)
NAMES = ["age", "mass", "dose", "size"]
TABLE, POINT = pd.DataFrame(DATA, columns=NAMES), np.array([0.3, -0.1, 0.2, 0.5])
ROWS, COLUMNS, RATINGS = [0, 0, 0, 1, 2, 0], [0, 0, 2, 1, 2, 0], [4.0, 5, 0, 3, 2, 3]


@pytest.mark.parametrize(
    "observed",
    [
        sp.coo_array((RATINGS, (ROWS, COLUMNS))),
        sp.coo_matrix((np.int8(RATINGS), (ROWS, COLUMNS))),
        sp.csr_array(([4.0, 0, 5, 3, 3, 2], [0, 2, 0, 0, 1, 2], [0, 4, 5, 6])),
        sp.csc_array(([4.0, 5, 3, 3, 2, 0], [0, 0, 0, 1, 2, 0], [0, 3, 4, 6])),
    ],
)
def test_an_entry_given_twice_is_two_observations(observed):
    before, x = observed.data.copy(), np.random.randn(3, 3)
    cost = MatrixCompletion(observed)
    assert cost(x) == pytest.approx(np.sum((x[ROWS, COLUMNS] - RATINGS) ** 2) / 2)
    rows = np.eye(9)[np.ravel_multi_index((ROWS, COLUMNS), (3, 3))]
    expected = newton().run(least_squares(rows, RATINGS, g.NuclearNorm(0.5), (3, 3)))
    result = newton().run(CompositeProblem(Euclidean(3, 3), cost, g.NuclearNorm(0.5)))
    assert result.cost == pytest.approx(expected.cost, rel=1e-10)
    np.testing.assert_array_equal(observed.data, before)


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "lil", "dok", "dia", "bsr"])
def test_each_format_keeps_a_stored_zero_or_is_refused(layout):
    stored = sp.coo_array(([0.0, 2, 1], ([0, 1, 3], [0, 1, 0])), shape=(4, 4))
    observed = stored.tobsr((2, 2)) if layout == "bsr" else stored.asformat(layout)
    if layout in ("dia", "bsr"):
        with pytest.raises(ValueError, match=layout):
            MatrixCompletion(observed)
    else:
        assert MatrixCompletion(observed)(np.full((4, 4), 3.0)) == (9 + 1 + 4) / 2


HOLES = np.array([[5, 4], [np.nan, 2], [3, np.nan]])


@pytest.mark.parametrize(
    "observed",
    [
        pd.DataFrame(HOLES).astype("Int64"),
        pd.DataFrame(HOLES).astype({0: "Float64"}),
        [[5, 4], [None, 2], [3, pd.NA]],
        da.from_array(HOLES, chunks=2),
        da.ma.masked_equal(da.from_array(np.nan_to_num(HOLES), chunks=2), 0),
    ],
)
def test_every_way_to_mark_a_missing_entry(observed):
    assert MatrixCompletion(observed)(np.ones((3, 2))) == (16 + 9 + 1 + 4) / 2


@pytest.mark.parametrize(
    "classes",
    [("B", "M"), (1, 2), (-1, 0), (0.5, 2.5), ("-1", "+1"), (b"no", b"yes"), (False, True)],
)
@pytest.mark.parametrize(
    "form",
    [list, pd.Series, pd.Categorical, lambda labels: da.from_array(labels, chunks=7)],
)
def test_the_later_of_any_two_labels_is_positive(classes, form):
    labels = form(np.array(classes)[1 * (TARGETS > 0)])
    expected = np.mean(np.logaddexp(0, -np.sign(TARGETS) * (DATA @ POINT)))
    assert Logistic(DATA, labels)(POINT) == pytest.approx(expected)


@pytest.mark.parametrize(
    "form",
    [
        lambda b: sp.csc_array(b[:, None]),
        sp.csr_matrix,
        sp.coo_array,
        lambda b: da.from_array(b, chunks=7)[da.ones(30, chunks=7) > 0],
    ],
)
def test_sparse_targets_and_those_of_unknown_size(form):
    assert LeastSquares(DATA, form(TARGETS))(POINT) == LeastSquares(DATA, TARGETS)(POINT)
    assert Logistic(DATA, form(1.0 * (TARGETS > 0)))(POINT) == Logistic(DATA, TARGETS > 0)(
        POINT
    )


CHUNKED, CHUNKED_TARGETS = (
    da.from_array(DATA, chunks=(7, 4)),
    da.from_array(TARGETS, chunks=7),
)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LeastSquares(CHUNKED[CHUNKED[:, 0] > -9], TARGETS), "compute_chunk_sizes"),
        (
            lambda: Logistic(CHUNKED, CHUNKED_TARGETS[CHUNKED_TARGETS > -99]),
            "compute_chunk_sizes",
        ),
        (lambda: LeastSquares(DATA, da.ma.masked_greater(CHUNKED_TARGETS, 0)), "masked"),
        (lambda: LeastSquares(CHUNKED, da.ma.masked_greater(CHUNKED_TARGETS, 0)), "masked"),
        (lambda: LeastSquares(da.ma.masked_greater(CHUNKED, 1), TARGETS), "masked"),
        (
            lambda: LeastSquares(pd.DataFrame(HOLES).astype("Int64"), [1, 2, 3]),
            "data contains NaN",
        ),
        (lambda: Logistic(DATA[:3], ["a", None, "b"]), "missing"),
        (
            lambda: Logistic(DATA[:3], pd.Series(["a", pd.NA, "b"], dtype="string")),
            "missing",
        ),
        (lambda: Logistic(DATA[:3], list("abc")), "3 classes"),
        (lambda: Logistic(DATA[:3], [2, 2, 2]), "1 classes"),
        (lambda: g.L1(sp.eye_array(2)), "sparse.*toarray"),
        (lambda: g.GroupL1([1, 2], {(0, 1), (2, 3)}), "no order"),
        (lambda: g.GroupL1({"a": 1}, {"a": [0], "b": [1]}), "none for the group 'b'"),
        (
            lambda: solve(g.L1(pd.Series(1.0, ["age", "mass", "dose", "sise"]))),
            "none for 'size'",
        ),
        (lambda: solve(g.GroupL1(1, [["age", "sise"]])), "no such column"),
        (lambda: solve(g.GroupL1(1, [["age"]]), DATA), "no such column"),
    ],
)
def test_what_cannot_be_read_is_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def solve(regularizer, data=TABLE):
    problem = pickle.loads(pickle.dumps(least_squares(data, TARGETS, regularizer)))
    return newton().run(problem).point


def shuffled(values):
    return pd.Series(values, NAMES).iloc[[2, 0, 3, 1]]


WEIGHTS, GROUPED = np.array([0, 3.0, 9, 27]), g.GroupL1([2, 12], [[0, 3], [1, 2]])


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (g.L1(shuffled(WEIGHTS)), g.L1(WEIGHTS)),
        (g.L1(pd.Series(WEIGHTS)), g.L1(WEIGHTS)),
        (g.MCP(shuffled(WEIGHTS)), g.MCP(WEIGHTS)),
        (g.L21(shuffled(WEIGHTS)), g.L21(WEIGHTS)),
        (g.ElasticNet(WEIGHTS, shuffled(WEIGHTS)), g.ElasticNet(WEIGHTS, WEIGHTS)),
        (
            g.Box(shuffled(WEIGHTS), pd.Series(WEIGHTS + 1, NAMES)),
            g.Box(WEIGHTS, WEIGHTS + 1),
        ),
        (g.GroupL1([2, 12], shuffled(list("abba"))), GROUPED),
        (g.GroupL1(pd.Series({"b": 12, "a": 2}), list("abba")), GROUPED),
        (g.GroupL1([2, 12], [{0, 3}, frozenset({1, 2})]), GROUPED),
        (g.GroupL1([2, 12], {"z": [0, 3], "y": {1, 2}}), GROUPED),
        (
            g.GroupL1({"y": 12, "z": 2}, {"z": ["size", "age"], "y": ["mass", "dose"]}),
            GROUPED,
        ),
        (g.GroupL1([2, 12], {3: "a", 1: "b", 0: "a", 2: "b"}), GROUPED),
        (g.GroupL1([2, 12], dict(shuffled(list("abba")))), GROUPED),
        (g.GroupL1(9, {(1, 2)}), g.GroupL1(9, [[1, 2]])),
        (g.GroupL1(9, [["dose", "mass"]]), g.GroupL1(9, [[1, 2]])),
    ],
)
@pytest.mark.filterwarnings("error")
def test_labelled_weights_and_groups_find_their_columns(given, meant):
    np.testing.assert_allclose(solve(given), solve(meant), atol=1e-9)


def test_a_path_and_a_matrix_point_follow_the_labels_too():
    paths = [
        regularization_path(least_squares(TABLE, TARGETS, g.L1(weights)), count=3)
        for weights in (shuffled(WEIGHTS), WEIGHTS)
    ]
    np.testing.assert_allclose(paths[0].points, paths[1].points)
    cost, x = LeastSquares(TABLE, DATA[:, :2]), np.random.randn(4, 2)
    table = pd.DataFrame({0: shuffled(WEIGHTS), 1: shuffled(2 * WEIGHTS)})
    for given, meant in [
        (g.L21(shuffled(WEIGHTS)), g.L21(WEIGHTS)),
        (g.L1(table), g.L1(np.outer(WEIGHTS, [1, 2]))),
    ]:
        assert CompositeProblem(Euclidean(4, 2), cost, given).cost(x) == cost(x) + meant(x)


@pytest.mark.parametrize(
    "build",
    [
        lambda: solve(g.L1(pd.Series(WEIGHTS, list("wxyz")))),
        lambda: solve(g.L1(pd.Series(WEIGHTS)[::-1]), DATA),
        lambda: LeastSquares(TABLE, pd.Series(TARGETS)[::-1]),
    ],
)
def test_a_doubtful_match_by_position_is_not_silent(build):
    with pytest.warns(UserWarning, match="by position"):
        build()
