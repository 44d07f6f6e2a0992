import numpy as np
import pytest
from pymanopt.manifolds import Stiefel

from pymanopt_composite.manifolds._frames import Frames
from pymanopt_composite.manifolds._normal_equations import NormalEquations


@pytest.mark.parametrize("rank", [2, 12, 13, 30, 46, 70])
@pytest.mark.parametrize("localized", [False, True])
@pytest.mark.parametrize("count", [1, 2])
def test_every_way_solves_the_same_equations(rank, localized, count):
    manifold = Stiefel(12 * rank, rank, k=count)
    point = manifold.random_point()
    distances = np.abs(np.arange(12 * rank)[:, None] - 12 * np.arange(rank))
    support = distances < 20 if localized else np.random.rand(*distances.shape) < 0.5
    point, weights = point * support, support * np.random.rand(*point.shape)
    equations = NormalEquations(Frames(manifold), point, weights, 1e-6)
    frames = point.reshape(count, -1, rank)
    for _ in range(12):  # by which it has moved on from one way to the next
        right = np.random.randn(count, rank, rank)
        right += right.swapaxes(1, 2)
        solution = equations.solve(right)
        image = frames.swapaxes(1, 2) @ (weights * (frames @ solution))
        image = (image + image.swapaxes(1, 2)) / 2 + 1e-6 * solution
        np.testing.assert_allclose(image, right, atol=1e-7)
