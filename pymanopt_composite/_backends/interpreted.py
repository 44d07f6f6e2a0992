"""The backends that record a function as it runs."""

from typing import Any

from .._numerics.types import Array
from .backend import Backend, Function, Pullback, Tensor


class Autograd(Backend):
    @property
    def _numpy(self) -> Any:
        import autograd.numpy

        return autograd.numpy

    def record(
        self, function: Function, arguments: list[Tensor]
    ) -> tuple[Tensor, Pullback]:
        from autograd import builtins, make_vjp

        def traced(*arguments: Tensor) -> Tensor:
            value = function(*arguments)
            return builtins.tuple(value) if type(value) is tuple else value

        pullback, value = make_vjp(traced, tuple(range(len(arguments))))(*arguments)
        return value, pullback

    def stack(self, parts: list[Tensor]) -> Tensor:
        if len(parts) == 1:  # a cost, for which this records the least
            return self._numpy.expand_dims(parts[0], 0)
        return self._numpy.array(parts) * 1.0


class PyTorch(Backend):
    @property
    def _numpy(self) -> Any:
        import torch

        return torch

    def tensor(self, array: Array) -> Tensor:
        return self._numpy.tensor(array.copy() if min(array.strides) < 0 else array)

    def array(self, tensor: Tensor) -> Array:
        return super().array(tensor.detach().numpy())

    def record(
        self, function: Function, arguments: list[Tensor]
    ) -> tuple[Tensor, Pullback]:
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
            return self._numpy.autograd.grad(total, inputs, create_graph=True)

        return value, pullback

    def stack(self, parts: list[Tensor]) -> Tensor:
        return self._numpy.stack([self._numpy.as_tensor(part) for part in parts])


class TensorFlow(Backend):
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

    def record(
        self, function: Function, arguments: list[Tensor]
    ) -> tuple[Tensor, Pullback]:
        import tensorflow

        with tensorflow.GradientTape(persistent=True) as tape:
            tape.watch(arguments)
            value = function(*arguments)
        return value, lambda weights: tuple(
            map(
                tensorflow.convert_to_tensor,
                tape.gradient(value, arguments, weights, unconnected_gradients="zero"),
            )
        )

    def stack(self, parts: list[Tensor]) -> Tensor:
        import tensorflow

        return tensorflow.stack(parts)
