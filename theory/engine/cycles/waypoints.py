"""Orbits on a branch, and the special points between two of them."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.tolerances import CONVERGED, MARGINAL, NEUTRAL
from mattis.theory.engine.cycles.collocation import corrected
from mattis.theory.engine.cycles.floquet import Multipliers, multipliers
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Change, Free, Variation, between
from mattis.theory.engine.types import Breakdown, attempt

_log = logging.getLogger(__name__)

MERGING = "merging"
TURNING = "turning"  # a fold at which the parameter was seen to turn back

_MOST_SECANTS, _MOST_HALVINGS = 24, 24
_FINEST = 1e-5  # no shorter step is halved
_DIP = 0.5  # of the parameter's slope within a step, against that at its ends
_CUBIC_ERROR, _NEAR_ONE = 0.25, 3.0  # of the steeper slope; the logarithm of a multiplier
# Of a multiplier from 1. A mesh's error of 1e-5 breaks a pitchfork up to about its power 2/3.
_UNFOLDED = 5e-4
_ON_THE_SPOT, _SHORTEST_SECANT = (
    1e-6,
    1e-4,
)  # of a step. Over less than the second, slopes are noise
_SMALL_CORRECTION = 1e-3
_POOR_STEP = 0.01  # the share of a test function that a step of Newton's method may leave
_VERTICAL = 1e-6  # a parameter's share of a tangent so small that its sign may be noise
_REAL = 1e-4  # the angle below which a multiplier counts as real


@lru_cache(maxsize=1)  # too large to be kept with every orbit of a branch
def _variation(orbit: Profile) -> Variation:
    return Variation(orbit, orbit.scales)


@dataclass(frozen=True, eq=False)
class Waypoint:
    """An orbit, on a branch in the `free` parameter that is followed roughly along `heading`.

    kind: names a special point, whose parameter has this `error`.
    remark: how a period diverges, what is born at a Hopf point, or why the branch stops.
    known: its multipliers, if they need not be computed.
    """

    orbit: Profile
    free: Free
    heading: Change
    kind: Kind | None = None
    error: float = 0.0
    remark: str = ""
    known: Multipliers | None = None

    @property
    def value(self) -> float:
        return self.free.of(self.orbit)

    @cached_property
    def tangent(self) -> Change:
        return _variation(self.orbit).tangent(self.free, self.heading)

    @cached_property
    def multipliers(self) -> Multipliers:
        return self.known or multipliers(_variation(self.orbit))

    @property
    def stable(self) -> bool:
        return self.kind in (None, Kind.EDGE, Kind.STOPPED) and not self.multipliers.unstable

    @property
    def why_stopped(self) -> str:
        where = f"{self.free.name} = {self.value:.8g}, period {self.orbit.period:.6g}"
        return f"The orbits could not be followed beyond {where}. {self.remark}"

    def marked(self, kind: Kind, error: float = 0.0, remark: str = "") -> "Waypoint":
        return replace(self, kind=kind, error=error, remark=remark, known=self.multipliers)

    def toward(self, other: "Waypoint", share: float, normal: Change) -> "Waypoint":
        """The orbit this `share` of the way to the `other`, whose mesh `normal` has."""
        change = between(self.orbit, other.orbit, self.free) * share
        guess = change.applied(self.orbit.on(other.orbit.mesh), self.free)
        return solved(guess, self.free, normal)


TestFunction = Callable[[Waypoint], float]


def solved(guess: Profile, free: Free, heading: Change, jacobians: int = 8) -> Waypoint:
    """The orbit in the plane through `guess` that lies across `heading`."""
    orbit = corrected(guess, free, heading, jacobians)
    return Waypoint(orbit, free, heading.on(guess, orbit.mesh))


def setting_out(orbit: Profile, free: Free, direction: float) -> Waypoint:
    """With the parameter rising if `direction` is positive, and else falling."""
    return Waypoint(orbit, free, Change(0 * orbit.x, 0.0, math.copysign(free.unit, direction)))


def _zero(
    first: Waypoint, second: Waypoint, test_function: TestFunction
) -> tuple[Waypoint, Change]:
    """By halving and the rule of Anderson and Björck, with the orbit's slope in the test."""
    free, older, newer = first.free, test_function(first), test_function(second)
    chord, rate = between(first.orbit, second.orbit, free), abs(newer - older)
    normal, slope = chord * (1 / chord.length(second.orbit, free)), chord * (1 / (newer - older))
    width, stalls = 1.0, False  # of the bracket, as a share of the step
    try:
        for _ in range(_MOST_SECANTS):
            if width < _ON_THE_SPOT or (abs(newer) < _ON_THE_SPOT * rate and not stalls):
                break
            share = 0.5 if stalls else older / (older - newer)
            trial, moved = first.toward(second, share, normal), (1 - share) * width
            found, normal = test_function(trial), trial.heading
            # Beside another zero, or where the test is flat, secants only crawl.
            stalls = abs(found) > min(abs(test_function(first)), abs(newer)) / 2
            slope = slope.on(second.orbit, trial.orbit.mesh)
            if moved > _SHORTEST_SECANT and found != newer:
                slope = between(second.orbit, trial.orbit, free) * (1 / (found - newer))
                rate = abs(found - newer) / moved
            if found * newer < 0:
                first, older, width = second, newer, moved
            else:
                older *= 1 - found / newer if abs(found) < abs(newer) else 0.5
                width -= moved
            second, newer = trial, found
    except Breakdown as failure:
        _log.debug("Branches may cross, since the search ends short of the zero. %s", failure)
    return second, slope


def _special(before: Waypoint, after: Waypoint, test_function: TestFunction) -> Waypoint:
    """The zero of the test function, after one more step of Newton's method on a finer mesh."""
    rough, slope = _zero(before, after, test_function)
    free, mesh, best = rough.free, rough.orbit.mesh.halved(), rough
    normal, error = rough.heading.on(rough.orbit, mesh), abs(slope.shift * test_function(rough))
    try:
        fine = solved(rough.orbit.on(mesh), free, normal, 2)
        step = slope.on(rough.orbit, fine.orbit.mesh) * -(missed := test_function(fine))
        error += abs(fine.value - rough.value) + abs(step.shift)
        if step.length(fine.orbit, free) < _SMALL_CORRECTION:
            best = solved(step.applied(fine.orbit, free), free, fine.heading, 2)
            # On a flat fold the slope is poor, and a secant finds the period better.
            left = test_function(best) / (missed or 1.0)
            if _POOR_STEP < abs(left) < 1 - _POOR_STEP:
                best = solved(
                    (step * (1 / (1 - left))).applied(fine.orbit, free), free, fine.heading
                )
    except Breakdown as failure:
        _log.info("The special point at %g stays on its coarse mesh. %s", rough.value, failure)
    error = max(error, CONVERGED * max(abs(best.value), free.unit))
    return replace(best, error=float(error), known=rough.multipliers)


def passage(before: Waypoint, after: Waypoint, value: float) -> Waypoint:
    """The orbit between these two at which the parameter has this value."""
    free, near = before.free, min((before, after), key=lambda x: abs(x.value - value))
    if near.value != value:
        near = _zero(before, after, lambda point: point.value - value)[0]
    orbit = corrected(free.put(near.orbit, value))
    return Waypoint(orbit, free, near.heading.on(near.orbit, orbit.mesh))


def special_points(
    earlier: Waypoint | None, before: Waypoint, after: Waypoint
) -> Iterator[Waypoint]:
    """Where multipliers cross the unit circle within one step, or the branch turns back.

    The step is halved until its ends tell what lies between. `earlier` is the orbit before it.
    """
    ends, halvings = [after], 0
    while ends:
        if halvings < _MOST_HALVINGS and _is_crowded(earlier, before, ends[-1]):
            halvings += 1
            if middle := attempt(_halfway, before, ends[-1]):
                ends.append(middle)
                continue
        yield from _in_step(before, ends[-1])
        earlier, before = before, ends.pop()


def _halfway(before: Waypoint, after: Waypoint) -> Waypoint | None:
    """An orbit within the step, but none so near a merging that the mesh decides its branch."""
    chord = between(before.orbit, after.orbit, before.free)
    turns = before.tangent.shift * after.tangent.shift < 0
    may_merge = turns and before.multipliers.unstable == after.multipliers.unstable
    for share in (0.5, 0.25, 0.75):
        middle = before.toward(after, share, chord)
        _, values = middle.tangent, middle.multipliers.values
        if not (may_merge and (np.abs(values - 1) < _UNFOLDED).any()):
            return middle
    return None


@lru_cache(maxsize=2)  # each step is measured again with the next
def _distance(before: Waypoint, after: Waypoint) -> float:
    """In scales halfway between those of the two ends, as an arc of the branch is measured."""
    ends = before.orbit.on(after.orbit.mesh), after.orbit
    chord = between(*ends, after.free)
    return math.sqrt(math.prod(chord.length(end, after.free) for end in ends))


def _is_crowded(earlier: Waypoint | None, before: Waypoint, after: Waypoint) -> bool:
    """Whether the step may hold special points that hide each other, or could be mixed up."""
    if (length := _distance(before, after)) < _FINEST:
        return False
    first, last = (x.tangent.shift / x.tangent.length(x.orbit, after.free) for x in (before, after))
    is_vertical = max(abs(first), abs(last)) < _VERTICAL * after.free.unit
    old, new = before.multipliers, after.multipliers
    if first * last > 0 and not is_vertical:
        # Two folds: the cubic through the ends' values and slopes nearly turns back between them.
        share, mean = np.linspace(0, 1, 17), (after.value - before.value) / length
        bulge = 6 * share * (1 - share) * (mean - (first + last) / 2)
        slopes = (first + share * (last - first) + bulge) * np.sign(first)
        flatter, steeper = sorted((abs(first), abs(last)))
        # Beside a steep end the cubic cannot tell. A fold needs a multiplier near 1, though.
        may_fold = (np.abs(np.log(np.abs([*old.values, *new.values]) + 1e-300)) < _NEAR_ONE).any()
        if slopes.min() < max(_DIP * flatter, _CUBIC_ERROR * steeper * may_fold):
            return True
    if not (old.trusted and new.trusted):
        return False
    crossings, flips = abs(new.unstable - old.unstable), np.not_equal(old.parities, new.parities)
    if flips.sum() > crossings:  # one multiplier has left the circle, and another has entered it
        return True
    if first * last < 0 and crossings != 1 and not is_vertical:  # a fold is not alone
        return min(np.abs(x.values - 1).min(initial=1.0) for x in (old, new)) > 10 * NEUTRAL
    if crossings or not (earlier and earlier.multipliers.trusted):
        return False
    # A multiplier was bound for the circle, and seems not to have reached it.
    onward = length / _distance(earlier, before)
    for rank in {max(old.unstable - 1, 0), old.unstable}:
        now, then = old.excess(rank), earlier.multipliers.excess(rank)
        if abs(now) > 10 * NEUTRAL and (now + onward * (now - then)) * now < 0:
            return True
    return False


def _in_step(before: Waypoint, after: Waypoint) -> Iterator[Waypoint]:
    shifts = np.array([before.tangent.shift, after.tangent.shift]) / before.free.unit
    vertical = np.abs(shifts).max() < _VERTICAL or np.abs(shifts).min() < _VERTICAL / 100
    turns = shifts.prod() < 0
    trusted = before.multipliers.trusted and after.multipliers.trusted
    old, new = before.multipliers.unstable, after.multipliers.unstable
    flips = np.not_equal(before.multipliers.parities, after.multipliers.parities).sum()
    # Multipliers leave the circle from the largest down, and enter it from the smallest up.
    ranks = list(range(old, new) or reversed(range(new, old))) if trusted else []
    folds = 0
    while ranks:
        rank = ranks.pop(0)
        if max(abs(x.multipliers.excess(rank)) for x in (before, after)) < MARGINAL:
            continue
        point = _special(before, after, partial(_excess, rank))
        kind = _crossing_kind(point, rank, (turns or vertical) and not folds)
        folds += kind == Kind.FOLD_OF_CYCLES
        if kind == Kind.TORUS:
            del ranks[:1]  # its conjugate
        yield point.marked(kind, point.error, TURNING * bool(turns and folds))
    if turns and not vertical and not folds:
        point = _special(before, after, lambda x: x.tangent.shift / x.free.unit)
        # With no change of stability, the orbit has met its mirror image or its own half.
        accurate = all(x.multipliers.accurate for x in (before, after))
        merges = accurate and old == new and not flips
        # The equations are singular at a merging, so the search may have ended short of it.
        tangent = attempt(lambda: point.tangent) if merges else None
        short = abs(tangent.shift) * _distance(before, after) if tangent else 0.0
        kind = Kind.BRANCH_POINT if merges else Kind.FOLD_OF_CYCLES
        yield point.marked(kind, max(point.error, short), MERGING if merges else TURNING)


def _excess(rank: int, point: Waypoint) -> float:
    return point.multipliers.excess(rank)


def _crossing_kind(point: Waypoint, rank: int, turns: bool) -> Kind:
    values = point.multipliers.values
    angle = abs(np.angle(values[min(rank, len(values) - 1)]))
    if angle < _REAL:
        return Kind.FOLD_OF_CYCLES if turns else Kind.BRANCH_POINT
    if angle < math.pi - _REAL:
        return Kind.TORUS
    # After an even number of segments, −1 has become 1: the period stays, the symmetry breaks.
    return Kind.PERIOD_DOUBLING if point.orbit.symmetry.order % 2 else Kind.SYMMETRY_BREAKING
