"""A user's own cost or map, on each backend."""

import numpy as np
import pymanopt
import pytest
import scipy.sparse as sp
from pymanopt.manifolds import Euclidean, Oblique, SymmetricPositiveDefinite

from examples.benchmarks.own_costs import BACKENDS, on_backend
from pymanopt_composite import CompositeProblem, solve
from pymanopt_composite import regularizers as g
from pymanopt_composite._maps.colouring import Colouring
from tests.support import least_squares, newton


@pytest.fixture(params=BACKENDS)
def backend(request):
    pytest.importorskip({"pytorch": "torch"}.get(request.param, request.param))
    return on_backend(request.param)


def wide_data(correlation=0.0, rows=150, columns=3000):
    rng = np.random.default_rng(0)
    data = rng.standard_normal((rows, columns))
    data[:, 1:40] += correlation * data[:, :1]
    targets = data[:, :6] @ [3, -2, 2, 1, -1, 4] + 0.3 * rng.standard_normal(rows)
    return data, targets, 0.1 * np.abs(data.T @ targets).max()


def own_lasso(backend, data, targets, regularizer):
    numpy, tensor, decorator = backend
    manifold, data, targets = Euclidean(data.shape[1]), tensor(data), tensor(targets)
    cost = decorator(manifold)(lambda x: numpy.sum((data @ x - targets) ** 2) / 2)
    return CompositeProblem(manifold, cost, regularizer)


def test_a_wide_lasso_takes_under_a_hundred_calls(backend):
    data, targets, weight = wide_data(rows=400)
    own = newton().run(own_lasso(backend, data, targets, g.L1(weight)))
    ready = newton().run(least_squares(data, targets, g.L1(weight)))
    np.testing.assert_allclose(own.point, ready.point, atol=1e-8)
    assert own.counts.gradient + own.counts.hessian < 100


@pytest.mark.parametrize(
    "penalty",
    [g.L1, lambda weight: g.GroupL1(weight, np.arange(3000) // 3), lambda w: g.L1(w / 300)],
)
def test_working_sets_of_an_own_cost_on_dependent_columns(penalty):
    data, targets, weight = wide_data(correlation=10, rows=60)
    own = newton().run(own_lasso(on_backend("autograd"), data, targets, penalty(weight)))
    ready = newton().run(least_squares(data, targets, penalty(weight)))
    assert own.cost == pytest.approx(ready.cost, rel=1e-10)


def test_a_product_of_factors_does_not_start_from_its_saddle():
    numpy, _, decorator = on_backend("autograd")
    truth = np.zeros((600, 2))
    truth[:5] = 3
    matrix, manifold = np.outer(*truth.T), Euclidean(600, 2)
    cost = decorator(manifold)(
        lambda x: numpy.sum((numpy.outer(x[:, 0], x[:, 1]) - matrix) ** 2)
    )
    result = newton().run(CompositeProblem(manifold, cost, g.L1(0.1)))
    assert np.array_equal(result.point != 0, truth != 0)


def test_a_cost_that_branches_on_its_values(backend):
    numpy, _, decorator = backend

    @decorator(manifold := Euclidean(3))
    def cost(x):
        excess = numpy.sum(x) - 6
        return numpy.sum((x - 3) ** 2) + (excess**2 if excess > 0 else 0 * excess)

    result = newton().run(CompositeProblem(manifold, cost, g.L1(0.4)))
    np.testing.assert_allclose(result.point, 2.2)


def test_a_compiled_cost_reads_its_data_anew_in_each_solve():
    pytest.importorskip("jax")
    numpy, _, decorator = on_backend("jax")
    centre = np.array([1.0, 2, 3])
    cost = decorator(manifold := Euclidean(3))(lambda x: numpy.sum((x - centre) ** 2))
    for _ in range(2):
        result = newton().run(CompositeProblem(manifold, cost, g.L1(1)))
        np.testing.assert_allclose(result.point, centre - 0.5)
        centre += 1


def test_a_map_of_eigenvectors_converges_fast(backend):
    numpy, _, decorator = backend
    target = np.cov(np.random.default_rng(0).standard_normal((3, 5)))

    @decorator(manifold := SymmetricPositiveDefinite(3))
    def logarithm(matrix):
        values, vectors = numpy.linalg.eigh(matrix)
        return (vectors * numpy.log(values)) @ vectors.T

    problem = CompositeProblem(manifold, None, g.Composition(g.L1(1), logarithm, -target))
    assert solve(problem, verbosity=0, max_iterations=50).cost < 1e-8


def test_a_map_without_a_second_derivative_packs_an_octahedron():
    torch = pytest.importorskip("torch")
    manifold = Oblique(3, 6)
    distances = pymanopt.function.pytorch(manifold)(lambda x: -torch.pdist(x.T))
    problem = CompositeProblem(manifold, None, g.Composition(g.Max(1), distances))
    assert solve(problem, verbosity=0).cost == pytest.approx(-np.sqrt(2))


def test_a_long_banded_map_gives_what_its_written_jacobian_gives(backend):
    _, _, decorator = backend
    size, manifold = 400, Euclidean(400)
    signal = 1 + np.repeat([0, 1.0], 200) + 0.1 * np.random.randn(size)
    changes = sp.eye_array(size - 1, size, k=1) - sp.eye_array(size - 1, size)
    maps = [
        decorator(manifold)(lambda x: x[1:] ** 2 - x[:-1] ** 2),
        g.SmoothMap(lambda x: changes @ x**2, lambda x: changes @ sp.diags_array(2 * x)),
    ]
    own, written = (
        solve(
            least_squares(sp.eye_array(size), signal, g.Composition(g.L1(0.1), each)),
            initial_point=signal,
            verbosity=0,
        )
        for each in maps
    )
    np.testing.assert_allclose(own.point, written.point, atol=1e-7)


def test_colouring_takes_few_products_and_finds_an_entry_that_had_vanished():
    rng, size, calls = np.random.default_rng(0), 2000, []
    colouring = Colouring(size, size)

    def products_for(matrix):
        calls.clear()
        found = colouring.jacobian(lambda vector: calls.append(1) or matrix @ vector)
        assert abs(found - matrix).max() < 1e-12
        return len(calls)

    def banded():
        return sp.diags_array(
            rng.random((3, size - 1)), offsets=[-1, 1, 7], shape=(size,) * 2
        )

    assert products_for(banded()) < size / 10
    assert products_for(banded()) < 10
    products_for(banded() + sp.coo_array(([2.0], ([5], [1500])), shape=(size, size)))
    assert Colouring(200, 200).jacobian(rng.random((200, 200)).__matmul__) is None
