"""A sparse inverse covariance of wine measurements, on the positive definite matrices.

The data is the UCI wine set (Forina and others), which scikit-learn ships.
"""

import numpy as np
from _shared import parse_options
from pymanopt.manifolds import SymmetricPositiveDefinite
from sklearn.covariance import graphical_lasso
from sklearn.datasets import load_wine

from pymanopt_composite import CompositeProblem, solve
from pymanopt_composite.costs import GaussianLikelihood
from pymanopt_composite.regularizers import L1


def main() -> None:
    parse_options(__doc__)
    wine, weight = load_wine(), 0.4
    correlation, identity = np.corrcoef(wine.data.T), np.eye(len(wine.feature_names))
    manifold, cost = (
        SymmetricPositiveDefinite(len(identity)),
        GaussianLikelihood(correlation),
    )
    result = solve(CompositeProblem(manifold, cost, L1(weight * (1 - identity))))

    print(result)
    for row, column in np.argwhere(np.triu(result.point, 1)):
        pair = f"{wine.feature_names[row]}, {wine.feature_names[column]}"
        print(f"  {pair:<52}{result.point[row, column]:+.3f}")
    _, expected = graphical_lasso(correlation, weight, tol=1e-10, enet_tol=1e-12)
    print(
        f"Largest difference from scikit-learn: {np.abs(result.point - expected).max():.1e}"
    )


if __name__ == "__main__":
    main()
