"""Iterative refinement of the multipliers at the end of the central path.

A Newton step changes each multiplier by the barrier's curvature times the change of the
term's argument. That curvature grows like the inverse of the barrier parameter, and
magnifies the rounding error of the step. If the steps stay long, as they do along a set of
solutions, the multipliers are left with only a few correct digits. To restore the others:

1. Solve Newton's equation by the factor of its matrix, with the gradient of the Lagrangian
   as the right side. The solution is tiny, so its own rounding error does no harm.
2. Correct the multipliers as that step would, but leave the point where it is. The
   barriers' curvature dwarfs the rest of Newton's matrix, so the corrections alone cancel
   nearly all of the gradient.
3. Repeat a few times, while the gradient shrinks and the corrections stay short.

A correction is measured in the norm that the barriers' curvatures define. Short corrections
keep the multipliers inside their cones, and hardly change the duality gap (Nesterov and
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
    metric_diagonal = metric.lowered(np.ones_like(mapped.state.point))
    system = NewtonSystem(mapped, here.expansions, preconditioner, metric_diagonal)
    system.factor(shift, make_definite=True)
    multipliers = [each.multiplier for each in here.expansions]
    gradient, distance = space.gradient(system.gradient), 0.0
    for _ in range(rules.MAX_REFINEMENTS):
        step = -system.precondition(gradient)
        argument_changes = mapped.forward(space.embed(step))
        corrections = system.multiplier_changes(argument_changes)
        # The curvatures include the factor `mu`, which is no part of the barriers' norm.
        distance += math.sqrt(abs(sum(map(inner, argument_changes, corrections))) / mu)
        refined = list(map(np.add, multipliers, corrections))
        new_gradient = space.gradient(mapped.lagrangian_gradient(refined))
        shrinks = metric.dual_norm(new_gradient) < metric.dual_norm(gradient)
        if not (shrinks and distance <= rules.MAX_REFINEMENT_DISTANCE):
            break
        multipliers, gradient = refined, new_gradient
    pairs = zip(here.expansions, multipliers, strict=True)
    return here._replace(expansions=[each._replace(multiplier=new) for each, new in pairs])
