import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pymanopt_composite import RegularizationPath, Status, optimizers, plotting
from tests.release import samples

FOLDER = Path(__file__).parent / "version_1"
# NumPy and SciPy warn of their own private modules, which their old pickles name.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def load(name):
    stored = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    return pickle.loads(pickle.dumps(stored))  # what was opened can be stored again


@pytest.mark.parametrize("name", samples.problems())
def test_a_stored_problem_solves_to_its_stored_result(name):
    problem, stored = load("problems")[name], load("results")[name]
    result = samples.solve(name, problem)
    assert repr(problem) == repr(samples.problems()[name])
    assert stored.converged
    assert stored.status is Status.CONVERGED
    assert stored.counts.gradient > 0
    assert "CONVERGED" in repr(stored)
    assert "CONVERGED" in str(stored)
    assert problem.cost(stored.point) == pytest.approx(stored.cost, rel=1e-12)
    assert result.cost == pytest.approx(stored.cost, rel=1e-9)
    assert result.structure.dim == stored.structure.dim
    assert stored.structure.includes(result.structure)
    if name != "Proximable":
        restricted, point = problem.restrict(stored.structure), stored.structure.point
        assert restricted.cost(point) == pytest.approx(stored.cost, rel=1e-12)
        assert restricted.manifold.norm(point, restricted.riemannian_gradient(point)) < 1e-6


@pytest.mark.parametrize("number", range(len(samples.methods())))
def test_a_stored_optimizer_runs_like_a_new_one(number):
    (stored, name), (new, _) = load("optimizers")[number], samples.methods()[number]
    first, second = (
        optimizer.run(samples.problems()[name], initial_point=samples.start(name))
        for optimizer in (stored, new)
    )
    assert first.cost == pytest.approx(load("results")[name].cost, rel=1e-9)
    assert first.log["iterations"]["cost"] == second.log["iterations"]["cost"]
    assert first.log["stopping_criteria"] == second.log["stopping_criteria"]
    assert str(first.log["optimizer_parameters"].keys()) == str(
        second.log["optimizer_parameters"].keys()
    )


def test_a_stored_optimizer_still_refuses_what_it_cannot_solve():
    optimizer = next(
        each for each, _ in load("optimizers") if vars(each).get("rule") == "T1"
    )
    with pytest.raises(ValueError, match="cannot handle"):
        optimizer.run(samples.problems()["Proximable"])


def test_a_stored_path_is_whole():
    stored = load("paths")
    for name, path in samples.paths().items():
        assert isinstance(stored[name], RegularizationPath)
        assert all(result.converged for result in stored[name])
        np.testing.assert_allclose(stored[name].weights, path.weights)
        np.testing.assert_allclose(stored[name].points, path.points, atol=1e-6)


def test_stored_logs_products_and_factored_matrices():
    stored = load("others")
    for result in stored["logged"].values():
        log = result.log["iterations"]
        np.testing.assert_allclose(np.asarray(log["point"][-1]), result.point)
        axes = plotting.plot_convergence(result)
        assert len(axes.lines[0].get_xdata()) == result.iterations + 1
    product = samples.product_result()
    assert stored["product"].structure.dim == product.structure.dim
    np.testing.assert_allclose(stored["product"].point[0], product.point[0], atol=1e-7)
    np.testing.assert_allclose(
        np.asarray(stored["matrix"]), (samples.MANY * [2, 1]) @ samples.DATA[:2]
    )
    resumed = optimizers.AltNewton(verbosity=0).run(
        samples.problems()["NuclearNorm"],
        initial_point=stored["logged"]["NuclearNorm"].log["iterations"]["point"][-1],
    )
    assert resumed.cost == pytest.approx(stored["logged"]["NuclearNorm"].cost)


def test_a_pickle_opens_before_the_package_is_imported():
    program = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))))"
    command = [sys.executable, "-c", program, str(FOLDER / "optimizers.pickle")]
    assert int(subprocess.check_output(command)) == len(samples.methods())
