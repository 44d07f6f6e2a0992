import numpy as np
import pytest

from pymanopt_composite._numerics import growing_factor
from pymanopt_composite._numerics.growing_factor import GrowingFactor


@pytest.fixture(autouse=True, params=[0, 156, 1000], ids=["kept", "either", "anew"])
def _largest_new_factor(request, monkeypatch):
    monkeypatch.setattr(growing_factor, "_SMALL", request.param)


def test_rows_may_join_leave_and_be_renumbered():
    data = np.random.randn(400, 260)
    matrix, added, factor = data.T @ data, np.random.rand(260), GrowingFactor()
    used = np.random.rand(260) < 0.6
    for number in range(30):
        used ^= np.random.rand(len(used)) < 0.04
        if number % 5 == 3:
            kept = np.union1d(factor.members[number % 2 :], np.flatnonzero(used))
            matrix, added, used = matrix[np.ix_(kept, kept)], added[kept], used[kept]
            factor.renumber(kept)
        if number == 20:
            added = 2 * added
        right = np.random.randn(len(used))
        solution = factor.solve(matrix, added, used, right)
        assert not solution[~used].any()
        product = matrix @ solution + added * solution
        np.testing.assert_allclose(product[used], right[used], atol=1e-10)


def test_only_the_rows_in_use_must_be_positive_definite():
    matrix, factor = np.eye(5), GrowingFactor()
    matrix[0, 4] = matrix[4, 0] = 2
    for used in (np.arange(5) < 4, np.arange(5) > 0):
        assert (factor.solve(matrix, np.zeros(5), used, np.ones(5)) == used).all()
    with pytest.raises(np.linalg.LinAlgError):
        factor.solve(matrix, np.zeros(5), np.ones(5, dtype=bool), np.ones(5))


def test_the_explained_share_is_that_of_a_regression_on_the_earlier_columns():
    matrix, factor = np.array([[4.0, 3.0], [3.0, 9.0]]), GrowingFactor()
    assert factor.explained == 0
    factor.solve(matrix, np.zeros(2), np.ones(2, dtype=bool), np.ones(2))
    inflations = [1, 1 / (1 - 3**2 / (4 * 9))]
    assert factor.explained == pytest.approx(1 - 1 / np.mean(inflations))
