"""Numerical checks for the author of a regularizer."""

import math
from collections.abc import Iterator

import numpy as np

from .._numerics import checks
from .._numerics.types import Array, TangentVector
from .._numerics.vectors import norm
from ..manifolds import Structure
from ._capabilities import Identifying, Semismooth, offers
from .proximable import as_regularizer
from .regularizer import Regularizer

_LENGTH = 1e-7  # of a difference: short enough to stay between kinks
_DIFFERENCE_ERROR = 1e-4  # what rounding and truncation may leave in such a difference
_VALUE_ERROR = 1e-10  # what an iterative prox may leave in its objective
_GRADIENT_ERROR = 1e-7  # and in its optimality condition
_KINK = 1e-9  # a kink adds about _LENGTH to a second difference, and curvature its square
_DOUBT = 100  # an error must exceed the disagreement of two differences this many times


def check_regularizer(
    regularizer: object, shape: int | tuple[int, ...], *, trials: int = 12, seed: int = 0
) -> None:
    """Test a regularizer at random points, and say what is wrong with it.

    The prox must beat nearby points and other proximal points. If there is a
    structure, the gradient along it must match the optimality condition of the
    prox and finite differences of the value; the Hessian must match finite
    differences of the gradient, and ``prox_jacobian`` those of the prox.

    Args:
        regularizer: object object with a value and a prox.
        shape: The shape of its points.
        trials: How many points to try. Their entries range from 0.1 to 10 in size.
        seed: The seed of those points.

    Raises:
        AssertionError: With one line for each method that is wrong.
    """
    regularizer = as_regularizer(regularizer)
    shape = tuple(checks.integer(size, "each size in shape", 1) for size in np.ravel(shape))
    regularizer.check_shape(shape)
    generator = np.random.default_rng(seed)
    faults: dict[str, str] = {}
    for size in np.geomspace(0.1, 10, checks.integer(trials, "trials", 1)):
        step = generator.uniform(0.1, 0.9) * min(1.0, regularizer.max_step)
        point = size * generator.standard_normal(shape)
        if fault := next(_faults(regularizer, point, step, generator), None):
            faults.setdefault(fault[0], f"{fault[0]}: {fault[1]} (step {step:.2f})")
    if faults:
        raise AssertionError("\n".join([f"{regularizer!r} has faults:", *faults.values()]))


def _faults(
    regularizer: Regularizer, point: Array, step: float, generator: np.random.Generator
) -> Iterator[tuple[str, str]]:
    """Yield faults. Only the first counts, as each test relies on those before it."""
    argument = point.copy()
    proximal = regularizer.prox(argument, step)
    if np.shape(proximal) != point.shape or not np.isfinite(proximal).all():
        yield "prox", "it must return a finite array with the shape of the point"
    if not np.array_equal(argument, point):
        yield "prox", "it changes its argument"
    if not math.isfinite(regularizer(proximal)):
        yield "prox", "the value is not finite at the point that it returns"
    yield from _prox_faults(regularizer, point, step, proximal, generator)
    direction = generator.standard_normal(point.shape)
    if offers(regularizer, Semismooth):
        jacobian = regularizer.prox_jacobian(proximal, step)
        claimed = jacobian(direction) if callable(jacobian) else jacobian * direction
        measured = (
            regularizer.prox(point + _LENGTH * direction, step) - proximal
        ) / _LENGTH
        if norm(claimed - measured) > _DIFFERENCE_ERROR * norm(direction):
            yield "prox_jacobian", "it differs from finite differences of the prox"
    if offers(regularizer, Identifying):
        _, structure = regularizer.prox_with_structure(point, step)
        if structure.dim:
            yield from _derivative_faults(
                regularizer, structure, (point - proximal) / step, direction
            )


def _prox_faults(
    regularizer: Regularizer,
    point: Array,
    step: float,
    proximal: Array,
    generator: np.random.Generator,
) -> Iterator[tuple[str, str]]:
    def objective(candidate: Array) -> float:
        return regularizer(candidate) + norm(candidate - point) ** 2 / (2 * step)

    rivals = [point, np.zeros_like(point)]
    for factor in (0.3, 0.9, 0.99, 1.01, 1.1):
        rivals.append(regularizer.prox(point, factor * step))
        rivals.append(regularizer.prox(factor * point, step))
        rivals += [factor * proximal, point + factor * (proximal - point)]
    for size in np.geomspace(1e-4, 1, 20):
        noise = size * generator.standard_normal(point.shape)
        rivals += [
            proximal + noise * (proximal != 0),
            regularizer.prox(point + noise, step),
        ]
    reached = objective(proximal)
    excess = reached - min(map(objective, rivals))
    if excess > _VALUE_ERROR * (abs(reached) + norm(point) ** 2 / step):
        yield "prox", f"it is not the minimizer; another point is lower by {excess:.1e}"


def _derivative_faults(
    regularizer: Regularizer, structure: Structure, subgradient: Array, direction: Array
) -> Iterator[tuple[str, str]]:
    manifold, point = structure.manifold, structure.point
    gradient, hessian = regularizer.derivatives(structure)
    tangent = manifold.projection(point, direction)
    tangent = tangent / manifold.norm(point, tangent)
    scale = norm(subgradient) + 1e-3
    ambient = getattr(manifold, "matrix", np.asarray)
    ends = [manifold.retraction(point, length * tangent) for length in (_LENGTH, -_LENGTH)]

    if any(regularizer.structure(ambient(end)).dim != structure.dim for end in ends):
        yield "structure", "it changes under a short step along its own manifold"
    values = [regularizer(ambient(end)) for end in ends]
    if not abs(sum(values) - 2 * regularizer(ambient(point))) <= _KINK * scale:
        yield "structure", "the value has a kink along it"
    error = manifold.norm(point, gradient - manifold.projection(point, subgradient))
    slope = manifold.inner_product(point, gradient, tangent)
    if (
        error > _GRADIENT_ERROR * scale
        or abs((values[0] - values[1]) / (2 * _LENGTH) - slope) > _DIFFERENCE_ERROR * scale
    ):
        yield "gradient", "it is not the derivative of the value along the structure"

    def difference(length: float) -> TangentVector:
        ends = (
            manifold.retraction(point, signed * tangent) for signed in (length, -length)
        )
        ahead, behind = (
            manifold.transport(
                end, point, regularizer.derivatives(Structure(manifold, end))[0]
            )
            for end in ends
        )
        return (ahead - behind) / (2 * length)

    measured = difference(_LENGTH)
    error = manifold.norm(point, measured - hessian(tangent) if hessian else measured)
    # Where the curvature changes too fast, the differences disagree with each other.
    doubt = manifold.norm(point, measured - difference(10 * _LENGTH))
    if (
        error
        > _DIFFERENCE_ERROR * (manifold.norm(point, measured) + scale) + _DOUBT * doubt
    ):
        yield (
            "Hessian",
            f"it differs from finite differences of the gradient by {error:.1e}",
        )
