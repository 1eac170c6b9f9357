"""All branches of orbits within a range of one parameter."""

import contextlib
import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.tolerances import SAME_PLACE
from mattis.theory.engine.cycles.collocation import polished
from mattis.theory.engine.cycles.endings import at_hopf_point
from mattis.theory.engine.cycles.following import born_at, branching_off, follow, lies_between
from mattis.theory.engine.cycles.hopf import HopfPoint
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Free
from mattis.theory.engine.cycles.waypoints import (
    MERGING,
    Waypoint,
    passage,
    setting_out,
)
from mattis.theory.engine.types import Breakdown

_log = logging.getLogger(__name__)

_FORKS = (Kind.PERIOD_DOUBLING, Kind.SYMMETRY_BREAKING, Kind.BRANCH_POINT)


def _regular(branch: list[Waypoint]) -> list[Waypoint]:
    """Without the last marks, which repeat an orbit or have none."""
    return [x for x in branch if x.kind not in (Kind.INFINITE_PERIOD, Kind.EDGE, Kind.STOPPED)]


def _passages(branch: list[Waypoint], value: float) -> Iterator[tuple[int, Waypoint]]:
    """The orbits of the branch at this value, each with the number of the step that has it."""
    for number, point in enumerate(regular := _regular(branch)):
        if point.value == value and point.kind != Kind.HOPF:
            yield number, point
    for number, (before, after) in enumerate(itertools.pairwise(regular)):
        if (before.value - value) * (after.value - value) < 0:
            yield number, passage(before, after, value)


@dataclass
class Atlas:
    """The `branches` found so far, and the `shortfalls` of those that are not complete."""

    free: Free
    branches: list[list[Waypoint]] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)

    def coincide(self, point: Waypoint, value: float) -> bool:
        return abs(point.value - value) < SAME_PLACE * self.free.unit + 10 * point.error

    def _add(self, branch: list[Waypoint]) -> None:
        self.branches.append(branch)
        self.shortfalls += [point.why_stopped for point in branch if point.kind == Kind.STOPPED]

    @contextlib.contextmanager
    def _noting(self, place: str, value: float) -> Iterator[None]:
        """An orbit that cannot be solved for is a shortfall, and does not end the work."""
        try:
            yield
        except Breakdown as failure:
            where = f"{place} {self.free.name} = {value:.8g}"
            self.shortfalls.append(f"No orbit was found {where}. {failure}")
            _log.info(self.shortfalls[-1])

    def add_born_at(self, hopf: HopfPoint, error: float) -> None:
        """Unless a branch has already ended there, or the flow is linear and so has no branch."""
        value = hopf.flow.values[self.free.name]
        for end in (x for branch in self.branches for x in branch if x.kind == Kind.HOPF):
            if self.coincide(end, value) and abs(end.orbit.period / hopf.period - 1) < 1e-4:
                return
        with self._noting("next to the Hopf point at", value):
            if hopf.reach == math.inf:
                return
            start = born_at(hopf, self.free)
            if self.free.low <= start.value <= self.free.high:
                self._add([at_hopf_point(hopf, self.free, error), start, *follow(start)])

    def has_stable_orbit(self, value: float) -> bool:
        steps = (pair for branch in self.branches for pair in itertools.pairwise(branch))
        return any(
            (before.value - value) * (after.value - value) <= 0 and (before.stable or after.stable)
            for before, after in steps
        )

    def add_through(self, orbit: Profile) -> None:
        """Unless the orbit lies on a known branch."""
        steps = (pair for x in self.branches for pair in itertools.pairwise(_regular(x)))
        if any(lies_between(before, after, orbit) for before, after in steps):
            return
        start = setting_out(orbit, self.free, 1)
        rising = list(follow(start))
        falling = [] if rising[-1] is start else list(follow(setting_out(orbit, self.free, -1)))
        self._add([*reversed(falling), start, *rising])

    def add_crossing(self) -> None:
        """The branches that leave the known ones, but not those that leave these in turn."""
        points = [x for branch in self.branches for x in branch if x.kind in _FORKS]
        for point in (x for x in points if x.remark != MERGING):
            merged = (x for branch in self.branches for x in branch if x.remark == MERGING)
            if not any(self.coincide(x, point.value) for x in merged):
                with self._noting(f"next to the {point.kind} at", point.value):
                    for start in branching_off(point):
                        self._add([start, *follow(start)])

    def orbits_along(
        self, branch: list[Waypoint], values: Sequence[float] | None, tolerance: float
    ) -> list[tuple[Profile, bool]]:
        """Orbits and their stability: at the parameter's `values`, or else all that were met."""
        if values is None:
            return [(x.orbit, x.stable) for x in _regular(branch)]
        found = []
        for value in values:
            with self._noting("at", value):
                for step, point in _passages(branch, value):
                    place = step, abs(value - branch[step].value)
                    found.append((place, polished(point.orbit, tolerance)[1], point.stable))
        return [entry[1:] for entry in sorted(found, key=lambda entry: entry[0])]
