"""A curve of solutions, and how to find points on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.roots import (
    OVERFLOW,
    Root,
    newton,
    scale_of,
    singular_decomposition,
    unit_rows,
)
from mattis.theory.engine.core.singularities import Singularities
from mattis.theory.engine.core.small_matrices import null_vector
from mattis.theory.engine.core.tolerances import FAR_OUT, HALF_THE_DIGITS, SAME_STATE
from mattis.theory.engine.lowering.brackets import bracketed_roots
from mattis.theory.engine.native.kernels import Matrix, Vector, kernel
from mattis.theory.engine.types import Array, Breakdown, Linearisation, Workspace, attempt

# Where a step is split. A symmetric one has its branch point in the very middle.
OFF_CENTRE = 0.47
_MOST_HALVINGS = 40
_FARTHEST_TREND, _MOST_BEND = 4.0, 0.2  # of a prediction, in lengths of the last and the next step


def is_same(u: Array, other: Array, floors: Array, tolerance: float = SAME_STATE) -> bool:
    return bool((np.abs(u - other) <= tolerance * scale_of(u, floors)).all())


def zero_fraction(function: Callable[[float], float]) -> float:
    """Where between 0 and 1 it changes its sign. Importing SciPy's solver takes too long."""
    ends, values = np.array([[0.0, 1.0], [function(0.0), function(1.0)]])
    if not np.sign(values).prod() <= 0:
        raise Breakdown("A test function keeps its sign within the step.")
    return float(bracketed_roots(lambda s: np.array(function(float(s))), ends, values, 5e-16)[0])


@dataclass(slots=True, eq=False)  # freezing would triple the cost of making one
class Point:
    """A solution on a curve. `end` tells why the curve goes no further:

    EDGE: it has reached an edge. LIMIT: it tends to this point on an edge, where the equations
    are singular. CUT_OFF: it tends to an edge too slowly to tell where, or to infinity.
    VANISHING: it tends to a zero of a divisor or of what is under a root. DIVERGENCE: an unknown
    grows without bound. JUMP: the equations are discontinuous. CORNER: it merges with a curve that
    lies on a corner. CLOSED: it is back at its start. STALL: no step succeeds, for the `reason`.

    At a `corner` the tangent is that of the side beyond.
    """

    u: Array
    tangent: Array
    error: Array
    end: Kind | None = None
    corner: bool = False
    reason: str = ""
    jacobian: Array | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Curve:
    """The solutions of `equations`, which leave one degree of freedom.

    amplitude: a component that is measured on every scale, although it may be negative.
    The other attributes are as those of a `Field`.
    """

    equations: Linearisation
    floors: Array
    units: Array
    never_negative: np.ndarray
    singularities: Callable[[Array], Singularities | None] = lambda u: None
    amplitude: int | None = None
    workspace: Callable[[], Workspace | None] = lambda: None

    @cached_property
    def on_every_scale(self) -> np.ndarray:
        """The components in which steps are relative."""
        return self.never_negative | (np.arange(len(self.floors)) == self.amplitude)

    @cached_property
    def far(self) -> Array:
        """Beyond this size of a component, steps grow with it."""
        return np.where(self.on_every_scale, 0.0, FAR_OUT * self.units)

    @cached_property
    def lowest(self) -> Array:
        """What rounding may make of the least value of each component."""
        return np.where(self.never_negative, -20 * self.floors, -np.inf)

    @classmethod
    def of(cls, field: Field, equations: Linearisation | None = None, more: int = 0) -> "Curve":
        """The field's states, or the solutions of other equations in u and `more` numbers."""
        floors, units, signs = field.floors, field.units, field.never_negative
        if not equations:
            return cls(
                field.linearise, floors, units, signs, field.singularities, None, field.workspace
            )
        width = len(floors)
        if more:
            floors, units = (np.append(x, np.ones(more)) for x in (floors, units))
            signs = np.append(signs, np.zeros(more, bool))
        return cls(equations, floors, units, signs, lambda u: field.singularities(u[:width]))

    def root(self, guess: Array, fixed: int | None = None, normal: Array | None = None) -> Root:
        return newton(
            self.equations,
            guess,
            self.floors,
            fixed=fixed,
            normal=normal,
            units=self.units,
            workspace=self.workspace(),
        )

    def point(self, root: Root, heading: Array) -> Point:
        """The root with its tangent, pointing the way of `heading`."""
        u, jacobian = root.u, root.jacobian
        if len(jacobian) < len(u):
            tangent, is_finite = _tangent(jacobian, u, self.floors, heading)
            if not is_finite:
                raise Breakdown(OVERFLOW)
        else:  # more equations than the curve needs, but consistent ones
            scale = scale_of(u, self.floors)
            tangent = _oriented(singular_decomposition(jacobian * scale)[2][-1], scale, heading)
        return Point(root.u, tangent, root.error, jacobian=root.jacobian)

    def solve(self, guess: Array, fixed: int, heading: Array) -> Point:
        """The point near `guess` that has its component `fixed`."""
        return self.point(self.root(guess, fixed), heading)

    def project(self, guess: Array, heading: Array) -> Point:
        """The point that lies from `guess` at right angles to `heading`."""
        normal = _normal(heading, guess, self.floors)
        return self.point(self.root(guess, normal=normal), heading)

    def ahead(self, earlier: Point, here: Point, guess: Array) -> Point:
        """`project` along the tangent `here`, from a start that bends as the last step did."""
        ends = earlier.u, earlier.tangent, here.u, here.tangent
        start, normal = _guess_ahead(*ends, self.floors, guess)
        return self.point(self.root(start, normal=normal), here.tangent)

    def between(self, a: Point, b: Point, fraction: float, halvings: int = 3) -> Point:
        if fraction in (0, 1):
            return b if fraction else a
        guess, chord = _guess_between(*_ends(a, b), self.floors, fraction)
        try:
            return self.project(guess, chord)
        except Breakdown:
            if not (halvings and 0 < fraction < 1):
                raise
        # The guess was too far from the curve. It is better next to a known point.
        if fraction <= 0.5:
            nearer = self.between(a, b, fraction / 2, halvings - 1)
            return self.between(nearer, b, fraction / (2 - fraction), halvings - 1)
        nearer = self.between(a, b, (1 + fraction) / 2, halvings - 1)
        return self.between(a, nearer, 2 * fraction / (1 + fraction), halvings - 1)

    def position(self, a: Point, b: Point, u: Array) -> float:
        """How far `u` lies along the step from a to b; NaN if it lies far from that step."""
        return _position(a.u, b.u, u, self.floors)

    def passage(self, goal: Point, a: Point, b: Point, part: slice = slice(None)) -> Point | None:
        """Where the step from a to b passes `goal` in its direction, in this `part` of u.

        A hairpin passes by the other way, and a neighbouring turn of a spiral at a distance.
        """
        if not 0 < _position(a.u[part], b.u[part], goal.u[part], self.floors[part]) < 2:
            return None
        scale = scale_of(goal.u, self.floors)
        k = max(range(len(scale))[part], key=lambda k: abs(goal.tangent[k]) / scale[k])
        slack = SAME_STATE + 10 * float(((goal.error + b.error) / scale)[k])
        start, stop = (np.sign(goal.tangent[k]) * (x.u[k] - goal.u[k]) / scale[k] for x in (a, b))
        if not start < -slack <= stop:
            return None
        # The goal may be a branch point, which can only be met as the end of a step.
        near = b if stop <= slack else attempt(self.crossing, a, b, k, goal.u[k])
        is_met = near and is_same(goal.u[part], near.u[part], self.units[part], 10 * slack)
        return near if is_met else None

    def filling(self, a: Point, b: Point, parts: int) -> list[Point]:
        """Points that divide a step for drawing. One next to a singular point may be left out."""
        points = (attempt(self.between, a, b, k / parts) for k in range(1, parts))
        return [point for point in points if point]

    def narrowed(
        self, a: Point, b: Point, test: Callable[[Point], float], length: float
    ) -> tuple[Point, Point]:
        """A step on which `test` changes sign, cut to `length` in units or as far as it can be."""
        sign = test(a)
        for _ in range(_MOST_HALVINGS):
            is_long = np.linalg.norm((b.u - a.u) / self.units) > length
            if not (middle := attempt(self.between, a, b, OFF_CENTRE) if is_long else None):
                break
            a, b = (middle, b) if test(middle) * sign > 0 else (a, middle)
        return a, b

    def zero_between(self, a: Point, b: Point, test: Callable[[Point], float]) -> Point:
        """The point at which `test`, which has opposite signs at a and b, vanishes."""
        fraction = zero_fraction(lambda s: test(self.between(a, b, s)))
        # Projecting again changes the point only by its remaining error, and so measures it.
        return self.project(self.between(a, b, fraction).u, b.u - a.u)

    def crossing(self, a: Point, b: Point, index: int, value: float) -> Point:
        """The point of a step at which component `index`, monotonic in it, equals `value`."""
        for end in (a, b):
            if end.u[index] == value:
                return end
        guess = _guess_at(*_ends(a, b), self.floors, index, value)
        point = attempt(self.solve, guess, index, b.u - a.u)
        # Next to a turning point or a branch point, Newton may land on the other sheet.
        parallel = point and _is_parallel(a.u, b.u, point.tangent, self.floors)
        if point and parallel and 1e-6 < self.position(a, b, point.u) < 1 - 1e-6:
            return point
        point = self.zero_between(a, b, lambda p: p.u[index] - value)
        point.u[index] = value
        return point


def _ends(a: Point, b: Point) -> tuple[Array, Array, Array, Array]:
    """Both points with their tangents. That of a corner may belong to the step beyond it."""
    if a.corner or b.corner:
        return a.u, b.u - a.u, b.u, b.u - a.u
    return a.u, a.tangent, b.u, b.tangent


def _oriented(direction: Array, scale: Array, heading: Array) -> Array:
    return math.copysign(1, direction @ (heading / scale)) * direction * scale


@kernel
def _tangent(jacobian: Matrix, u: Vector, floors: Vector, heading: Vector) -> tuple[Vector, bool]:
    """The tangent, and whether the derivatives are finite."""
    scale = scale_of(u, floors)
    rows = unit_rows(jacobian * scale)[0]
    if not np.isfinite(rows).all():
        return heading, False
    return _oriented(null_vector(rows), scale, heading), True


@kernel
def _normal(heading: Vector, u: Vector, floors: Vector) -> Vector:
    scale = scale_of(u, floors)
    return heading / scale**2 / np.linalg.norm(heading / scale)


@kernel
def _position(a: Vector, b: Vector, u: Vector, floors: Vector) -> float:
    scale = scale_of(b, scale_of(a, floors))
    chord, offset = (b - a) / scale, (u - a) / scale
    fraction = float(offset @ chord / (chord @ chord + 1e-300))
    aside = np.linalg.norm(offset - fraction * chord)
    return fraction if aside <= 0.5 * np.linalg.norm(chord) + 1e-9 else math.nan


@kernel
def _is_parallel(a: Vector, b: Vector, tangent: Vector, floors: Vector) -> bool:
    scale = scale_of(b, scale_of(a, floors))
    chord, tangent = (b - a) / scale, tangent / scale
    return chord @ tangent > 0.9 * np.linalg.norm(chord) * np.linalg.norm(tangent)


@kernel
def _on_cubic(
    a: Vector, at_a: Vector, b: Vector, at_b: Vector, floors: Vector, s: float, measure: Vector
) -> Vector:
    """On the cubic from a to b that has both tangents, at the fraction s of measure·u.

    It is on the chord where the tangents are too steep for the cubic to be a better guess.
    """
    chord = b - a
    straight, rate_a, rate_b = a + s * chord, measure @ at_a, measure @ at_b
    if rate_a != 0 and rate_b != 0:
        first = at_a * (measure @ chord / rate_a) - chord
        last = at_b * (measure @ chord / rate_b) - chord
        scale = scale_of(straight, floors)
        if (scale_of(first, np.abs(last)) / scale).max() < np.abs(chord / scale).max():
            return straight + s * (1 - s) * ((1 - s) * first - s * last)
    return straight


@kernel
def _guess_between(
    a: Vector, at_a: Vector, b: Vector, at_b: Vector, floors: Vector, fraction: float
) -> tuple[Vector, Vector]:
    """A guess this far along a step, and the chord."""
    chord = b - a
    guess = a + fraction * chord
    if 0 < fraction < 1:
        guess = _on_cubic(a, at_a, b, at_b, floors, fraction, chord / scale_of(guess, floors) ** 2)
    return guess, chord


@kernel
def _guess_ahead(
    a: Vector, at_a: Vector, b: Vector, at_b: Vector, floors: Vector, guess: Vector
) -> tuple[Vector, Vector]:
    """Where the cubic from a through b meets the plane through `guess`, and the plane's normal."""
    normal, scale = _normal(at_b, guess, floors), scale_of(guess, floors)
    last, onward = float(normal @ (b - a)), float(normal @ (guess - b))
    if 0 < onward < _FARTHEST_TREND * last:
        start = _on_cubic(a, at_a, b, at_b, floors, 1 + onward / last, normal)
        # On a curve of double roots, a slight bend is noise that would feed on itself.
        if HALF_THE_DIGITS < np.linalg.norm((start - guess) / scale) < _MOST_BEND * onward:
            return start, normal
    return guess, normal


@kernel
def _guess_at(
    a: Vector, at_a: Vector, b: Vector, at_b: Vector, floors: Vector, index: int, value: float
) -> Vector:
    s = (value - a[index]) / (b[index] - a[index])
    guess = _on_cubic(a, at_a, b, at_b, floors, s, 1.0 * (np.arange(len(a)) == index))
    guess[index] = value
    return guess
