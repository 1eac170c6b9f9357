"""Ends that a curve approaches but cannot reach, because its equations are singular there."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mattis.theory.engine.continuation.curves import Curve, Point
from mattis.theory.engine.continuation.trends import distance
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.roots import (
    scale_of,
    singular_decomposition,
    unit_rows,
)
from mattis.theory.engine.core.singularities import WALL, Singularities
from mattis.theory.engine.core.tolerances import OUT_OF_REACH
from mattis.theory.engine.types import Array, attempt

# For each parameter, by its place in u: the edges beyond which the curve must not go.
Edges = Mapping[int, tuple[float, float]]
# At each point of an approach: a distance that vanishes at its end, and the rate of that.
Distances = Sequence[tuple[float, float]]

# A smaller exponent cannot be told from a logarithm.
_SMALLEST_EXPONENT = 0.15
_CLOSE_FIT = 1e-3
_ROUNDED_AWAY = 1e-4  # of the rest of the way: a smaller limit is zero
_FADED = 1e-5  # of its first value, beyond which rounding may soon swamp a variance
_AT_REST = 1e-11  # in units: a change over an e-fold of the distance that counts as none
_AT_THE_WALL, _NEAR_THE_WALL = 1e-13, 1e-3  # of the largest distance on the way
_UPRIGHT = 1e5  # a slope, in units, that a curve has at an edge only if it is singular there
_CRAWL = 100  # steps in which nothing doubles
_HOPELESS = 8  # failed steps in a row, near a wall


def value_at_zero(x: Array, values: Array) -> tuple[Array, Array]:
    """Of the polynomial through the rows of `values` at x, and the change with one degree less."""
    fine, rough = (
        np.polynomial.polynomial.polyfit(x / np.ptp(x), values, len(x) - k)[0] for k in (1, 2)
    )
    return fine, np.abs(fine - rough)


class Approach:
    """The points that a curve has passed, and the singularities at each."""

    def __init__(self, curve: Curve, edges: Edges, start: Point) -> None:
        self._curve, self._edges = curve, edges
        self._spanning = [k for k in np.flatnonzero(curve.on_every_scale) if k not in edges]
        self.points, self.singularities = [start], [curve.singularities(start.u)]
        self._least = self._most = start.u
        self._farthest = (
            np.abs(self.singularities[0].values) if self.singularities[0] else np.zeros(0)
        )

    def add(self, point: Point, singularities: Singularities | None) -> None:
        self.points.append(point)
        self.singularities.append(singularities)
        self._least, self._most = np.minimum(self._least, point.u), np.maximum(self._most, point.u)
        if singularities:
            self._farthest = np.fmax(self._farthest, np.abs(singularities.values))

    def singular_end(self, stalled: bool, failures: int) -> Point | None:
        """Where the curve ends, if it has all but reached that."""
        is_stuck = stalled or self._is_crawling()
        return (
            self._at_edge(is_stuck)
            or self._at_infinity(is_stuck)
            or self._at_zero()
            or self._at_wall(stalled or failures >= _HOPELESS)
        )

    def _is_crawling(self) -> bool:
        """Far out or beside an edge, rounding may keep the steps short for ever."""
        if len(self.points) <= _CRAWL:
            return False
        return distance(self.points[-_CRAWL].u, self.points[-1].u, self._curve.floors) < 1

    def _at_edge(self, stalled: bool) -> Point | None:
        curve, last = self._curve, self.points[-1]
        for index, (low, high) in self._edges.items():
            edge, unit = high if last.tangent.item(index) > 0 else low, curve.units.item(index)
            gap = abs(last.u.item(index) - edge)
            if gap > 1e-4 * unit:
                continue
            farthest = max(abs(self._least[index] - edge), abs(self._most[index] - edge))
            spans = curve.on_every_scale[index]
            near = max(1e-12 * farthest, 1e-15 * unit) if spans else 1e-9 * min(unit, 10 * farthest)
            if gap < farthest / 10 and gap < max(near, stalled * 1e-4 * farthest):
                return self._limit_on_edge(index, edge)
        return None

    def _limit_on_edge(self, index: int, edge: float) -> Point:
        curve, last = self._curve, self.points[-1]
        limit = self._limit([(p.u[index] - edge, p.tangent[index]) for p in self.points])
        if limit is None:
            return replace(last, end=Kind.CUT_OFF)
        u, error = limit
        u[index], error[index] = edge, 0.0
        # Relative steps never reach the edge, even where the equations are regular on it.
        rates = np.abs(last.tangent) / curve.units
        if rates.max() < _UPRIGHT * rates[index] and (root := attempt(curve.root, u, index)):
            # Each equation is measured by its slopes here, or by those at the start if larger.
            slopes = [
                x * curve.units for x in (root.jacobian, curve.equations(self.points[0].u)[1])
            ]
            balanced = unit_rows(np.hstack(slopes))[0][:, : len(u)]
            sizes = singular_decomposition(np.delete(balanced, index, axis=1))[1]
            is_same = np.allclose(root.u / curve.units, u / curve.units, atol=1e-9)
            if sizes[-1] > 1e-6 * max(sizes[0], 1.0) and is_same:
                return Point(root.u, last.tangent, root.error, Kind.EDGE, jacobian=root.jacobian)
        return Point(u, last.tangent, error, Kind.LIMIT)

    def _at_infinity(self, stalled: bool) -> Point | None:
        """One component runs away, while the parameters come to rest."""
        units, last = self._curve.units, self.points[-1]
        sizes, grows = np.abs(last.u) / units, last.u * last.tangent > 0
        if (largest := max(sizes.tolist())) < 10 or len(self.points) < 4:
            return None
        k = int((sizes * grows).argmax())
        held, rest = [index for index in self._edges if index != k], 1e-3 if stalled else _AT_REST

        def e_fold(p: Point) -> float:
            """Of the runaway, along the tangent."""
            return abs(p.u.item(k) / (p.tangent.item(k) or 1e-300))

        def rests(p: Point, index: int) -> bool:
            scale = max(abs(p.u.item(index)), units.item(index))
            return bool(abs(p.tangent.item(index)) * e_fold(p) < rest * scale)

        grown = abs(last.u[k]) > (10 if stalled else 1.5) * abs(self.points[0].u[k])
        if held and grown and sizes[k] > 10 and grows[k]:
            is_resting = all(rests(p, index) for p in self.points[-3:] for index in held)
            if is_resting:
                u, error = last.u.copy(), last.error + np.abs(last.tangent) * e_fold(last)
                if k in self._edges:
                    error[k] = last.error[k]
                    return replace(last, end=Kind.CUT_OFF, error=error)
                with np.errstate(all="ignore"):
                    inverse = [(1 / p.u[k], -p.tangent[k] / p.u[k] ** 2) for p in self.points]
                if limit := self._limit(inverse, held):
                    u[held], error[held] = limit[0][held], limit[1][held]
                return Point(u, last.tangent, error, Kind.DIVERGENCE)
        return replace(last, end=Kind.CUT_OFF) if largest > OUT_OF_REACH else None

    def _at_zero(self) -> Point | None:
        """An unknown that moves by relative steps vanishes, while the parameters come to rest."""
        curve, last, held = self._curve, self.points[-1], list(self._edges)
        for k in self._spanning:
            if (
                not curve.floors[k] < last.u[k] < _FADED * self.points[0].u[k]
                or last.tangent[k] >= 0
            ):
                continue
            drift = np.abs(last.tangent * last.u[k] / last.tangent[k])
            if (drift < _FADED * scale_of(last.u, curve.floors))[held].all() and (
                limit := self._limit([(p.u[k], p.tangent[k]) for p in self.points])
            ):
                return Point(limit[0], last.tangent, limit[1], Kind.VANISHING)
        return None

    def _at_wall(self, stuck: bool) -> Point | None:
        last, sharp = self.points[-1], self.singularities[-1]
        if sharp is None or not any((abs(sharp.values) < _NEAR_THE_WALL * self._farthest).tolist()):
            return None
        natural = np.fmin(self._farthest, 1e3 * sharp.sizes(scale_of(last.u, self._curve.floors)))
        near = np.abs(sharp.values) < (
            _NEAR_THE_WALL * self._farthest if stuck else _AT_THE_WALL * natural
        )
        nearing = np.sign(sharp.values) * sharp.rates(last.tangent) < 0
        walls = np.flatnonzero((sharp.widths == WALL) & near & nearing)
        # A parameter that is itself a divisor ends the search at its zero, as a temperature does.
        for k in walls:
            (entering,) = np.nonzero(sharp.gradients[k])
            index = int(entering[0])
            is_zero = abs(last.u[index]) < _NEAR_THE_WALL * self._curve.units[index]
            if len(entering) == 1 and index in self._edges and is_zero:
                return self._at_infinity(True) or self._limit_on_edge(index, 0.0)
        if len(walls) and (end := self._at_infinity(True)):
            return end
        for k in walls:
            pairs = zip(self.points, self.singularities, strict=True)
            distances = [(x.values[k], x.rates(p.tangent)[k]) for p, x in pairs if x]
            if limit := self._limit(distances) or self._logarithmic_limit(distances):
                u = self._on_wall(int(k), *limit)
                error = np.maximum(limit[1], np.abs(u - limit[0]))
                return Point(u, last.tangent, error, Kind.VANISHING)
        return None

    def _on_wall(self, k: int, u: Array, error: Array) -> Array:
        """An estimate, moved within its error so that singularity k vanishes."""
        sharp = self._curve.singularities(u)
        assert sharp is not None
        gradient = np.pad(sharp.gradients[k], (0, len(u) - sharp.gradients.shape[1]))
        way = gradient * error**2 * (u != 0)
        with np.errstate(all="ignore"):
            shift = -sharp.values[k] * way / (gradient @ way)
        # A component that was rounded to zero leaves the others as far off.
        slack = np.maximum(2 * error, _ROUNDED_AWAY * np.abs(u - self.points[-1].u))
        return u + shift if (np.abs(shift) <= slack).all() else u

    def _limit(
        self, distances: Distances, wanted: Sequence[int] | slice = slice(None)
    ) -> tuple[Array, Array] | None:
        """The limit of u and its error as a distance, given with its rate at each point, vanishes.

        Each component is taken to approach its limit as a power of the distance d. Its slope
        against log d at two points gives the power, and so the rest of the way. The error is the
        change from the same estimate one decade earlier. Rounding may spoil the last points, so
        the best of the last few estimates is taken.
        """
        units, estimates = self._curve.units, list[Array | None]()
        for (d, u, slope), (far, _, far_slope) in itertools.pairwise(self._spaced(distances)[:6]):
            moving = np.abs(slope) > _AT_REST * units
            with np.errstate(all="ignore"):
                power = np.where(moving, np.log(far_slope / slope) / math.log(far / d), 1.0)
                settles = (power[wanted] > _SMALLEST_EXPONENT).all()
                estimates.append(u - slope / power if settles else None)
        return self._best(estimates, wanted)

    def _logarithmic_limit(self, distances: Distances) -> tuple[Array, Array] | None:
        """The same for an approach like 1/(c - log d), as of a firing rate at its threshold."""
        estimates = list[Array | None]()
        for (d, u, slope), (far, _, far_slope) in itertools.pairwise(self._spaced(distances)):
            with np.errstate(all="ignore"):
                ratio = np.sqrt(far_slope / slope)
                way = np.where(np.abs(slope) > _AT_REST * self._curve.units, ratio / (ratio - 1), 0)
            estimates.append(u - slope * way * math.log(far / d) if (way >= 0).all() else None)
        found = self._best(estimates, slice(None))
        if found is None:
            return None
        # Most of the way is extrapolated, so the law must fit closely.
        rest = np.abs(found[0] - self.points[-1].u) + _AT_REST * self._curve.units
        return found if (found[1] < _CLOSE_FIT * rest).all() else None

    def _spaced(self, distances: Distances) -> list[tuple[float, Array, Array]]:
        """Backwards, about a decade apart: the distance d, the point, and its slope in log d."""
        spaced: list[tuple[float, Array, Array]] = []
        for point, (d, rate) in zip(self.points[::-1], distances[::-1], strict=True):
            if not d * rate < 0 < d * distances[-1][0]:
                break
            if not spaced or abs(d) > 8 * abs(spaced[-1][0]):
                spaced.append((d, point.u, d * point.tangent / rate))
        return spaced

    def _best(
        self, estimates: Sequence[Array | None], wanted: Sequence[int] | slice
    ) -> tuple[Array, Array] | None:
        """The estimate that agrees best with the one before, and their difference."""
        units = self._curve.units
        found = [
            (a, np.abs(a - b) + 1e-15 * scale_of(a, units))
            for a, b in itertools.pairwise(estimates)
            if a is not None and b is not None
        ]
        if not found:
            return None
        limit, error = min(found, key=lambda pair: (pair[1] / units)[wanted].max())
        limit[np.abs(limit) <= np.maximum(error, _ROUNDED_AWAY * np.abs(self.points[-1].u))] = 0.0
        return limit, error
