"""A user's equations as a `Field`, in whatever units they are stated."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mattis.models.lazy import sp
from mattis.theory.engine.core.roots import newton_step
from mattis.theory.engine.core.singularities import WALL, Singularities
from mattis.theory.engine.core.stated import compiled_for_system, known_of_system
from mattis.theory.engine.core.symbolic_field import (
    SymbolicField,
    compiled_derivative,
    derivatives_as_rows,
)
from mattis.theory.engine.core.tolerances import (
    CLEARLY_NONZERO,
    ROUNDED_ZERO,
    SMALLEST_SCALE,
    VARIANCE_SLACK,
)
from mattis.theory.engine.deferred import Statements
from mattis.theory.engine.lowering.compiled import Rows
from mattis.theory.engine.lowering.quadrature import Unresolved
from mattis.theory.engine.native.kernels import Matrix, Vector, kernel
from mattis.theory.engine.precision.guard import guard_of
from mattis.theory.engine.types import Array, Breakdown, Workspace, attempt
from mattis.theory.own.solvable import Solvable

if TYPE_CHECKING:
    from mattis.theory.symbolic.system import System

_log = logging.getLogger(__name__)
_anatomy = Statements("mattis.theory.symbolic.anatomy")

_ROUNDING = 4e-16
_BESIDE_ZERO = 1e-16  # in units: where an infinite slope is taken, which leaves the others 8 digits
_DIFFERENCE, _WIDE_DIFFERENCE = 1e-6, 3e-3  # in units, for second and third derivatives


@compiled_for_system
def _sharp(system: System, free: tuple[str, ...]) -> Rows:
    """The sharp places, their squared widths (-1 for a wall), and their gradients."""
    places = _anatomy.sharp_places(system, free)
    quantities = [x for x, _ in places]
    derivatives = derivatives_as_rows(system, free, *quantities)
    widths = [
        sp.S.NegativeOne if width is None else sp.Abs(width, evaluate=False) for _, width in places
    ]
    entries = [*quantities, *widths, *sp.flatten(derivatives.jacobian)]
    return Rows(entries, derivatives.fixed, derivatives.variables)


@compiled_for_system
def _periods(system: System, free: tuple[str, ...]) -> Rows:
    plain = derivatives_as_rows(system, free)
    return Rows(_anatomy.periods(system, free), plain.fixed, plain.variables)


@known_of_system
def _has_exact_curvature(system: System, free: tuple[str, ...]) -> bool:
    """The second derivative of max(0, cos t) under an integral has no rule. Differences then stand
    in for it. They only steer Newton's method, except at a tricritical point."""
    from mattis.theory.engine.lowering.rules import CurvedStep
    from mattis.theory.symbolic.averages import Average
    from mattis.theory.symbolic.calculus import parts_of

    if not any(isinstance(x, Average) for x in parts_of(*system.residuals)):
        return True
    try:
        return bool(compiled_derivative(system, free, "second").reference)
    except CurvedStep as reason:
        _log.info("Differences stand in for the second derivatives: %s", reason)
        return False


@kernel
def _singularities(
    values: Vector, squares: Vector, gradients: Matrix
) -> tuple[Vector, Matrix, Vector]:
    # One that has no value here, as h/T has none at T = 0, sets no limit.
    known = np.isfinite(values + gradients.sum(axis=1))
    widths = np.where(squares < 0, WALL, np.sqrt(np.abs(squares)))
    return np.where(known, values, 0.0), np.where(known[:, None], gradients, 0.0), widths


class OwnField(SymbolicField):
    """It shows the user's own unknowns beside any slopes that stand in for them."""

    def __init__(
        self,
        form: Solvable,
        order: tuple[int, ...],
        values: Mapping[str, Any],
        free: tuple[str, ...],
    ) -> None:
        super().__init__(form.system(values, free), values, free)
        self._form, self.order, self.variances = form, order, tuple(form.symbols.variances)
        units, self.residual_units = form.units(values, free)
        self.units = np.array([units[name] for name in self.layout.variables])
        self.floors = self.units * np.where(self.never_negative, SMALLEST_SCALE, 1.0)
        self.seeks_saddles = form.statement.dynamics is None and _anatomy.breaks_replica_symmetry(
            self.stated
        )
        turns = _periods(self.stated, free)(self._fixed, self.units)[0].tolist()
        self.periods = {k: x for k, x in enumerate(turns) if 0 < abs(x) < np.inf}
        self._guard = guard_of(self.stated, free, reported=False)
        slack = {name: partial(self._variance, name) for name in self.variances}
        self.conditions = {**self.conditions, **slack}

    def linearise(self, u: Array) -> tuple[Array, Array]:
        try:
            residual, jacobian = super().linearise(u)
        except Unresolved:
            raise
        except Breakdown:
            if (steep := self._at_infinite_slope(u)) is None:
                raise
            return steep
        self._guard.mend(residual, jacobian, self._fixed, u, self.units)
        return residual, jacobian

    def workspace(self) -> Workspace | None:
        plain = super().workspace()
        return plain and self._guard.mending(plain, self._fixed, self.units)

    def _at_infinite_slope(self, u: Array) -> tuple[Array, Array] | None:
        """Where an unknown rests at 0 as in x = √x, the slopes of the steepest side stand in."""
        values, n = self._first(self._fixed, u)[0], self.size
        residual, jacobian = values[:n], values[n:].reshape(n, -1)
        steep = ~np.isfinite(jacobian[:, :n]).all(axis=0)
        resting = steep & (u[:n] == 0) & (residual == 0)
        if not (np.isfinite(residual).all() and resting.any()):
            return None
        axes = _BESIDE_ZERO * np.diag(self.units)[:n][resting]
        nudges = (way * x for x in (*axes, axes.sum(axis=0)) for way in (1, -1))
        sides = filter(None, (attempt(SymbolicField.linearise, self, u + x) for x in nudges))
        slopes = max((x for _, x in sides), key=lambda x: np.abs(x).max(), default=None)
        if slopes is None:
            return None
        return residual, np.where(np.isfinite(jacobian), jacobian, slopes)

    def curvature(self, u: Array, left: Array) -> Array:
        if _has_exact_curvature(self.stated, self.free):
            return super().curvature(u, left)
        steps = _DIFFERENCE * np.diag(np.maximum(np.abs(u), self.units))
        rows = [
            (self.linearise(u + x)[1] - self.linearise(u - x)[1]) / (2 * x.sum()) for x in steps
        ]
        return left @ np.array(rows)

    def third_derivative(self, u: Array, direction: Array) -> Array:
        if _has_exact_curvature(self.stated, self.free):
            return super().third_derivative(u, direction)
        n = self.size
        h = _WIDE_DIFFERENCE / np.abs(direction / np.maximum(np.abs(u), self.units)[:n]).max()
        step = h * np.pad(direction, (0, len(u) - n))
        slopes = np.array(
            [self.linearise(u + k * step)[1][:, :n] @ direction for k in range(-2, 3)]
        )
        return np.array([-1, 16, -30, 16, -1]) @ slopes / (12 * h**2)

    def _definitions(self, parameters: Array, unknowns: Array) -> Array:
        values = super()._definitions(parameters, unknowns)
        guard_of(self.stated, (), reported=True).mend_values(values, parameters, unknowns)
        return values

    def _variance(self, name: str, u: Array) -> tuple[float, Array]:
        value, gradient = self._test_function(name, u)
        n = self.size
        size = float(np.abs(gradient[:n]) @ self.units[:n])
        slack = VARIANCE_SLACK * size + 1e-300
        if slack < -value < CLEARLY_NONZERO * size:
            # Near a transition, the equations magnify their own rounding.
            weights = newton_step(self.linearise(u)[1][:, :n].T, gradient[:n])
            slack = max(slack, ROUNDED_ZERO * float(np.abs(weights) @ self.residual_units))
        return value + min(slack, CLEARLY_NONZERO * size + 1e-300), gradient

    def singularities(self, u: Array) -> Singularities | None:
        sharp = _sharp(self.stated, self.free)
        if not (count := sharp.count // (2 + len(u))):
            return None
        numbers = sharp(self._fixed, u)[0]
        gradients = numbers[2 * count :].reshape(count, -1)
        return Singularities(
            *_singularities(numbers[:count], numbers[count : 2 * count], gradients)
        )

    def pack(self, values: Mapping[str, Any]) -> Array:
        T = str(self.layout.temperature)
        if T in self.free and self.values[T] == 0 and not self._form.symbols.holds_at_zero:
            raise Breakdown(f"These equations can be followed towards {T}=0, but not from there.")
        return super().pack(values)

    def unpack(self, u: Array) -> dict[str, Any]:
        named = super().unpack(u)
        if not self._form.slopes:
            return named
        known = {**self.values, **named}
        for slope, limit in zip(self._form.slopes, self._form.limits(known).tolist(), strict=True):
            value = limit + known[str(self.layout.temperature)] * named[slope.symbol.name]
            named[slope.unknown.name] = value if abs(value) > _ROUNDING * abs(limit) else 0.0
        return {name: named[name] for name in self._form.statement.unknowns} | named

    def describe(self, u: Array) -> dict[str, Any]:
        absent = dict.fromkeys(x.name for x in self._form.warm.reported)
        return self.unpack(u) | absent | super().describe(u) | self.unpack(u)
