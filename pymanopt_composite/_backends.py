"""The derivatives of an array-valued function, on each of Pymanopt's backends.

Pymanopt differentiates numbers alone, and evaluates the function anew for each product.
Here one evaluation is recorded, and each product replays it.
"""

import abc
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ._numerics.lazy import lazy
from ._numerics.types import Array
from ._pymanopt import Decorated, undecorated

Tensor: TypeAlias = Any  # an array of the backend
Function: TypeAlias = Callable[..., Tensor]
Pullback: TypeAlias = Callable[[Tensor], tuple[Tensor, ...]]


class Backend(abc.ABC):
    """A function, and the one operation from which all its derivatives follow.

    Complex arguments and values are held as real arrays, with the real part above the
    imaginary one. So no backend's rule for conjugates matters.

    Attributes:
        has_complex_values: Whether the last call has returned such.
    """

    def __init__(self, function: Function, complex_points: bool) -> None:
        self._function, self._complex_points = function, complex_points
        self.has_complex_values = False

    @property
    @abc.abstractmethod
    def _numpy(self) -> Any:
        """The backend's module with the names of NumPy."""

    @abc.abstractmethod
    def record(self, function: Function, arguments: list[Tensor]) -> Pullback:
        """Return the adjoint of the derivative. It can be recorded in its turn."""

    def stack(self, parts: list[Tensor]) -> Tensor:
        return self._numpy.asarray(parts)

    def _joined(self, parts: Tensor) -> Tensor:
        half = len(parts) // 2
        return parts[:half] + 1j * parts[half:]

    def tensor(self, array: Array) -> Tensor:
        return array

    def array(self, tensor: Tensor) -> Array:
        return np.asarray(tensor, dtype=float)

    def call(self, *arguments: Tensor) -> Tensor:
        value = self._function(
            *(map(self._joined, arguments) if self._complex_points else arguments)
        )
        value = self.stack(list(value)) if isinstance(value, list | tuple) else value
        value = value if getattr(value, "shape", ()) else self.stack([value])
        self.has_complex_values = "complex" in str(value.dtype)
        if not self.has_complex_values:
            return value
        return self._numpy.concatenate([self._numpy.real(value), self._numpy.imag(value)])

    def value(self, arguments: list[Array]) -> Array:
        return np.asarray(self.call(*map(self.tensor, arguments)))

    def second_derivative(
        self, arguments: list[Array], multiplier: Array
    ) -> Callable[[list[Array]], list[Array]]:
        """Return the Hessian of the value's inner product with the multiplier."""
        weights = self.tensor(multiplier)
        pullback = self.record(
            lambda *tensors: self.record(self.call, list(tensors))(weights),
            list(map(self.tensor, arguments)),
        )
        return lambda vectors: list(
            map(self.array, pullback(tuple(map(self.tensor, vectors))))
        )

    def at(self, arguments: list[Array]) -> "Reverse":
        return Reverse(self, list(map(self.tensor, arguments)))


class Reverse:
    """The derivatives at one point."""

    def __init__(self, backend: Backend, arguments: list[Tensor]) -> None:
        self._backend, self._arguments = backend, arguments
        self._pullback = backend.record(backend.call, arguments)

    def backward(self, multiplier: Array) -> list[Array]:
        backend = self._backend
        return list(map(backend.array, self._pullback(backend.tensor(multiplier))))

    @lazy
    def _pushforward(self) -> Pullback:
        backend = self._backend
        return backend.record(self._pullback, [0 * backend.call(*self._arguments)])

    def forward(self, vectors: list[Array]) -> Array:
        backend = self._backend
        return backend.array(self._pushforward(tuple(map(backend.tensor, vectors)))[0])


class _Autograd(Backend):
    @property
    def _numpy(self) -> Any:
        import autograd.numpy

        return autograd.numpy

    def record(self, function: Function, arguments: list[Tensor]) -> Pullback:
        from autograd import builtins, make_vjp

        def traced(*arguments: Tensor) -> Tensor:
            value = function(*arguments)
            return builtins.tuple(value) if type(value) is tuple else value

        return make_vjp(traced, tuple(range(len(arguments))))(*arguments)[0]

    def stack(self, parts: list[Tensor]) -> Tensor:
        return self._numpy.array(parts) * 1.0


class _Jax(Backend):
    @property
    def _numpy(self) -> Any:
        import jax.numpy

        return jax.numpy

    def record(self, function: Function, arguments: list[Tensor]) -> Pullback:
        import jax

        value, pullback = jax.vjp(function, *arguments)
        return lambda weights: pullback(
            jax.tree.map(lambda part, like: part.astype(like.dtype), weights, value)
        )


class _PyTorch(Backend):
    @property
    def _numpy(self) -> Any:
        import torch

        return torch

    def tensor(self, array: Array) -> Tensor:
        import torch

        return torch.tensor(array)

    def array(self, tensor: Tensor) -> Array:
        return super().array(tensor.detach().numpy())

    def value(self, arguments: list[Array]) -> Array:
        return self.call(*map(self.tensor, arguments)).detach().numpy()

    def record(self, function: Function, arguments: list[Tensor]) -> Pullback:
        import torch

        inputs = [
            each if each.requires_grad else each.clone().requires_grad_()
            for each in arguments
        ]
        value = function(*inputs)

        def pullback(weights: Tensor) -> tuple[Tensor, ...]:
            pairs = (
                zip(value, weights, strict=True)
                if isinstance(value, tuple)
                else [(value, weights)]
            )
            # The zero keeps an argument that the function ignores in the graph.
            total: Tensor = sum((part * weight).sum() for part, weight in pairs)
            total = total + sum(0 * each.sum() for each in inputs)
            return torch.autograd.grad(total, inputs, create_graph=True)

        return pullback

    def stack(self, parts: list[Tensor]) -> Tensor:
        import torch

        return torch.stack([torch.as_tensor(part) for part in parts])


class _TensorFlow(Backend):
    @property
    def _numpy(self) -> Any:
        import tensorflow

        return tensorflow.experimental.numpy

    def _joined(self, parts: Tensor) -> Tensor:
        import tensorflow

        return tensorflow.complex(*tensorflow.split(parts, 2))

    def tensor(self, array: Array) -> Tensor:
        import tensorflow

        return tensorflow.constant(array)

    def record(self, function: Function, arguments: list[Tensor]) -> Pullback:
        import tensorflow

        with tensorflow.GradientTape(persistent=True) as tape:
            tape.watch(arguments)
            value = function(*arguments)
        return lambda weights: tuple(
            map(
                tensorflow.convert_to_tensor,
                tape.gradient(value, arguments, weights, unconnected_gradients="zero"),
            )
        )

    def stack(self, parts: list[Tensor]) -> Tensor:
        import tensorflow

        return tensorflow.stack(parts)


_BACKENDS = {
    "Autograd": _Autograd,
    "Jax": _Jax,
    "PyTorch": _PyTorch,
    "TensorFlow": _TensorFlow,
}


def reverse_mode(function: Decorated, complex_points: bool = False) -> Backend:
    name, plain = undecorated(function)
    if name not in _BACKENDS:
        raise ValueError(
            f"map has the {name} backend, which gives no derivatives. Decorate it with one "
            "that does, such as pymanopt.function.autograd, or write them in a SmoothMap"
        )
    return _BACKENDS[name](plain, complex_points)  # type: ignore[abstract]
