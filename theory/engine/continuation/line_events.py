"""The test functions whose zeros are the special points of a line, and how those are found."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from mattis.theory.engine.continuation.curves import Curve, Point, is_same
from mattis.theory.engine.continuation.extended import NEUTRAL_MODES, cubic_coefficient
from mattis.theory.engine.continuation.singular_ends import value_at_zero
from mattis.theory.engine.continuation.trends import Sample, off_trend
from mattis.theory.engine.core.field import Field, TestFunction
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.roots import scale_of
from mattis.theory.engine.core.tolerances import CLEARLY_NONZERO, CONVERGED, SAME_PLACE
from mattis.theory.engine.types import attempt

_NOISE = 1e-8  # in a test function, which holds up to third derivatives
_FINEST = 1e-4  # no test function shortens a step below this
_WIDE, _NARROW = 0.3, 2e-3  # gaps between two roots: that are watched, and extrapolated from
_NOT_NEUTRAL = 1e-3  # in units: more than the root of any error that a point may have
_STILL = 1e-6  # of a parameter's slope at the ends of a step


class Test(NamedTuple):
    """A test function, and the `special` point at its zero.

    At a corner another transition takes over: that of a `margin` or condition, or else of a mode.
    """

    special: Kind
    value: Callable[[Point], float]
    margin: str | None = None


def stability_tests(field: Field, kind: str) -> list[Test]:
    """Each is positive while no other instability has come first. The first is for the modes."""
    margins, width = {**field.margins, **field.conditions}, len(field.floors)
    neutral = 0 if kind in margins else NEUTRAL_MODES.get(kind, 1)

    def other_mode(point: Point) -> float:
        rates = field.growth(field.eigenvalues(point.u[:width])) / field.rate_unit
        return -float(rates[np.argsort(np.abs(rates))[neutral:]].max(initial=-1.0))

    def relative(margin: TestFunction, point: Point) -> float:
        u = point.u[:width]
        value, gradient = margin(u)
        return value / float(abs(value) + np.abs(gradient) @ scale_of(u, field.floors) or 1.0)

    others = [Test(Kind.CORNER, partial(relative, x), name) for name, x in margins.items()]
    return [Test(Kind.CORNER, other_mode), *(test for test in others if test.margin != kind)]


class _Resonance:
    """Where two like oscillators uncouple, their roots merge on the axis, and neither has a
    derivative. Steps close in on that point, which is extrapolated in the gap between the roots."""

    def __init__(self, field: Field, start: Point) -> None:
        self._field, self._points = field, [start]
        self._gap = lru_cache(8)(self._relative_gap)

    def _relative_gap(self, point: Point) -> complex:
        """From the neutral root to the nearest other one, against the frequency."""
        roots = self._field.eigenvalues(point.u)
        roots = roots[roots.imag > 0]
        if len(roots) < 2:
            return math.inf
        neutral = roots[np.abs(roots.real).argmin()]
        return complex(sorted(roots - neutral, key=abs)[1] / neutral.imag)

    def is_too_long(self, a: Point, b: Point) -> bool:
        """Whether the gap heads for zero, and the step goes more than half of the way."""
        before, after = self._gap(a), self._gap(b)
        if not _NARROW / 10 < abs(before) < _WIDE or abs(after) > _WIDE:
            return False
        left = after / before
        return left.real < 0.45 and abs(left.imag) < 0.1 * abs(1 - left)

    def end(self, b: Point) -> Point | None:
        self._points = [*self._points[-5:], b]
        gaps = np.abs([self._gap(x) for x in self._points])
        if len(gaps) < 6 or gaps[-1] > _NARROW or gaps[0] > _WIDE or (np.diff(gaps) >= 0).any():
            return None
        u, error = value_at_zero(gaps, np.array([x.u for x in self._points]))
        scale = scale_of(u, self._field.units)
        error += CONVERGED * scale
        u[np.abs(u) <= error] = 0.0
        return Point(u, b.tangent, error) if (error < SAME_PLACE * scale).all() else None


class LineEvents:
    """Reads the test functions along a line of one kind, and judges each step by their trends."""

    def __init__(self, field: Field, kind: str, curve: Curve, start: Point) -> None:
        def slope(index: int, point: Point) -> float:
            return point.tangent[index] / scale_of(point.u, curve.floors)[index]

        def cubic(point: Point) -> float:
            return cubic_coefficient(field, point.u[: field.size + 2])

        self._slopes = [Test(Kind.TURNING_POINT, partial(slope, field.size + k)) for k in (0, 1)]
        tests = stability_tests(field, kind) + self._slopes
        tests += [Test(Kind.TRICRITICAL, cubic)] * (kind == Kind.PITCHFORK)
        self.curve, self.tests, self._field = curve, tests, field
        self._has_neutral_mode = kind not in (*field.margins, *field.conditions, Kind.CORNER)
        self._resonance = _Resonance(field, start) if kind == Kind.HOPF else None
        self._read = lru_cache(3)(lambda point: np.array([test.value(point) for test in tests]))
        self._clear = self._read(start)  # the last value of each that stood out from the noise
        near = attempt(curve.project, start.u + _FINEST * start.tangent, start.tangent)
        self._earlier: Sample | None = (near.u, self._read(near)) if near else None

    def __call__(self, here: Point, there: Point) -> bool:
        if self._is_beside(there):
            return False
        before, after = self._read(here), self._read(there)
        noise, floors = np.full(len(before), _NOISE), self.curve.floors
        if off_trend(self._earlier, (here, before), (there.u, after), noise, floors, _FINEST).any():
            return False
        if self._resonance and self._resonance.is_too_long(here, there):
            return False
        self._earlier = here.u, before
        return True

    def _is_beside(self, point: Point) -> bool:
        """Where the equations are sharper than half of the digits, as near T = 0, Newton's method
        can stall by that little beside the line. No mode is neutral there."""
        field, u = self._field, point.u[: len(self._field.floors)]
        is_exact = (point.error <= CLEARLY_NONZERO * scale_of(point.u, self.curve.units)).all()
        if is_exact or not self._has_neutral_mode:
            return False
        return bool(
            np.abs(field.growth(field.eigenvalues(u))).min() > _NOT_NEUTRAL * field.rate_unit
        )

    def other_mode_crosses(self, b: Point) -> bool:
        """In the step that ends at b."""
        return bool(self._clear[0] > 0 > self._read(b)[0] + _NOISE)

    def double_root(self, b: Point) -> Point | None:
        """The point just ahead of b at which two oscillating modes become one, if there is one."""
        return self._resonance.end(b) if self._resonance else None

    def advance(self, b: Point) -> None:
        """The step to b is done with."""
        after = self._read(b)
        self._clear = np.where(np.abs(after) > _NOISE, after, self._clear)

    def zeros(self, a: Point, b: Point) -> list[tuple[Test, Point]]:
        """Those within a step, in order."""
        zeros = []
        for test, before, after in zip(self.tests, self._clear, self._read(b), strict=True):
            if before * after < 0 and min(abs(before), abs(after)) > _NOISE:
                # The sign may have turned within the noise, just before this step.
                zero = self._sign_change(a, b, test) if test.value(a) * after < 0 else a
                is_pole = abs(test.value(zero)) > 10 * max(abs(before), abs(after))
                zeros += [(test, zero)] * (not is_pole)
        # At a cusp both parameters stand still, though only one of them need turn.
        for test, turn in [pair for pair in zeros if pair[0] in self._slopes]:
            at_turn, *beside = (max(abs(x.value(p)) for x in self._slopes) for p in (turn, a, b))
            if at_turn < _STILL * max(beside):
                zeros = [pair for pair in zeros if pair[0] not in self._slopes]
                zeros.append((test._replace(special=Kind.CUSP), turn))
                break
        # Where the state folds at a corner, the parameters stand still too.
        for corner in [point.u for test, point in zeros if test.special == Kind.CORNER]:
            near = [x for x in zeros if is_same(corner, x[1].u, self.curve.floors, SAME_PLACE)]
            zeros = [x for x in zeros if x[0].special != Kind.CUSP or x not in near]
        return sorted(zeros, key=lambda pair: self.curve.position(a, b, pair[1].u))

    def _sign_change(self, a: Point, b: Point, test: Test) -> Point:
        if zero := attempt(self.curve.zero_between, a, b, test.value):
            return zero
        # With two neutral modes the equations may be singular. Come as close as they allow.
        a, b = self.curve.narrowed(a, b, test.value, CONVERGED)
        return replace(a, error=a.error + np.abs(b.u - a.u))
