import numpy as np
import pytest

from pymanopt_composite._numerics.conjugate_gradient import conjugate_gradient


def test_reorthogonalization_solves_an_ill_conditioned_system_in_its_dimension():
    values = np.geomspace(1, 1e10, 30)
    solution = conjugate_gradient(
        values.__mul__,
        np.ones(30),
        tolerance=1e-12,
        max_iterations=30,
        reorthogonalize=True,
    )
    np.testing.assert_allclose(solution.vector, 1 / values, rtol=1e-5)


@pytest.mark.parametrize(
    ("last", "stop"), [(1e-3, "trust radius"), (-5, "negative curvature")]
)
def test_a_long_step_ends_on_the_radius_and_descends(last, stop):
    values, right_side = np.array([1.0, 2, last]), np.ones(3)
    vector, reason, _ = conjugate_gradient(
        values.__mul__, right_side, tolerance=1e-12, max_iterations=9, radius=4.0
    )
    assert reason == stop
    assert np.linalg.norm(vector) == pytest.approx(4)
    assert vector @ (values * vector) / 2 < right_side @ vector


def test_a_zero_right_side_needs_no_product():
    solution = conjugate_gradient(None, np.zeros(3), tolerance=0.1, max_iterations=3)
    assert solution.iterations == 0
    assert not solution.vector.any()
