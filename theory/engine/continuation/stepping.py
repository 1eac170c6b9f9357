"""Pseudo-arclength continuation: steps along a curve that pass nothing unseen."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mattis.theory.engine.continuation.curves import Curve, Point, zero_fraction
from mattis.theory.engine.continuation.singular_ends import Approach, Edges
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.roots import newton, scale_of, unit_rows
from mattis.theory.engine.core.singularities import WALL, Singularities
from mattis.theory.engine.core.tolerances import FAR_OUT
from mattis.theory.engine.native.kernels import Vector, kernel
from mattis.theory.engine.types import Array, Breakdown, attempt

_log = logging.getLogger(__name__)

# Whether a step from one point to the next may stand. It may also raise `Breakdown`.
Judge = Callable[[Point, Point], bool]

_MOST_TURN = 0.25  # radians a step
_MOST_CORRECTION = 0.2  # of the step's length
_MOST_MISFIT, _NEGLIGIBLE_MOTION = 0.1, 3e-3
_FIRST_STEP, _SHORTEST_STEP = 0.02, 1e-13
_MOST_STEPS = 5000
_FAR_BELOW, _MOST_LEAP = 1e-3, 250.0  # in units; the factor by which a step may climb there
_MOST_FALL = 0.9  # the share that a step may lose there
_STRAIGHT = 0.01  # the strain that such a leap aims at
_BESIDE_A_CORNER = 1e-12  # far enough from it that rounding cannot change the side
_LARGEST_GAP = 1e-5  # between the two sides of a corner, if the curve goes on


def trace(
    curve: Curve,
    start: Point,
    edges: Edges,
    step: float = _FIRST_STEP,
    judge: Judge | None = None,
    stride: float = math.inf,
    round_corners: bool = False,
) -> Iterator[Point]:
    """The points that follow `start`. The last one has an `end`.

    `stride` is the most by which a step may change the last component.
    """
    for index, bounds in edges.items():
        outward = bounds[int(start.tangent[index] > 0)]
        if start.u[index] == outward and start.tangent[index] != 0:
            yield replace(start, end=Kind.EDGE)
            return
    approach, reason, failures = Approach(curve, edges, start), "", 0
    strain, bending = math.inf, math.inf
    sizes = curve.floors, curve.units, curve.far
    for _ in range(3 * _MOST_STEPS):
        here, sharp = approach.points[-1], approach.singularities[-1]
        ease = 0.0 if failures else _STRAIGHT / max(strain, 1e-9)
        step, scale = _allowed(step, ease, here.u, here.tangent, *sizes)
        step = min(step, sharp.longest_step(here.tangent, scale)) if sharp else step
        step /= max(1.0, step * abs(here.tangent[-1]) / stride)
        corner, hop = None, 0.0
        if sharp and not failures and WALL in sharp.widths.tolist():
            hop = sharp.hop(here.tangent, scale)
            step = hop if 0 < hop <= 3 * step else step
        if sharp and round_corners:
            reach, nearest = sharp.next_corner(here.tangent, scale)
            step, corner = (reach, nearest) if reach <= step else (step, None)
        try:
            there, strain = _advance(curve, approach.points[-2:], step, edges, corner)
            ahead = curve.singularities(there.u) if strain <= 1 else None
            objection = None
            if not strain <= 1:
                objection = "It bends too much, or leaves the range."
            elif sharp and ahead and _leaps(curve, (here, sharp), (there, ahead), round_corners):
                objection = "It passes a corner or a pole."
            elif sharp and ahead and step == hop and (sharp.values * ahead.values > 0).all():
                objection = "It falls short of the singularity that it should pass."
            elif judge and not judge(here, there):
                objection = "A test function leaves its trend."
        except Breakdown as failure:
            objection = reason = str(failure)
        if objection is None:
            approach.add(there, ahead)
            if corner is not None and not there.end:
                there, beyond = _round_corner(curve, there, corner)
                approach = Approach(curve, edges, beyond)
            yield there
            if there.end:
                return
            # Where the curve bends more and more, the next step must allow for that.
            rise, bending = strain / step / bending, max(strain, _STRAIGHT) / step
            expected = max(strain * min(max(rise, 1.0), 2.0), 1e-9)
            step = _FIRST_STEP if there.corner else step * min(3.0, 0.7 / expected)
            failures = 0
        else:
            _log.debug("A step of %.3g from u = %s is halved. %s", step, here.u, objection)
            step, failures = step / 2, failures + 1
        stalled = step < _SHORTEST_STEP
        if end := approach.singular_end(stalled, failures):
            yield end
            return
        if stalled or len(approach.points) > _MOST_STEPS:
            break
    reason = reason if step < _SHORTEST_STEP else f"It has no end after {_MOST_STEPS} steps."
    yield replace(approach.points[-1], end=Kind.STALL, reason=reason)


@kernel
def _allowed(
    step: float, ease: float, u: Vector, tangent: Vector, floors: Vector, units: Vector, far: Vector
) -> tuple[float, Vector]:
    """The length of the next step, and the scale of u.

    No component changes by more than a fifth; one beyond `far` may halve or quadruple. One that
    climbs from far below its unit may grow by the factor `ease`, since a curve is straight there.
    One that sinks there may then fall to a tenth.
    """
    scale, grows = scale_of(u, floors), tangent * u >= 0
    most = np.where(scale > far, np.where(grows, 3.0, 0.5), 0.2)
    leap = np.maximum(most, grows * np.minimum(_FAR_BELOW * units / scale, min(ease, _MOST_LEAP)))
    is_sinking = (far == 0) & (scale < _FAR_BELOW * units) & ~grows
    leap = np.where(is_sinking, _MOST_FALL if ease > 1 else 0.5, leap)
    usual, longest = (np.abs(tangent) / scale / most).max(), (np.abs(tangent) / scale / leap).max()
    return 1 / longest if longest < usual else min(step, 1 / usual), scale


def _advance(
    curve: Curve, latest: list[Point], step: float, edges: Edges, corner: int | None
) -> tuple[Point, float]:
    """One step, and its strain: above 1 it may have left the curve, and must be shortened."""
    here = latest[-1]
    landing = None
    for index, (low, high) in edges.items():
        reached = here.u[index] + step * here.tangent[index]
        if not low <= reached <= high:
            landing = index, min(max(reached, low), high)
            step = (landing[1] - here.u[index]) / here.tangent[index]
    guess = here.u + step * here.tangent
    if landing is not None:
        guess[landing[0]] = landing[1]
        there = replace(curve.solve(guess, landing[0], here.tangent), end=Kind.EDGE)
    elif corner is not None:
        there = _beside_corner(curve, here, corner, 1)
    else:
        there = curve.ahead(latest[0], here, guess)
    inside = all(low <= there.u[index] <= high for index, (low, high) in edges.items())
    if not inside or any((there.u < curve.lowest).tolist()):
        return there, math.inf
    ends = here.u, here.tangent, there.u, there.tangent
    return there, _strain(*ends, guess, curve.floors, curve.units, curve.far)


@kernel
def _strain(
    start: Vector,
    before: Vector,
    end: Vector,
    after: Vector,
    guess: Vector,
    floors: Vector,
    units: Vector,
    far: Vector,
) -> float:
    """From the tangents at both ends of a step, and where it should have led and did lead.

    Far from the units a curve tends to a power law, which is straight on logarithmic axes.
    """
    scale = scale_of(guess, scale_of(start, floors))
    chord = (end - start) / scale
    strain = _bend(before / scale, after / scale, (guess - start) / scale, chord)
    sizes, later = scale_of(start, floors), scale_of(end, floors)
    is_log = (np.minimum(sizes, later) > np.maximum(far, floors)) & (start * end > 0)
    if (is_log & ((sizes > FAR_OUT * units) | (sizes < _FAR_BELOW * units))).any():
        for k in range(len(chord)):
            if is_log[k]:
                chord[k] = math.log(end[k] / start[k]) * np.sign(start[k])
        first, last = (
            before / np.where(is_log, sizes, scale),
            after / np.where(is_log, later, scale),
        )
        straight = first * (np.linalg.norm(chord) / np.linalg.norm(first))
        strain = min(strain, _bend(first, last, straight, chord))
    return strain


@kernel
def _bend(before: Vector, after: Vector, predicted: Vector, chord: Vector) -> float:
    before, after = before / np.sqrt(before @ before), after / np.sqrt(after @ after)
    length = max(math.sqrt(predicted @ predicted), 1e-9)
    turn = np.sqrt((after - before) @ (after - before))
    correction = np.sqrt((chord - predicted) @ (chord - predicted)) / length
    # Each component must also move as its own slopes say, however small it is beside the others.
    rates = chord / max(math.sqrt(chord @ chord), 1e-9)
    motion = np.abs(rates) + np.abs(before) + np.abs(after) + _NEGLIGIBLE_MOTION
    misfit = np.sqrt((np.abs(rates - (before + after) / 2) / motion).max() / _MOST_MISFIT)
    return float(max(turn / _MOST_TURN, correction / _MOST_CORRECTION, misfit * (length > 1e-6)))


@kernel
def _changes_side(before: Vector, after: Vector, widths: Vector) -> bool:
    """Of a corner or a wall."""
    return bool(((widths <= 0) & (np.sign(before) * np.sign(after) < 0)).any())


def _leaps(
    curve: Curve,
    start: tuple[Point, Singularities],
    stop: tuple[Point, Singularities],
    corners: bool,
) -> bool:
    """Whether a step has passed a corner or a pole. The zero of x in sinh(x)/x is neither."""
    (a, before), (b, after) = start, stop
    if not _changes_side(before.values, after.values, before.widths):
        return False
    scale = scale_of(a.u, curve.floors)
    if corners and ((before.widths == 0) & (before.sides(scale) * after.sides(scale) < 0)).any():
        return True
    crossed = (before.widths == WALL) & (before.values * after.values < 0)
    if not crossed.any():
        return False
    if not before.touches(scale)[crossed].all():
        return True
    return any(_is_pole(curve, a, b, int(k)) for k in np.flatnonzero(crossed))


def _is_pole(curve: Curve, a: Point, b: Point, k: int) -> bool:
    """Whether the equations grow towards wall k, between a and b, before rounding takes over."""
    scale, chord = scale_of(a.u, curve.floors), b.u - a.u

    def wall(fraction: float) -> float:
        sharp = curve.singularities(a.u + fraction * chord)
        return float(sharp.values[k]) if sharp else 0.0

    def change(fraction: float) -> Array:
        residual, jacobian = curve.equations(a.u + fraction * chord)
        return np.column_stack([residual, (jacobian - first) * scale]) / sizes[:, None]

    first = curve.equations(a.u)[1]
    sizes, length = unit_rows(first * scale)[1], np.abs(chord / scale).max()
    zero = zero_fraction(wall)
    for distance in 10.0 ** -np.arange(4, 13, 2):
        nearer, farther = (attempt(change, zero - x * distance / length) for x in (1, 1.01))
        if nearer is None or farther is None:
            return distance > 1e-8
        size, scatter = np.abs(nearer).max(), np.abs(nearer - farther).max()
        if scatter > 0.1 * size + 1e-12:
            return False
        if size > 0.3:
            return True
    return False


def _beside_corner(curve: Curve, here: Point, k: int, side: int) -> Point:
    """The point next to corner k: on the side of `here`, or for `side` < 0 on the other."""
    sharp = curve.singularities(here.u)
    assert sharp is not None
    sign, rate = np.sign(sharp.values[k]), sharp.rates(here.tangent)[k]
    offset = side * sign * _BESIDE_A_CORNER * sharp.sizes(scale_of(here.u, curve.floors))[k]

    def equations(u: Array) -> tuple[Array, Array]:
        (residual, jacobian), there = curve.equations(u), curve.singularities(u)
        assert there is not None
        return np.append(residual, there.values[k] - offset), np.vstack(
            [jacobian, there.gradients[k]]
        )

    guess = here.u + (offset - sharp.values[k]) / rate * here.tangent
    root = newton(equations, guess, curve.floors, units=curve.units)
    # The curve goes on through the corner, even where that takes its parameter back.
    across = -sign * root.jacobian[-1] * scale_of(root.u, curve.floors) ** 2
    return curve.point(replace(root, jacobian=curve.equations(root.u)[1]), across)


def _round_corner(curve: Curve, before: Point, k: int) -> tuple[Point, Point]:
    """The corner itself, and the first point beyond it."""
    sharp, scale = curve.singularities(before.u), scale_of(before.u, curve.floors)
    assert sharp is not None
    u = before.u - sharp.values[k] / sharp.rates(before.tangent)[k] * before.tangent
    u[np.abs(u) < 1e-14 * curve.floors] = 0.0
    # Under a root, as in sqrt(max(0, x)), the last stretch is neither short nor straight.
    rest = np.abs(u - before.u)
    error = before.error + 2 * rest * (rest > 100 * _BESIDE_A_CORNER * scale)
    beyond = attempt(_beside_corner, curve, before, k, -1)

    def gap(point: Point | None) -> float:
        return float(np.abs((point.u - before.u) / scale).max()) if point else 0.0

    # A root leaves a wider gap too. Unlike a jump, that grows with the distance from the corner.
    if beyond and (
        gap(beyond) <= _LARGEST_GAP
        or gap(attempt(_beside_corner, curve, before, k, -100)) > 2 * gap(beyond)
    ):
        u = u if (error == before.error).all() else beyond.u
        return Point(u, beyond.tangent, error, corner=True), beyond
    return Point(u, before.tangent, error, Kind.JUMP), before
