"""Every line in a plane of two parameters on which a stable state appears or turns unstable,
or on which the ground state changes.

The plane is cut along each parameter. Where two cuts cross, states are sought, and followed along
both. Each transition on a cut that lies on no known line starts a new one.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from mattis.models.network import Network
from mattis.theory.engine.continuation.branches import Interval
from mattis.theory.engine.continuation.lines import Line, Piece
from mattis.theory.engine.continuation.whole_lines import Mark, Seed, evenly, whole_line
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.problem import Family
from mattis.theory.engine.core.symbolic_field import SymbolicField
from mattis.theory.engine.core.tolerances import SAME_IN_A_DIAGRAM, SAME_PLACE
from mattis.theory.engine.forking import side_by_side
from mattis.theory.engine.search import polylines
from mattis.theory.engine.search.cuts import Crossing, Cut, starts_at, tried
from mattis.theory.engine.search.ground_state import Pair
from mattis.theory.engine.search.lowest_lines import LowestEdge
from mattis.theory.engine.search.tracking import domain_of
from mattis.theory.engine.search.transitions import Transition
from mattis.theory.engine.types import Array

# Uneven, so that no cut runs along a line at a round value.
_CUTS = (0.487, 0.043, 0.953, 0.263, 0.719)
_FINE_CUTS, _SEARCHES_ON_A_FINE_CUT = 25, 3  # for lines that are found point by point
_AROUND = 4 * SAME_IN_A_DIAGRAM  # from a triple point, where its lines can be told apart

# A cut, and the places on it at which states are sought.
_Planned = tuple[Cut, list[Network]]


class Traced(NamedTuple):
    line: Line
    pieces: list[Piece]
    marks: list[Mark]


@dataclass
class PlaneCuts:
    """What is found in the plane of two `windows`.

    given: lines that are known already, in fractions of the windows.
    triples: triple points, likewise, whose third line is sought unless there are places to cut
        through.
    traced: the new lines.
    pointwise: runs of transitions of a kind that has no smooth line.
    shortfalls: what could not be done.
    """

    family: Family
    net: Network
    windows: Mapping[str, Interval]
    given: Sequence[Array] = ()
    triples: list[Array] = field(default_factory=list)
    traced: list[Traced] = field(default_factory=list)
    pointwise: list[list[tuple[Network, Transition]]] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)
    _known: list[tuple[str, Array]] = field(default_factory=list)

    def run(self, through: Sequence[Sequence[float]] | None = None) -> "PlaneCuts":
        """Cut evenly, or `through` given places, whose states are then followed."""
        lineless = []
        for cut, crossings in itertools.chain.from_iterable(map(self._made, self._plans(through))):
            for found in (x for x in crossings if not self._lies_on(self.given, x)):
                if found.has_line:
                    self._trace(cut, found)
                elif found.start.family == self.family:
                    lineless.append(found)
        # A state may fade away just where another, whose line is smooth, turns unstable.
        lines = [line for _, line in self._known]
        rough = Counter((x.kind, x.vary) for x in lineless if not self._lies_on(lines, x))
        for vary, along in itertools.permutations(self.windows):
            # Each kind is sought on the cuts that meet it more often.
            kinds = {
                kind
                for (kind, name), count in rough.items()
                if name == vary and (count, vary) > (rough[kind, along], along)
            }
            if kinds:
                self._point_by_point(vary, along, kinds)
        return self

    def _plans(self, through: Sequence[Sequence[float]] | None) -> Iterator[list[_Planned]]:
        """The cuts from side to side, and then small squares around the triple points."""
        done = len(self.triples) if through else 0
        if through is None:
            yield [self._cut(k, x, _CUTS) for x in _CUTS for k in (0, 1)]
        else:
            yield [self._cut(k, x[1 - k], [x[k]]) for x in through for k in (0, 1)]
        while triples := self.triples[done:]:  # to which the new lines add
            done += len(triples)
            rooms = [np.minimum(_AROUND, (0.5 - np.abs(x - 0.5)) / 2) for x in triples]
            yield [
                self._cut(k, corner[1 - k], [corner[k]], (x[k] - room[k], x[k] + room[k]))
                for x, room in zip(triples, rooms, strict=True)
                for corner in [x - room, x + room] * bool(room.min() > SAME_PLACE)
                for k in (0, 1)
            ]

    def _cut(
        self, axis: int, held: float, searches: Iterable[float], part: Interval | None = None
    ) -> _Planned:
        """All in fractions of the windows."""
        vary, along = (list(self.windows)[k] for k in (axis, 1 - axis))
        here, side = self.net.replace(**{along: self._value(along, held)}), self.windows[vary]
        window = (self._value(vary, part[0]), self._value(vary, part[1])) if part else side
        places = [here.replace(**{vary: self._value(vary, x)}) for x in searches]
        return Cut(self.family, here, vary, along, side, window), places

    def _made(
        self, plans: Sequence[_Planned], *, ground: bool = True
    ) -> Iterator[tuple[Cut, list[Crossing]]]:
        """One search serves both cuts through its place."""
        shared = self.net, self.family
        places = list(dict.fromkeys(x for _, some in plans for x in some))
        found = side_by_side(partial(starts_at, self.family, challengers=ground), places, shared)
        starts = dict(zip(places, found, strict=True))
        outcomes = side_by_side(
            lambda plan: plan[0].crossings([x for k in plan[1] for x in starts[k]], ground=ground),
            plans,
            shared,
        )
        for (cut, _), outcome in zip(plans, outcomes, strict=True):
            self.shortfalls += outcome.shortfalls
            yield cut, outcome.found

    def _value(self, name: str, fraction: float) -> float:
        low, high = self.windows[name]
        return float(min(low + fraction * (high - low), high))

    def _place(self, values: Mapping[str, float]) -> list[float]:
        return [(values[x] - low) / (high - low) for x, (low, high) in self.windows.items()]

    def _lies_on(self, lines: Iterable[Array], found: Crossing) -> bool:
        place = np.array([self._place(found.place)])
        return any(polylines.distances(place, line)[0] < SAME_IN_A_DIAGRAM for line in lines)

    def _is_known_triple(self, values: Mapping[str, float]) -> bool:
        """If not, it is from now on."""
        place = np.array(self._place(values))
        is_known = any(np.abs(place - x).max() < SAME_PLACE for x in self.triples)
        self.triples += [place] * (not is_known)
        return is_known

    def _trace(self, cut: Cut, crossing: Crossing) -> None:
        # The edge of an ordered state leaves that of the symmetric one at a tricritical point.
        family, ordered = crossing.start.family, crossing.is_ordered
        kind = f"{crossing.kind} {ordered}"
        if self._lies_on((line for x, line in self._known if x == kind), crossing):
            return
        net, vary, along, found = cut.net, cut.vary, cut.along, cut.transition(crossing)
        windows, search = {x: self.windows[x] for x in (vary, along)}, cut.first_order(family)

        def through(u: Array) -> tuple[Line, list[Piece]] | None:
            if isinstance(pair := found.field, Pair):
                lower = search.lower_rival(net, pair.state, pair.halves(u)[0], *pair.energies(u))
                if lower:
                    return None
                return search.traced(net, {}, found, windows, self._is_known_triple)
            plane = family(net, (vary, along)).bind(net, (vary, along))
            edges = {plane.size: windows[vary], plane.size + 1: domain_of(net, along)}
            shown = Line if family == self.family else LowestEdge
            line = shown(plane, edges, windows[along], ordered=ordered)
            if isinstance(line, LowestEdge):
                line.lower_rival = partial(search.lower_rival, net, cast(SymbolicField, plane))
            u = np.append(plane.pack(found.field.unpack(u))[:-2], [u[-1], getattr(net, along)])
            return line, whole_line(Seed(line, found.kind, u))

        place = f"{found.field.place(found.u)}, {along}={getattr(net, along):.10g}"
        traced = tried(f"the {found.kind} line through {place}", through, found.u)
        self.shortfalls += traced.shortfalls
        if not traced.found:
            return
        line, pieces = traced.found
        if all(piece.special == Kind.TIE for piece in pieces):
            return  # the two states are tied all around
        marks = evenly(line, pieces)
        self.traced.append(Traced(line, pieces, marks))
        for name, run in itertools.groupby(range(len(marks)), lambda k: marks[k].kind):
            first, *rest = run
            part = marks[max(first - 1, 0) : first + len(rest) + 1]
            self._known.append(
                (f"{name} {ordered}", np.array([self._place(line.field.unpack(x.u)) for x in part]))
            )

    def _point_by_point(self, vary: str, along: str, kinds: set[str]) -> None:
        """Transitions on neighbouring cuts are joined while their number stays the same."""
        runs: dict[str, list[list[tuple[Network, Transition]]]] = {kind: [] for kind in kinds}
        axis, searches = list(self.windows).index(vary), _CUTS[:_SEARCHES_ON_A_FINE_CUT]
        plans = [self._cut(axis, x, searches) for x in np.linspace(0, 1, _FINE_CUTS)]
        for cut, crossings in self._made(plans, ground=False):
            found = sorted((x for x in crossings if not x.has_line), key=lambda x: x.u[-1])
            for kind in kinds:
                places = {round(self._place(x.place)[axis], 9): x for x in found if x.kind == kind}
                if len(places) != len(runs[kind]):
                    runs[kind] = [[] for _ in places]
                    self.pointwise += runs[kind]
                for run, crossing in zip(runs[kind], places.values(), strict=True):
                    run.append((cut.net, cut.transition(crossing)))
