"""Where a stable orbit ends as one parameter moves, and how that edge moves with another."""

import itertools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from mattis.models.errors import ComputationError, InputError, NoStateError
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.cycles.approach import ROUGH
from mattis.theory.engine.cycles.collocation import resolved
from mattis.theory.engine.cycles.endings import at_hopf_point
from mattis.theory.engine.cycles.floquet import multipliers
from mattis.theory.engine.cycles.following import follow
from mattis.theory.engine.cycles.hopf import HopfPoint
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Change, Free, Variation, between
from mattis.theory.engine.cycles.waypoints import Waypoint, setting_out, solved
from mattis.theory.engine.types import Breakdown

Thing = TypeVar("Thing")

_log = logging.getLogger(__name__)

_REACHES = (3.0, 30.0, 1000.0)  # in units; each direction is searched so far before the next reach
_MOST_TRIAL_STEPS = 25
_FELT = 1e-5  # a change of the residual that stands out from rounding
_MOST_SIDESTEPS, _LONGEST_SIDESTEP, _SIDESTEP_GROWTH = 30, 0.25, 1.6
_MOST_STEPS_BACK = 12


@dataclass(frozen=True)
class OrbitEnd:
    """The special point `end`, after the stable orbits of `path`, in this `direction`."""

    end: Waypoint
    path: Sequence[Waypoint]
    direction: int


def freed(orbit: Profile, name: str, domain: tuple[float, float]) -> Free:
    """The parameter in the unit of its own value, unless the orbit hardly feels that much."""
    value, variation = float(orbit.flow.values[name]), Variation(orbit, orbit.scales)
    residual, decay = variation.residual(orbit), _decay(variation)
    step = _FELT * abs(value) or _FELT**6
    for _ in range(_MOST_TRIAL_STEPS):
        moved = Free(name, step).put(orbit, value + (step if value + step <= domain[1] else -step))
        felt = float(np.abs(variation.residual(moved) - residual).sum()) / orbit.flow.size
        if felt < _FELT / 30:  # it may change the stability all the same
            felt += abs(_decay(Variation(moved, orbit.scales)) - decay)
        if felt > _FELT / 100:
            return Free(name, max(abs(value), step / felt / 30), *domain)
        step *= 100
    raise InputError(f"{name} does not change the orbit. Vary another parameter.")


def _decay(variation: Variation) -> float:
    return math.log(np.abs(multipliers(variation).values).max(initial=1e-300))


def first_edge(orbit: Profile, free: Free, directions: Sequence[int]) -> OrbitEnd:
    """In the first of the `directions` that has one, unless that is far and another is near."""
    paths = {way: [setting_out(orbit, free, way)] for way in directions}
    walks = {way: follow(path[0]) for way, path in paths.items()}
    for reach, way in itertools.product(_REACHES, directions):
        for point in walks[way]:
            if point.kind not in (None, Kind.EDGE, Kind.STOPPED):
                return OrbitEnd(point, paths[way], way)
            paths[way].append(point)
            if abs(point.value - free.of(orbit)) > reach * free.unit:
                break
    values = [point.value for path in paths.values() for point in path]
    lasting = f"from {free.name} = {min(values):.6g} to {max(values):.6g}"
    if stops := [path[-1].why_stopped for path in paths.values() if path[-1].kind == Kind.STOPPED]:
        raise ComputationError(f"The orbit has no end {lasting}. {' '.join(stops)}")
    raise NoStateError(f"The orbit keeps its stability {lasting}, as far as it was followed.")


def moved_edge(edge: OrbitEnd, name: str, value: float) -> OrbitEnd | None:
    """The same edge at this value of another parameter. None if another has taken its place.

    Raises `Breakdown` if it is lost on the way.
    """
    if edge.end.kind == Kind.HOPF:
        return _moved_hopf_edge(edge, name, value)
    inside = edge.path[-min(2, len(edge.path))]
    first = _Sidestep(inside.orbit, inside.tangent, inside.tangent * 0.0)
    move = partial(_sidestep, name, inside.free)
    last = _carried(first, move, inside.orbit.flow.values[name], value)
    start = Waypoint(last.orbit, inside.free, last.normal)
    if start.stable:
        return _edge_on(follow(start), [start], edge.direction)
    back = follow(replace(start, heading=start.heading * -1))
    crossing = _edge_on(itertools.islice(back, _MOST_STEPS_BACK), [], edge.direction)
    if crossing and (beyond := next(back, None)) and beyond.stable:
        return replace(crossing, path=[replace(beyond, heading=beyond.heading * -1)])
    return None


def _edge_on(walk: Iterator[Waypoint], path: list[Waypoint], direction: int) -> OrbitEnd | None:
    for point in walk:
        if point.kind:
            return (
                None
                if point.kind in (Kind.EDGE, Kind.STOPPED)
                else OrbitEnd(point, path, direction)
            )
        path.append(point)
    return None


def _carried(
    thing: Thing, move: Callable[[Thing, float], Thing], value: float, target: float
) -> Thing:
    """`thing` moved from `value` to `target`, in steps that shrink where `move` breaks down."""
    step = target - value
    for _ in range(_MOST_SIDESTEPS):
        following = target if abs(step) >= abs(target - value) else value + step
        try:
            thing = move(thing, following)
        except Breakdown as failure:
            _log.debug("The step of the edge from %g to %g is cut. %s", value, following, failure)
            step = (following - value) / 2
            continue
        if following == target:
            return thing
        value, step = following, _SIDESTEP_GROWTH * step
    raise Breakdown("The edge does not reach so far.")


class _Sidestep(NamedTuple):
    """An orbit, the direction of its branch, and its last change per unit of another parameter."""

    orbit: Profile
    normal: Change
    drift: Change


def _sidestep(name: str, free: Free, last: _Sidestep, value: float) -> _Sidestep:
    """The orbit keeps its place along the branch, so the free parameter moves with the edge."""
    orbit, normal, drift = last
    step = value - orbit.flow.values[name]
    guess = Free(name, abs(step)).put((drift * step).applied(orbit, free), value)
    rough = solved(guess, free, normal, 4)
    found = resolved(rough.orbit, ROUGH, free, rough.heading)
    miss = between(guess, found, free).length(found, free)
    if miss > _LONGEST_SIDESTEP or not free.low <= free.of(found) <= free.high:
        raise Breakdown("The step is too long.")
    return _Sidestep(found, normal.on(orbit, found.mesh), between(orbit, found, free) * (1 / step))


def _moved_hopf_edge(edge: OrbitEnd, name: str, target: float) -> OrbitEnd | None:
    """A stable orbit ends at a Hopf point as long as that is supercritical, and no mode grows."""
    orbit, free, sizes = edge.end.orbit, edge.end.free, edge.path[0].orbit.scales

    def move(last: tuple[HopfPoint, float], value: float) -> tuple[HopfPoint, float]:
        old = last[0]
        new, error = replace(old, flow=old.flow.at(**{name: value})).refined(free, sizes)
        if abs(new.frequency - old.frequency) * (old.period + old.flow.memory) > math.pi:
            raise Breakdown("This may be another mode.")
        return new, error

    first = HopfPoint(orbit.flow, orbit.mean, 2 * math.pi / orbit.period), edge.end.error
    hopf, error = _carried(first, move, orbit.flow.values[name], target)
    end = at_hopf_point(hopf, free, error)
    grows = hopf.flow.modes(hopf.x).real.max() > _FELT * hopf.frequency
    holds = end.remark == edge.end.remark and free.low <= end.value <= free.high
    return replace(edge, end=end) if holds and not grows else None
