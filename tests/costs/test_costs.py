import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from pymanopt.manifolds import Euclidean, Stiefel
from scipy.sparse.linalg import aslinearoperator

from pymanopt_composite import CompositeProblem
from pymanopt_composite._numerics.matrices import gram
from pymanopt_composite.costs import (
    LeastSquares,
    Logistic,
    MatrixCompletion,
    NegativeVariance,
    Quadratic,
)
from pymanopt_composite.regularizers import L1
from tests.support import newton, taylor_slopes

RNG = np.random.default_rng(0)
DATA = RNG.integers(0, 2, (30, 6)).astype(float)
TARGETS = DATA @ [3, 0, -2, 0, 0, 1] + RNG.integers(-1, 2, 30)
LABELS = np.where(TARGETS + RNG.standard_normal(30) > 1, 1, -1)
SQUARE, MANY = RNG.standard_normal((6, 6)), RNG.standard_normal((30, 2))
HOLES = np.where(DATA > 0, RNG.standard_normal(DATA.shape), np.nan)


@pytest.mark.parametrize(
    ("cost", "shape", "formula"),
    [
        (
            LeastSquares(DATA, TARGETS, scale=3),
            (2, 3),
            lambda x: 1.5 * np.sum((DATA @ x.ravel() - TARGETS) ** 2),
        ),
        (LeastSquares(DATA, MANY), (6, 2), lambda x: np.sum((DATA @ x - MANY) ** 2) / 2),
        (
            Logistic(DATA, LABELS),
            (6,),
            lambda x: np.mean(np.log(1 + np.exp(-LABELS * (DATA @ x)))),
        ),
        (Quadratic(SQUARE), (6, 2), lambda x: np.trace(x.T @ SQUARE @ x)),
        (
            Quadratic(sp.coo_array(SQUARE)),
            (2, 6, 2),
            lambda x: sum(np.trace(y.T @ SQUARE @ y) for y in x),
        ),
        (NegativeVariance(DATA), (6, 2), lambda x: -np.sum((DATA @ x) ** 2)),
        (MatrixCompletion(HOLES), (30, 6), lambda x: np.nansum((x - HOLES) ** 2) / 2),
    ],
)
def test_value_and_derivatives(cost, shape, formula):
    point = np.random.randn(*shape)
    assert cost(point) == pytest.approx(formula(point))
    first, second = taylor_slopes(
        CompositeProblem(Euclidean(*shape), cost, None).smooth, point
    )
    assert first > 1.8
    assert second > 2.7


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def untidy(layout):
    """Return the data with every entry split in two, in reversed order."""
    tidy = layout(DATA)
    spans = [slice(*ends) for ends in zip(tidy.indptr, tidy.indptr[1:], strict=False)]
    indices = np.concatenate([np.tile(tidy.indices[span][::-1], 2) for span in spans])
    return layout((np.full(len(indices), 0.5), indices, 2 * tidy.indptr), shape=DATA.shape)


FORMS = {
    "list": DATA.tolist,
    "integer": lambda: DATA.astype(np.int8),
    "bool": lambda: DATA.astype(bool),
    "float32": lambda: DATA.astype(np.float32),
    "Fortran": lambda: np.asfortranarray(DATA),
    "strided": lambda: np.repeat(DATA, 2, axis=1)[:, ::2],
    "read-only": lambda: read_only(DATA),
    "matrix": lambda: DATA.view(np.matrix),
    "frame": lambda: pd.DataFrame(DATA).astype({0: bool, 1: int, 2: "Int64"}),
    "operator": lambda: aslinearoperator(DATA),
    "sparse bool": lambda: sp.csr_array(DATA > 0),
    "untidy csr": lambda: untidy(sp.csr_matrix),
    "untidy csc": lambda: untidy(sp.csc_array),
    "untidy coo": lambda: untidy(sp.csr_array).tocoo(),
} | {
    f"{layout}_{kind}": lambda name=f"{layout}_{kind}": getattr(sp, name)(DATA)
    for layout in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
    for kind in ("array", "matrix")
}


def solve(cost, optimizer=newton):
    return optimizer().run(CompositeProblem(Euclidean(6), cost, L1(0.05))).point


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_data_gives_the_same_answer(form, euclidean):
    for kind, targets in ((LeastSquares, TARGETS), (Logistic, LABELS)):
        found = solve(kind(FORMS[form](), targets), euclidean)
        np.testing.assert_allclose(found, solve(kind(DATA, targets)), atol=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_data_gives_the_same_components(form):
    results = [
        newton().run(
            CompositeProblem(Stiefel(6, 2), NegativeVariance(data), L1(2)),
            initial_point=np.eye(6, 2),
        )
        for data in (FORMS[form](), DATA)
    ]
    np.testing.assert_allclose(results[0].point, results[1].point, atol=1e-7)


def test_memory_mapped_data(tmp_path):
    np.save(tmp_path / "data.npy", DATA)
    mapped = np.load(tmp_path / "data.npy", mmap_mode="r")
    np.testing.assert_allclose(
        solve(LeastSquares(mapped, TARGETS)), solve(LeastSquares(DATA, TARGETS))
    )


def test_the_users_sparse_matrix_is_left_untidy():
    data = untidy(sp.csc_array)
    indices = data.indices.copy()
    solve(LeastSquares(data, TARGETS))
    np.testing.assert_array_equal(data.indices, indices)


@pytest.mark.parametrize(
    "labels",
    [LABELS > 0, (LABELS + 1) // 2, LABELS[:, None], pd.Series(LABELS), LABELS.tolist()],
)
def test_every_form_of_labels(labels):
    np.testing.assert_array_equal(
        solve(Logistic(DATA, labels)), solve(Logistic(DATA, LABELS))
    )


def test_targets_as_a_column():
    expected = solve(LeastSquares(DATA, TARGETS))
    np.testing.assert_array_equal(solve(LeastSquares(DATA, TARGETS[:, None])), expected)


def test_a_stored_zero_is_an_observation():
    observed = sp.coo_array(([0.0, 2.0], ([0, 1], [0, 1])), shape=(2, 2))
    masked = np.ma.array([[0, 9], [9, 2]], mask=[[0, 1], [1, 0]])
    for form in (
        observed,
        observed.tocsr(),
        observed.tocsc(),
        [[0, np.nan], [np.nan, 2]],
        masked,
    ):
        assert MatrixCompletion(form)(np.full((2, 2), 3.0)) == 5


@pytest.mark.parametrize(
    ("rows", "density", "start"),
    [(500, 0.002, 3), (500, 0.3, 59), (500, 0.3, 0), (80_000, 0.2, 9)],
)
def test_each_way_to_a_sparse_gram_matrix(rows, density, start):
    dense = np.random.rand(rows, 60) * (np.random.rand(rows, 60) < density)
    weights = np.random.rand(rows)
    expected = (dense.T * weights @ dense)[start:]
    np.testing.assert_allclose(gram(sp.csc_array(dense), weights, start), expected)


@pytest.mark.parametrize("start", [0, 7])
@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-13), (np.float32, 1e-5)])
def test_the_last_rows_of_a_dense_weighted_gram_matrix(start, precision, error):
    data, weights = np.random.rand(200, 12), np.random.rand(200)
    expected = (data.T * weights @ data)[start:]
    np.testing.assert_allclose(gram(data, weights, start, precision), expected, rtol=error)


def spoiled(value):
    data = DATA.copy()
    data[3, 2] = value
    return data


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LeastSquares(spoiled(np.nan), TARGETS), "data contains NaN"),
        (lambda: Logistic(sp.csr_array(spoiled(np.inf)), LABELS), "data contains NaN"),
        (lambda: NegativeVariance(aslinearoperator(spoiled(np.nan))), "data contains NaN"),
        (lambda: LeastSquares(DATA, TARGETS * np.nan), "targets contains NaN"),
        (lambda: LeastSquares(DATA, TARGETS[1:]), "targets has shape"),
        (lambda: LeastSquares(DATA[0], TARGETS), "data must be a nonempty matrix"),
        (lambda: Logistic(DATA * 1j, TARGETS > 0), "data is complex"),
        (lambda: Logistic(sp.csr_array(DATA * 1j), TARGETS > 0), "data is complex"),
        (lambda: LeastSquares(DATA, TARGETS, scale=0), "scale"),
        (lambda: Logistic(DATA, np.arange(30) % 3), "3 classes"),
        (lambda: Quadratic(DATA), "square"),
        (lambda: MatrixCompletion(spoiled(np.inf)), "observed"),
        (
            lambda: CompositeProblem(Euclidean(5), LeastSquares(DATA, TARGETS), L1(1)),
            "shape",
        ),
        (lambda: CompositeProblem(Euclidean(6), LeastSquares(DATA, MANY), L1(1)), "shape"),
        (lambda: CompositeProblem(Stiefel(5, 2), Quadratic(SQUARE), L1(1)), "shape"),
    ],
)
def test_bad_data_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
