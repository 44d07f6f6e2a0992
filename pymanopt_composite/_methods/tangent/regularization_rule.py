"""How a regularization follows the ratio of gained to predicted decrease."""

from dataclasses import dataclass

from ..._numerics import checks


@dataclass
class RegularizationRule:
    """The paper's ``sigma0``, ``eta1``, ``eta2``, ``gamma1`` and ``gamma2``."""

    initial_regularization: float
    acceptance_ratio: float
    success_ratio: float
    regularization_decrease: float
    regularization_increase: float

    def __post_init__(self) -> None:
        checks.number(self.initial_regularization, "initial_regularization")
        checks.number(self.acceptance_ratio, "acceptance_ratio", 0, 1)
        checks.number(self.success_ratio, "success_ratio", self.acceptance_ratio, 1)
        checks.number(self.regularization_decrease, "regularization_decrease", 0, 1)
        checks.number(self.regularization_increase, "regularization_increase", 1)

    def judge(self, gain: float, predicted: float) -> tuple[bool, float]:
        """Return whether a step is accepted, and the factor on the regularization."""
        if gain < self.acceptance_ratio * predicted:
            return False, self.regularization_increase
        succeeded = gain >= self.success_ratio * predicted
        return True, self.regularization_decrease if succeeded else 1.0
