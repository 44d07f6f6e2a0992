"""Solve a problem with the installed package, and compare with its closed form."""

from pathlib import Path

import numpy as np
from pymanopt.manifolds import Euclidean

import pymanopt_composite
from pymanopt_composite import CompositeProblem, costs, optimizers, regularizers

folder = Path(pymanopt_composite.__file__).parent
assert "site-packages" in folder.parts, folder
assert (folder / "py.typed").exists()

cost = costs.LeastSquares(np.eye(3), [3, 0.5, -2])
problem = CompositeProblem(Euclidean(3), cost, regularizers.L1(1))
result = optimizers.AltTruncatedNewton(verbosity=0).run(problem)
np.testing.assert_allclose(result.point, [2, 0, -1])
print(result)
