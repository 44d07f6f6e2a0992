"""The Lasso path of the diabetes data (Efron, Hastie, Johnstone and Tibshirani)."""

from _shared import parse_options, save
from pymanopt.manifolds import Euclidean
from sklearn.datasets import load_diabetes

from pymanopt_composite import CompositeProblem, regularization_path
from pymanopt_composite.costs import LeastSquares
from pymanopt_composite.plotting import plot_path
from pymanopt_composite.regularizers import L1


def main() -> None:
    options = parse_options(__doc__)
    diabetes = load_diabetes()
    cost = LeastSquares(diabetes.data, diabetes.target - diabetes.target.mean())
    problem = CompositeProblem(Euclidean(10), cost, L1())
    path = regularization_path(problem, count=10 if options.quick else 100, ratio=1e-3)
    print(path)
    save(plot_path(path, names=diabetes.feature_names).figure, options, "lasso_path.png")


if __name__ == "__main__":
    main()
