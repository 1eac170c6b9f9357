"""A `Field` whose derivatives all come from differentiating a `System`.

It sees the system only through the cached functions below, and so needs no SymPy once they are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.stated import compiled_for_system, known_of_system
from mattis.theory.engine.core.tolerances import SMALLEST_SCALE
from mattis.theory.engine.deferred import real
from mattis.theory.engine.lowering.compiled import Compiled, Rows
from mattis.theory.engine.lowering.thermal_nodes import DELTA_PEAK
from mattis.theory.engine.types import Array, Breakdown, Workspace

if TYPE_CHECKING:
    import sympy as sp

    from mattis.theory.engine.core.derivatives import Derivatives
    from mattis.theory.symbolic.system import System


class Layout(NamedTuple):
    """The names in a system. Its `variables` are the unknowns and then the free parameters."""

    variables: list[str]
    fixed: list[str]
    reported: list[str]
    scales: list[str]
    order: list[str]
    margins: list[str]
    conditions: list[str]
    temperature: str | None
    dynamics: str


def derivatives_as_rows(
    system: System, free: tuple[str, ...], *expressions: sp.Expr
) -> Derivatives:
    """Derivatives that give `Rows`. The components of a direction follow the fixed parameters."""
    from mattis.theory.engine.core.derivatives import Derivatives

    count = len(system.unknowns) + len(free)

    def rows(entries: Any, arguments: Any) -> Any:
        return Rows(entries, arguments[count:], arguments[:count])

    return Derivatives(expressions, system.unknowns, system.parameters, free, rows)


@lru_cache(maxsize=128)
def _of_residuals(system: System, free: tuple[str, ...]) -> Derivatives:
    return derivatives_as_rows(system, free, *system.residuals)


@known_of_system
def _layout(system: System, free: tuple[str, ...]) -> Layout:
    plain = derivatives_as_rows(system, free)
    symbols = plain.variables, plain.fixed, system.reported, system.scales, system.order
    variables, fixed, reported, scales, order = ([x.name for x in some] for some in symbols)
    test_functions, T = (list(system.margins), list(system.conditions)), system.temperature
    temperature = None if T is None else T.name
    return Layout(
        variables, fixed, reported, scales, order, *test_functions, temperature, system.dynamics
    )


@compiled_for_system
def compiled_derivative(
    system: System, free: tuple[str, ...], order: Literal["first", "second", "third"]
) -> Any:
    return getattr(_of_residuals(system, free), order)


@compiled_for_system
def _test_function(system: System, free: tuple[str, ...], name: str) -> Any:
    expr = system.reduced({**system.margins, **system.conditions}[name])
    return derivatives_as_rows(system, free, expr).first


@compiled_for_system
def _reported(system: System) -> Rows:
    expressions = [system.reduced(symbol) for symbol in system.reported]
    return Rows(expressions, system.parameters, system.unknowns)


@cache
def _from_triangle(size: int) -> np.ndarray:
    """For each entry of a symmetric matrix, its place in the upper triangle."""
    places, upper = np.empty((size, size), int), np.triu_indices(size)
    places[upper] = places[upper[::-1]] = np.arange(len(upper[0]))
    return places


class SymbolicField(Field):
    """A system at the parameter `values`, of which those named in `free` can move.

    stated: the system, or a stand-in for it.
    """

    def __init__(self, stated: System, values: Mapping[str, Any], free: tuple[str, ...]) -> None:
        self.stated, self.values, self.free = stated, values, free
        layout = self.layout = _layout(stated, free)
        self._fixed = np.array([values[name] for name in layout.fixed], float)
        self.size, self.dynamics = len(layout.variables) - len(free), layout.dynamics
        self.never_negative = np.array([x in layout.scales for x in layout.variables])
        self.floors = np.where(self.never_negative, SMALLEST_SCALE, 1.0)
        self.order = tuple(map(layout.variables.index, layout.order))
        self.margins = {name: partial(self._test_function, name) for name in layout.margins}
        self.conditions = {name: partial(self._test_function, name) for name in layout.conditions}

    @property
    def system(self) -> System:
        return real(self.stated)

    @property
    def derivatives(self) -> Derivatives:
        return _of_residuals(self.system, self.free)

    @cached_property
    def _first(self) -> Compiled:
        return compiled_derivative(self.stated, self.free, "first")

    def _finite(self, function: Compiled, fixed: Array, u: Array) -> Array:
        values, finite = function(fixed, u)
        if not finite:
            raise Breakdown(f"{self._culprit(u)} at {self.place(u)}.")
        return values

    def _evaluate(self, lowered: Callable[..., Array], u: Array) -> Array:
        """The same for a `Lowered` of u and the fixed parameters."""
        values = lowered(*u, *self._fixed)
        if not np.isfinite(values).all():
            raise Breakdown(f"{self._culprit(u)} at {self.place(u)}.")
        return values

    def _culprit(self, u: Array) -> str:
        values, names = self._first(self._fixed, u)[0], self.layout.variables
        rows = np.column_stack([values[: self.size], values[self.size :].reshape(self.size, -1)])
        for row, column in np.argwhere(~np.isfinite(rows.T))[:1, ::-1]:
            which = f"equation for {names[row]}"
            if column:
                return f"The {which} has no finite derivative in {names[column - 1]}"
            return f"The {which} has no finite real value"
        return "A condition or a higher derivative of the equations is not finite"

    def _test_function(self, name: str, u: Array) -> tuple[float, Array]:
        values = self._finite(_test_function(self.stated, self.free, name), self._fixed, u)
        return float(values[0]), values[1:]

    def linearise(self, u: Array) -> tuple[Array, Array]:
        values, n = self._finite(self._first, self._fixed, u), self.size
        return values[:n], values[n:].reshape(n, -1)

    def workspace(self) -> Workspace | None:
        if not (native := self._first.native):
            return None
        values, n, fixed = np.empty(self._first.count), self.size, self._fixed
        residual, jacobian = values[:n], values[n:].reshape(n, -1)

        def fill(u: Array) -> None:
            if not native(fixed, u, values):
                residual[:], jacobian[:] = self.linearise(u)

        return residual, jacobian, fill

    def curvature(self, u: Array, left: Array) -> Array:
        values = self._finite(compiled_derivative(self.stated, self.free, "second"), self._fixed, u)
        return left.dot(values.reshape(self.size, -1))[_from_triangle(len(u))]

    def third_derivative(self, u: Array, direction: Array) -> Array:
        third = compiled_derivative(self.stated, self.free, "third")
        return self._finite(third, np.concatenate((self._fixed, direction)), u)

    def pack(self, values: Mapping[str, Any]) -> Array:
        unknowns = [values[name] for name in self.layout.variables[: self.size]]
        return np.array([*unknowns, *(self.values[name] for name in self.free)], dtype=float)

    def unpack(self, u: Array) -> dict[str, Any]:
        return dict(zip(self.layout.variables, u.tolist(), strict=True))

    def _definitions(self, parameters: Array, unknowns: Array) -> Array:
        return _reported(self.stated)(parameters, unknowns)[0]

    def describe(self, u: Array) -> dict[str, Any]:
        """The unknowns and the definitions. One that diverges is ±inf; one that is 0/0, None."""
        named, layout = self.unpack(u), _layout(self.stated, ())
        known = {**self.values, **dict(zip(self.layout.variables, u.tolist(), strict=True))}
        if is_cold := layout.temperature is not None and known.get(layout.temperature) == 0:
            # T·δ(0) is then 1, which gives sign(0)² = 0 in ⟨tanh²⟩ = 1 - T·⟨sech²⟩/T.
            known[str(layout.temperature)] = 1 / DELTA_PEAK
        fixed, unknowns = (
            np.array([known[x] for x in names], float) for names in (layout.fixed, layout.variables)
        )
        values = self._definitions(fixed, unknowns)
        for name, value in zip(layout.reported, values.tolist(), strict=True):
            if is_cold and abs(value) > math.sqrt(DELTA_PEAK):
                value = math.copysign(math.inf, value)
            elif is_cold and abs(value) < 1 / math.sqrt(DELTA_PEAK):
                value = 0.0
            named[name] = None if math.isnan(value) else value + 0.0
        return named
