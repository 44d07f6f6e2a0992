"""What ``+`` and ``*`` make of regularizers."""

from numbers import Real

from .._numerics import checks
from ._capabilities import Scalable, Structured, offered, offers
from .compound import Compound
from .l1 import L1
from .multiples import Multiple, StructuredMultiple
from .proximable import as_regularizer
from .proximable_sums import closed_form
from .regularizer import Regularizer, add, multiply
from .sums import ByFactor, Sum


@add.register(object)
def _add(first: object, second: object) -> Regularizer:
    """Return the sum, in a form with a prox if it has one."""
    parts: list[Regularizer] = []
    for each in (first, second):
        if isinstance(each, list | tuple):
            parts.append(ByFactor(each))
        elif isinstance(each, Sum):
            parts += each.parts
        elif not (each is None or (isinstance(each, Real) and each == 0)):  # as in sum()
            parts.append(as_regularizer(each))
    return parts[0] if len(parts) == 1 else closed_form(parts) or Sum(parts)


@multiply.register(Regularizer)
def _multiply(regularizer: Regularizer, factor: float) -> Regularizer:
    name = "the factor of a regularizer"
    if checks.number(factor, name, -float("inf")) < 0:
        raise ValueError(f"{name} must not be negative, got {factor}")
    if isinstance(regularizer, Compound):
        return regularizer._rebuilt(lambda part: part * factor)
    if (scalable := offered(regularizer, Scalable)) is not None:
        return scalable._times(float(factor))
    if not factor:
        return L1(0.0)
    kind = StructuredMultiple if offers(regularizer, Structured) else Multiple
    return kind(regularizer, float(factor))
