"""Notice where the terms of a formula cancel, and evaluate it again there with more digits."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mattis.models.lazy import sp
from mattis.theory.engine.core.stated import compiled_for_system
from mattis.theory.engine.core.symbolic_field import derivatives_as_rows
from mattis.theory.engine.deferred import known, real
from mattis.theory.engine.lowering.compiled import Rows
from mattis.theory.engine.native.kernels import Matrix, Vector, kernel
from mattis.theory.engine.types import Array, Workspace

if TYPE_CHECKING:
    from mattis.theory.engine.precision.precise_lowering import Precise
    from mattis.theory.symbolic.system import System

_MOST_LOSS = 1e5  # five of the sixteen digits
_DIGITS = 340  # so that what is left beside 1 may be as small as any float
_MOST_PARTS = 600  # of the formulas that are guarded, since mpmath is slow
_SMALL = 1e-3  # in units


@known
def _guarded(system: System, reported: bool) -> dict[int, sp.Expr]:
    """By their places, the residuals or the definitions that mpmath evaluates quickly."""
    from mattis.theory.engine.precision.precise_lowering import is_integral
    from mattis.theory.symbolic.calculus import parts_of
    from mattis.theory.symbolic.shared import Shared
    from mattis.theory.symbolic.special import Implicit, SelfEvaluating

    rows = map(system.reduced, system.reported) if reported else system.residuals
    slow = Shared | Implicit | SelfEvaluating | sp.Float
    plain = {
        k: row
        for k, row in enumerate(rows)
        if not any(is_integral(x) or isinstance(x, slow) for x in parts_of(row))
    }
    return plain if len(list(parts_of(*plain.values()))) <= _MOST_PARTS else {}


@compiled_for_system
def _bounds(system: System, free: tuple[str, ...], reported: bool) -> Rows:
    from mattis.theory.symbolic.rounding import rounding_bounds

    rows, plain = _guarded(system, reported), derivatives_as_rows(system, free)
    count = len(system.reported if reported else system.residuals)
    bounds = rounding_bounds(*(rows.get(k, sp.S.Zero) for k in range(count)))
    return Rows(bounds, plain.fixed, plain.variables)


@kernel
def _has_lost(bounds: Vector, residual: Vector, jacobian: Matrix, u: Vector) -> bool:
    return bool((bounds > _MOST_LOSS * (np.abs(residual) + np.abs(jacobian) @ np.abs(u))).any())


class Guard:
    """For the residuals of a system with these `free` parameters, or its `reported` definitions."""

    def __init__(self, system: System, free: tuple[str, ...], reported: bool) -> None:
        rows = _guarded(system, reported)
        self._places, self._reported = list(rows), reported
        self._stated: tuple[Any, ...] = (system, free, *rows.values())
        self._bounds = _bounds(system, free, reported) if rows else None

    @cached_property
    def _precise(self) -> Precise:
        from mattis.theory.engine.precision.precise_lowering import Precise

        stated = derivatives_as_rows(*real(self._stated))
        slopes: Sequence[sp.Expr] = () if self._reported else sp.flatten(stated.jacobian)
        return Precise([*stated.expressions, *slopes], stated.arguments)

    def _evaluate(self, fixed: Array, u: Array) -> Array | None:
        """None where there is no real value, as just beyond the edge of a domain."""
        from mattis.theory.engine.lowering.precise_context import mp, mpf
        from mattis.theory.engine.lowering.precise_values import if_real

        with mp.workdps(_DIGITS):
            # As with `digits`, a number is the decimal that it prints as.
            found = if_real(self._precise, *(mpf(repr(x)) for x in (*u.tolist(), *fixed.tolist())))
        values = np.array(found or np.nan, float)
        return values if np.isfinite(values).all() else None

    def mend_values(self, values: Array, fixed: Array, u: Array) -> None:
        """Replace the definitions, if one has lost its digits."""
        lost = self._bounds and (self._bounds(fixed, u)[0] > _MOST_LOSS * np.abs(values)).any()
        if lost and (precise := self._evaluate(fixed, u)) is not None:
            values[self._places] = precise

    def mending(self, workspace: Workspace, fixed: Array, units: Array) -> Workspace:
        """The same workspace, whose every filling is followed by `mend`."""
        if not self._bounds:
            return workspace
        (residual, jacobian, fill), native = workspace, self._bounds.native
        bounds = np.empty(len(residual))

        def guarded(u: Array) -> None:
            fill(u)
            if not (native and native(fixed, u, bounds)) or _has_lost(
                bounds, residual, jacobian, u
            ):
                self.mend(residual, jacobian, fixed, u, units)

        return residual, jacobian, guarded

    def mend(self, residual: Array, jacobian: Array, fixed: Array, u: Array, units: Array) -> None:
        """Replace F and dF/du, if rounding would move their root."""
        if not self._bounds:
            return
        bounds = self._bounds(fixed, u)[0]
        if not _has_lost(bounds, residual, jacobian, u):
            return
        small = np.abs(u) < _SMALL * units
        small[len(residual) :] = False
        # Terms that cancel by symmetry hide nothing.
        is_symmetric = not _has_lost(
            bounds, residual, jacobian, np.where(small, units, u)
        ) and _can_vanish(self, fixed.tobytes(), small.tobytes(), units.tobytes())
        if not is_symmetric and (precise := self._evaluate(fixed, u)) is not None:
            count = len(self._places)
            residual[self._places] = precise[:count]
            jacobian[self._places] = precise[count:].reshape(count, -1)

    def can_vanish(self, fixed: Array, which: np.ndarray, units: Array) -> bool:
        """Whether these unknowns solve their equations at zero, whatever the others are."""
        anywhere = np.where(which, 0.0, units * (0.4 + 0.2 * np.sin(1.0 + np.arange(len(units)))))
        precise = self._evaluate(fixed, anywhere)
        return precise is not None and not precise[: len(self._places)][which[self._places]].any()


@lru_cache(maxsize=1024)
def _can_vanish(guard: Guard, fixed: bytes, which: bytes, units: bytes) -> bool:
    return guard.can_vanish(np.frombuffer(fixed), np.frombuffer(which, bool), np.frombuffer(units))


guard_of = lru_cache(maxsize=256)(Guard)
