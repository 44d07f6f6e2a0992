"""The length of the runs of proximal steps between two Newton steps."""

import numpy as np
import pytest

from examples.benchmarks.instances import stiefel_start
from tests.support import newton, pca, stiefel_residual


def gradients_in_each_iteration(seed, **options):
    problem, counts = pca(1000, 10, 1.0), [0]
    result = newton(**options).run(
        problem,
        initial_point=stiefel_start(1000, 10, seed),
        callback=lambda progress: counts.append(progress.counts.gradient),
    )
    assert stiefel_residual(problem, result.point) < 1e-6
    return np.diff(counts)


@pytest.mark.parametrize("seed", range(2))
def test_runs_double_while_the_support_moves_unless_their_length_is_given(seed):
    adapted = gradients_in_each_iteration(seed)
    given = gradients_in_each_iteration(seed, prox_steps=30)
    assert 55 < adapted[1:].max() < 70
    assert given.max() < 35
