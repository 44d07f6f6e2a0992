"""Iterative refinement of the multipliers at the end of the central path.

A Newton step changes each multiplier by the barrier's curvature times the change of the
term's argument. That curvature grows like the inverse of the barrier parameter, and
magnifies the rounding error of the step. If the steps stay long, as they do along a set of
solutions, the multipliers are left with only a few correct digits. To restore the others:

1. Solve Newton's equation with the gradient of the Lagrangian as its right side. The
   solution is tiny, so its own rounding error does no harm.
2. Change the multipliers as that step would, but leave the point where it is.
3. Repeat for as long as the gradient of the Lagrangian shrinks.

The changes must stay short in the norm that the barriers' curvatures define. The
multipliers then remain inside their cones, and the duality gap hardly changes (Nesterov and
Nemirovskii, 1994).
"""

import math

import numpy as np

from ..._numerics.vectors import inner
from ..lagrangian.newton_system import NewtonSystem
from ..lagrangian.preconditioner import Preconditioner
from . import rules
from .barrier_problem import Linearization
from .scales import metric_at


def with_refined_multipliers(
    here: Linearization, preconditioner: Preconditioner, shift: float, mu: float
) -> Linearization:
    """Return the linearization of a convex problem, with more accurate multipliers.

    Args:
        here: The barrier problem at the present point.
        preconditioner: Factorizes Newton's matrix.
        shift: The multiple of the metric that is added to that matrix.
        mu: The barrier parameter.
    """
    mapped, metric, space = here.mapped, metric_at(here.mapped), here.mapped.state.space
    units = metric.lowered(np.ones_like(mapped.state.point))
    system = NewtonSystem(mapped, here.expansions, preconditioner, units)
    system.factor(shift, make_definite=True)
    multipliers = [each.multiplier for each in here.expansions]
    gradient, distance = space.gradient(system.gradient), 0.0
    for _ in range(rules.MAX_REFINEMENTS):
        changes = mapped.forward(space.embed(-system.precondition(gradient)))
        corrections = system.multiplier_changes(changes)
        distance += math.sqrt(abs(sum(map(inner, changes, corrections))) / mu)
        refined = list(map(np.add, multipliers, corrections))
        left = space.gradient(mapped.lagrangian_gradient(refined))
        shrinks = metric.dual_norm(left) < metric.dual_norm(gradient)
        if not (shrinks and distance <= rules.MAX_REFINEMENT_DISTANCE):
            break
        multipliers, gradient = refined, left
    pairs = zip(here.expansions, multipliers, strict=True)
    return here._replace(expansions=[each._replace(multiplier=new) for each, new in pairs])
