"""What each family of optimizers needs from a problem."""

from typing import NamedTuple

from .._domains import Domain


class Requirements(NamedTuple):
    """The problems that some optimizers accept.

    Attributes:
        names: The optimizers.
        geometries: The kinds of factor allowed.
        curved: Whether some factor must be a Stiefel manifold, a sphere or oblique.
        structures: Whether the regularizer must give structures and derivatives.
    """

    names: str
    geometries: frozenset[str]
    curved: bool = False
    structures: bool = False

    def objection(self, domain: Domain) -> str | None:
        """Return why the domain is not accepted, or ``None`` if it is."""
        flat = domain.geometries == {"flat"}
        if not domain.geometries <= self.geometries or (self.curved and flat):
            return f"this manifold ({domain.manifold})"
        if not domain.convex and (not flat or "general" in self.geometries):
            return f"the nonconvex regularizer {domain.regularizer!r} here"
        if self.structures and not domain.has_charts:
            return f"the regularizer {domain.regularizer!r}, which gives no structure here"
        return None


_FLAT, _FRAMES = frozenset({"flat"}), frozenset({"flat", "frames"})

NEWTON = Requirements("AltTruncatedNewton, AltNewton", _FRAMES, structures=True)
EUCLIDEAN_STRUCTURED = Requirements(
    "Alternating, PredictorCorrector", _FLAT, structures=True
)
EUCLIDEAN = Requirements("ProximalGradient, AcceleratedProximalGradient", _FLAT)
TANGENT = Requirements("ManPG, ManPQN, ARPQN, ARPN", _FRAMES, curved=True)
ANY_MANIFOLD = Requirements("AugmentedLagrangian", _FRAMES | {"general"})


def check(name: str, requirements: Requirements, domain: Domain) -> None:
    """Raise an error that names the optimizers which can solve the problem."""
    if objection := requirements.objection(domain):
        families = (NEWTON, EUCLIDEAN_STRUCTURED, EUCLIDEAN, TANGENT, ANY_MANIFOLD)
        able = ", ".join(
            family.names for family in families if not family.objection(domain)
        )
        advice = (
            f"Use one of {able}"
            if able
            else "No optimizer can: nonconvex regularizers need a Euclidean manifold, "
            "with AltTruncatedNewton or ProximalGradient"
        )
        raise ValueError(f"{name} cannot handle {objection}. {advice}")
