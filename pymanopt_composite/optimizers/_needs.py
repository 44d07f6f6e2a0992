"""What each family of optimizers needs from a problem."""

from typing import NamedTuple

from .._domains import Ability, Domain


class Needs(NamedTuple):
    """The problems that some optimizers accept.

    Attributes:
        names: The optimizers.
        abilities: What the domain must be able to do.
        structures: Whether the regularizer must give structures and derivatives.
        convexity: Whether it must be convex, even where a proximal step needs no more.
    """

    names: str
    abilities: Ability
    structures: bool = False
    convexity: bool = False

    def objection(self, domain: Domain) -> str | None:
        """Return why the domain is not accepted, or ``None`` if it is."""
        if self.abilities not in domain.abilities:
            return f"this manifold ({domain.manifold})"
        lenient = Ability.NONCONVEX_STEPS in domain.abilities and not self.convexity
        if not (domain.convex or lenient):
            return f"the nonconvex regularizer {domain.regularizer!r} here"
        if self.structures and not domain.has_charts:
            return f"the regularizer {domain.regularizer!r}, which gives no structure here"
        return None

    def check(self, name: str, domain: Domain) -> None:
        """Raise an error that names the optimizers which can solve the problem."""
        if objection := self.objection(domain):
            able = ", ".join(each.names for each in _FAMILIES if not each.objection(domain))
            advice = (
                f"Use one of {able}"
                if able
                else "No optimizer can: nonconvex regularizers need a Euclidean manifold, "
                "with AltTruncatedNewton or ProximalGradient"
            )
            raise ValueError(f"{name} cannot handle {objection}. {advice}")


NEWTON = Needs("AltTruncatedNewton, AltNewton", Ability.PROXIMAL_STEPS, structures=True)
EUCLIDEAN_STRUCTURED = Needs(
    "Alternating, PredictorCorrector", Ability.EXTRAPOLATION, structures=True
)
EUCLIDEAN = Needs("ProximalGradient, AcceleratedProximalGradient", Ability.EXTRAPOLATION)
TANGENT = Needs("ManPG, ManPQN, ARPQN, ARPN", Ability.RETRACTIONS)
ANY_MANIFOLD = Needs("AugmentedLagrangian", Ability.NOTHING, convexity=True)
_FAMILIES = (NEWTON, EUCLIDEAN_STRUCTURED, EUCLIDEAN, TANGENT, ANY_MANIFOLD)
