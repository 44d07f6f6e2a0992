"""JAX, which compiles a function that does not branch on its values.

Even on a small problem that pays: run as it is, a function has each of its operations
compiled apart, which takes longer than the whole.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics.lazy import lazy
from .._numerics.types import Array
from .backend import Backend, Function, Product, Pullback, Reverse, Tensor

_KEPT = 16  # programs, so that a path or a second solve compiles nothing


class _Program:
    """The compiled derivatives of one trace.

    The arrays that the function closes over are arguments. As constants they would be
    copied into the program, and go stale in it.
    """

    def __init__(self, jaxpr: Any, key: object) -> None:
        self._jaxpr, self._key = jaxpr, key

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Program) and self._key == other._key

    @lazy
    def compiled(self) -> dict[str, Callable[..., Any]]:
        import jax

        def value(constants: list[Tensor], point: list[Tensor]) -> Tensor:
            return jax.core.eval_jaxpr(self._jaxpr, constants, *point)[0].astype(float)

        def with_gradient(constants: list[Tensor], point: list[Tensor]) -> Tensor:
            values, pullback = jax.vjp(functools.partial(value, constants), point)
            return values, pullback(jax.numpy.ones_like(values))[0]

        def backward(
            constants: list[Tensor], point: list[Tensor], weights: Tensor
        ) -> Tensor:
            return jax.vjp(functools.partial(value, constants), point)[1](weights)[0]

        def forward(
            constants: list[Tensor], point: list[Tensor], move: list[Tensor]
        ) -> Tensor:
            # Unlike `jax.jvp`, this takes a rule that is written for the reverse mode.
            values, pullback = jax.vjp(functools.partial(value, constants), point)
            return jax.vjp(pullback, values)[1]((move,))[0]

        def second(
            constants: list[Tensor],
            point: list[Tensor],
            weights: Tensor,
            move: list[Tensor],
        ) -> Tensor:
            return jax.vjp(lambda at: backward(constants, at, weights), point)[1](move)[0]

        functions = (value, with_gradient, backward, forward, second)
        return {each.__name__: jax.jit(each) for each in functions}


@functools.lru_cache(maxsize=_KEPT)
def _earlier(program: _Program) -> _Program:
    return program


class Jax(Backend):
    _bound: dict[str, Callable[..., Any]] | None = None

    @property
    def _numpy(self) -> Any:
        import jax.numpy

        return jax.numpy

    def record(
        self, function: Function, arguments: list[Tensor]
    ) -> tuple[Tensor, Pullback]:
        import jax

        value, pullback = jax.vjp(function, *arguments)
        return value, lambda weights: pullback(
            jax.tree.map(lambda part, like: part.astype(like.dtype), weights, value)
        )

    def _compiled(self, arguments: list[Array]) -> dict[str, Callable[..., Any]]:
        """Return the functions by name, or none if the function cannot be traced."""
        import jax

        if self._bound is None:
            try:
                trace = jax.make_jaxpr(lambda *each: self.call(*each))(*arguments)
            except Exception:  # a true fault shows again when the function is run
                self._bound = {}
                return self._bound
            # Only a text that leaves out no array or callback tells traces apart.
            whole = not any(
                mark in (text := str(trace.jaxpr)) for mark in ("...", "callback")
            )
            key = (id(self._function), text, self._function) if whole else object()
            program = _earlier(_Program(trace.jaxpr, key))
            constants = list(map(jax.numpy.asarray, trace.consts))
            self._bound = {
                name: functools.partial(each, constants)
                for name, each in program.compiled.items()
            }
        return self._bound

    def value(self, arguments: list[Array]) -> Array:
        compiled = self._compiled(arguments)
        return (
            np.asarray(compiled["value"](arguments))
            if compiled
            else super().value(arguments)
        )

    def at(self, arguments: list[Array]) -> Reverse:
        compiled = self._compiled(arguments)
        return _Compiled(self, arguments, compiled) if compiled else super().at(arguments)


class _Compiled(Reverse):
    def __init__(
        self, backend: Jax, arguments: list[Array], compiled: dict[str, Callable[..., Any]]
    ) -> None:
        super().__init__(backend, arguments)
        self._compiled = compiled

    @lazy
    def _with_gradient(self) -> tuple[Tensor, list[Tensor]]:
        return self._compiled["with_gradient"](self._arguments)

    def value(self) -> Array:
        return np.asarray(self._with_gradient[0])

    def gradient(self) -> list[Array]:
        return list(map(np.asarray, self._with_gradient[1]))

    def backward(self, multiplier: Array) -> list[Array]:
        return list(
            map(np.asarray, self._compiled["backward"](self._arguments, multiplier))
        )

    def forward(self, vectors: list[Array]) -> Array:
        return np.asarray(self._compiled["forward"](self._arguments, vectors))

    def second_derivative(self, multiplier: Array) -> Product:
        second = functools.partial(self._compiled["second"], self._arguments, multiplier)
        return lambda vectors: list(map(np.asarray, second(vectors)))
