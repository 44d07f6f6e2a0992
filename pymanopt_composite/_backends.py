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
    """A function, and the one operation from which all its derivatives follow."""

    def __init__(self, function: Function) -> None:
        self._function = function

    @abc.abstractmethod
    def record(self, function: Function, arguments: list[Tensor]) -> Pullback:
        """Return the adjoint of the derivative. It can be recorded in its turn."""

    @abc.abstractmethod
    def stack(self, parts: list[Tensor]) -> Tensor: ...

    def tensor(self, array: Array) -> Tensor:
        return array

    def array(self, tensor: Tensor) -> Array:
        return np.asarray(tensor, dtype=float)

    def call(self, *arguments: Tensor) -> Tensor:
        value = self._function(*arguments)
        value = self.stack(list(value)) if isinstance(value, list | tuple) else value
        return value if getattr(value, "shape", ()) else self.stack([value])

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
    def record(self, function: Function, arguments: list[Tensor]) -> Pullback:
        from autograd import builtins, make_vjp

        def traced(*arguments: Tensor) -> Tensor:
            value = function(*arguments)
            return builtins.tuple(value) if type(value) is tuple else value

        return make_vjp(traced, tuple(range(len(arguments))))(*arguments)[0]

    def stack(self, parts: list[Tensor]) -> Tensor:
        import autograd.numpy

        return autograd.numpy.array(parts) * 1.0


class _Jax(Backend):
    def record(self, function: Function, arguments: list[Tensor]) -> Pullback:
        import jax

        value, pullback = jax.vjp(function, *arguments)
        return lambda weights: pullback(
            jax.tree.map(lambda part, like: part.astype(like.dtype), weights, value)
        )

    def stack(self, parts: list[Tensor]) -> Tensor:
        import jax.numpy

        return jax.numpy.asarray(parts)


class _PyTorch(Backend):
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


def reverse_mode(function: Decorated) -> Backend:
    name, plain = undecorated(function)
    if name not in _BACKENDS:
        raise ValueError(
            f"map has the {name} backend, which gives no derivatives. Decorate it with one "
            "that does, such as pymanopt.function.autograd, or write them in a SmoothMap"
        )
    return _BACKENDS[name](plain)  # type: ignore[abstract]
