"""Select the measurements that predict breast cancer, by l1 logistic regression.

The data is the Wisconsin diagnostic set (Wolberg, Street and Mangasarian), which
scikit-learn ships.
"""

import numpy as np
from _shared import parse_options
from pymanopt.manifolds import Euclidean
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

from pymanopt_composite import CompositeProblem, solve
from pymanopt_composite.costs import Logistic
from pymanopt_composite.regularizers import L1


def main() -> None:
    parse_options(__doc__)
    cancer = load_breast_cancer()
    names, benign = ["(intercept)", *cancer.feature_names], cancer.target == 1
    data = np.column_stack([np.ones(len(benign)), scale(cancer.data)])
    weights = np.append(0, np.full(len(names) - 1, 0.02))  # the intercept is free

    problem = CompositeProblem(Euclidean(len(names)), Logistic(data, benign), L1(weights))
    result = solve(problem)

    print(f"Selected {np.count_nonzero(result.point[1:])} of {len(names) - 1} features:")
    for index in np.flatnonzero(result.point):
        print(f"  {names[index]:<24}{result.point[index]:+.4f}")
    print(f"Training accuracy:   {np.mean((data @ result.point > 0) == benign):.1%}")
    print(f"Optimality residual: {result.gradient_norm:.1e} ({result.status.name.lower()})")
    print(
        f"Time:                {1000 * result.time:.1f} ms, {result.iterations} iterations"
    )


if __name__ == "__main__":
    main()
