"""Pseudo-arclength continuation of periodic orbits, on a mesh that adapts at every step."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.tolerances import NEUTRAL
from mattis.theory.engine.cycles.approach import ROUGH
from mattis.theory.engine.cycles.collocation import corrected, resolved, thinned
from mattis.theory.engine.cycles.endings import diverging, swelling, vanishing
from mattis.theory.engine.cycles.hopf import HopfPoint
from mattis.theory.engine.cycles.profile import JUMPS, Profile
from mattis.theory.engine.cycles.variation import Change, Free, Variation, between, constraints
from mattis.theory.engine.cycles.waypoints import (
    MERGING,
    TURNING,
    Waypoint,
    passage,
    solved,
    special_points,
)
from mattis.theory.engine.types import Breakdown, attempt

_log = logging.getLogger(__name__)

MOST_STEPS = 400
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.05, 0.3, 1e-5
_LARGEST_SHIFT = 0.08  # of the parameter in one step, in its unit
_LARGEST_SWELLING = 0.5
_USUAL_BEND, _SHARPEST_BEND = 0.15, 0.45  # Newton's correction over the length of the step
_LEAST_COSINE, _CORNER = 0.7, 1e-3  # between tangents; a step so short may turn by any angle
_SLACK, _UNRESOLVED = 10 * ROUGH, 1e3 * ROUGH
_AT_THE_EDGE = 2e-3  # in the parameter's unit
_SHRINKING, _MOST_SHRINKINGS = 0.4, 20  # of the amplitude of the first orbit
_PATIENCE = 6  # shrinkings, after which a special point counts as part of the Hopf point
_FEW = 3  # more unstable modes than this are not all known, under delays
_SAME_ORBIT, _SIMILAR_PERIOD, _OFFSET = 1e-4, 0.02, 0.02


def born_at(hopf: HopfPoint, free: Free) -> Waypoint:
    """An orbit so near the Hopf point that no special point lies between, heading away from it."""
    modes, was_near = hopf.flow.modes(hopf.x), False
    growing = min((modes.real > NEUTRAL * hopf.frequency).sum(), _FEW)
    for shrinkings in range(_MOST_SHRINKINGS):
        guess = hopf.oscillation(hopf.reach * _SHRINKING**shrinkings)
        start = attempt(solved, guess, free, Change(guess.x - guess.mean))
        is_near = bool(
            start
            and abs(start.value - free.of(guess)) < _LARGEST_SHIFT / 4 * free.unit
            and attempt(hopf.explains, start.orbit)
        )
        # At one amplitude the higher terms may cancel by chance.
        if start and is_near and was_near:
            values = start.multipliers.values
            others = values[np.abs(values - 1).argsort()[1:]]
            inherits = min((np.abs(others) > 1).sum(), _FEW) == growing
            if (inherits and free.low <= start.value <= free.high) or shrinkings > _PATIENCE:
                return start
        was_near = is_near
    raise Breakdown("No small orbit there fits the normal form.")


def branching_off(point: Waypoint) -> list[Waypoint]:
    """Orbits on the other branch through a period doubling or a branch point, heading away."""
    free, orbit = point.free, thinned(point.orbit, ROUGH)
    values = point.multipliers.values
    flips = values[np.abs(np.abs(values) - 1).argmin()].real < 0
    orbit = orbit.twice() if flips else orbit
    variation = Variation(orbit, orbit.scales)
    # The equations are singular here, so any right side gives their null vector.
    side = np.random.default_rng(0).standard_normal(orbit.x.size + 1)
    heading = variation.change(variation.bordered(constraints(orbit), None)(side), None)
    heading *= 1 / heading.length(orbit, free)
    ways = [heading * sign for sign in ((1,) if flips else (1, -1))]
    starts = [solved((way * _OFFSET).applied(orbit, free), free, way) for way in ways]
    # The two halves of a pitchfork are mirror images.
    return list({x.value > point.value: x for x in starts}.values())


def lies_between(before: Waypoint, after: Waypoint, orbit: Profile) -> bool:
    """Whether the step has an orbit of this period and range, whatever its phase."""
    value = before.free.of(orbit)
    is_within = (before.value - value) * (after.value - value) <= 0
    if not (is_within and (point := attempt(passage, before, after, value))):
        return False
    other = point.orbit
    apart = np.abs(np.subtract(other.extremes(), orbit.extremes())) / other.scales
    return bool(max(apart.max() / 10, abs(other.period / orbit.period - 1)) < _SAME_ORBIT)


def follow(start: Waypoint) -> Iterator[Waypoint]:
    """The orbits after `start`, with the special points among them. The last one is special.

    It is the `edge` of the range, a Hopf point, an infinite period or a merging of branches,
    or else the branch has `stopped`. A closed branch ends with no special point.
    """
    path, latest, step = [start], start, _FIRST_STEP
    try:
        while len(path) <= MOST_STEPS:
            here = path[-1]
            # Far from the start, the parameter is measured against the way that it has come.
            free = replace(start.free, unit=max(start.free.unit, abs(here.value - start.value)))
            if here.value == (free.high if here.tangent.shift > 0 else free.low):
                yield here.marked(Kind.EDGE)
                return
            there, step = _next(here, free, step)
            for point in special_points(path[-2] if path[1:] else None, here, there):
                if free.low <= point.value <= free.high and not _repeats(point, latest):
                    yield point
                latest = point
                if point.remark == MERGING:
                    return
            if len(path) > 2 and _passes(here, there, start):
                yield start
                return
            path.append(there)
            yield there
            if end := vanishing(path) or diverging(path):
                yield end if free.low <= end.value <= free.high else there.marked(Kind.EDGE)
                return
        reason = f"It has not ended after {MOST_STEPS} steps. Try a narrower range."
    except Breakdown as failure:
        reason = str(failure)
    _log.info("The orbits stop at %s = %g. %s", start.free.name, path[-1].value, reason)
    yield path[-1].marked(Kind.STOPPED, remark=reason)


def _repeats(point: Waypoint, latest: Waypoint) -> bool:
    """Near a saddle, the multiplier and the tangent may show one fold in two different steps."""
    close = abs(point.value - latest.value) < point.error + latest.error
    similar = abs(point.orbit.period / latest.orbit.period - 1) < _SIMILAR_PERIOD
    are_two = point.remark == latest.remark == TURNING
    return point.kind == latest.kind and close and similar and not are_two


def _passes(here: Waypoint, there: Waypoint, start: Waypoint) -> bool:
    """Whether the step leads through `start`, in the direction in which that was left."""
    before, after = ((x.value - start.value) * start.tangent.shift for x in (here, there))
    similar = abs(math.log(here.orbit.period / start.orbit.period)) < 2 * _LONGEST_STEP
    return before < 0 <= after and similar and lies_between(here, there, start.orbit)


def _next(here: Waypoint, free: Free, step: float) -> tuple[Waypoint, float]:
    """The next orbit, and the length to try for the step after it."""
    mesh = here.orbit.adapted_mesh(ROUGH)
    norm = here.tangent.length(here.orbit, free)
    base, tangent = here.orbit.on(mesh), here.tangent.on(here.orbit, mesh) * (1 / norm)
    haste = max(abs(tangent.shift) / free.unit / _LARGEST_SHIFT, 1 / _LONGEST_STEP)
    step = min(step, 1 / max(haste, abs(swelling(here)) / norm / _LARGEST_SWELLING))
    edge = free.high if tangent.shift > 0 else free.low
    room = (edge - here.value) / tangent.shift if tangent.shift else math.inf
    while True:
        step = min(step, room)
        try:
            guess = (tangent * step).applied(base, free)
            if step == room:
                orbit = resolved(corrected(free.put(guess, edge), jacobians=4), _SLACK)
            else:
                rough = solved(guess, free, tangent, 4)
                orbit = resolved(rough.orbit, _SLACK, free, rough.heading)
            correction = between(guess, orbit, free).length(orbit, free)
            bend = max(correction - 10 * _SLACK, 1e-9) / step
            if bend > _SHARPEST_BEND:
                raise Breakdown("Even the shortest step leads off the branch.")
            if orbit.errors.max() > _UNRESOLVED:
                raise Breakdown(f"The orbit is too sharp for a mesh of {orbit.most_pieces} pieces.")
            if condition := orbit.flow.violated_condition(orbit.states):
                raise Breakdown(f"Beyond, the orbit violates the condition {condition!r}.")
            if orbit.jumps:
                raise Breakdown(JUMPS)
            there = Waypoint(orbit, free, tangent.on(base, orbit.mesh))
            if not free.low <= there.value <= free.high:
                there = passage(here, there, float(np.clip(there.value, free.low, free.high)))
            # Near a fork, a long step may land on the other branch, which heads elsewhere.
            cosine = there.tangent.cosine(tangent.on(base, there.orbit.mesh), there.orbit, free)
            if cosine < _LEAST_COSINE and step > _CORNER:
                raise Breakdown("The branch turns too sharply.")
            if orbit.repeats_after(1 / 2):
                raise Breakdown("The doubled orbit has merged with its half.")
            _ = there.multipliers
            return there, step * float(np.clip(_USUAL_BEND / bend, 0.5, 2))
        except Breakdown as failure:
            _log.debug("The step %g from the orbit at %g is cut. %s", step, here.value, failure)
            at_the_edge = step == room and abs(edge - here.value) < _AT_THE_EDGE * free.unit
            step /= 2
            if step < _SHORTEST_STEP or at_the_edge:
                raise
