"""A regularizer of a smooth map."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import cast

import numpy as np
import scipy.sparse

from .._maps import SmoothMap, chained, real_map
from .._numerics import checks, labels
from .._numerics.complex_parts import as_real, is_complex, real_matrix
from .._numerics.labels import Axes
from .._numerics.layout import Layout
from .._numerics.matrices import as_matrix, check_dimensions, column_squares, private
from .._numerics.types import Array, UserData
from .._pymanopt import is_decorated
from ._labelled import aligned, first_named, own_axes
from .compound import Compound, Summand, summands
from .proximable import as_regularizer
from .regularizer import Regularizer

_LARGEST_COPY = 10**7  # entries of a map


class Composition(Compound):
    """``outer(map(x) + offset)``.

    With a :class:`Box` it is a constraint, which the start need not satisfy. It counts
    as met to 1e-11 times the size of the terms that add up to the map's value.

    Args:
        outer: A convex regularizer.
        map: Linear: dense, SciPy sparse or a ``LinearOperator``. It is ``map @ x`` where
            the shapes fit, and otherwise acts on ``x`` flattened in C order. Or nonlinear:
            an array-valued function of what a cost takes, with the decorator of a
            Pymanopt backend that differentiates, or a :class:`SmoothMap`. Without one,
            the term is ``outer(x + offset)``.
        offset: A number, or an array that broadcasts to the map's values.

    The point, the map and the offset may be complex. A float64 matrix of over ten million
    entries is not copied, so leave it unchanged.
    """

    def __init__(
        self, outer: object, map: UserData = None, offset: UserData = None
    ) -> None:
        self.outer = as_regularizer(outer)
        if not self.outer.convex:
            raise ValueError(f"outer must be convex, and {self.outer!r} is nonconvex")
        axes = labels.axes_of(map)  # a Series is one row
        self._columns, self._rows = axes[-1] if axes else None, axes[:-1]
        as_given = map is None or is_decorated(map) or isinstance(map, SmoothMap)
        self.map = map if as_given else _matrix(map)
        self.offset = None
        if offset is not None:
            if self._rows:
                offset = labels.in_row_order(offset, map, "offset")
            self._remember_labels(offset=offset)
            dense = offset.toarray() if scipy.sparse.issparse(offset) else offset
            parts = as_real(np.atleast_1d(dense)) if is_complex(dense) else dense
            checked = checks.finite_array(parts, "offset")
            self.offset = np.array(dense, complex) if is_complex(dense) else checked.copy()

    def _summands(self, layout: Layout, sample: Callable[[], Array]) -> list[Summand]:
        inner, complex_values = real_map(self.map, self.offset, layout, sample)
        if not (complex_values or isinstance(self.outer, Compound)):
            return [Summand(self.outer, inner)]
        with np.errstate(all="ignore"):
            image = inner.at(sample())
        values = Layout([image.shape], is_complex=complex_values)
        parts = summands(self.outer, values, lambda: image.value)
        return [
            Summand(outer, inner if map.part else chained(map, inner))
            for outer, map in parts
        ]

    def _rebuilt(self, change: Callable[[Regularizer], Regularizer]) -> Regularizer:
        rebuilt = copy.copy(self)
        rebuilt.outer = (
            self.outer._rebuilt(change)
            if isinstance(self.outer, Compound)
            else change(self.outer)
        )
        return rebuilt

    def _own_axes(self, *, of_maps: bool) -> Axes:
        if self.map is not None:
            return first_named([(self._columns,)])
        return super()._own_axes(of_maps=of_maps) or own_axes(self.outer, of_maps=of_maps)

    def _value_axes(self, axes: Axes) -> Axes:
        """Return the labels of the map's values, given those of the point."""
        if self.map is None:
            return axes
        own: Axes = self._axes.get("offset", ())
        if not hasattr(self.map, "shape"):
            return own
        by_columns = any(axes[1:]) and (not axes[0] or len(axes[0]) == self.map.shape[1])
        rows = first_named([self._rows, own[:1]]) or self._rows or own[:1] or (None,)
        return (*rows, *(axes if by_columns else own)[1:])

    def _wanted_axes(self, axes: Axes, count: int) -> Axes:
        if self.map is None:
            return super()._wanted_axes(axes, count)
        # The rows of the offset are in order already.
        return (self._axes["offset"][0], *self._value_axes(axes)[1:], None)[:count]

    def _aligned(self, axes: Axes) -> Regularizer:
        rebuilt = copy.copy(cast(Composition, super()._aligned(axes)))
        rebuilt.outer = as_regularizer(aligned(self.outer, self._value_axes(axes)))
        if self._columns and axes and axes[0]:
            rebuilt.map = self.map[:, labels.order(self._columns, axes[0], "map")]
            rebuilt._columns = None
        return rebuilt

    def __repr__(self) -> str:
        if self.map is None:
            return f"Composition({self.outer!r})"
        shape = getattr(self.map, "shape", None)
        described = f"matrix of shape {shape}" if shape else "function"
        return f"Composition({self.outer!r}, <{described}>)"


def _matrix(map: UserData) -> UserData:
    if callable(map) and not hasattr(map, "matvec"):
        raise ValueError(
            "map must be decorated with a Pymanopt backend, such as "
            "@pymanopt.function.autograd(manifold), or be a matrix or a SmoothMap"
        )
    if not hasattr(map, "matvec") and np.ndim(map) == 1:  # one row
        map = map.reshape(1, -1) if scipy.sparse.issparse(map) else np.asarray(map)[None]
    if is_complex(map):
        check_dimensions(np.shape(map), "map")
        _matrix(real_matrix(map, of_real_arrays=True))
        as_given = hasattr(map, "matvec") or scipy.sparse.issparse(map)
        return private(map if as_given else np.asarray(map), _LARGEST_COPY)
    matrix = as_matrix(map, "map")
    column_squares(matrix, "map")
    return private(matrix, _LARGEST_COPY)
