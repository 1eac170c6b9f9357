"""Notice the special points within each step of a branch, and solve for them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mattis.theory.engine.continuation.curves import OFF_CENTRE, Curve, Point
from mattis.theory.engine.continuation.extended import (
    NEUTRAL_MODES,
    branch_point_kind,
    extended_system,
    is_branch_point,
)
from mattis.theory.engine.continuation.singular_ends import value_at_zero
from mattis.theory.engine.continuation.trends import Sample, distance, off_trend
from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.roots import scale_of, singular_decomposition, unit_rows
from mattis.theory.engine.core.small_matrices import determinant_sign
from mattis.theory.engine.core.tolerances import ROUNDED_ZERO, ROUNDING, VARIANCE_SLACK
from mattis.theory.engine.native.kernels import Matrix, Vector, kernel
from mattis.theory.engine.types import Array, Breakdown, attempt

_COARSE_BISECTIONS, _BISECTIONS, _MOST_BISECTIONS = 7, 12, 30
_BESIDE_A_PITCHFORK = 1e-4  # a fold nearer than this has the pitchfork's parameter, to rounding
_FINEST = 1e-7  # no test function shortens a step below this
_STILL = 0.1  # a slope of the parameter, in units
_PROBE = 1e-6  # the step that gives the first slope of each test function
_NO_GAP = 1e-10  # branches that pass each other more closely count as crossing


@dataclass(slots=True, eq=False)
class Node:
    """A point of a branch. If it is special, `kind` is a `Kind`, or the name of the margin or
    condition that vanishes there. Beyond a `last` one, the equations do not apply.
    An ordinary one may keep the `reading` by which its step was judged."""

    point: Point
    kind: Kind | str | None = None
    last: bool = False
    reading: "Reading | None" = None

    def is_stable(self, field: Field) -> bool:
        if (known := self.reading) and known.point is self.point:
            return field.decays(known.eigenvalues) and all(known.margins.values())
        return field.is_stable(self.point.u)


@dataclass(slots=True, eq=False)
class Reading:
    """What changes at special points.

    tests: the growth rate of each mode, the largest first, and then each margin.
    margins: whether each margin and condition is positive.
    noise: the size below which each of them is rounding.
    """

    point: Point
    rising: bool
    orientation: bool
    unstable_modes: int
    eigenvalues: np.ndarray
    margins: dict[str, bool]
    tests: Array
    noise: Array


@kernel
def _orientation(
    jacobian: Matrix, u: Vector, tangent: Vector, floors: Vector
) -> tuple[bool, Vector]:
    """It flips at a branch point. The scale of u comes with it."""
    scale = scale_of(u, floors)
    bordered = np.concatenate((unit_rows(jacobian * scale)[0], (tangent / scale)[None]))
    return determinant_sign(bordered) > 0, scale


class BranchEvents:
    """Judges each step of a branch, and keeps the special points of the last one that stood."""

    def __init__(self, field: Field, curve: Curve, *, from_branch_point: bool = False) -> None:
        self.field, self.curve = field, curve
        self._margins = {**field.margins, **field.conditions}
        self.found: list[Node] = []
        self.reading: Reading | None = None
        self._is_blind = from_branch_point
        self._earlier: Sample | None = None

    def __call__(self, here: Point, there: Point) -> bool:
        b = self.read(there)
        if self._is_blind:
            self._is_blind, self.reading, self.found = False, b, []
            self._earlier = self._probe(there)
            return True
        a = self.reading
        if a is None or a.point is not here:
            a = self.reading = self.read(here)
            self._earlier = self._probe(here)
        if self._is_flat(b):
            b = replace(
                b, rising=a.rising, orientation=a.orientation, unstable_modes=a.unstable_modes
            )
        if not self._keeps_its_trend(a, b):
            return False
        self.found = list(self._special_points(a, b))
        self._earlier, self.reading = (here.u, a.tests), b
        return True

    def read(self, point: Point) -> Reading:
        field, u = self.field, point.u
        jacobian = field.linearise(u)[1] if point.jacobian is None else point.jacobian
        orientation, scale = _orientation(jacobian, u, point.tangent, field.floors)
        values, margins = field.eigenvalues(u), {}
        tests = field.growth(values).tolist()
        noise = [ROUNDING * max(*map(abs, values.tolist()), field.rate_unit)] * len(tests)
        for name, margin in self._margins.items():
            value, gradient = margin(u)
            margins[name] = value > 0
            tests.append(value)
            noise.append(1e-11 * np.abs(gradient).dot(scale))
        rising, unstable = bool(point.tangent[-1] > 0), field.unstable_modes(values)
        return Reading(
            point, rising, orientation, unstable, values, margins, np.array(tests), np.array(noise)
        )

    def _is_flat(self, reading: Reading) -> bool:
        """Whether the parameter stands still to rounding, which must not be taken for a fold."""
        field, point = self.field, reading.point
        slope = abs(point.tangent[-1]) / max(abs(point.u[-1]), field.floors[-1])
        noise = ROUNDING * field.rate_unit
        return bool(slope < _STILL and min(map(abs, reading.eigenvalues.tolist())) < noise)

    def _probe(self, point: Point) -> Sample | None:
        near = attempt(self.read, replace(point, u=point.u + _PROBE * point.tangent))
        return (near.point.u, near.tests) if near else None

    def _keeps_its_trend(self, a: Reading, b: Reading) -> bool:
        start, stop = (a.point, a.tests), (b.point.u, b.tests)
        doubtful = off_trend(self._earlier, start, stop, a.noise, self.field.floors, _FINEST)
        if a.orientation != b.orientation and a.rising != b.rising and doubtful.any():
            # Along the side branch of a pitchfork, one mode does touch zero.
            modes = len(a.eigenvalues)
            doubtful[np.minimum(np.abs(a.tests), np.abs(b.tests))[:modes].argmin()] = False
        return not any(doubtful.tolist())

    def _special_points(self, a: Reading, b: Reading, depth: int = 0) -> Iterator[Node]:
        """Each special point of a step, in order. The step is split until it holds only one.

        Raises `Breakdown` if the step has leapt to another branch.
        """
        margins = [name for name in a.margins if a.margins[name] != b.margins[name]]
        change, turns = abs(a.unstable_modes - b.unstable_modes), a.rising != b.rising
        # Along the side branch of a pitchfork an eigenvalue touches zero without crossing, and
        # the parameter turns as at a fold. Only the orientation tells the two apart.
        static = Kind.PITCHFORK if a.orientation != b.orientation else Kind.FOLD if turns else None
        if static and not (static == Kind.PITCHFORK and turns):
            change = abs(change - 1)
        if not (margins or static or change):
            return
        nodes: list[Node] | None = None
        if static == Kind.PITCHFORK and not change:
            nodes = self._branch_point(a, b, margins, depth >= _BISECTIONS)
        elif change and not (margins or static):
            nodes = self._crossing_modes(a, b, depth)
        elif not change and len(margins) + bool(static) == 1:
            node = self._solved(static or margins[0], a, b)
            nodes = [node] if self._is_alone(node, a, b) else None
        if nodes is None and depth >= _BISECTIONS and (margins or static):
            # They coincide, as a test function and a fold may do by symmetry.
            nodes = [
                self._solved(kind, a, b)
                for kind in [*margins, *[Kind.FOLD] * (static == Kind.FOLD)]
            ]
            if static == Kind.PITCHFORK or (change and not nodes):
                nodes.append(self._interpolated(a, b))
            elif change == 2 and (more := self._crossing_modes(a, b, _MOST_BISECTIONS)):
                nodes += more
            nodes.sort(key=lambda node: self.curve.position(a.point, b.point, node.point.u))
        if nodes is not None:
            yield from nodes
            return
        middle = self.read(self.curve.between(a.point, b.point, OFF_CENTRE))
        yield from self._special_points(a, middle, depth + 1)
        yield from self._special_points(middle, b, depth + 1)

    def _is_alone(self, node: Node, a: Reading, b: Reading) -> bool:
        """False if a pair turned unstable just before a fold, which then took one of it back."""
        if node.kind != Kind.FOLD or self.field.size == 1:
            return True
        values = self.field.eigenvalues(node.point.u)
        others = np.delete(values, np.abs(self.field.growth(values)).argmin())
        return self.field.unstable_modes(others) == min(a.unstable_modes, b.unstable_modes)

    def _exactly(self, kind: str, a: Point, b: Point, fraction: float = 0.5) -> Point | None:
        """The solution of the extended system, if there is one within the step."""
        system, guess = extended_system(self.field, kind, a.u + fraction * (b.u - a.u))
        root = attempt(system.root, guess)
        # A second solve starts at the root, so its step measures the error that is left.
        if root and (root.error > 2 * ROUNDING * scale_of(root.u, system.floors)).any():
            root = attempt(system.root, root.u)
        if root is None:
            return None
        if kind == Kind.PITCHFORK:
            # Where an eigenvalue crosses with no slope, short steps say nothing of the error.
            sizes = singular_decomposition(root.jacobian * scale_of(root.u, system.units))[1]
            if sizes[-1] < 1e-12 * sizes[0]:
                return None
        u, error = root.u[: len(a.u)], root.error[: len(a.u)]
        slack = 1e-6 + 1e-13 / (distance(a.u, b.u, self.field.floors) + 1e-300)
        is_within = -slack <= self.curve.position(a, b, u) <= 1 + slack
        return Point(u, a.tangent, error) if is_within else None

    def _bracketed(self, a: Point, b: Point, test: Callable[[Point], float]) -> Point:
        """Slower than an extended system, but as good where that is singular."""
        if test(a) * test(b) > 0:
            return replace(a, error=a.error + np.abs(b.u - a.u))
        point = self.curve.zero_between(a, b, test)
        return replace(point, error=point.error + 1e-13 * scale_of(point.u, self.field.floors))

    def _solved(self, kind: str, a: Reading, b: Reading) -> Node:
        """A fold, or the zero of a test function."""
        point = self._exactly(kind, a.point, b.point) or self._bracketed(
            a.point,
            b.point,
            lambda p: self._margins[kind](p.u)[0] if kind in self._margins else p.tangent[-1],
        )
        if kind in self.field.variances:
            gradient, n = self._margins[kind](point.u)[1], self.field.size
            slack = VARIANCE_SLACK * np.abs(gradient[:n]) @ self.field.units[:n]
            tangent = self.curve.project(point.u, point.tangent).tangent
            u = point.u + slack / (gradient @ tangent) * tangent
            u[np.abs(u) < ROUNDED_ZERO * self.field.units] = 0.0
            point = replace(point, u=u, error=point.error + ROUNDED_ZERO * self.field.units)
        return Node(point, kind, last=kind in self.field.conditions)

    def _branch_point(
        self, a: Reading, b: Reading, margins: list[str], exhausted: bool
    ) -> list[Node] | None:
        field = self.field
        point = self._exactly(Kind.PITCHFORK, a.point, b.point)
        if point is None or not is_branch_point(field, point.u):
            if distance(a.point.u, b.point.u, field.floors) > _NO_GAP:
                raise Breakdown("Two branches pass too close to each other to be told apart.")
            point = replace(
                a.point, u=a.point.u.copy(), error=np.abs(b.point.u - a.point.u) + a.point.error
            )
        u, n = point.u, field.size
        u[:n][np.abs(u[:n]) < 1e-13 * field.units[:n]] = 0.0
        node = Node(point, branch_point_kind(field, u))
        # A variance passes zero just where its state branches off the one without it.
        for name in margins:
            value, gradient = self._margins[name](u)
            if abs(value) > 1e-9 * np.abs(gradient) @ scale_of(u, field.units):
                return [node, *(self._solved(x, a, b) for x in margins)] if exhausted else None
        if not exhausted and node.kind == Kind.PITCHFORK and self._hides_a_fold(a, point):
            return None
        return [replace(node, last=any(name in field.conditions for name in margins))]

    def _hides_a_fold(self, a: Reading, point: Point) -> bool:
        """Near a tricritical point, one step can pass a fold, the pitchfork and the mirror fold."""
        away = np.abs((point.u - a.point.u) / self.field.units).max()
        if away < 2 * _BESIDE_A_PITCHFORK:
            return False
        beside = attempt(self.curve.between, a.point, point, 1 - _BESIDE_A_PITCHFORK / away)
        return beside is not None and bool(beside.tangent[-1] > 0) != a.rising

    def _crossing_modes(self, a: Reading, b: Reading, depth: int) -> list[Node] | None:
        """A complex pair, a multiplier at -1, or several real eigenvalues at once."""
        field, (first, beyond) = self.field, sorted((a.unstable_modes, b.unstable_modes))
        kinds = {
            field.crossing_kind(x.eigenvalues[first]) for x in (a, b) if first < len(x.eigenvalues)
        }
        kind = kinds.pop() if len(kinds) == 1 else None
        if kind and (beyond - first <= NEUTRAL_MODES.get(kind, 1) or depth >= _BISECTIONS):
            fraction = a.tests[first] / (a.tests[first] - b.tests[first])
            point = self._exactly(kind, a.point, b.point, float(np.clip(fraction, 0, 1)))
            # The extended system may have followed another mode, which only comes near.
            if point and abs(self.read(point).tests[first]) <= 1e-6 * abs(a.tests - b.tests)[first]:
                return [Node(point, kind)]
            if depth >= _COARSE_BISECTIONS:
                point = self._bracketed(a.point, b.point, lambda p: self.read(p).tests[first])
                return [Node(point, kind)]
        if kind or depth < _COARSE_BISECTIONS or (len(kinds) > 1 and depth < _MOST_BISECTIONS):
            return None
        one, other = (self._interpolated(a, b, k) for k in (first, beyond - 1))
        apart = np.abs(one.point.u - other.point.u) > 100 * (one.point.error + other.point.error)
        return None if apart.any() and depth < _MOST_BISECTIONS else [one]

    def _interpolated(self, a: Reading, b: Reading, rank: int | None = None) -> Node:
        """Go no closer to a multiple real eigenvalue, where the corrector is singular: take u as
        a polynomial of the growth rate, from regular points on both sides."""
        field, kind = self.field, Kind.SYMMETRY_BREAKING
        if rank is None:
            rank = min(a.unstable_modes, b.unstable_modes, len(a.eigenvalues) - 1)
        points = [
            self.curve.between(a.point, b.point, s) for s in (-2.5, -1.5, -0.5, 1.5, 2.5, 3.5)
        ]
        states = np.array([point.u for point in points])
        rates = np.array([field.growth(field.eigenvalues(u))[rank] for u in states])
        rises = np.diff(rates) * np.sign(rates[-1] - rates[0])
        if rates[0] * rates[-1] > 0 or rises.max() >= 5 * rises.min():  # no smooth crossing
            middle = (a.point.u + b.point.u) / 2
            return Node(Point(middle, a.point.tangent, np.abs(b.point.u - a.point.u)), kind)
        u, error = value_at_zero(rates, states)
        return Node(Point(u, a.point.tangent, error + 1e-13 * scale_of(u, field.units)), kind)
