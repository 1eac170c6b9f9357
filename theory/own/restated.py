"""A user's statement in the forms that the engine solves."""

import itertools
from dataclasses import replace
from functools import cached_property, lru_cache

import sympy as sp

from mattis.theory.engine.lowering.lowered import Lowered
from mattis.theory.language.statement import Statement
from mattis.theory.own.weights import with_exact_weights
from mattis.theory.symbolic import cold
from mattis.theory.symbolic.anatomy import Part, dimensional_parts
from mattis.theory.symbolic.averages import BINDERS
from mattis.theory.symbolic.system import System


class Restated:
    """`line` names the margin to watch."""

    def __init__(self, statement: Statement, line: str | None) -> None:
        self.statement = statement
        system = cold.with_one_spelling(statement.system)
        # In slopes, a gradient would be none.
        self.restated, self.slopes = (system, ()) if statement.is_gradient else _in_slopes(system)
        self.variances = _variance_conditions(self.restated)
        margins = {line: cold.in_one_spelling(system, statement.lines[line])} if line else {}
        self.warm = replace(
            self.restated,
            scales=tuple(map(sp.Symbol, statement.loads)),
            margins=margins,
            conditions={**statement.conditions, **self.variances},
        )

    @cached_property
    def holds_at_zero(self) -> bool:
        return self.warm.temperature is None or cold.holds_at_zero(self.warm)

    @cached_property
    def cold(self) -> System:
        return self.warm if self.holds_at_zero else cold.in_the_limit(self.warm)

    def system(self, is_cold: bool, absent: tuple[str, ...]) -> System:
        """Without the loads that are `absent`."""
        system = self.cold if is_cold else self.warm
        return _without_loads(system, tuple(map(sp.Symbol, absent))) if absent else system

    def motion(self, is_cold: bool) -> System:
        return _motion(self.statement, is_cold and not self.holds_at_zero)

    @cached_property
    def parts(self) -> tuple[list[Part], list[int]]:
        return dimensional_parts(self.statement.system)

    @cached_property
    def limits(self) -> Lowered:
        names = [*(x.name for x in self.warm.unknowns), *self.statement.parameters]
        limits = [self.warm.reduced(slope.limit) for slope in self.slopes]
        return Lowered(limits, list(map(sp.Symbol, names)))


restated = lru_cache(maxsize=64)(Restated)


def _in_slopes(system: System) -> tuple[System, tuple[cold.Slope, ...]]:
    """Boltzmann weights stay as they were typed, unless a slope is found in their exact form."""
    if (exact := with_exact_weights(system)) is not system and (found := cold.with_slopes(exact))[
        1
    ]:
        return found
    return cold.with_slopes(system)


@lru_cache(maxsize=64)
def _motion(statement: Statement, in_limit: bool) -> System:
    motion = cold.with_one_spelling(statement.motion)
    return cold.in_the_limit(motion) if in_limit else motion


@lru_cache(maxsize=64)
def _without_loads(system: System, absent: tuple[sp.Symbol, ...]) -> System:
    """At α=0, α·r is zero also where r diverges."""
    zeros = dict.fromkeys(absent, sp.S.Zero)
    conditions = {name: x.xreplace(zeros) for name, x in system.conditions.items()}
    definitions = zeros | dict(system.definitions)
    hidden = tuple(x for x in definitions if x not in system.reported)
    return replace(system, definitions=definitions, hidden=hidden, conditions=conditions)


def _variance_conditions(system: System) -> dict[str, sp.Expr]:
    """The engine continues averages into negative variances, where no state of the user's lies."""
    variances = set(system.variances)
    if not variances:  # an exact average may have taken the root away, as in ⟨(√q z)²⟩ = q
        stated = sp.Tuple(*system.equations.values(), *system.definitions.values())
        roots = (x.base for x in stated.atoms(sp.Pow) if abs(x.exp) == sp.S.Half)
        variances = {system.reduced(x) for x in roots if not system.written_out(x).has(*BINDERS)}
    known, conditions = {*system.unknowns, *system.parameters}, set()
    for variance in variances:
        powers = (x.as_base_exp() for x in sp.Mul.make_args(sp.factor_terms(variance)))
        sign = sp.Mul(*(base for base, power in powers if not power.is_even))
        if sign.has(*system.unknowns) and sign.free_symbols <= known:
            conditions.add(sign)
    names = (f"a variance that is not negative{f' ({k + 1})' * bool(k)}" for k in itertools.count())
    ordered = sorted(conditions, key=sp.default_sort_key)
    return dict(zip(names, ordered, strict=False))
