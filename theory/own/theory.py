"""The steady states of own models: which one to follow. The engine does the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mattis.models.errors import ComputationError, InputError, unknown_name
from mattis.models.lazy import xr
from mattis.models.ranges import Range
from mattis.theory.answers import all_states, state_at, traced_branch
from mattis.theory.base import Theory
from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.problem import Family
from mattis.theory.engine.core.roots import root_of
from mattis.theory.engine.core.tolerances import NEUTRAL, ROUNDING
from mattis.theory.engine.search.first_state import reached_state
from mattis.theory.engine.search.isolation import conserved_totals
from mattis.theory.engine.search.starts import Search, any_answer, first_answer
from mattis.theory.engine.search.tracking import decay_rate, domain_of, find_state
from mattis.theory.engine.types import Array
from mattis.theory.language.record import OwnModel, facts_of
from mattis.theory.own.problems import OwnFamily, lacks_order
from mattis.theory.own.solvable import solvable
from mattis.theory.points import CriticalPoint, State


def _lines(net: OwnModel) -> dict[str, OwnFamily]:
    """Every way to follow a state, in the order in which they are tried."""
    return {
        "-".join(filter(None, (margin, "symmetric" * symmetric, way))): OwnFamily(
            margin, symmetric, falling=way == "falling"
        )
        for margin in (None, *facts_of(net).lines)
        for symmetric in (False, True)
        for way in ("rising", "falling")
    }


def _matching(net: OwnModel, line: str | None) -> dict[str, OwnFamily]:
    """A name may leave out the direction, and whether the state is the symmetric one."""
    lines = _lines(net)
    if line is None:
        return {name: family for name, family in lines.items() if family.margin is None}
    endings = ("", "-rising", "-falling", "-symmetric-rising", "-symmetric-falling")
    found = {f"{line}{x}": lines[f"{line}{x}"] for x in endings if f"{line}{x}" in lines}
    if not found:
        general = ["rising", "falling", "symmetric", "first-order", "basin", "cycle"]
        known = list(dict.fromkeys([*general, *facts_of(net).lines]))
        raise unknown_name(f"line of {net.name}", line, known)
    return found


def _require_limit(net: OwnModel, varied: Sequence[str] = (), margin: str | None = None) -> None:
    solvable(facts_of(net), margin).system(net.parameters, tuple(varied))


def _require_symmetry(net: OwnModel, varied: Sequence[str]) -> None:
    problem = OwnFamily(symmetric=True)(net, tuple(varied))
    field = problem.bind(net, tuple(varied))

    def stays(u: Array) -> bool:
        residual, jacobian = field.linearise(u)
        changes = np.column_stack([residual, jacobian[:, field.size :] * field.units[field.size :]])
        return bool((np.abs(changes).max(axis=1) <= ROUNDING * field.residual_units).all())

    if not field.order and not any_answer("a state", stays, [field.pack(problem.guess)]):
        raise InputError(
            f"{net.name} has no symmetric state: no change of signs leaves its equations as they "
            "are, and zero does not solve them. Use line=rising or falling, with guesses near the "
            "state that you mean."
        )


def _families(net: OwnModel, varied: Sequence[str] = ()) -> dict[str, OwnFamily]:
    """Guesses that lose their order lead to the symmetric state."""
    families = {"the guesses": OwnFamily(), "the symmetric state": OwnFamily(symmetric=True)}
    return dict(list(families.items())[: 1 + OwnFamily()(net, tuple(varied)).ordered])


def _with_totals(state: State, field: Field, u: Array) -> State:
    """Where totals are conserved, a state is as stable as it is to disturbances that keep them."""
    totals = conserved_totals(field, u)
    if not 0 < len(totals) < field.size:
        return state
    modes = field.eigenvalues(u)
    others = modes[np.abs(modes).argsort()[len(totals) :]]
    stable = bool((field.growth(others) < -NEUTRAL * field.rate_unit).all())
    sums = []
    for weights in totals:
        weights = weights / weights[weights != 0][0]
        terms = (f"{w:+.10g} {x}" for w, x in zip(weights, field.unpack(u), strict=False) if w)
        written = " ".join(terms).replace("+1 ", "+").replace("-1 ", "-").removeprefix("+")
        sums.append(f"{written.replace(' +', ' + ').replace(' -', ' - ')} = {weights @ u:.10g}")
    note = f"The dynamics conserves {' and '.join(sums)}, and each total has its own state."
    note += " This one attracts nearby starts with the same total." * stable
    return replace(state, values={**state.values, "note": note}, stable=stable)


class OwnTheory(Theory[OwnModel]):
    def lines(self, net: OwnModel) -> Mapping[str, Family]:
        return _lines(net)

    def family(self, net: OwnModel, line: str | None = None) -> OwnFamily:
        return next(iter(_matching(net, line).values()))

    def solve(self, net: OwnModel) -> State:
        _require_limit(net)
        problem = OwnFamily()(net, ())
        field = problem.bind(net)
        families, search = _families(net), Search("a state", (ComputationError,))
        u = field.pack(
            search.first(search.each(lambda x: reached_state(families[x], net), families))
        )
        if 0 < field.amplitude(u) < NEUTRAL:
            # Within rounding of a pitchfork, or a symmetric state with noise in its order.
            symmetric = u.copy()
            symmetric[list(field.order)] = 0.0
            if decay_rate(field, symmetric) > -ROUNDING or field.amplitude(u) < 10 * ROUNDING:
                u = root_of(field, symmetric).u
                u[list(field.order)] = 0.0
        state = state_at(problem, net, field, u)
        return _with_totals(state, field, u) if facts_of(net).dynamics else state

    def states(self, net: OwnModel) -> list[State]:
        _require_limit(net)
        form = solvable(facts_of(net), None)
        entering = [x.name for x in form.system(net.parameters, ()).parameters]
        # Following one parameter finds the states that join the first, however close they lie.
        likely = [x for x in (*facts_of(net).loads, form.T, *entering) if x in entering]
        family = OwnFamily(route=tuple((name, getattr(net, name)) for name in likely[:1]))
        states = all_states(family, net)
        field = family(net, ()).bind(net)
        states[:] = [
            x
            for x in states
            if field.violated_condition(field.pack(x.values)) not in field.variances
        ]
        return states

    def ways(self, net: OwnModel, line: str | None, varied: tuple[str, ...]) -> list[str | None]:
        """The symmetric state has its turn only where the guesses lead to it."""
        lines = _matching(net, line)
        first = next(iter(lines.values()))
        _require_limit(net, varied, first.margin)
        if first.symmetric:
            _require_symmetry(net, varied)
        elif any(family.symmetric for family in lines.values()) and (
            not OwnFamily()(net, varied).ordered
            or any_answer("order", lambda _: bool(find_state(OwnFamily(), net)), ["the guesses"])
        ):
            return [name for name, family in lines.items() if not family.symmetric]
        return list(lines)

    def critical(self, net: OwnModel, vary: str, line: str | None) -> CriticalPoint:
        domain_of(net, vary)
        point = super().critical(net, vary, line)
        return replace(point, values={**point.values, "line": point.values.get("line", line)})

    def branch(self, net: OwnModel, span: Range, switch: bool) -> xr.Dataset:
        _require_limit(net, [span.name])
        families = _families(net, [span.name])
        # An ordered state would be sought in vain all along the range.
        guesses, *others = list(families)[-1:] if lacks_order(net, (span.name,)) else families
        return first_answer(
            "a branch", lambda x: traced_branch(families[x], net, span, switch), [guesses], others
        )
