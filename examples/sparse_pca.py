"""Sparse orthonormal principal components of handwritten digits.

The data is the UCI optical digits set (Alpaydin and Kaynak), which scikit-learn ships.
"""

import numpy as np
from _shared import parse_options, save
from matplotlib import pyplot
from pymanopt.manifolds import Stiefel
from sklearn.datasets import load_digits

from pymanopt_composite import CompositeProblem
from pymanopt_composite.costs import NegativeVariance
from pymanopt_composite.optimizers import AltTruncatedNewton
from pymanopt_composite.plotting import plot_sparsity
from pymanopt_composite.regularizers import L1


def main() -> None:
    options = parse_options(__doc__)
    data, rank = load_digits().data, 3 if options.quick else 6
    data = data - data.mean(axis=0)
    data /= np.linalg.norm(data)  # variances become shares of the total
    dense = np.linalg.svd(data, full_matrices=False)[2][:rank].T

    problem = CompositeProblem(Stiefel(64, rank), NegativeVariance(data), L1(0.01))
    result = AltTruncatedNewton(verbosity=0).run(problem, initial_point=dense)

    print(result)
    figure = pyplot.figure(figsize=(9, 5), layout="constrained")
    rows = figure.subfigures(3)
    for row, name, loadings in zip(
        rows, ("PCA", "Sparse PCA"), (dense, result.point), strict=False
    ):
        share = np.sum((data @ loadings) ** 2)
        summary = f"{name}: {share:.1%} of the variance, {np.mean(loadings == 0):.0%} zeros"
        print(summary)
        row.suptitle(summary)
        for axes, column in zip(row.subplots(1, rank), loadings.T, strict=True):
            axes.imshow(column.reshape(8, 8), cmap="bwr", vmin=-0.6, vmax=0.6)
            axes.set(xticks=[], yticks=[])
    plot_sparsity(result.point.T, ax=rows[2].subplots()).set(
        xlabel="pixel", ylabel="component"
    )
    save(figure, options, "sparse_pca.png")


if __name__ == "__main__":
    main()
