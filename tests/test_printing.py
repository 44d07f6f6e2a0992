import itertools

import numpy as np
import pytest
from pymanopt.manifolds import ComplexEuclidean, Euclidean

from pymanopt_composite import CompositeProblem, ConvergenceWarning, solve
from pymanopt_composite._oracle import Clock
from pymanopt_composite.costs import LeastSquares
from pymanopt_composite.regularizers import (
    L1,
    Box,
    Composition,
    NuclearNorm,
    TotalVariation,
)


def denoising(signal, regularizer):
    cost = LeastSquares(np.eye(len(signal)), signal)
    return CompositeProblem(Euclidean(*np.shape(signal)), cost, regularizer)


def test_a_result_gives_the_verdict_and_a_line_for_each_term():
    terms = L1(1) + Composition(Box(upper=1), np.eye(2, 4))
    lines = str(solve(denoising([5, 0.5, -3, 0], terms), verbosity=0)).splitlines()
    assert lines[0].startswith("CONVERGED: the point is stationary")
    assert lines[1].startswith("  Cost 11.625,")
    assert lines[2] == "  Term 0, L1(weight=1.0): Support of 2 in 4 entries"
    assert "2 entries, 1 fixed; violation " in lines[3]
    assert float(lines[3].split()[-1]) < 1e-11


@pytest.mark.parametrize(
    ("signal", "regularizer", "words"),
    [
        ([0, 0.1, 5, 4.9, 9], TotalVariation(1), "5 entries, 4 tied in 2 block"),
        (np.diag([3, 2, 0.5]), NuclearNorm(1), "rank 2"),
        ([1, 2], None, "Support of 2 in 2"),
    ],
)
def test_the_structure_is_named_in_words(signal, regularizer, words):
    assert words in str(solve(denoising(signal, regularizer), verbosity=0))


def test_contradictory_constraints_show_their_violation():
    terms = Composition(Box([1, -np.inf], [np.inf, -1]), np.ones((2, 1)))
    with pytest.warns(ConvergenceWarning):
        text = str(solve(denoising([0.0], terms), verbosity=0))
    assert text.startswith("INFEASIBLE: ")
    assert float(text.split()[-1]) >= 0.99


@pytest.mark.parametrize(("verbosity", "shown"), [(0, False), (1, True)])
def test_a_long_solve_shows_progress(verbosity, shown, monkeypatch, capsys):
    ticks = itertools.count()
    monkeypatch.setattr(Clock, "elapsed", property(lambda _: next(ticks)))
    terms = Composition(L1(1), np.random.randn(8, 5))
    result = solve(denoising(np.arange(5.0), terms), verbosity=verbosity)
    count = capsys.readouterr().out.count(" s: iteration ")
    assert 0 < count <= result.iterations if shown else not count


def test_a_complex_term_is_described_as_it_was_written():
    cost = LeastSquares(np.eye(3), np.array([3j, 0.5, 2 - 2j]))
    result = solve(CompositeProblem(ComplexEuclidean(3), cost, L1(1)), verbosity=0)
    assert str(result.terms[0]) == "L1(weight=1.0): Support of 2 in 3 entries"
