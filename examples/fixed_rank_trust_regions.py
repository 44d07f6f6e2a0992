"""Pymanopt's own TrustRegions on matrices of fixed rank.

``FixedRankEmbedded`` has no Hessian, so this needs ``FixedRank`` in its place.
"""

import autograd.numpy as np
import pymanopt
from _shared import parse_options
from pymanopt.optimizers import ConjugateGradient, TrustRegions

from pymanopt_composite.manifolds import FixedRank


def main() -> None:
    rows, columns, rank = (20, 15, 2) if parse_options(__doc__).quick else (100, 80, 5)
    np.random.seed(0)
    source = np.random.randn(rows, rank) @ np.random.randn(rank, columns)
    weights = np.random.rand(rows, columns) ** 2
    manifold = FixedRank(rows, columns, rank)

    @pymanopt.function.autograd(manifold)
    def cost(u: np.ndarray, s: np.ndarray, vt: np.ndarray) -> float:
        return np.sum(weights * ((u * s) @ vt - source) ** 2)

    problem, start = pymanopt.Problem(manifold, cost), manifold.random_point()
    for kind in (ConjugateGradient, TrustRegions):
        result = kind(verbosity=0, min_gradient_norm=1e-9).run(problem, initial_point=start)
        error = np.abs(np.asarray(manifold.matrix(result.point)) - source).max()
        print(f"{kind.__name__:<18}{result.iterations:4d} iterations, error {error:.1e}")


if __name__ == "__main__":
    main()
