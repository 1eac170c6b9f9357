"""A user's statement at some values: the system that the engine solves, its units and its start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from mattis.theory.engine.core.natural_units import natural_units
from mattis.theory.engine.deferred import Statements, known
from mattis.theory.engine.lowering.plain_code import evaluated
from mattis.theory.engine.types import Array
from mattis.theory.language.starts import start_at

if TYPE_CHECKING:
    from mattis.theory.language.statement import Statement
    from mattis.theory.own.restated import Restated
    from mattis.theory.symbolic.system import System


_restated = Statements("mattis.theory.own.restated").restated


class Solvable:
    """`line` names the margin to watch. Of a stand-in for a statement, it gives stand-ins."""

    def __init__(self, statement: Statement, line: str | None) -> None:
        self.statement = statement
        self.symbols: Restated = _restated(statement, line)
        self.warm, self.slopes = self.symbols.warm, self.symbols.slopes
        self.T = str(self.warm.temperature)

    def is_cold(self, values: Mapping[str, Any], free: tuple[str, ...] = ()) -> bool:
        T = self.warm.temperature
        return T is not None and values[T.name] == 0 and T.name not in free

    def system(self, values: Mapping[str, Any], free: tuple[str, ...]) -> System:
        absent = tuple(x for x in self.statement.loads if values[x] == 0 and x not in free)
        return self.symbols.system(self.is_cold(values, free), absent)

    def motion(self, values: Mapping[str, Any], free: tuple[str, ...] = ()) -> System:
        """The rates in the user's own unknowns, with each delayed value as a parameter."""
        return self.symbols.motion(self.is_cold(values, free))

    def running(self, values: Mapping[str, Any]) -> System:
        """For `evolve`, which iterates the equations unless they are stated as a flow."""
        system = self.system(values, ()) if self.is_cold(values) else self.statement.system
        return _with_dynamics(system, "flow" if self.statement.dynamics == "flow" else "map")

    def units(
        self, values: Mapping[str, Any], free: tuple[str, ...]
    ) -> tuple[dict[str, float], Array]:
        """The natural size of each unknown and free parameter by name, and of each residual."""
        statement, T = self.statement, self.T
        # A temperature or a load may be tiny without setting any scale, and a zero sets none.
        loose = {
            x for x in statement.parameters if x in (*free, T, *statement.loads) or not values[x]
        }
        hints = {x: values[x] or statement.declared[x].default for x in sorted(loose)}
        constants = {x: values[x] for x in statement.parameters if x not in loose}
        return _units(
            self, tuple(constants.items()), tuple({**start_at(statement, values), **hints}.items())
        )

    def limits(self, given: Mapping[str, Any]) -> Array:
        """What each unknown that has a slope tends to."""
        unknowns = (given.get(x.name, 0.0) for x in self.warm.unknowns)
        parameters = (given[name] for name in self.statement.parameters)
        return evaluated(self.symbols.limits, *unknowns, *parameters)

    def guess(self, values: Mapping[str, Any], given: Mapping[str, float]) -> dict[str, float]:
        """In slopes. Below the file's own temperature they stay as they are there, and finite."""
        guess = dict(given)
        if self.slopes:
            T = max(values[self.T], self.statement.declared[self.T].default)
            for slope, limit in zip(self.slopes, self.limits({**values, **given}), strict=True):
                guess[slope.symbol.name] = (given[slope.unknown.name] - limit) / T if T else 0.0
        return guess


solvable = lru_cache(maxsize=64)(Solvable)

Pairs = tuple[tuple[str, float], ...]


@lru_cache(maxsize=1024)
def _units(form: Solvable, constants: Pairs, hints: Pairs) -> tuple[dict[str, float], Array]:
    units, of_residuals = natural_units(*form.symbols.parts, dict(constants), dict(hints))
    names = list(form.statement.unknowns)
    for slope in form.slopes:
        T = units[form.T]
        units[slope.symbol.name] = units[slope.unknown.name] / T
        of_residuals[names.index(slope.unknown.name)] /= T
    return units, of_residuals


@known
def _with_dynamics(system: System, dynamics: Any) -> System:
    return replace(system, dynamics=dynamics)
