"""One cut through a plane of two parameters: where stable states end on it, and where the ground
state changes. The end of a challenger (see `Problem`) counts only where it is the ground state.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from mattis.models.network import Network
from mattis.theory.engine.continuation import diagrams
from mattis.theory.engine.continuation.branches import Branch, Interval
from mattis.theory.engine.continuation.coexistence import free_energy, has_free_energy
from mattis.theory.engine.continuation.extended import extended_system
from mattis.theory.engine.continuation.special_points import Node
from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.outcome import Outcome
from mattis.theory.engine.core.problem import Family
from mattis.theory.engine.core.roots import scale_of
from mattis.theory.engine.core.settings import OWN_EQUATIONS
from mattis.theory.engine.core.symbolic_field import SymbolicField
from mattis.theory.engine.core.tolerances import NO_ORDER, SAME_IN_A_DIAGRAM, SAME_PLACE
from mattis.theory.engine.search.all_states import find_all_states
from mattis.theory.engine.search.ground_state import FirstOrder, stable_states, until_special
from mattis.theory.engine.search.starts import Search, any_answer
from mattis.theory.engine.search.tracking import domain_of
from mattis.theory.engine.search.transitions import Transition
from mattis.theory.engine.types import Array, attempt

Found = TypeVar("Found")

_INTERPOLATED = 1e5  # a state between the points of a branch has five digits fewer
_PARTS = 16  # of a step, between which the free energy is taken to be linear


class Start(NamedTuple):
    """A state at the values of `net`, from which a cut sets out."""

    family: Family
    net: Network
    values: Mapping[str, Any]
    is_stable: bool


class Crossing(NamedTuple):
    """A transition on the branch through a `start`. It holds no field, and so can leave a process.

    rival: the family of the other state, if the transition is of first order.
    """

    start: Start
    vary: str
    u: Array
    error: float
    kind: str
    heading: Array | None = None
    has_line: bool = True
    is_ordered: bool = False
    rival: Family | None = None

    @property
    def place(self) -> dict[str, float]:
        return {**self.start.net.parameters, self.vary: self.u[-1]}


def starts_at(family: Family, net: Network, *, challengers: bool = True) -> list[Start]:
    """An unstable state may lead to an island of stability between the places of the searches."""

    def at(here: Network) -> list[Start]:
        found = find_all_states(family, here, quickly=True)
        held, others = found.field, family(here, ()).challengers(here) if challengers else ()
        own = [Start(family, here, held.describe(u), held.is_stable(u)) for u in found.states]
        return own + [Start(x, here, dict(values), True) for x, values in others]

    return any_answer("the states on a cut", at, [net]) or []


def tried(
    goal: str, attempt: Callable[[Array], Found], u: Array, *, long_shot: bool = False
) -> Outcome[Found | None]:
    """What the attempt gives. If it fails, and is no `long_shot`, that is a shortfall."""
    search = Search(goal)
    found = next(search.each(attempt, [u], long_shots=long_shot), None)
    return Outcome(found, [f"The search for {goal} failed. {x}" for x in search.unfinished])


class _Followed(NamedTuple):
    """A branch on a cut."""

    start: Start
    field: SymbolicField
    nodes: list[Node]


class _Stretch(NamedTuple):
    """The stable part of a branch: rows of u and the free energy, as the parameter rises."""

    branch: _Followed
    rows: Array

    def energy(self, values: Array | float) -> Array:
        return np.asarray(np.interp(values, self.rows[:, -2], self.rows[:, -1], np.inf, np.inf))

    def state(self, value: float) -> Array:
        return np.array([np.interp(value, self.rows[:, -2], x) for x in self.rows.T[:-1]])


@dataclass(frozen=True)
class Cut:
    """From `net` in `vary`, while `along` is held. It covers a `window` of the plane's `side`."""

    family: Family
    net: Network
    vary: str
    along: str
    side: Interval
    window: Interval

    def field_of(self, start: Start) -> SymbolicField:
        free = (self.vary,)
        return cast(SymbolicField, start.family(self.net, free).bind(start.net, free))

    def first_order(self, family: Family) -> FirstOrder:
        return FirstOrder(family, partial(stable_states, self.family, quickly=True))

    def transition(self, found: Crossing) -> Transition:
        field: Field = (state := self.field_of(found.start))
        if found.rival:
            field = self.first_order(found.start.family).pair(self.net, state, found.rival)
        return Transition(field, found.u, found.error, found.kind, found.heading)

    def crossings(self, starts: Sequence[Start], *, ground: bool = True) -> Outcome[list[Crossing]]:
        """Of the branches through the `starts`; and if `ground`, the changes of the lowest."""
        followed, found, shortfalls = list[_Followed](), list[Crossing](), list[str]()
        for start in sorted(starts, key=lambda x: not x.is_stable):
            field = self.field_of(start)
            u, new = field.pack(start.values), partial(self._new, followed, start, field)
            new_branches = tried(
                f"the branch through {field.place(u)}", new, u, long_shot=not start.is_stable
            )
            shortfalls += new_branches.shortfalls
            for nodes in new_branches.found or ():
                followed.append(_Followed(start, field, nodes))
                if start.family == self.family:
                    found += self._ends_of_stability(followed[-1], shortfalls)
        if ground and followed and has_free_energy(followed[-1].field):
            followed.sort(key=lambda x: x.start.family != self.family)
            search = Search("a first-order point")
            for stretches in search.each(_with_energies, [followed]):
                for branch in (x for x in followed if x.start.family != self.family):
                    ends = self._ends_of_stability(branch, shortfalls)
                    found += [x for x in ends if self._is_lowest(branch, x.u, stretches)]
                found += search.each(self._first_order_point, _changes_of_the_lowest(stretches))
        return Outcome(found, shortfalls)

    def _new(
        self, followed: list[_Followed], start: Start, field: Field, u: Array
    ) -> list[list[Node]]:
        """The branches through a state, unless it lies on one that has been `followed`."""
        branch = Branch(field, OWN_EQUATIONS.stride(self.side))
        known = (x.nodes for x in followed if x.start.family == start.family)
        met = (x for nodes in known for x in diagrams.passages(branch, nodes, [u[-1]]))
        if any(_is_same(field, u, x) for x in met):
            return []
        if start.family != self.family:  # which counts only while it is stable
            down, up = (until_special(self.net, field, u, way, self.window) for way in (-1, 1))
            return [down[:0:-1] + up]
        ranges = domain_of(self.net, self.vary), self.window
        whole = diagrams.whole_branch(branch, u, *ranges)
        return [whole, *diagrams.crossing_branches(branch, whole, *ranges)]

    def _ends_of_stability(self, followed: _Followed, shortfalls: list[str]) -> Iterator[Crossing]:
        (start, field, nodes), (low, high) = followed, self.side
        branch = Branch(field)
        for k, node in enumerate(nodes):
            point = node.point
            on_frame = min(point.u[-1] - low, high - point.u[-1]) < SAME_PLACE * (high - low)
            if on_frame or node.kind in (None, Kind.LIMIT, Kind.CUT_OFF):
                continue
            others = nodes[max(k - 1, 0) : k] + nodes[k + 1 : k + 2]
            beside = any_answer("a stable side", partial(_stable_between, branch, node), others)
            if beside is None:
                continue
            if node.kind == Kind.STOPPED and start.family == self.family:
                held = f"{self.along}={getattr(self.net, self.along):g}"
                shortfalls.append(f"At {held}: {branch.why_stopped(point)}")
                continue
            end = point.u, float(point.error[-1]), str(node.kind), point.tangent
            has_line = Transition(field, *end).has_line
            yield Crossing(start, self.vary, *end, has_line, field.amplitude(beside) > NO_ORDER)

    def _is_lowest(self, branch: _Followed, u: Array, stretches: Sequence[_Stretch]) -> bool:
        """The states that are known on the cut settle most cases, with no search."""
        family = branch.start.family

        def is_lowest(u: Array) -> bool:
            own = free_energy(branch.field, u).value
            rivals = (x.energy(u[-1]) for x in stretches if x.branch.start.family != family)
            if any(x < own - abs(own) * SAME_IN_A_DIAGRAM for x in rivals):
                return False
            return self.first_order(family).lower_rival(self.net, branch.field, u) is None

        return bool(any_answer("a lower state", is_lowest, [u]))

    def _first_order_point(self, near: "_Change") -> Crossing | None:
        start, rival, kind = near.one.start, near.other.start.family, Kind.FIRST_ORDER.value
        pair = self.first_order(start.family).pair(self.net, near.one.field, rival)
        system, guess = extended_system(pair, kind, pair.joined(near.state, near.rival))
        root = system.root(guess)
        if pair.stays_tied(root.u, pair.floors):
            return None
        has_line = Transition(pair, root.u, root.error[-1], kind).has_line
        return Crossing(start, self.vary, root.u, root.error[-1], kind, None, has_line, rival=rival)


def _stable_between(branch: Branch, node: Node, other: Node) -> Array | None:
    """Between two special points there may be no regular one."""
    u = (branch.curve.between(node.point, other.point, 0.5) if other.kind else other.point).u
    return u if branch.field.is_stable(u) else None


def _stable_stretches(branch: _Followed) -> Iterator[list[Node]]:
    """From one special point to the next, between which stability cannot change."""
    nodes, curve = branch.nodes, Branch(branch.field)
    ends = sorted({0, len(nodes) - 1, *(k for k, node in enumerate(nodes) if node.kind)})
    for start, stop in itertools.pairwise(ends):
        middle = (start + stop) // 2
        if attempt(_stable_between, curve, nodes[middle + 1], nodes[middle]) is not None:
            yield nodes[start : stop + 1]


def _with_energies(branches: list[_Followed]) -> list[_Stretch]:
    stable = [(branch, nodes) for branch in branches for nodes in _stable_stretches(branch)]
    stretches = []
    for branch, nodes in stable if len(stable) > 1 else ():
        curve, filled = Branch(branch.field), nodes[:1]
        # A state that hardly moves needs few points.
        extent = diagrams.extent_of(curve, branch.nodes)
        extent[:-1] = np.maximum(extent, branch.field.units)[:-1]
        for a, b in itertools.pairwise(nodes):
            # A special point may have neither a tangent nor a free energy.
            filled += diagrams.smoothed(curve, [a, b], extent)[1:] if a.kind or b.kind else [b]
        if regular := [x for x in filled if not x.kind]:
            rows = _on_cubics(branch.field, regular)
            stretches.append(_Stretch(branch, rows[rows[:, -2].argsort()]))
    return stretches


def _on_cubics(field: SymbolicField, nodes: Sequence[Node]) -> Array:
    """Rows of u and the free energy at the nodes, and between them from the slopes there."""
    energies = [free_energy(field, x.point.u) for x in nodes]
    pairs = list(zip((x.point for x in nodes), energies, strict=True))
    rows = np.array([[*point.u, energy.value] for point, energy in pairs])
    slopes = np.array(
        [[*point.tangent, energy.gradient @ point.tangent] for point, energy in pairs]
    )
    chords = np.diff(rows, axis=0)
    measure = chords[:, :-1] / scale_of(rows[:-1, :-1] + chords[:, :-1] / 2, field.floors) ** 2
    with np.errstate(all="ignore"):
        first, last = (
            x * ((measure * chords[:, :-1]).sum(1) / (measure * x[:, :-1]).sum(1))[:, None] - chords
            for x in (slopes[:-1], slopes[1:])
        )
        s = np.arange(_PARTS)[:, None, None] / _PARTS
        between = rows[:-1] + s * chords + s * (1 - s) * ((1 - s) * first - s * last)
    between = between.reshape(-1, rows.shape[1])
    return np.vstack([between[np.isfinite(between).all(axis=1)], rows[-1]])


class _Change(NamedTuple):
    """Near where the lowest state changes: two branches in their order, and the state on each."""

    one: _Followed
    other: _Followed
    state: Array
    rival: Array

    def __str__(self) -> str:
        return self.one.field.place(self.state)


def _changes_of_the_lowest(stretches: list[_Stretch]) -> Iterator[_Change]:
    values = np.unique(np.concatenate([[], *(x.rows[:, -2] for x in stretches)]))
    energies = np.array([x.energy(values) for x in stretches])
    for k, (a, b) in enumerate(itertools.pairwise(energies.argmin(axis=0) if stretches else ())):
        if a != b and np.isfinite(energies[[a, b], k : k + 2]).all():
            one, other = (stretches[n] for n in sorted((a, b)))
            change = _Change(one.branch, other.branch, one.state(values[k]), other.state(values[k]))
            is_one = _is_same(change.one.field, change.state, change.rival, _INTERPOLATED)
            if not (is_one and change.one.start.family == change.other.start.family):
                yield change


def _is_same(field: Field, u: Array, other: Array, looseness: float = 1.0) -> bool:
    """A state and its mirror image are."""
    is_order = np.isin(np.arange(len(u)), field.order)
    u, other = (np.where(is_order, np.abs(x), x) for x in (u, other))
    return diagrams.is_same(u, other, looseness * field.units)
