"""The gallery's problems at the sizes of papers, each against its own specialist."""

import functools
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
import pymanopt
import scipy.ndimage
import scipy.sparse
import scipy.sparse.linalg
from pymanopt import manifolds

from pymanopt_composite import CompositeProblem, solve
from pymanopt_composite.costs import LeastSquares, Quadratic
from pymanopt_composite.regularizers import (
    L1,
    L21,
    Composition,
    GroupL1,
    MaxEigenvalue,
    NuclearNorm,
)

from . import instances, specialists
from .measure import cell, measured, print_table

PATIENCE = 5  # our time limit, over the specialist's time


class Case(NamedTuple):
    pose: Callable[[], CompositeProblem]
    objective: Callable[[Any], float]
    specialist: Callable[[], Any]
    start: Any = None

    def ours(self, **options: Any) -> Any:
        np.random.seed(0)
        return solve(self.pose(), initial_point=self.start, verbosity=0, **options)


def traced(manifold: Any, cost: Any, outer: Any, function: Callable) -> CompositeProblem:
    term = Composition(outer, pymanopt.function.autograd(manifold)(function))
    return CompositeProblem(manifold, cost, term)


def photograph(rows: int, columns: int) -> np.ndarray:
    """Return scikit-learn's `china.jpg` (danielbuechele, CC BY 2.0) in grey."""
    from sklearn.datasets import load_sample_image

    grey = load_sample_image("china.jpg")[:, 100:527].mean(axis=2) / 255
    return scipy.ndimage.zoom(grey, np.divide((rows, columns), grey.shape), order=1)


def decomposition(matrix: np.ndarray) -> Case:
    weight = max(matrix.shape) ** -0.5
    return Case(
        lambda: CompositeProblem(
            manifolds.Euclidean(*matrix.shape),
            None,
            NuclearNorm(1) + Composition(L1(weight), offset=-matrix),
        ),
        lambda x: np.linalg.norm(x, "nuc") + weight * np.abs(x - matrix).sum(),
        lambda: specialists.inexact_lagrangian(matrix, weight),
    )


def robust_pca(size: int, seed: int) -> Case:
    """The rank is a twentieth of the order, and a tenth of the entries are wrong."""
    rng = np.random.default_rng(seed)
    left, right = rng.standard_normal((2, size, size // 20))
    wrong = rng.random((size, size)) < 0.1
    return decomposition(left @ right.T + wrong * rng.uniform(-50, 50, wrong.shape))


def video(size: int, seed: int) -> Case:
    """A dark block crosses a photograph in changing light, with a column for each frame."""
    times = np.arange(size)
    frames = photograph(size // 2, size)[..., None] * (1 + 0.1 * np.sin(times / 9))
    behind = times[:, None] - 0.9 * times
    frames[size // 5 : size // 3, (behind >= 0) & (behind < size / 10)] = 0.05
    noise = np.random.default_rng(seed).normal(0, 0.005, frames.shape)
    return decomposition((frames + noise).reshape(-1, size))


def dictionary(size: int, samples: int, seed: int) -> Case:
    data, _ = instances.dictionary(size, samples, seed)
    start = instances.stiefel_start(size, size, seed)
    return Case(
        lambda: CompositeProblem(
            manifolds.Stiefel(size, size), None, Composition(L1(1), data)
        ),
        lambda x: np.abs(data @ x).sum(),
        lambda: specialists.dictionary_subgradient(data, start),
        start,
    )


def subspace(size: int, seed: int) -> Case:
    count = size // 10
    data, _ = instances.subspace_recovery(size, count, 15 * size, 35 * size, 0, seed)
    return Case(
        lambda: CompositeProblem(
            manifolds.Stiefel(size, count), None, Composition(L21(1), data)
        ),
        lambda x: np.linalg.norm(data @ x, axis=1).sum(),
        lambda: specialists.reweighted_normals(data, count),
        np.linalg.eigh(data.T @ data).eigenvectors[:, :count].copy(),
    )


def random_edges(size: int, density: float, rng: Any) -> tuple[np.ndarray, ...]:
    return np.triu(rng.random((size, size)) < density, 1).nonzero()


def synchronization(size: int, seed: int) -> Case:
    """A node has some twenty edges, and a fifth of the measurements are random."""
    rng = np.random.default_rng(seed)
    truth = specialists.nearest_rotations(rng.standard_normal((size, 3, 3)))
    tails, heads = random_edges(size, 20 / size, rng)
    given = truth[tails] @ truth[heads].swapaxes(1, 2)
    wrong = rng.random(len(given)) < 0.2
    given[wrong] = specialists.nearest_rotations(rng.standard_normal((wrong.sum(), 3, 3)))

    def errors(x: np.ndarray) -> np.ndarray:
        return anp.reshape(x[tails] - given @ x[heads], (-1, 9))

    return Case(
        lambda: traced(manifolds.SpecialOrthogonalGroup(3, k=size), None, L21(1), errors),
        lambda x: np.linalg.norm(errors(x), axis=1).sum(),
        lambda: specialists.rotation_subgradient(tails, heads, given),
        specialists.spectral_rotations(tails, heads, given),
    )


def completion(size: int, seed: int) -> Case:
    """A fifth of a matrix of rank five is seen, and a twentieth of that is wrong."""
    rng = np.random.default_rng(seed)
    left, right = rng.standard_normal((2, size, 5))
    errors = (rng.random((size, size)) < 0.05) * rng.uniform(-20, 20, (size, size))
    matrix = (rng.random((size, size)) < 0.2) * (left @ right.T + errors)
    seen, observed = np.flatnonzero(matrix), scipy.sparse.csr_array(matrix)
    u, s, vt = np.linalg.svd(5 * matrix.clip(-6, 6))
    start = u[:, :5].copy(), s[:5], vt[:5].copy()
    selection = scipy.sparse.eye_array(size**2, format="csr")[seen]
    return Case(
        lambda: CompositeProblem(
            manifolds.FixedRankEmbedded(size, size, 5),
            None,
            Composition(L1(1), selection, -observed.data),
        ),
        lambda x: np.abs((x[0] * x[1] @ x[2]).flat[seen] - observed.data).sum(),
        lambda: specialists.scaled_subgradient(observed, start),
        start,
    )


def adjacency(size: int, seed: int) -> np.ndarray:
    upper = np.zeros((size, size))
    upper[random_edges(size, 0.1, np.random.default_rng(seed))] = 1
    return upper + upper.T


def cut_bound(size: int, seed: int) -> Case:
    gains = scipy.sparse.csgraph.laplacian(adjacency(size, seed)) / 4
    diagonal = np.diag_indices(size)

    def shifted(x: np.ndarray) -> np.ndarray:
        return gains + anp.diag(x - anp.mean(x))

    return Case(
        lambda: traced(manifolds.Euclidean(size), None, MaxEigenvalue(size), shifted),
        lambda x: size * np.linalg.eigvalsh(shifted(x))[-1],
        lambda: -specialists.semidefinite_multipliers(gains, lambda x: [x[diagonal] == 1]),
    )


def lovasz_number(size: int, seed: int) -> Case:
    edges = adjacency(size, seed)
    upper = np.triu(edges).nonzero()

    def filled(x: np.ndarray) -> np.ndarray:
        return 1 + edges * (x + x.T)

    def specialist() -> np.ndarray:
        point = np.zeros_like(edges)
        point[upper] = -0.5 * specialists.semidefinite_multipliers(
            np.ones_like(edges), lambda x: [x[upper] == 0, x.trace() == 1]
        )
        return point

    return Case(
        lambda: traced(manifolds.Euclidean(size, size), None, MaxEigenvalue(1), filled),
        lambda x: np.linalg.eigvalsh(filled(x))[-1],
        specialist,
    )


def restoration(data: Any, given: np.ndarray, weight: float, specialist: Callable) -> Case:
    size, identity = len(given), scipy.sparse.eye_array(len(given))
    along = scipy.sparse.vstack([instances.differences(size), np.zeros((1, size))])
    edges = scipy.sparse.vstack(
        [scipy.sparse.kron(along, identity), scipy.sparse.kron(identity, along)], "csr"
    )
    edges.eliminate_zeros()

    def objective(x: np.ndarray) -> float:
        variation = np.linalg.norm(specialists.slopes(x), axis=0).sum()
        return np.sum((data @ x.ravel() - given.ravel()) ** 2) / 2 + weight * variation

    return Case(
        lambda: CompositeProblem(
            manifolds.Euclidean(size, size),
            LeastSquares(data, given.ravel()),
            Composition(GroupL1(weight, np.tile(np.arange(size**2), 2)), edges),
        ),
        objective,
        specialist,
    )


def denoising(size: int, seed: int) -> Case:
    given = np.random.default_rng(seed).normal(photograph(size, size), 0.1)

    def prox(x: np.ndarray, step: float) -> np.ndarray:
        return (x + step * given) / (1 + step)

    specialist = functools.partial(specialists.primal_dual, prox, given, 0.1, 1.0, 0.5)
    return restoration(
        scipy.sparse.eye_array(size**2, format="csr"), given, 0.1, specialist
    )


def deblurring(size: int, seed: int) -> Case:
    """The blur is a periodic Gaussian with a deviation of two pixels."""
    gains = scipy.ndimage.fourier_gaussian(np.ones((size, size // 2 + 1)), 2, size)

    def filtered(x: np.ndarray, factors: np.ndarray = gains) -> np.ndarray:
        spectrum = factors * np.fft.rfft2(x.reshape(size, size))
        return np.fft.irfft2(spectrum).reshape(x.shape)

    def prox(x: np.ndarray, step: float) -> np.ndarray:
        return filtered(x + step * blurred, 1 / (1 + step * gains**2))

    given = np.random.default_rng(seed).normal(filtered(photograph(size, size)), 0.01)
    blurred = filtered(given)
    blur = scipy.sparse.linalg.LinearOperator(
        (size**2,) * 2, filtered, filtered, None, float
    )
    specialist = functools.partial(specialists.primal_dual, prox, given, 2e-3, 10.0, 0.0)
    return restoration(blur, given, 2e-3, specialist)


def clustering(size: int, seed: int) -> Case:
    """The graph joins each of some digits 0 to 4 to its ten nearest neighbours."""
    from sklearn.datasets import load_digits
    from sklearn.neighbors import kneighbors_graph

    graph = kneighbors_graph(load_digits(n_class=5).data[100 * seed :][:size], 10)
    matrix = scipy.sparse.csgraph.laplacian(graph.maximum(graph.T), normed=True).toarray()
    return Case(
        lambda: traced(
            manifolds.Grassmann(size, 5), Quadratic(matrix), L1(1e-3), lambda x: x @ x.T
        ),
        lambda x: np.vdot(x, matrix @ x) + 1e-3 * np.abs(x @ x.T).sum(),
        lambda: specialists.projector_splitting(matrix, 5, 1e-3),
        np.linalg.eigh(matrix).eigenvectors[:, :5].copy(),
    )


# Each has its sizes, and those of the quick mode.
CASES = [
    (robust_pca, (200,), (20,)),
    (robust_pca, (500,), None),
    (dictionary, (30, 1650), (4, 100)),
    (dictionary, (64, 10_000), None),
    (subspace, (100,), (10,)),
    (synchronization, (500,), (6,)),
    (completion, (500,), (30,)),
    (cut_bound, (250,), (12,)),
    (lovasz_number, (100,), (12,)),
    (video, (100,), (10,)),
    (denoising, (512,), (8,)),
    (deblurring, (512,), (8,)),
    (clustering, (500,), (20,)),
]
CUT_OFF = (video, denoising, deblurring, clustering)  # they run to the limit, for one seed


def contest_row(make: Callable[..., Case], sizes: tuple, seeds: range) -> list[str]:
    ours, theirs, excess = [], [], []
    for seed in seeds[: 1 if make in CUT_OFF else None]:
        case = make(*sizes, seed)
        theirs.append(measured(case.specialist))
        limit = max(PATIENCE * theirs[-1].seconds, 1)
        run = measured(functools.partial(case.ours, max_time=limit))
        ours.append(run._replace(reached=run.point.converged))
        excess.append(
            case.objective(run.point.point) / case.objective(theirs[-1].point) - 1
        )
    gains = [b.seconds / a.seconds for a, b in zip(ours, theirs, strict=True)]
    return [
        f"{make.__name__} {' x '.join(map(str, sizes))}",
        cell(ours),
        cell(theirs),
        f"{statistics.median(gains):.2g} ({min(gains):.2g})",
        f"{max(excess):.0e}",
        f"{sum(run.reached for run in ours)} of {len(ours)}",
    ]


def growth_row(make: Callable[..., Case], size: int) -> list[str]:
    runs = [measured(make(each, 0).ours) for each in (size, round(size * 10**0.5))]
    return [make.__name__, *(cell([run]) for run in runs), runs[1].point.status.name]


def run(seeds: range, quick: bool) -> dict:
    print_table(
        "The sizes of papers: seconds (megabytes)",
        ["Instance", "ours", "specialist", "Gain (least)", "Our worst excess", "Converged"],
        [
            contest_row(make, small if quick else sizes, seeds)
            for make, sizes, small in CASES
            if small or not quick
        ],
    )
    if not quick:
        print_table(
            "Ten times the entries",
            ["Family", "Order 500", "Order 1581", "Status"],
            [growth_row(make, 500) for make in (robust_pca, completion)],
        )
    return {}
