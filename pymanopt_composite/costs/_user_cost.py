"""A ``pymanopt.Problem`` as a smooth term."""

from collections.abc import Callable

import numpy as np
from pymanopt import Problem

from .._numerics import checks
from .._numerics.types import Array, ManifoldPoint
from .._pymanopt import has_riemannian_derivatives
from ._cost import Evaluation, Smooth


class UserCost(Smooth):
    """A cost of any backend, on points that are packed into one array.

    Riemannian derivatives stand in for Euclidean ones: on a submanifold they are the
    derivatives of an extension of the cost that is constant along the normals.
    """

    _verified = False

    def __init__(
        self,
        problem: Problem,
        pack: Callable[[ManifoldPoint, str], Array],
        unpack: Callable[[Array], ManifoldPoint],
    ) -> None:
        self._cost, self._pack, self._unpack = problem.cost, pack, unpack
        self._riemannian = has_riemannian_derivatives(problem)
        kind = "riemannian" if self._riemannian else "euclidean"
        self._problem, self._gradient_name = problem, f"{kind}_gradient"
        self._hessian_name: str | None = f"{kind}_hessian"

    def _evaluate(self, array: Array) -> Evaluation:
        point = self._unpack(array)
        return Evaluation(
            lambda: self._value(point),
            lambda: self._gradient(point),
            lambda vector: self._hessian(point, vector),
        )

    def _value(self, point: ManifoldPoint) -> float:
        value = np.asarray(self._cost(point))
        if value.size != 1:
            raise ValueError(f"cost must return a number, got the shape {value.shape}")
        return checks.real_array(value, "the value of cost").item()

    def _gradient(self, point: ManifoldPoint) -> Array:
        try:
            gradient = getattr(self._problem, self._gradient_name)(point)
        except NotImplementedError as error:
            raise ValueError(
                "cost has no gradient: pass euclidean_gradient, or decorate it with a "
                "backend that differentiates, such as pymanopt.function.autograd"
            ) from error
        return self._pack(gradient, self._gradient_name)

    def _hessian(self, point: ManifoldPoint, vector: Array) -> Array | None:
        """Return the product, or ``None`` if the backend cannot give it."""
        if self._hessian_name is None:
            return None
        try:
            product = getattr(self._problem, self._hessian_name)(
                point, self._unpack(vector)
            )
        except RuntimeError as error:
            # The second case is PyTorch refusing to differentiate a constant gradient.
            if not (isinstance(error, NotImplementedError) or "grad_fn" in str(error)):
                raise
            self._hessian_name = None
            return None
        return self._pack(product, self._hessian_name)
