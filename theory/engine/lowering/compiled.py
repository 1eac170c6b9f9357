"""Reduced expressions at single points, in machine code.

`Lowered` is the reference. It also answers wherever the code cannot: for a general average, at an
overflow, for a value that is not finite, and where compiling is off. Nothing here imports SymPy
until that happens, nor then for a plain formula.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mattis.models import compiling
from mattis.theory.engine.code_cache import remembered
from mattis.theory.engine.deferred import deferred
from mattis.theory.engine.lowering.checked_code import checked_code
from mattis.theory.engine.lowering.plain_code import evaluated
from mattis.theory.engine.native import kernels
from mattis.theory.engine.types import Array

if TYPE_CHECKING:
    import sympy as sp

    from mattis.theory.engine.lowering.lowered import Lowered

_MOST_REMEMBERED = 512  # points, and values at each


class Rows(NamedTuple):
    """Expressions in two vectors of symbols: those that stay for many calls, and the others."""

    expressions: Sequence[sp.Expr]
    fixed: Sequence[sp.Symbol]
    moving: Sequence[sp.Symbol]


class Compiled:
    """The values of the `Rows` that `state` gives, as a function of their two vectors.

    key: names all that the rows depend on, beside the sources. With it the code is cached, and
        `state` may never be called.
    hot: they are evaluated so often that optimising them pays.
    """

    def __init__(
        self, state: Callable[[], Rows], key: str | None = None, hot: bool = False
    ) -> None:
        self._state = cache(state)
        self._key = key
        # Of (fixed, moving, out): see `emission.kernel_text`.
        self.native: kernels.Callback | None = None
        self._recent: dict[bytes, Array] | None = None
        if not compiling.is_on("theory"):
            self.count = len(self._state().expressions)
            return
        self.count, lengths, text = remembered(key, self._emit)
        self.native = checked_code(text, self.count, lengths, hot)
        self._may_decline = "boltzmann_table" in (text or "")  # as at a negative variance
        # Tests of stability, and searches from the same start, come back to the same points.
        is_costly = text is None or "_table(" in text
        self._recent = {} if is_costly and self.count <= _MOST_REMEMBERED else None

    def _emit(self) -> tuple[int, tuple[int, int], str | None]:
        from mattis.theory.engine.lowering.emission import kernel_text

        rows = self._state()
        return len(rows.expressions), (len(rows.fixed), len(rows.moving)), kernel_text(*rows)

    @cached_property
    def reference(self) -> Lowered:
        """Of the moving symbols and then the fixed ones."""
        from mattis.theory.engine.lowering.lowered import Lowered

        rows = self._state()
        return Lowered(rows.expressions, [*rows.moving, *rows.fixed])

    @cached_property
    def _stand_in(self) -> Lowered:
        return deferred(self._key, lambda: self.reference) if self._key else self.reference

    def __call__(self, fixed: Array, moving: Array) -> tuple[Array, bool]:
        """The values, and whether all are finite."""
        if (recent := self._recent) is None:
            return self._evaluated(fixed, moving)
        point = np.concatenate((fixed, moving), dtype=float).tobytes()
        if (out := recent.get(point)) is not None:
            return out.copy(), True
        out, finite = self._evaluated(fixed, moving)
        if len(recent) >= _MOST_REMEMBERED:
            recent.clear()
        if finite:
            recent[point] = out.copy()
        return out, finite

    def _evaluated(self, fixed: Array, moving: Array) -> tuple[Array, bool]:
        out = np.empty(self.count)
        if self.native and self.native(fixed, moving, out):
            return out, True
        out = evaluated(self._stand_in, *moving, *fixed)
        return out, bool(np.isfinite(out).all())

    def at(self, fixed: Array) -> kernels.Callback:
        """The same as a function of (moving, out), for a kernel to call."""
        native = self.native

        def fill(moving: Array, out: Array) -> None:
            if not (native and native(fixed, moving, out)):
                out[:] = self(fixed, moving)[0]

        return fill

    def filling(self, fixed: Array) -> kernels.Callback:
        """A function of (moving, out) for a kernel to call. An overflow may make it NaN."""

        def by_reference(moving: Array, out: Array) -> None:
            out[:] = self.reference(*moving.reshape(-1, len(out) // self.count), *fixed).ravel()

        return (
            partial(self.native, fixed) if self.native and not self._may_decline else by_reference
        )
