import numpy as np
import pytest

from pymanopt_composite import Structure, check_regularizer
from pymanopt_composite.manifolds import FixedSupport
from pymanopt_composite.regularizers import Derivatives, ElasticNet, Proximable


class WrongProx(ElasticNet):
    def prox(self, point, step):
        return super().prox(point, 0.9 * step)


class WrongGradient(ElasticNet):
    def derivatives(self, structure):
        gradient, hessian = super().derivatives(structure)
        return Derivatives(1.01 * gradient, hessian)


class WrongHessian(ElasticNet):
    def derivatives(self, structure):
        return Derivatives(super().derivatives(structure).gradient)


class WrongStructure(ElasticNet):
    def structure(self, point):
        return Structure(FixedSupport(np.ones(point.shape, bool)), point)


class WrongJacobian(ElasticNet):
    def prox_jacobian(self, proximal_point, step):
        return 1.0 * (proximal_point != 0)


@pytest.mark.parametrize(
    ("kind", "part"),
    [
        (WrongProx, "prox"),
        (WrongGradient, "gradient"),
        (WrongHessian, "Hessian"),
        (WrongStructure, "structure"),
        (WrongJacobian, "prox_jacobian"),
    ],
)
def test_the_faulty_part_alone_is_named(kind, part):
    with pytest.raises(AssertionError) as error:
        check_regularizer(kind(1, 0.5), 6)
    assert [line.split(":")[0] for line in str(error.value).splitlines()[1:]] == [part]


def test_a_prox_that_ignores_its_step_is_caught():
    regularizer = Proximable(lambda x: np.abs(x).sum(), lambda x, step: x - x.clip(-1, 1))
    with pytest.raises(AssertionError, match="not the minimizer"):
        check_regularizer(regularizer, (3, 2))
