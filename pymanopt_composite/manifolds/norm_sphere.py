"""The unit sphere of a p-norm."""

import math

import numpy as np
import scipy

from .._numerics import checks
from .._numerics.types import Array, Operator
from ._embedded import Embedded

_LAST_CHANGE = 1e-10  # Newton's next change is its square, which is rounding


def p_norm(point: Array, p: float) -> float:
    largest = float(np.abs(point).max())
    if not 0 < largest < math.inf:
        return largest
    return largest * float(np.sum(np.abs(point / largest) ** p)) ** (1 / p)


def p_norm_diagonal(point: Array, p: float) -> Array:
    # For p < 2 the curvature at a zero entry is infinite; a large number serves.
    return np.maximum(np.abs(point) / p_norm(point, p), 1e-12) ** (p - 2)


def p_norm_derivatives(point: Array, p: float) -> tuple[Array, Operator]:
    """Return the gradient and the Hessian of the norm at a nonzero point."""
    size = p_norm(point, p)
    magnitude = np.abs(point) / size
    gradient = np.sign(point) * magnitude ** (p - 1)
    diagonal = p_norm_diagonal(point, p)

    def hessian(vector: Array) -> Array:
        return (p - 1) / size * (diagonal * vector - np.vdot(gradient, vector) * gradient)

    return gradient, hessian


def _shrink(logarithms: Array, log_multiplier: float, p: float) -> Array:
    """Solve ``x + multiplier * x**(p - 1) = exp(logarithms)`` entry by entry.

    In ``log(x)`` the equation is convex, so Newton descends to the root.
    """
    root = np.minimum(logarithms, (logarithms - log_multiplier) / (p - 1))
    for _ in range(100):
        total = np.logaddexp(root, log_multiplier + (p - 1) * root)
        share = np.exp(root - total)
        change = (total - logarithms) / (share + (p - 1) * (1 - share))
        root = root - change
        if change.max() < _LAST_CHANGE:
            break
    return np.exp(root)


def toward_ball(point: Array, p: float, weight: float = math.inf) -> Array:
    """Return the prox of ``weight * max(norm - 1, 0)`` at a point outside the ball.

    With an infinite weight this is the nearest point of the ball.
    """
    nonzero = point != 0
    logarithms = np.log(np.abs(point[nonzero]))

    def excesses(log_multiplier: float) -> tuple[float, float]:
        log_size = math.log(max(p_norm(_shrink(logarithms, log_multiplier, p), p), 1e-300))
        return -log_size, log_multiplier + (p - 1) * log_size - math.log(weight)

    # Both excesses grow with the multiplier; the first to reach zero is the active one.
    upper = math.log(2 * min(weight, p_norm(point, p / (p - 1))))
    lower = upper - 45 - p * math.log(p_norm(point, p))
    if max(excesses(lower)) < 0:
        lower = scipy.optimize.brentq(lambda t: max(excesses(t)), lower, upper, xtol=1e-15)
    result = np.zeros_like(point)
    result[nonzero] = np.copysign(_shrink(logarithms, lower, p), point[nonzero])
    inside, overdrawn = excesses(lower)
    return result / p_norm(result, p) if inside >= overdrawn else result


class NormSphere(Embedded):
    """The arrays whose entries have a given ``p``-norm, with the Euclidean metric.

    Args:
        *shape: The shape of a point.
        p: The exponent, above 1 and finite.
        radius: That norm.
    """

    radius = 1.0

    def __init__(self, *shape: int, p: float, radius: float = 1.0) -> None:
        self.p, self.radius = checks.number(p, "p", 1), checks.number(radius, "radius")
        name = "Unit sphere of" if radius == 1 else f"Sphere of radius {radius:g} in"
        super().__init__(f"{name} the {self.p:g}-norm", math.prod(shape) - 1, shape)

    def projection(self, point: Array, vector: Array) -> Array:
        normal = np.sign(point) * np.abs(point / self.radius) ** (self.p - 1)
        return vector - np.vdot(normal, vector) / np.vdot(normal, normal) * normal

    def weingarten(
        self, point: Array, tangent_vector: Array, normal_vector: Array
    ) -> Array:
        normal, hessian = p_norm_derivatives(point, self.p)
        multiplier = np.vdot(normal, normal_vector) / np.vdot(normal, normal)
        return -multiplier * self.projection(point, hessian(tangent_vector))

    def retraction(self, point: Array, tangent_vector: Array) -> Array:
        moved = (point + tangent_vector) / self.radius
        size = p_norm(moved, self.p)
        radial = self.p == 2 or not 1 < size < math.inf
        return self.radius * (moved / size if radial else toward_ball(moved, self.p))

    def random_point(self) -> Array:
        point = np.random.normal(size=self.shape)
        return self.radius * point / p_norm(point, self.p)
