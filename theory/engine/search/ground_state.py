"""The ground state, and the first-order line on which a state stops being it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

import numpy as np

from mattis.models.errors import NoStateError
from mattis.models.network import Network
from mattis.theory.engine.continuation.branches import Branch, Interval
from mattis.theory.engine.continuation.coexistence import (
    Coexisting,
    FreeEnergy,
    free_energy,
)
from mattis.theory.engine.continuation.curves import Point
from mattis.theory.engine.continuation.lines import Line, Piece
from mattis.theory.engine.continuation.special_points import Node
from mattis.theory.engine.continuation.whole_lines import Seed, whole_line
from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.problem import Family, Problem, Rivals
from mattis.theory.engine.core.symbolic_field import SymbolicField
from mattis.theory.engine.search.all_states import find_all_states
from mattis.theory.engine.search.boundaries import spread_over
from mattis.theory.engine.search.first_state import stable_start
from mattis.theory.engine.search.lowest_lines import MOST_RIVALS, PROBES, LowestLine
from mattis.theory.engine.search.starts import Search, any_answer
from mattis.theory.engine.search.tracking import (
    domain_of,
    search_window,
    starting_values,
)
from mattis.theory.engine.search.transitions import Transition
from mattis.theory.engine.types import Array

Segment = tuple[Line, list[Piece]]

_NEAR_THE_END = 0.97  # of the last step of a branch
_BEYOND_AN_END = (1e-6, 0.05, 0.5)  # of the range that is left: where it starts, and two seeds
_OPEN_ENDS = (Kind.CORNER, Kind.CUSP, Kind.LIMIT, Kind.STOPPED)


def ground_states(energies: Sequence[FreeEnergy]) -> list[int]:
    """Which of these are the lowest, from the lowest up. There are several if they tie."""
    ranks = sorted(range(len(energies)), key=lambda k: energies[k].value)
    least = energies[ranks[0]]
    gaps = [x.value - least.value - max(x.resolution, least.resolution) for x in energies]
    return [k for k in ranks if gaps[k] <= 0]


def stable_states(
    family: Family, net: Network, *, quickly: bool = False
) -> list[tuple[Family, Mapping[str, Any]]]:
    """As `Rivals`: all that solve the equations of one family, and its challengers."""
    found = find_all_states(family, net, quickly=quickly)
    own = [(family, found.field.describe(u)) for u in found.states if found.field.is_stable(u)]
    return [*own, *family(net, ()).challengers(net)]


class Pair(Coexisting):
    """It remembers the `family` of its rival, and so can be bound again with other parameters.
    Where that family has a `name`, the rival is reported by it."""

    family: Family
    rival_name: str | None = None

    def describe(self, u: Array) -> dict[str, Any]:
        return super().describe(u) | ({"rival": self.rival_name} if self.rival_name else {})


@dataclass(frozen=True)
class FirstOrder:
    """Where the state of a `family` stops being the ground state, because of one of its `rivals`.

    aliases: as in `Coexisting`.
    """

    family: Family
    rivals: Rivals
    aliases: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, net: Network, varied: tuple[str, ...]) -> Problem:
        """The equations that hold at any such point."""
        state = _bound(self.family, net, varied)
        return Problem(lambda *_: self.pair(net, state, self.family), {})

    def pair(self, net: Network, state: SymbolicField, family: Family) -> Pair:
        rival = state if family == self.family else _bound(family, net, state.free)
        pair = Pair(state, rival, self.aliases)
        pair.family, pair.rival_name = family, getattr(family, "name", None)
        return pair

    def lower_rival(
        self, net: Network, state: SymbolicField, u: Array, *level: FreeEnergy
    ) -> tuple[Pair, Array] | None:
        """The state at `u` beside the ground state, unless it is one, or ties with one.

        level: the free energies of further states that are known to be level with it.
        """
        here = net.replace(**{x: max(state.unpack(u)[x], domain_of(net, x)[0]) for x in state.free})
        known, pairs = [free_energy(state, u), *level], []
        for family, values in self.rivals(here):
            pair = self.pair(net, state, family)
            unknowns = pair.rival.pack(values)[: state.size]
            pairs.append((pair, pair.joined(u, np.append(unknowns, u[state.size :]))))
        lowest = ground_states([*known, *(pair.energies(both)[1] for pair, both in pairs)])
        return pairs[lowest[0] - len(known)] if min(lowest) >= len(known) else None

    def point(self, net: Network, vary: str) -> Transition:
        """Raises `NoStateError` if no other state that is found takes over in a crossing."""
        starts = starting_values(self.family(net, (vary,)), net, vary)
        state, start = stable_start(self.family, net, vary, starts)
        ways = [until_special(net, state, start, direction) for direction in (1, -1)]
        search, beaten = Search("a lower state"), list[Interval]()
        lower = partial(self.lower_rival, net, cast(SymbolicField, state))
        probes = (
            u for u in _probes(state, start, ways) if not any(a <= u[-1] <= b for a, b in beaten)
        )
        for pair, both in search.each(lower, probes):
            beaten.append((both[-1], both[-1]))
            for found in search.each(partial(self._crossing, net, beaten, pair), [both]):
                return found
        high, low = (nodes[-1].point.u[-1] for nodes in ways)
        finding = "no crossing with a lower state" if beaten else "no stable state below it"
        raise NoStateError(
            f"No first-order transition was found: the state is stable from {vary}={low:.6g} to "
            f"{high:.6g}, and there is {finding} among those found."
        )

    def _crossing(
        self, net: Network, beaten: list[Interval], pair: Pair, both: Array
    ) -> Transition | None:
        """From where the state is beaten, the nearest point at which nothing lies below it. The
        ranges in which it is seen to stay `beaten` are added to that list."""
        for _ in range(MOST_RIVALS):
            slope = pair.margins[Kind.FIRST_ORDER](both)[1] @ Branch(pair).start(both, 1).tangent
            closing = 1 if slope > 0 else -1
            end = None
            for way in (closing, -closing):
                last = until_special(net, pair, both, way)[-1]
                if last.kind == Kind.FIRST_ORDER:
                    end = last.point
                    break
                beaten.append((min(both[-1], last.point.u[-1]), max(both[-1], last.point.u[-1])))
            if end is None or pair.stays_tied(end.u, pair.units):
                return None
            lower = self.lower_rival(net, pair.state, pair.halves(end.u)[0], *pair.energies(end.u))
            if lower is None:
                return _transition(pair, end)
            pair, both = lower
        return None

    def line(self, net: Network, vary: str, along: str, window: Interval) -> list[Segment]:
        """Where a rival ends, as a glass does in the paramagnet, the line may go on in a further
        segment."""
        values = spread_over(window)
        # A line that spans little of the window is met sooner by crossing it the other way.
        cuts = [(vary, value) for value in (*values[:7], *values[-3:])]
        cuts.insert(1, (along, values[0]))
        search = Search("a first-order line")
        traced = search.each(partial(self._segment, net, vary, along, window), cuts)
        segments = [search.first(traced, advice=f"No value of {along} that was tried has one.")]
        line, pieces = segments[0]
        marked = sorted(pieces, key=lambda piece: not piece.special)  # first, among equals
        ends = (most(marked, key=lambda piece: piece.b.u[line.along]) for most in (min, max))
        for piece, edge in zip(ends, window, strict=True):
            end = float(piece.b.u[line.along])
            if piece.special in _OPEN_ENDS and end != edge:
                start, *seeds = (end + x * (edge - end) for x in _BEYOND_AN_END)
                rest = partial(
                    self._segment, net, vary, along, (min(start, edge), max(start, edge))
                )
                segments += filter(None, [any_answer("its rest", rest, ((vary, x) for x in seeds))])
        return sorted(segments, key=lambda segment: segment[1][0].b.u[line.along])

    def _segment(
        self, net: Network, vary: str, along: str, window: Interval, cut: tuple[str, float]
    ) -> Segment | None:
        """Through the point at which one parameter, moving from a value of `along`, meets it."""
        found = self.point(net.replace(**{along: cut[1]}), cut[0])
        if cut[0] == along and not window[0] <= found.u[-1] <= window[1]:
            return None
        return self.traced(net, {along: cut[1]}, found, {vary: domain_of(net, vary), along: window})

    def traced(
        self,
        net: Network,
        held: Mapping[str, float],
        found: Transition,
        windows: Mapping[str, Interval],
        is_known: Callable[[Mapping[str, float]], bool] = lambda values: False,
    ) -> Segment:
        """The line through a point that was `found` with some parameters `held`. It ends in a
        triple point that `is_known`."""
        (vary, along), met = windows, cast(Pair, found.field)
        known = {**net.parameters, **held, **met.unpack(found.u)}
        state = _bound(self.family, net, (vary, along))
        pair = self.pair(net, state, met.family)
        # Under a load there may be further unknowns, which without it are definitions.
        own, rival = met.halves(found.u)
        u = pair.joined(
            state.pack(met.state.describe(own)), pair.rival.pack(met.rival.describe(rival))
        )
        u[-2:] = known[vary], known[along]
        edges = {pair.size: windows[vary], pair.size + 1: domain_of(net, along)}
        line = LowestLine(pair, edges, windows[along], ordered=False)
        line.lower_rival, line.is_known = partial(self.lower_rival, net, state), is_known
        return line, whole_line(Seed(line, found.kind, u))


def _bound(family: Family, net: Network, free: tuple[str, ...]) -> SymbolicField:
    return cast(SymbolicField, family(net, free).bind(net, free))


def until_special(
    net: Network, field: Field, u: Array, direction: float, window: Interval | None = None
) -> list[Node]:
    (name,), branch = field.free, Branch(field)
    nodes = [Node(branch.start(u, direction))]
    window = window or search_window(net, field, name)
    for node in branch.follow(nodes[0].point, domain_of(net, name), window):
        nodes.append(node)
        if node.kind:
            break
    return nodes


def _probes(field: Field, u: Array, ways: list[list[Node]]) -> Iterator[Array]:
    """The start, then near the ends of its stable stretch, where it is likeliest beaten."""
    yield u
    steps = [(nodes[-2].point, nodes[-1].point) for nodes in ways if len(nodes) > 1]
    between = Branch(field).curve.between
    yield from Search("a state near its end").each(lambda x: between(*x, _NEAR_THE_END).u, steps)
    for nodes in ways:
        yield from (node.point.u for node in nodes[-2 : 0 : -1 - len(nodes) // PROBES])


def _transition(pair: Coexisting, point: Point) -> Transition:
    """The place is known only as well as the free energies are."""
    slope = pair.margins[Kind.FIRST_ORDER](point.u)[1][-1]
    rounding = 2 * np.spacing(abs(pair.energies(point.u)[0].value)) / abs(slope)
    u, error = point.u.copy(), float(point.error[-1] + rounding)
    u[-1] *= abs(u[-1]) > error
    return Transition(pair, u + 0.0, error, Kind.FIRST_ORDER.value)
