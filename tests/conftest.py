import matplotlib
import numpy as np
import pytest

from tests.support import CURVED, EUCLIDEAN

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _seeded():
    np.random.seed(0)


@pytest.fixture(params=EUCLIDEAN)
def euclidean(request):
    """Each optimizer for Euclidean space."""
    return EUCLIDEAN[request.param]


@pytest.fixture(params=CURVED)
def curved(request):
    """Each optimizer for Stiefel, Sphere and Oblique."""
    return CURVED[request.param]


@pytest.fixture(
    params=[(name, False) for name in EUCLIDEAN] + [(name, True) for name in CURVED],
    ids=lambda pair: f"{pair[0]}-{'sphere' if pair[1] else 'flat'}",
)
def every(request):
    """Each optimizer, and whether it is to run on a curved manifold."""
    name, is_curved = request.param
    return (CURVED if is_curved else EUCLIDEAN)[name], is_curved
