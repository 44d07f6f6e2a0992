"""Every regularizer, with the same function in CVXPY where it is convex."""

import cvxpy as cp
import numpy as np

from pymanopt_composite import regularizers as g

WEIGHTS = np.linspace(0, 6, 25)
GROUPS = [list(range(first, first + 4)) for first in range(0, 24, 4)]
VECTOR, MATRIX = (25,), (5, 5)

# name: the regularizer, the shape of its points, and its value and constraints
CONVEX = {
    "L1": (g.L1(3), VECTOR, lambda x: (3 * cp.norm1(x), [])),
    "weighted L1": (g.L1(WEIGHTS), VECTOR, lambda x: (WEIGHTS @ cp.abs(x), [])),
    "ElasticNet": (
        g.ElasticNet(3, 2),
        VECTOR,
        lambda x: (3 * cp.norm1(x) + cp.sum_squares(x), []),
    ),
    "GroupL1": (
        g.GroupL1(9, GROUPS),
        VECTOR,
        lambda x: (9 * sum(cp.norm(x[i]) for i in GROUPS), []),
    ),
    "LInfinity": (g.LInfinity(20), VECTOR, lambda x: (20 * cp.norm_inf(x), [])),
    "Max": (g.Max(20), VECTOR, lambda x: (20 * cp.max(x), [])),
    "TotalVariation": (g.TotalVariation(3), VECTOR, lambda x: (3 * cp.tv(x), [])),
    "Box": (g.Box(-0.3, 0.5), VECTOR, lambda x: (0, [x >= -0.3, x <= 0.5])),
    "Simplex": (g.Simplex(2), VECTOR, lambda x: (0, [x >= 0, cp.sum(x) == 2])),
    "BallDistance": (
        g.BallDistance(5, 1.3),
        VECTOR,
        lambda x: (5 * cp.pos(cp.pnorm(x, 1.3) - 1), []),
    ),
    "stiff BallDistance": (
        g.BallDistance(300, 3),
        VECTOR,
        lambda x: (300 * cp.pos(cp.pnorm(x, 3) - 1), []),
    ),
    "L2": (g.L2(30), VECTOR, lambda x: (30 * cp.norm(x), [])),
    "Hinge": (g.Hinge(WEIGHTS), VECTOR, lambda x: (WEIGHTS @ cp.pos(x), [])),
    "Quantile": (
        g.Quantile(8, 0.3),
        VECTOR,
        lambda x: (8 * cp.sum(cp.maximum(0.3 * x, -0.7 * x)), []),
    ),
    "l1 ball": (g.NormBall(3, 1), VECTOR, lambda x: (0, [cp.norm1(x) <= 3])),
    "l2 ball": (g.NormBall(1.5), VECTOR, lambda x: (0, [cp.norm(x) <= 1.5])),
    "cube": (g.NormBall(0.4, np.inf), VECTOR, lambda x: (0, [cp.abs(x) <= 0.4])),
    "Semidefinite": (g.Semidefinite(), MATRIX, lambda x: (0, [x == x.T, x >> 0])),
    "L21": (g.L21(20), MATRIX, lambda x: (20 * cp.sum(cp.norm(x, axis=1)), [])),
    "NuclearNorm": (g.NuclearNorm(12), MATRIX, lambda x: (12 * cp.normNuc(x), [])),
    "MaxEigenvalue": (
        g.MaxEigenvalue(40),
        MATRIX,
        lambda x: (40 * cp.lambda_max(x), [x == x.T]),
    ),
}
NONCONVEX = {
    "L0": (g.L0(0.8), VECTOR),
    "LHalf": (g.LHalf(1.5), VECTOR),
    "MCP": (g.MCP(2, 1.5), VECTOR),
    "SCAD": (g.SCAD(1.2, 2.5), VECTOR),
    "Cardinality": (g.Cardinality(5), VECTOR),
    "Rank": (g.Rank(6), MATRIX),
    "ParabolaGap": (g.ParabolaGap(), (2,)),
}
ALL = {name: entry[:2] for name, entry in (CONVEX | NONCONVEX).items()}


def solve_with_cvxpy(name, smooth):
    _, shape, describe = CONVEX[name]
    x = cp.Variable(shape)
    penalty, constraints = describe(x)
    problem = cp.Problem(cp.Minimize(smooth(x) + penalty), constraints)
    problem.solve("CLARABEL")
    return x.value, problem.value
