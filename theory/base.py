"""How a network plugs into the verbs."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from mattis.models.domains import Real
from mattis.models.errors import ComputationError, InputError, NoStateError, unknown_name
from mattis.models.lazy import xr
from mattis.models.network import Network
from mattis.models.ranges import Range
from mattis.theory import answers, plane_lines
from mattis.theory.directions import first_way
from mattis.theory.engine.core.outcome import Outcome, completion
from mattis.theory.engine.core.problem import Family
from mattis.theory.engine.cycles.motion import Motion
from mattis.theory.engine.deferred import real
from mattis.theory.engine.search.boundaries import (
    NoLineError,
    critical_point,
    tricritical_point,
)
from mattis.theory.engine.search.starts import Search, any_answer
from mattis.theory.engine.search.tracking import find_state
from mattis.theory.engine.search.transitions import stable_again
from mattis.theory.points import CriticalPoint, State

if TYPE_CHECKING:
    from mattis.theory.symbolic.typeset import Equations

N = TypeVar("N", bound=Network)

_log = logging.getLogger(__name__)


class Theory(Generic[N]):
    """Answers each verb with the engine, from the `lines` that a network states.

    A network overrides what it must, and calls `super()` for the rest. The verbs have checked
    the arguments by then.
    """

    # Lines that bound no stable state, or repeat another.
    not_in_diagrams: tuple[str, ...] = ()
    # What a line that is solved point by point gives of each state.
    shown_on_lines: tuple[str, ...] = ("m",)

    def lines(self, net: N) -> Mapping[str, Family]:
        """By name, the problem behind each line of the phase diagram."""
        raise InputError(f"{net.name} has no steady-state equations to follow. Try `evolve`.")

    def default_line(self, net: N) -> str:
        return next(iter(self.lines(net)))

    def family(self, net: N, line: str | None = None) -> Family:
        lines = self.lines(net)
        if line is not None and line not in lines:
            raise unknown_name(f"line of {net.name}", line, lines)
        return lines[line or self.default_line(net)]

    def equations(self, net: N) -> Equations:
        family = self.family(net)
        load = family(net, ()).load
        stated = family(net, (load,) if load else ()).equations
        if callable(stated):
            raise InputError(f"`mattis derive {net.name}` shows the equations of {net.name}.")
        system = real(stated)
        if system.temperature is not None and net.parameters[system.temperature.name] == 0:
            return system.stated_at_zero_temperature()
        return system.stated()

    def solve(self, net: N) -> State:
        family = self.family(net)
        problem = family(net, ())
        field = problem.bind(net)
        return answers.state_at(problem, net, field, field.pack(find_state(family, net)))

    def states(self, net: N) -> list[State]:
        return answers.all_states(self.family(net), net)

    def stable_states(self, net: N) -> list[State]:
        """For a phase diagram, which asks at many places."""
        return [state for state in self.states(net) if state.stable]

    def ways(self, net: N, line: str | None, varied: tuple[str, ...]) -> list[str | None]:
        """The lines that a request for `line` may mean, in the order in which they are tried."""
        return [line]

    def critical(self, net: N, vary: str, line: str | None) -> CriticalPoint:
        def attempt(way: str | None) -> CriticalPoint:
            family = self.family(net, way)
            found = critical_point(family, net, vary)
            point, more = answers.point_at(net, found), {"line": way} if way != line else {}
            if family(net, (vary,)).settings.looks_beyond and (again := stable_again(net, found)):
                more["note"] = f"The state is stable again beyond {vary}={again:.10g}."
            return replace(point, values={**point.values, **more})

        return first_way(attempt, self.ways(net, line, (vary,)))

    def tricritical(self, net: N, vary: tuple[str, str], line: str | None = None) -> CriticalPoint:
        def attempt(way: str | None) -> CriticalPoint:
            return answers.point_at(net, tricritical_point(self.family(net, way), net, *vary))

        return first_way(attempt, self.ways(net, line, vary))

    def boundary(self, net: N, vary: str, span: Range, line: str | None) -> xr.Dataset:
        def attempt(way: str | None) -> xr.Dataset:
            family = self.family(net, way)
            if is_continuous and span.start < span.stop:
                try:
                    return answers.traced_line(family, net, vary, span, way, self.motion)
                except NoLineError as no_line:
                    _log.info("Solving the line point by point: %s", no_line)
            return self.pointwise_boundary(net, vary, span, way)

        is_continuous, given = isinstance(net.domain(span.name), Real), getattr(net, span.name)
        within = net.replace(**{span.name: (span.start + span.stop) / 2}) if is_continuous else net
        ways = self.ways(within, line, (vary, span.name) if is_continuous else (vary,))
        if len(ways) > 1:
            # The line is that of the state which `critical` follows, and in its direction.
            there = net if span.start <= given <= span.stop else within
            point = any_answer(
                "a direction", lambda x: Theory.critical(self, x, vary, line), [there]
            )
            taken = [point.values.get("line", line)] if point else []
            ways = list(dict.fromkeys([*taken, *ways]))
        return first_way(attempt, ways)

    def pointwise_boundary(self, net: N, vary: str, span: Range, line: str | None) -> xr.Dataset:
        """A boundary as one critical point for each value, for where it cannot be traced."""
        places = [{span.name: value} for value in span.grid(net, 20)]
        search = Search(f"a transition in {vary}")
        points = list(search.each(lambda x: self.critical(net.replace(**x), vary, line), places))
        shortfalls = [f"At {span.name}={x[span.name]}: {failure}" for x, failure in search.doubts]
        if search.unfinished and not points:
            place, failure = next(x for x in search.failed if x[1] is search.unfinished[0])
            raise ComputationError(f"At {span.name}={place[span.name]}: {failure}")
        if not points:
            reason = search.failures[-1]
            raise NoStateError(f"No transition was found at any value of {span.name}. {reason}")
        found = answers.line_through(points, net, vary, span, line, self.shown_on_lines)
        return found.assign_attrs(completion(shortfalls))

    def diagram_lines(self, net: N, x: Range, y: Range) -> Outcome[list[xr.Dataset]]:
        """The lines of a phase diagram, each as `boundary` gives it."""
        names = [name for name in self.lines(net) if name not in self.not_in_diagrams]
        return plane_lines.named_lines(self.boundary, net, names, x, y)

    def phase_names(self, net: N, stable: Sequence[State]) -> list[str]:
        """What a phase diagram calls the states that are stable at one place."""
        return [state.state for state in stable]

    def branch(self, net: N, span: Range, switch: bool) -> xr.Dataset:
        return answers.traced_branch(self.family(net), net, span, switch)

    def evolve(self, net: N, steps: int) -> xr.Dataset:
        """An override's further arguments are the network's options."""
        raise InputError(f"{net.name} has no mean-field dynamics. Try `solve` for its state.")

    def evolve_options(self, net: N) -> Sequence[str]:
        return list(inspect.signature(self.evolve).parameters)[2:]

    def motion(self, net: N) -> Motion:
        """The flow whose periodic orbits `cycle` finds. An override takes its `start_options`."""
        raise InputError(
            f"{net.name} is no flow, and only a flow has cycles to solve for. Give a temporal or "
            "continuous-time network or your own [rates], or look at its orbits with `evolve`."
        )

    def start_options(self, net: N) -> Sequence[str]:
        return ()

    def cycle_anchors(self, net: N) -> Mapping[str, Sequence[float]]:
        """For some parameters, values at which the start is likely to reach an orbit."""
        return {}

    def spectrum(self, net: N, count: int) -> Any:
        """The `count` rightmost characteristic roots of the state that `solve` gives."""
        raise InputError(
            f"{net!r} has no characteristic equation. Give a temporal network, or a "
            "continuous-time one with closure=corrected."
        )

    def late_overlap(self, net: N, steps: int | None) -> float:
        """What `compare` sets against the `m_late` of a simulation of `steps`."""
        return float(np.ravel(self.solve(net).m)[0])

    @property
    def compares_steady_state(self) -> bool:
        """False if `late_overlap` runs a trajectory."""
        return type(self).late_overlap is Theory.late_overlap
