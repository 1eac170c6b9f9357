"""The verbs for own models, with what free energies, vectors and dynamics add to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mattis.models.errors import InputError
from mattis.models.lazy import xr
from mattis.models.ranges import Range
from mattis.theory import answers
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.outcome import Outcome
from mattis.theory.engine.cycles.motion import Motion
from mattis.theory.engine.delays.root_count import Complex
from mattis.theory.engine.search.ground_state import FirstOrder, stable_states
from mattis.theory.engine.search.tracking import domain_of
from mattis.theory.language.record import OwnModel, facts_of
from mattis.theory.own import runs
from mattis.theory.own.diagram import phase_name
from mattis.theory.own.modes import DelayedRates
from mattis.theory.own.problems import OwnFamily
from mattis.theory.own.solvable import solvable
from mattis.theory.own.theory import OwnTheory
from mattis.theory.own.vectors import along_patterns, in_scalars, with_vectors
from mattis.theory.plane_lines import first_order_boundary, lines_from_cuts, named_lines
from mattis.theory.points import CriticalPoint, State

if TYPE_CHECKING:
    from mattis.theory.symbolic.typeset import Equations

BASIN, FREE_ENERGY = "basin", "free_energy"
_FIRST_ORDER = FirstOrder(OwnFamily(), partial(stable_states, OwnFamily()))


def _asks_for(net: OwnModel, line: str | None, name: str) -> bool:
    """A line of the user's keeps its name."""
    return line == name and name not in facts_of(net).lines


def _require_more_than_a_start(net: OwnModel, vary: str) -> None:
    statement = facts_of(net)
    in_a_start = vary in (x.name for y in statement.scalars.starts.values() for x in y.free_symbols)
    if in_a_start and vary not in map(str, statement.system.parameters):
        raise InputError(f"{vary} only sets the start. For the edge of a basin, use line={BASIN}.")


def _require_free_energy(net: OwnModel, *varied: str) -> None:
    for name in varied:
        domain_of(net, name)
    if FREE_ENERGY not in map(str, facts_of(net).system.reported):
        raise InputError(
            f'The line first-order compares free energies. Add {FREE_ENERGY} = "..." at the top '
            "of the file."
        )
    system = solvable(facts_of(net), None).system(net.parameters, varied)
    if FREE_ENERGY not in map(str, system.reported):
        T = system.temperature
        raise InputError(
            f"{T}=0 is not allowed: no finite limit {T} → 0 was found for {FREE_ENERGY}. Use a "
            f"small positive {T}."
        )


class OwnVerbs(OwnTheory):
    def family(self, net: OwnModel, line: str | None = None) -> Any:
        if _asks_for(net, line, Kind.FIRST_ORDER):
            return _FIRST_ORDER
        return super().family(net, line)

    def equations(self, net: OwnModel) -> Equations:
        from mattis.theory.own.readable import as_printed  # as below, this imports SymPy

        form = solvable(net.statement, None)
        if not form.is_cold(net.parameters):
            return as_printed(net.statement, net.statement.system.stated())
        form.system(net.parameters, ())  # refuses equations that have no limit
        return as_printed(net.statement, form.symbols.restated.stated_at_zero_temperature())

    def solve(self, net: OwnModel) -> State:
        return with_vectors(super().solve(net))

    def states(self, net: OwnModel) -> list[State]:
        states = super().states(net)
        states[:] = map(with_vectors, states)
        return states

    def critical(self, net: OwnModel, vary: str, line: str | None) -> CriticalPoint:
        if _asks_for(net, line, BASIN):
            from mattis.theory.own.basin import basin_edge

            return basin_edge(net, vary)
        _require_more_than_a_start(net, vary)
        if not _asks_for(net, line, Kind.FIRST_ORDER):
            return with_vectors(super().critical(net, vary, line))
        _require_free_energy(net, vary)
        point = answers.point_at(net, _FIRST_ORDER.point(net, vary))
        return with_vectors(replace(point, values={**point.values, "line": line}))

    def tricritical(
        self, net: OwnModel, vary: tuple[str, str], line: str | None = None
    ) -> CriticalPoint:
        return with_vectors(super().tricritical(net, vary, line))

    def boundary(self, net: OwnModel, vary: str, span: Range, line: str | None) -> xr.Dataset:
        if _asks_for(net, line, BASIN):
            return self.pointwise_boundary(net, vary, span, line)
        if not _asks_for(net, line, Kind.FIRST_ORDER):
            return along_patterns(super().boundary(net, vary, span, line))
        if span.name in facts_of(net).scalars.counts:
            return self.pointwise_boundary(net, vary, span, line)
        _require_free_energy(net, vary, *[span.name] * (span.start != span.stop))
        return along_patterns(first_order_boundary(self, _FIRST_ORDER, net, vary, span))

    def diagram_lines(self, net: OwnModel, x: Range, y: Range) -> Outcome[list[xr.Dataset]]:
        """Those on which states end or the ground state changes, and then the user's own."""
        cut = lines_from_cuts(OwnFamily(), net, x, y, motion=self.motion)
        named = named_lines(self.boundary, net, facts_of(net).lines, x, y)
        return Outcome(cut.found + named.found, [*cut.shortfalls, *named.shortfalls])

    def phase_names(self, net: OwnModel, stable: Sequence[State]) -> list[str]:
        return [phase_name(net, state) for state in stable]

    def branch(self, net: OwnModel, span: Range, switch: bool) -> xr.Dataset:
        return along_patterns(super().branch(net, span, switch))

    def start_options(self, net: OwnModel) -> Sequence[str]:
        return runs.start_names(facts_of(net))

    def motion(self, net: OwnModel, **start: Any) -> Motion:
        from mattis.theory.own.flows import own_motion

        return own_motion(net, runs.start_of(net, start))

    def evolve_options(self, net: OwnModel) -> Sequence[str]:
        names = self.start_options(net)
        return [*names, runs.INTERVAL] if facts_of(net).dynamics == "flow" else names

    def evolve(self, net: OwnModel, steps: int, **options: Any) -> xr.Dataset:
        return along_patterns(runs.evolved(net, steps, options))

    def spectrum(self, net: OwnModel, count: int) -> Complex:
        """Of a map, the logarithms of the multipliers, which are rates per step."""
        runs.require_dynamics(net)
        state = self.solve(net)
        field = OwnFamily()(net, ()).bind(net)
        u = field.pack(in_scalars(state.values))
        if isinstance(field, DelayedRates):
            return field.rightmost(u, count)
        is_map = field.dynamics == "map"
        with np.errstate(divide="ignore"):
            roots = np.log(field.multipliers(u)) if is_map else field.eigenvalues(u)
        return roots[np.lexsort((-roots.imag, -roots.real))][:count]
