import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

from examples.benchmarks import instances
from pymanopt_composite._numerics.anderson import Anderson
from pymanopt_composite._numerics.fill import gram_fill
from pymanopt_composite.regularizers import NuclearNorm


def test_anderson_solves_an_affine_iteration_in_as_many_steps_as_it_has_rates():
    rates, shift = np.repeat([0.999, 0.9, 0.5], 4), np.random.randn(12)
    point, anderson = np.zeros(12), Anderson(5, 12)
    for _ in range(12):
        image = rates * point + shift
        point = anderson.next_point(image, image - point)
    np.testing.assert_allclose(point, shift / (1 - rates), rtol=1e-6)


def test_anderson_drops_a_point_whose_residual_has_grown():
    anderson = Anderson(3, 1)
    anderson.next_point(np.array([1.0]), np.array([1.0]))
    assert anderson.next_point(np.array([1.5]), np.array([0.5])) == pytest.approx(2)
    assert anderson.next_point(np.array([9.0]), np.array([7.0])) == 1.5


def test_anderson_does_not_leap_along_a_translation():
    anderson, point = Anderson(5, 3), np.random.randn(3)
    for _ in range(20):
        image = point + 0.1
        point = anderson.next_point(image, image - point)
    assert np.abs(point).max() < 10


@pytest.mark.parametrize("shape", [(90, 60), (60, 90), (30, 4)])
def test_a_tracking_prox_follows_a_rank_that_grows(shape):
    left, _, right = np.linalg.svd(np.random.randn(*shape), full_matrices=False)
    norm, prox = NuclearNorm(1), NuclearNorm(1)._tracking_prox()
    for rank in (0, 2, 14):
        values = np.where(
            np.arange(len(right)) < rank, 50, 0.8 * np.random.rand(len(right))
        )
        matrix = left * values @ right
        for _ in range(10):
            found = prox(matrix, 1.0)
        np.testing.assert_allclose(found, norm.prox(matrix, 1.0), atol=1e-10)


def random_edges(size):
    identity = scipy.sparse.eye_array(size, format="csr")
    tails, heads = np.random.randint(size, size=(2, 3 * size))
    return identity[tails] - identity[heads]


@pytest.mark.parametrize(
    "make",
    [
        lambda: instances.trend(3000)[1],
        lambda: instances.image(80)[1],
        lambda: random_edges(1500),
    ],
    ids=["band", "grid", "random"],
)
def test_the_estimate_of_fill_is_near_that_of_a_real_factor(make):
    rows = make()
    matrix = scipy.sparse.csc_matrix(rows.T @ rows + scipy.sparse.eye_array(rows.shape[1]))
    factor = scipy.sparse.linalg.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    assert 0.5 < gram_fill([rows]).entries / factor.L.nnz < 6
