"""Rules for averages and integrals that have no exact form, fitted to their symbolic integrands.

Even nodes come first. They count if they resolve every singularity, and if every second and every
fourth of them show that the sum has converged. Otherwise panels adapt to the singularities.
"""

import logging
import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np
import sympy as sp

from mattis.models.errors import InputError
from mattis.theory.engine.lowering.brackets import bracketed_roots
from mattis.theory.engine.lowering.budget import depth_of, limited, spend
from mattis.theory.engine.lowering.even_sums import (
    NEGLIGIBLE,
    NOISY,
    TOO_COARSE,
    TOO_SHORT,
    even_sums,
)
from mattis.theory.engine.lowering.functions import Evaluator, Lower, elementwise
from mattis.theory.engine.lowering.quadrature import (
    MOST_POINTS,
    Unresolved,
    integrate,
    lost_digits,
)
from mattis.theory.engine.lowering.singularities import singularities, slope_of
from mattis.theory.engine.lowering.wide import Wide, narrowed
from mattis.theory.engine.types import Array
from mattis.theory.symbolic.calculus import derivative, substituted

_log = logging.getLogger(__name__)

# Numbers, and flat arrays with one entry for each integral.
Values = Sequence[Any]
# Nodes, their weights, and how often the spacing that the singularities ask for was halved.
Grid = tuple[Array, Array, int]

_STRIDE = 0.22  # between even nodes, in widths of the narrowest singularity
_SHARPER = 1.5  # are functions of inner averages, as a rule, than the singularities within those
_MOST_NODES, _ATTEMPTS = 2500, 4
_ROUGH = NOISY | TOO_COARSE
_NARROWEST_PEAK = 1e-11
_NEXT_TO_AN_END = 1e-15
_ROUNDING_OF_EXPONENTS = 2e-15  # exp(x) has the relative error of x, times x
_MOST_ADAPTED = 64  # integrals at once
_rounded = sp.Function("_rounded")


def flattened(evaluate: Callable[[Values, int], Array], values: Sequence[Any]) -> Array:
    """Rows of the shape of the `values`, from a function of flat ones and their length."""
    shapes = [x.shape for x in values if isinstance(x, np.ndarray)]
    if not shapes:
        return evaluate(values, 1)[:, 0]
    shape = np.broadcast_shapes(*shapes)
    flat = [np.broadcast_to(x, shape).ravel() if isinstance(x, np.ndarray) else x for x in values]
    return evaluate(flat, math.prod(shape)).reshape(-1, *shape)


def some_of(values: Values, index: Any) -> list[Any]:
    return [x[index] if isinstance(x, np.ndarray) else x for x in values]


class CurvedStep(InputError):
    """An integrand holds the δ function of something that is not linear in its variable."""


class IntegralRule:
    """The integrals of `weight` times each integrand, as a function of `symbols`."""

    is_open = False  # whether the range goes on beyond the even nodes

    def __init__(
        self,
        lower: Lower,
        integrands: sp.Tuple,
        symbols: list[sp.Symbol],
        z: sp.Symbol,
        names: Sequence[str],
    ) -> None:
        self._lower, self.integrands, self.symbols, self.z = lower, integrands, symbols, z
        self._names, self._marks = names, singularities(integrands, z)
        if any(x.is_peak and x.width == 0 for x in self._marks):
            raise CurvedStep(
                f"{names[0]} needs the derivative of a step whose place has no exact form, since "
                "its argument is not linear in the variable of integration. Round the step off, as "
                "tanh(x/0.001) does for sign(x), or log(1 + exp(1000*x))/1000 for max(x, 0)."
            )
        self._depth = 1 + depth_of(integrands)
        slopes = {mark: slope_of(mark, z) for mark in self._marks}
        self._linear = {x: slope for x, slope in slopes.items() if slope is not None and slope != 0}
        self._curved = [x for x, slope in slopes.items() if slope is None]

    def weight(self, z: sp.Expr) -> sp.Expr:
        return sp.S.One

    def _nodes(self, rate: float, finer: int, wider: int) -> tuple[Array, Array] | None:
        """Even nodes for singularities of width 1/`rate`, or None if there are too many.

        The weights have three columns: for all nodes, every second one, and every fourth.
        """
        raise NotImplementedError

    def _adapted(self, values: Values, count: int) -> Array:
        raise NotImplementedError

    def __call__(self, *values: Any, rate: float | None = None) -> Array:
        """`rate` saves time if it is known."""
        integrals = partial(self._integrals, self.rate(*values) if rate is None else rate)
        if self._depth == 1:
            return flattened(integrals, values)
        with limited(self._names[0], self._depth):
            return flattened(integrals, values)

    def rate(self, *values: Any) -> float:
        """One over the width of the narrowest singularity that is linear."""
        return float(np.abs(self._rates(*values)).max()) * (_SHARPER if self._depth > 1 else 1.0)

    def _integrals(self, rate: float, values: Values, count: int) -> Array:
        result, pending, finer, wider = None, np.arange(count), 0, 0
        for _ in range(_ATTEMPTS if rate < math.inf else 0):
            if (grid := self._nodes(rate, finer, wider)) is None:
                break
            sums, faults, any_faults = self._evenly(values, len(pending), (*grid, finer))
            if result is None:
                result = sums
            else:
                result[:, pending] = sums
            if not any_faults:
                return result
            if not self.is_open and np.isinf(sums).any():
                raise OverflowError(self._names[0])
            if any_faults == NOISY and self._depth > 1:  # panels would take seconds to say so
                raise lost_digits(self._names[0])
            pending, values = pending[faults > 0], some_of(values, faults > 0)
            finer, wider = (
                finer + bool(any_faults & _ROUGH),
                wider + bool(any_faults & TOO_SHORT),
            )
        result = np.empty((len(self._names), count)) if result is None else result
        for first in range(0, len(pending), _MOST_ADAPTED):
            some = slice(first, first + _MOST_ADAPTED)
            with np.errstate(all="ignore"):
                result[:, pending[some]] = self._adapted(some_of(values, some), len(pending[some]))
        return result

    def even_nodes(self, values: Values) -> Array | None:
        """Nodes that resolve these integrals in double precision, if even ones do."""
        rate = self.rate(*values)
        for finer in range(_ATTEMPTS if rate < math.inf else 0):
            grid = self._nodes(rate, finer, 0)
            if grid and not self._evenly(values, 1, (*grid, 0))[2] & _ROUGH:
                return grid[0]
        return None

    @cached_property
    def _rates(self) -> Evaluator:
        rates = [slope / x.width for x, slope in self._linear.items() if x.width != 0]
        return self._lower([sp.S.Zero, *dict.fromkeys(rates)], self.symbols)

    @cached_property
    def _guarded(self) -> tuple[Evaluator, int, int]:
        """The integrands; then phases, and from the given rows on waves, and what has no width."""
        groups: list[list[sp.Expr]] = [
            [x.x / x.width for x in self._curved if x.width != 0 and x.is_wave == is_wave]
            for is_wave in (False, True)
        ]
        phases, waves = (list(dict.fromkeys(group)) for group in groups)
        bases = dict.fromkeys(x.x for x in self._marks if x.width == 0)
        rows = [*self.integrands, *phases, *waves, *bases]
        first_wave = len(self.integrands) + len(phases)
        return self._lower(rows, [*self.symbols, self.z]), first_wave, first_wave + len(waves)

    def _evenly(self, values: Values, count: int, grid: Grid) -> tuple[Array, Array, int]:
        """The sums, the faults of each, and all faults together."""
        (function, waves, bases), (nodes, weights, finer) = self._guarded, grid
        sums, faults, found = np.empty((len(self._names), count)), np.empty(count), 0
        spend(count * len(nodes))
        for first in range(0, count, batch := MOST_POINTS // len(nodes)):
            some = slice(first, first + batch)
            rows = function(*some_of(values, (some, None)), nodes)
            rows = rows.reshape(len(rows), -1)
            found |= even_sums(
                rows, weights, waves, bases, finer, self.is_open, sums[:, some], faults[some]
            )
        return sums, faults, found

    @cached_property
    def _weighted(self) -> Evaluator:
        # The field at a centre is rounded once, so that the nodes around it keep their spacing.
        z, centre, offset = self.z, sp.Dummy(), sp.Dummy()
        split = {
            way * mark.x: way * (_rounded(substituted(mark.x, {z: centre})) + slope * offset)
            for mark, slope in self._linear.items()
            for way in (1, -1)
        }
        at_nodes = substituted(self.integrands, {**split, z: centre + offset})
        weighted = [self.weight(centre + offset) * f for f in at_nodes]
        return self._lower(weighted, [*self.symbols, centre, offset])

    @cached_property
    def _places(self) -> Evaluator:
        """Of each linear singularity, its place, and then of each its width."""
        marks, zero = self._linear.items(), {self.z: sp.S.Zero}
        places = [-substituted(mark.x, zero) / slope for mark, slope in marks]
        widths = [mark.width / slope for mark, slope in marks]
        return self._lower([sp.nan, *places, sp.nan, *widths], self.symbols)

    @cached_property
    def _features(self) -> Evaluator | None:
        """What vanishes where a curved singularity is small or stationary."""
        rows = [x.x for x in self._curved if x.width != 0 or not x.is_costly]
        rows += [derivative(x.x, self.z) for x in self._curved if not x.is_costly]
        return self._lower(list(dict.fromkeys(rows)), [*self.symbols, self.z]) if rows else None

    @cached_property
    def _spare_widths(self) -> Evaluator:
        """Negative for a peak that is too narrow."""
        ends = [{self.z: x} for x in (sp.S.Half, sp.S.One)]
        spare = [sp.S.One]
        for mark in (x for x in self._marks if x.is_peak):
            change = substituted(mark.x, ends[0]) - substituted(mark.x, ends[1])
            spare.append(substituted(mark.width, ends[0]) ** 2 - (_NARROWEST_PEAK * change) ** 2)
        return self._lower([x for x in spare if not x.has(sp.zoo, sp.nan)], self.symbols)

    def centres(self, grid: Array, values: Values, count: int = 1) -> tuple[Array, Array]:
        """Where each integral may be sharp, and down to what width. NaN fills the rows."""
        if (self._spare_widths(*values) < 0).any():
            raise Unresolved(
                self._names[0],
                "has a peak too narrow to resolve",
                "Use a larger temperature or width, or write the step as sign(x).",
            )
        places, widths = self._places(*values).reshape(2, -1, count).swapaxes(1, 2)
        zeros = self._zeros(grid, values, count)
        return np.hstack([places, zeros]), np.hstack([np.abs(widths), np.zeros_like(zeros)])

    def _zeros(self, grid: Array, values: Values, count: int) -> Array:
        if (features := self._features) is None:
            return np.empty((count, 0))
        rows = features(*some_of(values, np.s_[:, None]), grid).reshape(-1, count, len(grid))
        signs = np.sign(rows.swapaxes(0, 1))
        crossings = (signs[..., :-1] * signs[..., 1:] <= 0) & (signs[..., :-1] != 0)
        owner, row, cell = np.nonzero(crossings)
        if not len(owner):
            return np.empty((count, 0))
        chosen, each, ends = some_of(values, owner), np.arange(len(owner)), [cell, cell + 1]
        roots, _ = bracketed_roots(
            lambda z: features(*chosen, z)[row, each], grid[ends,], rows[row, owner, ends], 1e-18
        )
        column = each - np.searchsorted(owner, owner)
        zeros = np.full((count, column.max() + 1), np.nan)
        zeros[owner, column] = roots
        return zeros

    def _at_nodes(self, values: Values, owner: Any, centre: Array, offsets: Array) -> Array:
        spend(offsets.size)
        return self._weighted(*some_of(values, np.s_[owner, None]), centre, offsets)


class SpanRule(IntegralRule):
    """Over t from 0 to 1."""

    # An infinite range crowds towards t = 0.
    GRID = np.append(np.geomspace(1e-9, 1 / 16, 256, endpoint=False), np.linspace(1 / 16, 1, 257))
    _FEWEST, _MOST = 32, 512

    def _nodes(self, rate: float, finer: int, wider: int) -> tuple[Array, Array] | None:
        count = 2 ** (math.ceil(math.log2(max(self._FEWEST, rate / _STRIDE))) + finer)
        return _fejer_rule(count) if count <= self._MOST else None

    def _marks_and_ends(self, values: Values, count: int) -> tuple[Array, Array]:
        centres, widths = self.centres(self.GRID, values, count)
        ends = np.tile([0.0, 1.0], (count, 1))
        return np.hstack([centres, ends]), np.hstack([widths, 0 * ends])

    def _adapted(self, values: Values, count: int) -> Array:
        def integrands(owner: Any, centre: Array, offsets: Array) -> Array:
            if np.isinf(rows := self._at_nodes(values, owner, centre, offsets)).any():
                raise OverflowError(self._names[0])
            return rows

        return integrate(integrands, (0.0, 1.0), *self._marks_and_ends(values, count), self._names)

    def wide(self, *values: Any) -> Wide:
        """The same integrals, of any size."""
        doubles = [narrowed(x) for x in values]
        try:
            return Wide(self(*doubles))
        except OverflowError as reason:
            _log.debug("An integrand is measured against its largest value: %s", reason)
        return Wide(*np.split(elementwise(self._scaled, *doubles), 2))

    def _scaled(self, *values: float) -> Array:
        """The mantissas, and then their binary exponents."""
        centres, widths = self._marks_and_ends(values, 1)
        likely = np.append(self.GRID, centres[(centres >= 0) & (centres <= 1)])
        likely = np.clip(likely, _NEXT_TO_AN_END, 1 - _NEXT_TO_AN_END)
        rows = cast(Any, self._weighted).wide  # of a `Lowered`, which imports these rules
        tops = np.nan_to_num(rows(*values, likely, 0.0).exponent, neginf=0.0).max(axis=1)

        def integrands(_: Any, centre: Array, offsets: Array) -> Array:
            spend(offsets.size)
            return np.asarray(rows(*values, centre, offsets).over(tops[:, None, None]))

        rounding = min(_ROUNDING_OF_EXPONENTS * tops.max(), 1.0)
        totals = integrate(integrands, (0.0, 1.0), centres, widths, self._names, rounding)
        return np.append(totals[:, 0], tops)


@cache
def _fejer_rule(count: int) -> tuple[Array, Array]:
    """Fejér's second rule: even in θ for t = sin²(θ/2), and with no node at either end."""
    weights = np.zeros((count + 1, 3))
    for column, stride in enumerate((1, 2, 4)):
        n = count // stride
        theta, odd = np.linspace(0, np.pi, n + 1), np.arange(1, n, 2)
        weights[::stride, column] = (
            2 / n * np.sin(theta) * (np.sin(np.outer(theta, odd)) @ (1 / odd))
        )
    return np.sin(np.linspace(0, np.pi / 2, count + 1)[1:-1]) ** 2, weights[1:-1]


class GaussianRule(IntegralRule):
    """Over a standard normal z."""

    is_open = True
    # The measure at the first is 1e-20. An integrand that grows like cosh(az) needs more.
    _EVEN_REACHES, _REACHES = (9.5, 14.0, 22.0, 36.0), (12.0, 36.0, 108.0, 324.0)
    _WIDEST = 0.4  # spacing, at which every second node still resolves the measure

    def weight(self, z: sp.Expr) -> sp.Expr:
        return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)

    def _nodes(self, rate: float, finer: int, wider: int) -> tuple[Array, Array] | None:
        # Few distinct spacings, so that their rules can be kept.
        level = math.ceil(4 * math.log2(max(1.0, rate * self._WIDEST / _STRIDE))) + 4 * finer
        spacing, reach = self._WIDEST * 2 ** (-level / 4), self._EVEN_REACHES[wider]
        return _trapezoid_rule(spacing, reach) if 2 * reach <= _MOST_NODES * spacing else None

    def _adapted(self, values: Values, count: int) -> Array:
        for reach in self._REACHES:
            z = np.linspace(-reach, reach, 26)
            samples = np.abs(self._weighted(*some_of(values, np.s_[:, None]), z, 0.0))
            samples = samples.reshape(len(self._names), count, -1)
            if reach > self._REACHES[0] and not np.isfinite(samples).all():
                break
            marks = self.centres(np.linspace(-reach, reach, 513), values, count)
            total = integrate(partial(self._at_nodes, values), (-reach, reach), *marks, self._names)
            size = np.maximum(samples.max(axis=2), np.abs(total))
            cut_off = (samples[..., [0, -1]].max(axis=2) > NEGLIGIBLE * size).any(axis=1)
            if not cut_off.any() and (size.any() or reach > self._REACHES[0]):
                return total
        raise Unresolved(
            self._names[cut_off.argmax()],
            "diverges or overflows",
            f"Choose values at which its integrand grows more slowly than exp({self.z.name}^2/2), "
            "and the average stays below 1e308.",
        )


@cache
def _trapezoid_rule(spacing: float, reach: float) -> tuple[Array, Array]:
    last = math.ceil(reach / spacing)
    index, strides = np.arange(-last, last + 1), np.array([1, 2, 4])
    density = spacing * np.exp(-((spacing * index) ** 2) / 2) / math.sqrt(2 * math.pi)
    return spacing * index.astype(float), density[:, None] * strides * (
        index[:, None] % strides == 0
    )
