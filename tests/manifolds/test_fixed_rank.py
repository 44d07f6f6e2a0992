import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest
from pymanopt.manifolds import Euclidean, FixedRankEmbedded
from pymanopt.optimizers import TrustRegions

from pymanopt_composite import Structure
from pymanopt_composite.manifolds import FixedRank
from pymanopt_composite.regularizers import NuclearNorm, Rank
from tests.support import autograd_problem, taylor_slopes

TARGET = np.random.default_rng(0).standard_normal((7, 5))
SPECTRA = [[3, 2, 1], [2, 2, 1], [1, 1, 1], [5, 4, 3, 2, 1], [2]]


def point_with(values):
    manifold = FixedRank(7, 5, len(values))
    u, _, vt = manifold.random_point()
    return manifold, (u, np.array(values, float), vt)


def smooth(x):
    return anp.sum(anp.exp(TARGET * x / 2))


def in_factors(manifold, function):
    cost = pymanopt.function.autograd(manifold)(lambda u, s, vt: function((u * s) @ vt))
    return pymanopt.Problem(manifold, cost)


def in_the_matrix(manifold):
    decorate = pymanopt.function.numpy(manifold)
    return pymanopt.Problem(
        manifold,
        decorate(lambda u, s, vt: np.sum(((u * s) @ vt - TARGET) ** 2) / 2),
        euclidean_gradient=decorate(lambda u, s, vt: (u * s) @ vt - TARGET),
        euclidean_hessian=decorate(
            lambda u, s, vt, du, ds, dvt: (du * s + u * ds) @ vt + (u * s) @ dvt
        ),
    )


@pytest.mark.parametrize("values", SPECTRA)
@pytest.mark.parametrize("regularizer", [NuclearNorm(0.7), Rank(0.7)])
def test_the_restricted_problem_passes_taylor_tests(values, regularizer):
    manifold, point = point_with(values)
    problem = autograd_problem(Euclidean(7, 5), smooth, regularizer)
    first, second = taylor_slopes(problem.restrict(Structure(manifold, point)), point)
    assert first > 1.8
    assert second > 2.7


@pytest.mark.parametrize("values", SPECTRA)
def test_derivatives_in_the_factors_pass_taylor_tests(values):
    manifold, point = point_with(values)
    first, second = taylor_slopes(in_factors(manifold, smooth), point)
    assert first > 1.8
    assert second > 2.7


@pytest.mark.parametrize("ambient", [True, False])
def test_trust_regions_finds_the_truncated_svd(ambient):
    manifold = FixedRank(7, 5, 2)
    problem = in_factors(manifold, lambda x: anp.sum((x - TARGET) ** 2) / 2)
    result = TrustRegions(verbosity=0).run(in_the_matrix(manifold) if ambient else problem)
    assert result.cost == pytest.approx(np.sum(np.linalg.svd(TARGET)[1][2:] ** 2) / 2)
    assert result.iterations < 25


def test_the_gradient_of_any_cost_matches_the_base_class():
    manifold, point = point_with([3, 2, 1])
    gradient = tuple(np.random.randn(*factor.shape) for factor in point)
    expected = FixedRankEmbedded(7, 5, 3).euclidean_to_riemannian_gradient(point, gradient)
    assert isinstance(manifold, FixedRankEmbedded)
    found = manifold.euclidean_to_riemannian_gradient(point, gradient)
    assert manifold.norm(point, found - expected) < 1e-12


def test_rank_zero_is_a_single_point():
    manifold = FixedRank(4, 3, 0)
    point = manifold.random_point()
    moved = manifold.retraction(point, manifold.random_tangent_vector(point))
    assert manifold.dim == 0
    np.testing.assert_array_equal(manifold.matrix(moved), np.zeros((4, 3)))
