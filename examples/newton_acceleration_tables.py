"""The tables of Bareilles, Iutzeler and Malick for the parabola and logistic problems.

The counts include the gradient and the prox that measure each iterate. The last
rows add the default optimizer, which works on a few columns at a time.
"""

import numpy as np
import pymanopt
from _shared import paper_optimizers, parse_options, print_oracle_table
from benchmarks.instances import paper_logistic
from pymanopt.manifolds import Euclidean

from pymanopt_composite import CompositeProblem
from pymanopt_composite.costs import Logistic
from pymanopt_composite.optimizers import AltTruncatedNewton
from pymanopt_composite.regularizers import L1, ParabolaGap


def main() -> None:
    options = parse_options(__doc__)
    plane = Euclidean(2)

    @pymanopt.function.autograd(plane)
    def bowl(x: np.ndarray) -> float:
        return 2 * x[0] ** 2 + x[1] ** 2

    print("2 x^2 + y^2 + |x^2 - y|, from (2, 3), with the step 0.05\n")
    problem = CompositeProblem(plane, bowl, ParabolaGap())
    print_oracle_table(problem, paper_optimizers(step_size=0.05), (2, 3), optimum=0)

    rows, columns = (40, 100) if options.quick else (400, 4000)
    _, data, labels, weight, _ = paper_logistic(rows, columns=columns)
    print(f"\nl1 logistic regression on {rows} x {columns} data, from zero\n")
    problem = CompositeProblem(Euclidean(columns), Logistic(data, labels), L1(weight))
    default = AltTruncatedNewton(verbosity=0)
    optimizers = paper_optimizers(max_time=60) | {"Default": default}
    print_oracle_table(problem, optimizers, None, default.run(problem).cost)


if __name__ == "__main__":
    main()
