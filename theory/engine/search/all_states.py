"""The one search for all the states that coexist at one set of parameters."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mattis.models.errors import ComputationError
from mattis.models.network import Network
from mattis.theory.engine.continuation.branches import Branch
from mattis.theory.engine.continuation.diagrams import passages, whole_branch
from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.problem import Family
from mattis.theory.engine.core.relaxation import Stranded
from mattis.theory.engine.core.roots import polished, root_of, scale_of
from mattis.theory.engine.core.tolerances import MARGINAL, ROUNDING, SAME_STATE
from mattis.theory.engine.lowering.thermal_nodes import DELTA_PEAK
from mattis.theory.engine.native.kernels import Matrix, Vector, loops
from mattis.theory.engine.search.isolation import require_isolated
from mattis.theory.engine.search.starts import Search, any_answer
from mattis.theory.engine.search.tracking import domain_of, find_state, relaxed, search_window
from mattis.theory.engine.types import Array

_ROUND, _MOST_ROUNDS = 48, 60  # of random starts
_DECADES = 3  # above and below the units, over which more starts are spread if nothing bounds them
_DAMPING = 0.3  # between saturated units, a full step of Newton's method leaps to and fro
_MOST_ON_AXES = 8  # unknowns, of which each is also tried at exactly zero
_MOST_SADDLES, _OFF_A_SADDLE = 6, 1e-3  # from beside which the flow is followed; how far, relative
_FACE_POINTS = 40  # on each face of a box, at which the flow must point inwards

_BY_SUBDIVISION = (
    "The equations bound every unknown, and interval arithmetic leaves no room for another state."
)
_BY_DEGREE = (
    "The flow points into a box, and the signs of the determinants at the states within it add up "
    "to its degree. So no single state is missing there, though a pair could be."
)


@dataclass(frozen=True)
class AllStates:
    """states: distinct ones, one of each mirror pair, the most ordered first.
    completeness: how it was checked that none is missing.
    shortfalls: the reasons to think that some are.
    """

    field: Field
    states: list[Array]
    completeness: str
    shortfalls: Sequence[str] = ()


class _Guess(NamedTuple):
    source: str
    u: Array

    def __str__(self) -> str:
        return f"{self.source} ({', '.join(f'{x:.6g}' for x in self.u)})"


def find_all_states(family: Family, net: Network, *, quickly: bool = False) -> AllStates:
    """Newton's method from every place where subdivision leaves room for a state. Unless that is
    sure to be all, also from random starts until they give nothing new, and from the branches
    through the states. To look `quickly` is enough for stable states."""
    search = _Collector(family, net)
    problem, field, region = search.problem, search.field, search.region
    if region and (search.is_bounded or not quickly):
        centres, is_sure = region.isolate(search.box)
        if search.add("a small box", centres) and is_sure and search.is_bounded and search.found:
            return search.result(_BY_SUBDIVISION)
    first = any_answer(f"the {problem.state}", lambda _: find_state(family, net), ["its guess"])
    known = [*([first] if first else []), *(problem.attractors() if problem.attractors else ())]
    search.add("a known state", map(field.pack, known))
    if quickly and problem.attractors:
        return search.result("Only the states that the network itself reaches were sought.")
    search.add("the origin or the guess", [np.zeros(field.size), field.pack(problem.guess)])
    if region and not quickly and 1 < field.size <= _MOST_ON_AXES:
        # Newton's method cannot near a state whose slope is infinite, as that of √x is at 0.
        search.add("the guess with a zero", field.pack(problem.guess) * (1 - np.eye(field.size)))
    search.add_random()
    if not quickly:
        search.add("a branch", search.along_branches(field.pack(first) if first else None))
    completeness = search.until_complete() if not quickly else ""
    if problem.settings.follows_guesses and not quickly:
        search.look_at_edges()
    return search.result(completeness)


class _Collector:
    """The states that have been `found` so far."""

    def __init__(self, family: Family, net: Network) -> None:
        self.family, self.net, self.problem = family, net, family(net, ())
        field = self.field = self.problem.bind(net)
        self.found, self.shortfalls = list[Array](), list[str]()
        self._roots = np.empty((0, field.size))  # as Newton's method gave them, wanted or not
        self._random, self._rounds, self._last_news = np.random.default_rng(0), 0, 0
        self.region = self.problem.region(field) if self.problem.region else None
        reach = 2 * scale_of(field.pack(self.problem.guess), field.units)
        low, high = self.region.extent() if self.region else np.outer([-np.inf, np.inf], reach)
        if given := self.problem.box:
            low, high = (field.pack({x: ends[k] for x, ends in given.items()}) for k in (0, 1))
        self.is_bounded = bool(np.isfinite([low, high]).all())
        low = np.where(np.isfinite(low), low, np.minimum(high, 0) - reach)
        self.box = np.array([low, np.where(np.isfinite(high), high, np.maximum(low, 0) + reach)])

    def result(self, completeness: str) -> AllStates:
        if not self.found:
            advice = self.shortfalls or ["Try other parameters, or other guesses."]
            raise ComputationError(" ".join(["No state was found.", *advice]))
        field = self.field
        ranked = sorted(
            self.found, key=lambda u: (-field.amplitude(u), -float(np.abs(u / field.units).sum()))
        )
        return AllStates(field, ranked, completeness, self.shortfalls)

    def add(self, source: str, guesses: Iterable[Array]) -> bool:
        """Keep the new states that these lead to. True if Newton's method converged from each."""
        search = Search("a state")
        for u in search.each(self._root, (_Guess(source, u) for u in guesses)):
            if not _is_known(self.field, u, self.found):
                self.found.append(u)
                self._last_news = self._rounds
        return not search.failures

    def _root(self, guess: _Guess) -> Array | None:
        """None if it is no state, or if an earlier guess has led there."""
        field = self.field
        # From far out, Newton's method closes in by the same fraction at each step.
        patience = 60 if max(map(abs, (guess.u / field.units).tolist())) > 1e5 else 6
        u = root_of(
            field, guess.u, patience, _DAMPING if self.region and self.is_bounded else None
        ).u
        if field.periods:  # many turns away, an angle has lost digits
            u = root_of(field, field.turned(u, 0 * u)).u
        if _is_among(u, self._roots, field.floors, field.units):
            return None
        self._roots = np.vstack([self._roots, u])
        u = polished(field, u)
        order = list(field.order)
        # Of equal components the first decides, and not rounding.
        is_largest = np.abs(u[order] / field.units[order]) >= field.amplitude(u) * (1 - SAME_STATE)
        if order and u[order][is_largest.argmax()] < 0:
            u[order] *= -1
        # The state with no order of any kind solves the equations even where they do not apply,
        # unless it sits on a step of theirs.
        least = min((condition(u)[0] for condition in field.conditions.values()), default=1.0)
        applies = least > (0 if u.any() else -DELTA_PEAK / 10)
        return u + 0.0 if applies and not (u[field.never_negative] < 0).any() else None

    def add_random(self) -> None:
        field, random, (low, high) = self.field, self._random, self.box
        self._rounds += 1
        shares = random.random((_ROUND, field.size))
        if self._rounds % 2 == 0:  # saturated units put their states near the faces
            shares = np.where(random.random(shares.shape) < 0.6, shares.round(), shares)
        starts = list(low + np.where(field.never_negative, shares**3, shares) * (high - low))
        if not self.is_bounded:
            starts += [x * 10 ** random.uniform(-_DECADES, _DECADES) for x in starts[::2]]
            starts += [x * 1e3**k for k in (2, 4) for x in self.box if self._rounds == 1]
        if self._rounds > 1 and len(self.found) > 2:  # saddles lie between the other states
            one, other = np.array(self.found)[random.integers(len(self.found), size=(2, _ROUND))]
            starts += list(one + random.choice([0, 0.5, 1], one.shape) * (other - one))
        if field.order:
            starts += list(np.where(np.isin(range(field.size), field.order), 0.0, starts))
        self.add("a random start", starts)

    def along_branches(self, first: Array | None) -> Iterator[Array]:
        """The states that join those found as one parameter moves, however close they lie."""
        net, field, route, settings = (
            self.net,
            self.field,
            self.problem.route,
            self.problem.settings,
        )
        moved = [name for name in route if getattr(net, name) != route[name]] or list(route)[:1]
        if not (moved and self.found):
            return
        name, met = moved[-1], list[Array]()
        free = self.family(net, (name,)).bind(net, (name,)).for_existence()
        branch, window = Branch(free), search_window(net, free, name)
        seeds = self.found if first is None else [first, *self.found]
        if settings.checks_isolation:
            require_isolated(field, seeds[0])

        def others(seed: _Guess) -> list[Array]:
            u = free.pack(field.describe(seed.u))
            nodes = whole_branch(branch, u, domain_of(net, name), window)
            for node in nodes:
                if node.kind == Kind.STOPPED and not self.shortfalls:
                    self.shortfalls.append(
                        f"States may be missing, since they are also sought along {name}. "
                        + branch.why_stopped(node.point)
                    )
            there = passages(branch, nodes, [getattr(net, name)])
            return [field.pack(free.describe(u)) for u in there]

        new = (u for u in seeds if not _is_known(field, np.abs(u), np.abs(met)))
        starts = (_Guess("the state", u) for u in itertools.islice(new, settings.most_branches))
        # A state that is singular here has no branch to follow.
        for states in Search(f"states along {name}").each(others, starts, long_shots=True):
            met += states
            yield from states

    def until_complete(self) -> str:
        """More starts, until half of all have given nothing new and the degree is met."""
        least = self.field.size if self.problem.settings.follows_guesses else 1

        def is_spent() -> bool:
            return self._rounds >= max(2 * self._last_news, least)

        while not is_spent() and self._rounds < _MOST_ROUNDS:
            self.add_random()
        box = self._wide_box()
        degree = self._degree(box)
        while (total := self._total_index(box) if degree else None) not in (None, degree):
            if self._rounds >= _MOST_ROUNDS:
                break
            self.add_random()
        tried = f"Newton's method was tried from {self._rounds * _ROUND} or more random starts"
        if total not in (None, degree):
            self.shortfalls.append(
                "A state is missing: the flow points into a box, but the signs of the determinants "
                f"at the states within it add up to {total} and not to {degree}. {tried}."
            )
        elif not is_spent() and self._rounds >= _MOST_ROUNDS:
            self.shortfalls.append(f"States may be missing: {tried}, and still found new ones.")
        if self.shortfalls:
            return f"{tried}."
        return f"{tried}, until they gave nothing new. {_BY_DEGREE * (total is not None)}".strip()

    def look_at_edges(self) -> None:
        """A state on the edge of the domain is no root. The flow leads there from the guess, or in
        a free energy from beside a state that is unstable."""
        field, problem = self.field, self.problem
        starts = [field.pack(problem.guess)]
        unstable = (u for u in self.found if problem.descends() and not field.is_stable(u))
        for u in itertools.islice(unstable, _MOST_SADDLES):
            rates, modes = np.linalg.eig(field.linearise(u)[1])
            mode = modes[:, rates.real.argmax()].real
            step = _OFF_A_SADDLE * mode / np.abs(mode / scale_of(u, field.units)).max()
            starts += [u + step, u - step]
        search = Search("a state on the edge")
        guesses = (_Guess("the flow", u) for u in starts)
        self.add("a flow", list(search.each(lambda x: relaxed(problem, field, x.u), guesses)))
        if stranded := [x for x in search.failures if isinstance(x, Stranded)]:
            self.shortfalls.append(f"States may be missing. {stranded[0]}")

    def _wide_box(self) -> Array:
        """With no state on a face, and if nothing bounds the states, well around those found."""
        held = np.vstack([self.box, *(2 * u for u in self.found if not self.is_bounded)])
        margin = 0.01 * (np.ptp(held, axis=0) + self.field.units)
        return np.array([held.min(axis=0) - margin, held.max(axis=0) + margin])

    def _degree(self, box: Array) -> int | None:
        """That of F on the box, if the flow points inwards wherever it is tried on the faces."""
        field = self.field
        if (
            field.conditions
            or field.periods
            or not (self.region and self.region.is_continuous(box))
        ):
            return None

        def points_inwards(where: str) -> bool:
            for k, side, _ in itertools.product(range(field.size), (0, 1), range(_FACE_POINTS)):
                u = box[0] + np.clip(self._random.uniform(-0.5, 1.5, field.size), 0, 1) * np.ptp(
                    box, 0
                )
                u[k] = box[side, k]
                if not field.linearise(u)[0][k] * (1 - 2 * side) > 0:
                    return False
            return True

        return (-1) ** field.size if any_answer("a degree", points_inwards, ["the faces"]) else None

    def _total_index(self, box: Array) -> int | None:
        """The sum of the signs of the determinants within the box. None if one is singular."""
        field, (low, high), total = self.field, box, 0
        mirror = np.where(np.isin(range(field.size), field.order), -1.0, 1.0)
        for u in self.found:
            jacobian = field.balanced(u)[0]
            if np.linalg.svd(jacobian, compute_uv=False)[-1] < MARGINAL:
                return None
            copies = [u] if _is_known(field, u, [mirror * u]) else [u, mirror * u]
            inside = sum(((low < x) & (x < high)).all() for x in copies)
            total += int(inside * np.linalg.slogdet(jacobian)[0])
        return total


def _is_known(field: Field, u: Array, others: Sequence[Array] | Array) -> bool:
    """Whether one of the `others` is the state `u`."""
    turned = [field.turned(x, u) for x in others] if field.periods else others
    return _is_among(u, np.reshape(turned, (-1, len(u))), field.floors, field.units)


@loops
def _is_among(u: Vector, others: Matrix, floors: Vector, units: Vector) -> bool:
    slack = SAME_STATE * scale_of(u, floors) + ROUNDING * units
    return bool((np.abs(others - u[None]) <= slack[None]).all(axis=1).any())
