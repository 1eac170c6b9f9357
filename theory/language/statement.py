"""A user's model, checked as a whole, and the system of scalar equations that it states."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from mattis.models.domains import Choice, Domain, Integer, Real
from mattis.models.errors import unknown_name
from mattis.models.network import Parameter
from mattis.theory.engine.lowering.lowered import Lowered, of_names
from mattis.theory.language.faults import Fault, entry
from mattis.theory.language.network_numbers import blueprint_of
from mattis.theory.language.network_rule import NetworkRule
from mattis.theory.language.network_table import check_table, idle_parameters, read_rule
from mattis.theory.language.scalars import Scalars
from mattis.theory.language.starts import start_at
from mattis.theory.language.stationary import Stationarity, stationarity
from mattis.theory.language.tables import FREE_ENERGY, Key, Tables
from mattis.theory.language.writing import file_text
from mattis.theory.symbolic.calculus import parts_of, symbols_of
from mattis.theory.symbolic.system import System

STATE_LINES = ("symmetric", "rising", "falling")

_KINDS = ("fold", "pitchfork", "transcritical", "hopf", "jump", "limit", "tricritical")
_SLACK = sp.Rational(1, 10**12)  # lets a weight or a delay be zero
_LARGEST_COUNT = 10**6


@dataclass(frozen=True, eq=False)
class SteadySystem(System):
    """The steady states of rates with delays, whose stability depends on `further` parameters."""

    further: tuple[sp.Symbol, ...] = ()

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return tuple(sorted({*super().parameters, *self.further}, key=str))


@dataclass(frozen=True, eq=False)
class Statement:
    """The tables as they were `written`. All else here is in scalars, such as "q" and "m[0]".

    parameters: {"value": ...} for each, with "min", "max" and "meaning" where they are given.
    """

    name: str
    parameters: Mapping[str, Mapping[str, Any]]
    written: Tables
    temperature: str | None = None

    def __post_init__(self) -> None:
        self._check_settings()
        if self.written.network:
            check_table(self.written, self.parameters)
        self._check_form()
        self.written.check_names(self.parameters)
        self._check_line_names()
        self._check_bounds()
        _ = self.declared, self.unknowns
        if self.written.network:
            blueprint_of(self.rule, self._defaults)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Statement) and self.text == other.text

    def __hash__(self) -> int:
        return hash((self.name, *self.written.unknowns, *self.parameters))

    def __reduce__(self) -> tuple[Any, ...]:
        return Statement, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @cached_property
    def text(self) -> str:
        """An equation file that states the same."""
        return file_text(self.name, self.temperature, self.parameters, self.written)

    @cached_property
    def _defaults(self) -> dict[str, float]:
        return {name: given["value"] for name, given in self.parameters.items()}

    @cached_property
    def scalars(self) -> Scalars:
        return Scalars(self.written, self._defaults)

    @cached_property
    def rule(self) -> NetworkRule:
        """Of a model that has a [network]."""
        return read_rule(self.written, self.parameters, self.temperature, self.scalars)

    @property
    def idle(self) -> list[str]:
        """The parameters of a network that nothing uses."""
        tables = self.written
        return idle_parameters(tables, self.parameters, self.temperature) if tables.network else []

    def at(self, counts: tuple[tuple[str, float], ...]) -> "Statement":
        """The same, written out anew for these limits of sums and indices."""
        return _with_values(self, counts)

    @cached_property
    def unknowns(self) -> dict[str, float]:
        """The starts, at the model's own values of the parameters."""
        return start_at(self, self._defaults)

    @cached_property
    def starts(self) -> Lowered | None:
        """As a function of the parameters. None if all are numbers."""
        starts = self.scalars.starts.values()
        if all(x.is_Float for x in starts):
            return None
        return of_names([sp.Rational(x) if x.is_Float else x for x in starts], [*self.parameters])

    @property
    def pasts(self) -> Mapping[sp.Symbol, tuple[sp.Symbol, sp.Expr]]:
        """For the symbol of each delayed value, its unknown and its delay."""
        return self.scalars.pasts

    @property
    def lines(self) -> Mapping[str, sp.Expr]:
        return self.scalars.lines

    @cached_property
    def definitions(self) -> dict[str, sp.Expr]:
        """The free energy is one of them."""
        meanings = dict(self.scalars.definitions)
        if self.scalars.free_energy is not None:
            meanings.setdefault(FREE_ENERGY, self.scalars.free_energy)
        return meanings

    @cached_property
    def conditions(self) -> dict[str, sp.Expr]:
        """The user's own, and that no weight or delay is negative where no domain sees to that."""
        found = dict(self.scalars.conditions)
        for bound in self.scalars.bounds:
            if symbols_of(bound.expr) and not _edge(bound.expr, self.parameters):
                found[f"{bound.expr} >= 0, as {bound.what}"] = bound.expr + _SLACK
        return found

    @cached_property
    def stationarity(self) -> Stationarity | None:
        """The equations that are derived from the free energy, if the model has no others."""
        if self.scalars.rights or self.scalars.free_energy is None:
            return None
        energy = System({sp.Symbol(FREE_ENERGY): sp.Symbol(FREE_ENERGY)}, **self._setting)
        unknowns = list(map(sp.Symbol, self.scalars.starts))
        return stationarity(energy, unknowns, rearrange=self.written.maximise is None)

    @cached_property
    def equations(self) -> dict[str, sp.Expr]:
        """For each unknown x, the right side of x = ... A rate is that right side minus x."""
        if self.stationarity:
            return {x.name: right for x, right in self.stationarity.equations.items()}
        rights = self.scalars.rights
        return {x: y + sp.Symbol(x) for x, y in rights.items()} if self.written.rates else rights

    @property
    def is_gradient(self) -> bool:
        """Whether the equations are x = x - ∂f/∂x."""
        return bool(self.stationarity and not self.stationarity.rearranged)

    @property
    def dynamics(self) -> str | None:
        return "flow" if self.written.rates or self.is_gradient else self.written.dynamics

    @property
    def _temperature(self) -> sp.Symbol | None:
        name = self.temperature or "T"
        return sp.Symbol(name) if name in self.parameters else None

    @property
    def _setting(self) -> dict[str, Any]:
        meanings = {sp.Symbol(x): y for x, y in self.definitions.items()}
        return {"definitions": meanings, "temperature": self._temperature}

    @cached_property
    def motion(self) -> System:
        """Its residuals are the rates. The symbols of `pasts` are among its parameters."""
        return System(
            {sp.Symbol(x): self.equations[x] for x in self.unknowns},
            conditions=self.conditions,
            dynamics="map" if self.dynamics == "map" else "flow",
            **self._setting,
        )

    @cached_property
    def system(self) -> System:
        """The steady states, in which each past is the present."""
        if not self.pasts:
            return self.motion
        present = {past: x for past, (x, _) in self.pasts.items()}
        delays = (x for _, delay in self.pasts.values() for x in symbols_of(delay))
        return SteadySystem(
            self.motion.equations,
            {**present, **self.motion.definitions},
            hidden=tuple(present),
            conditions=self.conditions,
            temperature=self._temperature,
            further=(*(x for x in self.motion.parameters if x not in present), *delays),
        )

    @cached_property
    def loads(self) -> tuple[str, ...]:
        """The parameters that, like α in √(αr), are a factor under a square root."""
        if self.written.network:
            return (self.rule.load.name,)
        stated = self.scalars.rights.values() or [self.scalars.free_energy or 0]
        written = map(System({}, **self._setting).written_out, stated)
        roots = (x for x in parts_of(*written) if x.is_Pow and abs(x.exp) == sp.S.Half)
        factors = {x for root in roots for x in sp.Mul.make_args(sp.factor_terms(root.base))}
        return tuple(
            name
            for name, given in self.parameters.items()
            if sp.Symbol(name) in factors and given.get("min", given["value"]) >= 0
        )

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        result = {}
        for name, given in self.parameters.items():
            domain = self._domain(name)
            with entry("parameters", name):
                value = domain.check(name, given["value"])
            usual = "temperature" if sp.Symbol(name) == self._temperature else ""
            result[name] = Parameter(value, domain, given.get("meaning", usual))
        return result

    def _domain(self, name: str) -> Domain:
        given, symbol = self.parameters[name], sp.Symbol(name)
        is_positive = symbol == self._temperature or name in self.loads
        low, high = given.get("min", 0.0 if is_positive else -math.inf), given.get("max", math.inf)
        for bound in self.scalars.bounds:
            if symbols_of(bound.expr) == {symbol} and (edge := _edge(bound.expr, [name])):
                low, high = max(low, edge[0]), min(high, edge[1])
        if name not in self.scalars.counts:
            return Real(low, high)
        return Integer(math.ceil(max(low, -_LARGEST_COUNT)), math.floor(min(high, _LARGEST_COUNT)))

    def _check_settings(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(
            r"[^\x00-\x1f\x7f-\x9f]{1,200}", self.name
        ):
            raise Fault("", "name", "Give the model's name as one line of up to 200 characters.")
        if self.temperature is not None and self.temperature not in list(self.parameters):
            refusal = unknown_name("parameter", self.temperature, self.parameters)
            raise Fault("", "temperature", str(refusal))
        if self.written.dynamics is not None:
            with entry("", "dynamics"):
                Choice(("flow", "map")).check("dynamics", self.written.dynamics)

    def _check_form(self) -> None:
        """The model is stated by equations, by rates or by a free energy."""
        tables, energy = self.written, self.written.free_energy
        is_derived = not (tables.equations or tables.rates)
        if tables.equations and tables.rates:
            advice = "Give every unknown a rate. What follows at once belongs in [definitions]."
            raise Fault("", "rates", f"[rates] take the place of [equations]. {advice}")
        if (
            tables.dynamics == "map"
            and not tables.equations
            and (tables.rates or energy is not None)
        ):
            raise Fault("", "dynamics", "A map needs [equations]. Leave this line out.")
        for table in ("parameters", "unknowns", "distributions", "definitions"):
            keys = self.parameters if table == "parameters" else getattr(tables, table)
            if FREE_ENERGY in (Key.read(key).name for key in keys):
                if energy is None and is_derived:
                    cause = "Move this line to the top of the file, above the first table."
                    raise Fault(table, FREE_ENERGY, cause)
                if energy is not None and (energy, table) != (
                    sp.Symbol(FREE_ENERGY),
                    "definitions",
                ):
                    raise Fault(table, FREE_ENERGY, "This is also given at the top. Keep one.")
        if tables.maximise is not None and not (is_derived and energy is not None):
            raise Fault("", "maximise", "This needs a free_energy, and no equations or rates.")
        for name in tables.maximise or ():
            if name not in tables.unknowns:
                raise Fault("", "maximise", str(unknown_name("unknown", name, tables.unknowns)))

    def _check_line_names(self) -> None:
        for name in self.written.lines:
            is_taken = name.endswith(STATE_LINES) or name in self.written.conditions
            if is_taken or not re.fullmatch(r"\w[\w-]*", name):
                raise Fault(
                    "lines", name, "Give the line a new name of letters, digits and dashes."
                )
        for table in ("conditions", "lines"):
            for name in getattr(self.written, table).keys() & _KINDS:
                raise Fault(table, name, f"{name} is a kind of transition. Choose another name.")

    def _check_bounds(self) -> None:
        values = {sp.Symbol(name): sp.Float(value) for name, value in self._defaults.items()}
        for expr, what, table, key in self.scalars.bounds:
            if symbols_of(expr) <= values.keys() and expr.xreplace(values).is_negative:
                raise Fault(
                    table, key, f"{expr} is {what}, and so must not be negative. Change it."
                )


@lru_cache(maxsize=64)
def _with_values(statement: Statement, values: tuple[tuple[str, float], ...]) -> Statement:
    changed = {name: {**statement.parameters[name], "value": value} for name, value in values}
    return replace(statement, parameters={**statement.parameters, **changed})


def _edge(expr: sp.Expr, parameters: Collection[str]) -> tuple[float, float] | None:
    """Where an expression is not negative, if it is linear in a single one of the `parameters`."""
    x, *others = symbols_of(expr)
    offset, term = expr.as_coeff_Add()
    slope, rest = term.as_coeff_Mul()
    if others or rest != x or x.name not in parameters:
        return None
    zero = float(-offset / slope) + 0.0
    return (zero, math.inf) if slope > 0 else (-math.inf, zero)
