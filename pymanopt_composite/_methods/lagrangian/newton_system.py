"""Newton's equation for ``f(x) + sum(g_i(c_i(x)))``, with each ``g_i`` made smooth.

A method describes its smooth replacement of ``g_i`` at ``c_i(x)`` by an *expansion*: a
gradient ``w_i``, a curvature ``D_i`` and a multiplier ``y_i``. With the Jacobians ``J_i``
of the maps and the projection ``P`` on the tangent space, the step ``d`` solves::

    (H + P sum(J_i' D_i J_i) + shift * metric) d = -P (grad f + sum(J_i' w_i)).

``H`` is the Riemannian Hessian of the Lagrangian ``f(x) + sum(<y_i, c_i(x)>)``, so it holds
the second derivatives of the maps and the Weingarten term of the manifold. For a Moreau
envelope ``y_i`` equals ``w_i``, but a primal-dual barrier keeps its own estimate ``y_i``.
Preconditioned conjugate gradients (CG) solve the equation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.conjugate_gradient import SOLVED, Solution, conjugate_gradient
from ..._numerics.types import Array
from ..._numerics.vectors import probe
from ...regularizers._barriers import Expansion
from . import rules
from .mapped_point import MappedPoint
from .preconditioner import Preconditioner


class Direction(NamedTuple):
    """A solution ``d`` of Newton's equation.

    Attributes:
        solution: The tangent vector ``d``, and why CG stopped.
        slope: The inner product of ``d`` with the gradient that it was solved for.
        changes: The changes ``J_i d`` of the arguments, to first order.
    """

    solution: Solution
    slope: float
    changes: list[Array]


class NewtonSystem:
    """The matrix of Newton's equation at one point.

    Call :meth:`factor` to set the shift. That factor then preconditions every right side.

    Attributes:
        mapped: The point, with the values and the Jacobians of the maps there.
        gradient: The Euclidean gradient of the Lagrangian.
        units: The diagonal of the metric.
        shift: The shift of the last successful factorization.
    """

    def __init__(
        self,
        mapped: MappedPoint,
        expansions: Sequence[Expansion],
        preconditioner: Preconditioner,
        units: Array,
    ) -> None:
        multipliers = [each.multiplier for each in expansions]
        self.mapped, self._preconditioner = mapped, preconditioner
        self._curvatures = [each.curvature for each in expansions]
        self.gradient = mapped.lagrangian_gradient(multipliers)
        self._map_hessian = mapped.second_derivative(multipliers)
        # A map that is given as a function does not declare that it is linear. One product
        # shows it, and spares all the others.
        if self._map_hessian and not self._map_hessian(probe(units.shape)).any():
            self._map_hessian = None
        self.units, self.shift = units, 0.0
        self._invert = preconditioner.make(
            mapped, self.gradient, self._map_hessian, self._curvatures, units
        )

    def factor(self, shift: float, make_definite: bool) -> bool:
        """Factorize the matrix with this shift. Return ``False`` if it proves indefinite.

        With ``make_definite`` the call always succeeds: the preconditioner alone is shifted
        further if need be.
        """
        if (inverse := self._invert(shift * self.units, make_definite)) is None:
            return False
        self._inverse, self.shift, self._damping = inverse, shift, shift * self.units
        return True

    def multiplier_changes(self, changes: Sequence[Array]) -> list[Array]:
        """Return each ``D_i changes_i``, given the changes of the arguments."""
        pairs = zip(self._curvatures, changes, strict=True)
        return [part.apply(each) for part, each in pairs]

    def _curvature_force(self, changes: Sequence[Array]) -> Array:
        """Return ``sum(J_i' D_i changes_i)``."""
        return self.mapped.backward(self.multiplier_changes(changes))

    def _product(self, velocity: Array) -> Array:
        mapped, state = self.mapped, self.mapped.state
        product = state.hessian(velocity) + self._curvature_force(mapped.forward(velocity))
        product += self._damping * velocity
        return state.oracle.geometry.linear_part(
            product if self._map_hessian is None else product + self._map_hessian(velocity)
        )

    def precondition(self, residual: Array) -> Array:
        """Solve the equation for a tangent right side, by the factor alone."""
        space = self.mapped.state.space
        return space.represent(self._inverse(space.lowered(residual)))

    def solve(
        self,
        euclidean_gradient: Array,
        tolerance: float,
        radius: float = math.inf,
        max_products: int | None = None,
    ) -> Direction:
        """Solve the equation whose right side is minus the tangent part of a gradient.

        Args:
            euclidean_gradient: Usually ``grad f + sum(J_i' w_i)``.
            tolerance: The factor by which the residual of CG must fall.
            radius: The longest solution allowed.
            max_products: The most iterations of CG, in place of the default limit.
        """
        state, space = self.mapped.state, self.mapped.state.space
        gradient = space.gradient(euclidean_gradient)
        budget = min(
            2 * int(state.oracle.geometry.manifold.dim) + 10,
            max_products or rules.MAX_CG_PRODUCTS,
        )
        operator = space.hessian(self.gradient, self._product)
        solution = conjugate_gradient(
            operator,
            -gradient,
            tolerance=tolerance,
            max_iterations=budget,
            precondition=self.precondition,
            inner=space.inner,
            length=space.length,
            radius=radius,
            reach=space.extent() or 1.0,
        )
        self._preconditioner.charge(solution.iterations)
        changes = self.mapped.forward(space.embed(solution.vector))
        if (
            solution.stop == SOLVED
            and solution.iterations > 1
            and self._preconditioner.complete
        ):
            # CG measures its residual in a norm that gives little weight to the directions
            # of large curvature. Those directions decide the new multipliers, so one step
            # of iterative refinement follows. The refinement is tiny, and could be lost to
            # rounding in the sum with ``d``. So ``J_i`` is applied to it separately.
            rest = self.precondition(-gradient - operator(solution.vector))
            changes = list(map(np.add, changes, self.mapped.forward(space.embed(rest))))
            solution = solution._replace(vector=solution.vector + rest)
        return Direction(solution, space.inner(gradient, solution.vector), changes)

    def correction(self, end: MappedPoint, vector: Array) -> Array:
        """Return the second-order correction of the step ``vector``, which led to ``end``.

        The correction undoes two errors of the linear model. Nonlinear maps take the
        arguments away from ``c_i(x) + J_i d``. And the retraction takes the point away from
        ``x + d``, which matters where ``f`` has a large curvature.
        """
        mapped, state = self.mapped, self.mapped.state
        velocity = state.space.embed(vector)
        triples = zip(
            end.arguments, mapped.arguments, mapped.forward(velocity), strict=True
        )
        force = self._curvature_force([new - old - change for new, old, change in triples])
        if state.oracle.geometry.is_curved:
            force = force + state.hessian(end.state.point - state.point - velocity)
        return -self.precondition(state.space.gradient(force))
