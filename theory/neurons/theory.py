"""The verbs for a network that is stated neuron by neuron."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from mattis.models.blueprint import Discrete
from mattis.models.errors import ComputationError, InputError, NoStateError
from mattis.models.lazy import xr
from mattis.models.ranges import Range
from mattis.theory import answers
from mattis.theory.base import Theory
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.outcome import Outcome
from mattis.theory.engine.core.problem import Family
from mattis.theory.engine.core.roots import root_of
from mattis.theory.engine.deferred import Statements
from mattis.theory.engine.search.all_states import find_all_states
from mattis.theory.engine.search.ground_state import FirstOrder
from mattis.theory.language.record import OwnNetwork, facts_of, in_symbols
from mattis.theory.neurons import lines
from mattis.theory.neurons.coverage import require_closed, require_covered, require_finite_gain
from mattis.theory.neurons.fields import Setting, mean_field
from mattis.theory.neurons.pairing_edge import up_to_edge
from mattis.theory.plane_lines import first_order_boundary
from mattis.theory.points import CriticalPoint, Finding, State

if TYPE_CHECKING:
    from mattis.theory.neurons.written import Written
    from mattis.theory.symbolic.system import System
    from mattis.theory.symbolic.typeset import Equations

Found = TypeVar("Found", bound=Finding)

_log = logging.getLogger(__name__)
_approximations = Statements(f"{__package__}.assumptions").approximations

_COMPARED_SAMPLES = 2**16  # for an error of about 0.002
_NO_CAPACITY = (
    "A rule that is linear in normal patterns has no capacity: every state with an overlap has "
    "κUλ = 1, at which the crosstalk of any load diverges."
)
_OTHERS_GROW = (
    "An overlap with any other pattern is multiplied by κU = {:.4g} in each step. So a finite "
    "network leaves this state for a mixture, after a time of the order of log N."
)


def is_cold(here: Setting) -> bool:
    """Whether its neuron has states, and no temperature."""
    return here.theory.shape is None and here.number(here.theory.rule.temperature) == 0


def written_equations(here: Setting) -> Written:
    """Under a load, unless there is none and the network then has no theory."""
    from mattis.theory.neurons.closure import not_closed  # these import SymPy
    from mattis.theory.neurons.written import Written

    theory = here.theory
    loaded = here.is_loaded or not not_closed(theory.rule, theory.regime, True)
    return Written(theory, here.net.statement.written.network, loaded=loaded)


def written_system(here: Setting, written: Written) -> System:
    """The equations as a paper would print them; for a discrete neuron also at T=0."""
    neuron = here.plan.neuron
    if is_cold(here) and isinstance(neuron, Discrete):
        return written.cold(list(neuron.states))
    return written.warm


def _with_notes(data: xr.Dataset, net: OwnNetwork, varied: tuple[str, ...]) -> xr.Dataset:
    here = Setting(net, varied)
    notes = [*filter(None, [data.attrs.get("note")]), *_approximations(here.theory, here.is_loaded)]
    return data.assign_attrs(note=" ".join(notes)) if notes else data


def _noted(point: Found, notes: Sequence[str]) -> Found:
    notes = [*filter(None, [point.values.get("note")]), *notes]
    return replace(point, values={**point.values, "note": " ".join(notes)}) if notes else point


def _require_capacity(
    net: OwnNetwork, varied: tuple[str, ...] = (), line: str | None = None
) -> None:
    is_lost = mean_field(net).has_no_capacity and line != "spin-glass"
    if is_lost and lines.setting_of(net, varied).is_loaded:
        raise NoStateError(f"No retrieval state exists under a load. {_NO_CAPACITY}")


class NetworkTheory(Theory[OwnNetwork]):
    not_in_diagrams = (lines.FALLING, Kind.FOLD.value)

    def lines(self, net: OwnNetwork) -> Mapping[str, Family]:
        net.blueprint()  # refuses values that state no network
        rule = facts_of(net).rule
        require_finite_gain(rule, net.parameters)
        require_closed(rule)
        theory = mean_field(net)
        found: dict[str, Family] = {
            "retrieval": lines.retrieval,
            lines.FALLING: lines.retrieval_falling,
        }
        if theory.has_delays and theory.is_recurrent:
            found[Kind.FOLD.value] = lines.existence
        if theory.is_equilibrium:
            found["spin-glass"] = lines.spin_glass
            if theory.has_energy and theory.overlaps.is_few:
                found[Kind.FIRST_ORDER.value] = lines.first_order(net)
            found["almeida-thouless"] = lines.almeida_thouless
        return found | {name: lines.OwnLine(name) for name in rule.lines}

    def equations(self, net: OwnNetwork) -> Equations:
        from mattis.theory.own.readable import own_equations  # which imports SymPy

        require_covered(net.statement.rule, net.parameters)
        here = Setting(in_symbols(net))
        return own_equations(net.statement, written_system(here, written_equations(here)).stated())

    def solve(self, net: OwnNetwork) -> State:
        self.family(net)
        _require_capacity(net)
        try:
            state = super().solve(net)
        except (ComputationError, NoStateError):
            if facts_of(net).rule.transfer is not None:
                Setting(net).require_bounded()
            raise
        here = Setting(net)
        notes = _approximations(here.theory, here.is_loaded)
        if here.plan.architecture == "diluted" and here.is_loaded:
            gain = here.gain({**here.cue, **state.values})
            notes += (_OTHERS_GROW.format(gain),) * (abs(gain) > 1)
        return _noted(state, notes)

    def states(self, net: OwnNetwork) -> list[State]:
        family = self.family(net)
        # Many overlaps have more saddles than a search could list.
        is_many = not mean_field(net).overlaps.is_few
        found = answers.all_states(family, net, quickly=is_many)
        found.sort(key=lambda state: (state.state != "retrieval", -np.abs(state.m).max()))
        return found

    def stable_states(self, net: OwnNetwork) -> list[State]:
        found = find_all_states(lines.retrieval, net, quickly=True)
        problem = lines.retrieval(net, ())
        states = (answers.state_at(problem, net, found.field, u) for u in found.states)
        if not mean_field(net).overlaps.is_few:  # with no first-order line, none ranks
            states = (replace(x, values={**x.values, "free_energy": None}) for x in states)
        return [state for state in states if state.stable]

    def diagram_lines(self, net: OwnNetwork, x: Range, y: Range) -> Outcome[list[xr.Dataset]]:
        """The lines are sought along y first. Retrieval is sure to end as T or the load rises."""
        here = Setting(net)
        swapped = x.name == here.load and y.name != str(here.theory.temperature)
        return super().diagram_lines(net, *((y, x) if swapped else (x, y)))

    def ways(self, net: OwnNetwork, line: str | None, varied: tuple[str, ...]) -> list[str | None]:
        """More of a parameter may favour retrieval, unlike more load or noise."""
        here = Setting(net)
        may_help = varied[0] not in (here.load, str(here.theory.temperature))
        return [None, lines.FALLING] if line is None and may_help else [line]

    def critical(self, net: OwnNetwork, vary: str, line: str | None) -> CriticalPoint:
        if isinstance(family := self.family(net, line), FirstOrder):
            return answers.point_at(net, family.point(net, vary))
        here = Setting(net, (vary,))
        if here.theory.has_no_capacity and vary == here.load and line in (None, "retrieval"):
            state = self.solve(net.replace(**{vary: 0.0}))
            values = {vary: 0.0, **state.values, "note": _NO_CAPACITY}
            return CriticalPoint(state.net, values, Kind.JUMP.value, 0.0)
        _require_capacity(net, (vary,), line)
        point = super().critical(net, vary, line)
        return _noted(point, _approximations(here.theory, here.is_loaded))

    def tricritical(
        self, net: OwnNetwork, vary: tuple[str, str], line: str | None = None
    ) -> CriticalPoint:
        """That in which a first-order line ends lies on the line of retrieval too."""
        is_first_order = isinstance(self.family(net, line), FirstOrder)
        return super().tricritical(net, vary, None if is_first_order else line)

    def boundary(self, net: OwnNetwork, vary: str, span: Range, line: str | None) -> xr.Dataset:
        if isinstance(family := self.family(net, line), FirstOrder):
            return first_order_boundary(self, family, net, vary, span)
        _require_capacity(net, (vary, span.name), line)

        def on_edge(there: OwnNetwork, free: str | None, _: object) -> Mapping[str, Any]:
            given = net.parameters[str(free)]
            return self.critical(there.replace(**{str(free): given}), str(free), line).findings()

        found = up_to_edge(
            partial(super().boundary, net, vary, line=line), net, span, vary, on_edge
        )
        return _with_notes(found, net, (vary, span.name))

    def branch(self, net: OwnNetwork, span: Range, switch: bool) -> xr.Dataset:
        def on_edge(there: OwnNetwork, _: object, near: Mapping[str, Any]) -> Mapping[str, Any]:
            field = lines.retrieval(there, ()).bind(there)
            u = root_of(field, field.pack(near)).u
            return {**field.describe(u), **field.unpack(u), "stable": field.is_stable(u)}

        found = up_to_edge(partial(super().branch, net, switch=switch), net, span, None, on_edge)
        return _with_notes(found, net, (span.name,))

    def evolve(
        self,
        net: OwnNetwork,
        steps: int,
        m_init: float | None = None,
        **sampling: Any,
    ) -> xr.Dataset:
        """From the cue, or from a state with the overlap `m_init`."""
        from mattis.theory.neurons import dynamics

        return dynamics.evolution(net, steps, m_init, **sampling)

    def late_overlap(self, net: OwnNetwork, steps: int | None) -> float:
        """From the transient, where the steady state has no theory."""
        try:
            return super().late_overlap(net, steps)
        except InputError as refusal:
            if steps is None or not facts_of(net).rule.extensions:
                raise
            _log.info("The transient takes the place of the steady state: %s", refusal)
        return float(self.evolve(net, steps, samples=_COMPARED_SAMPLES).m[steps // 2 + 1 :].mean())

    @property
    def compares_steady_state(self) -> bool:
        return True  # with data, which has no length of a run

    def evolve_options(self, net: OwnNetwork) -> Sequence[str]:
        from mattis.theory.neurons import dynamics

        return dynamics.options(net)
