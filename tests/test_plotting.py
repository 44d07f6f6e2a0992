import numpy as np
import pytest
from matplotlib import pyplot

from pymanopt_composite import plotting, regularization_path
from pymanopt_composite.regularizers import L1
from tests.support import EUCLIDEAN, least_squares, newton, regression_data

PROBLEM = least_squares(*regression_data(), L1(3))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def results():
    return [
        kind(log_verbosity=1).run(PROBLEM)
        for kind in (newton, EUCLIDEAN["ProximalGradient"])
    ]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_convergence_shows_the_logs(results):
    _, ax = pyplot.subplots()
    assert plotting.plot_convergence(results, ax=ax) is ax
    assert legend(ax) == ["AltTruncatedNewton", "ProximalGradient"]
    np.testing.assert_array_equal(
        ax.lines[1].get_ydata(), results[1].log["iterations"]["gradient_norm"]
    )


def test_suboptimality_against_time(results):
    ax = plotting.plot_convergence(
        results[1], against="time", quantity="suboptimality", optimum=1.0
    )
    seconds, excess = ax.lines[0].get_data()
    assert seconds[-1] == pytest.approx(results[1].time, abs=1e-5)
    assert excess[-1] == results[1].cost - 1


def test_labels_stay_text(results):
    labels = [r"$\broken{$", "_hidden"]
    ax = plotting.plot_structure_dimension(dict(zip(labels, results, strict=True)))
    ax.figure.canvas.draw()
    assert legend(ax) == labels
    assert ax.lines[0].get_ydata()[-1] == results[0].structure.dim


def test_a_path_names_its_largest_entries():
    path = regularization_path(PROBLEM, count=5)
    ax = plotting.plot_path(path, names=[f"x{index}" for index in range(25)])
    assert len(ax.lines) == np.count_nonzero(path.points.any(axis=0))
    assert legend(ax)[0] == f"x{np.abs(path.points).max(axis=0).argmax()}"


def test_the_sparsity_pattern(results):
    ax = plotting.plot_sparsity(results[0])
    np.testing.assert_array_equal(ax.images[0].get_array()[0], np.sign(results[0].point))


def test_a_result_without_a_log_is_refused():
    with pytest.raises(ValueError, match="log_verbosity"):
        plotting.plot_convergence(newton().run(PROBLEM))
