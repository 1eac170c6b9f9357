"""Values of `Reacting`, at any variance.

Derivatives in mu fall on the Gaussian, as Hermite polynomials. Under a narrow Gaussian those would
cancel to rounding, so there the integrand is fitted by a polynomial, and that is differentiated.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import hermite_e

from mattis.theory.engine.lowering.brackets import bracketed_roots
from mattis.theory.engine.lowering.heat_equation import continued
from mattis.theory.engine.lowering.lowered import Lowered, OnNodes
from mattis.theory.engine.lowering.precise_context import mp
from mattis.theory.engine.lowering.quadrature import Unresolved, integrate
from mattis.theory.engine.precision.precise_lowering import Precise
from mattis.theory.engine.precision.precise_thermal import require_affordable
from mattis.theory.engine.types import Array
from mattis.theory.language.network_rule import FIELD as u
from mattis.theory.neurons.reacting_kernels import (
    CHEBYSHEV,
    NODES,
    REACH,
    Z,
    fitted_averages,
    plain_integrals,
    reaches_fields,
)
from mattis.theory.symbolic.calculus import derivative
from mattis.theory.symbolic.system import for_evaluation

_NAME = "The neuron's equation s = transfer(h + Γs)"
_MOST_FITS = 8
# One even grid serves many means, unless the Gaussian is so narrow beside a feature that its
# derivatives cancel. Every second node alone must give the same, to this share of the terms.
_FEWEST_MEANS, _MOST_CANCELLED, _MOST_ENTRIES, _SAME_SUM = 16, 1e4, 2**22, 1e-13
_MOST_WRITTEN_OUT, _NARROW_RULES = 4, (10, 7)  # derivatives, which then fall on the integrand
_SPREAD = 2.0 ** np.arange(-6, 50)  # of the brackets of a root, in units of its likely size
_BRACKETS = np.concatenate([-_SPREAD[::-1], [0.0], _SPREAD])


class Integrals:
    """Rows (k, P) of `Reacting`, as a function of mu, v and the `symbols`."""

    def __init__(
        self,
        applied: sp.Expr,
        places: Sequence[sp.Expr],
        rows: Sequence[tuple[int, sp.Expr]],
        symbols: Sequence[sp.Symbol],
    ) -> None:
        integrands = list(dict.fromkeys(P for _, P in rows))
        self.orders = np.array([k for k, _ in rows])
        self.columns = np.array([2 + integrands.index(P) for _, P in rows])
        self._wanted = np.array([self.orders, self.columns], float)
        self.stated = [for_evaluation(x) for x in (applied, derivative(applied, u), *integrands)]
        self.places = Lowered([for_evaluation(x) for x in places], symbols)
        self._pieces = lru_cache(maxsize=4)(self._piece)  # which the means of a network share
        self._applied = OnNodes(self.stated[:2], [*symbols, u])
        self._all = OnNodes(self.stated, [*symbols, u])
        self._given = applied, rows, symbols

    @cached_property
    def _noiseless(self) -> Lowered:
        """The rows at v = 0, as functions of the total field."""
        applied, rows, symbols = self._given
        slope, found = derivative(applied, u), []
        for k, P in rows:
            found.append(P / slope)
            for _ in range(k):
                found[-1] = derivative(found[-1], u) / slope
        return Lowered([for_evaluation(x) for x in found], [*symbols, u])

    def _piece(self, *values: float) -> tuple[tuple[float, float], list[float], list[list[float]]]:
        """Its limits in u and in the applied field, and the centres and widths of its features."""
        start, stop, *features = self.places(*values)
        ends = [self._applied(*values, x)[0] if math.isfinite(x) else x for x in (start, stop)]
        return (start, stop), ends, [features[::2], list(map(abs, features[1::2]))]

    def __call__(self, mu: float, v: float, *values: float) -> Array:
        if not math.isfinite(mu + v + sum(values)):
            return np.full(len(self.orders), math.nan)
        limits, ends, (centres, widths) = self._pieces(*values)
        sigma = math.sqrt(max(v, 0.0))
        low, high = max(ends[0], mu - REACH * sigma), min(ends[1], mu + REACH * sigma)
        if low > high:
            return np.zeros(len(self.orders))
        total = partial(self.total_fields, values, limits)
        # Within this distance of mu, no narrow feature can hide from a fit.
        room = np.maximum(widths, [abs(x - mu) / 2 for x in centres]).min(initial=math.inf) / 2
        room = room if math.isfinite(room) else max(abs(mu), 1.0) / 2
        is_inside = (low, high) == (mu - REACH * sigma, mu + REACH * sigma)
        for reach in (room / 4.0**k for k in range(_MOST_FITS if is_inside else 0)):
            if reach < REACH * sigma:
                break
            window = max(ends[0], mu - reach), min(ends[1], mu + reach)
            if (found := self._by_fit(values, total, window, mu, v)) is not None:
                return found / (2 if mu in ends else 1)
        if not sigma:
            raise Unresolved(_NAME, "is not smooth", "Use a smooth transfer function, or a load.")
        first, middle, last = total(np.array([low, (low + high) / 2, high]))
        if first >= last and not is_inside:  # the noise only just reaches this piece
            return np.zeros(len(self.orders))
        marks = np.array([[*centres, middle], [*widths, 2 * sigma]])
        if self._all.native:  # NumPy is better off with all panels at once
            arrays = np.empty(len(NODES)), np.empty(len(NODES) * len(self.stated))
            point, stated = np.array([mu, sigma, first, last]), self._all.filling(values)
            found, is_plain = plain_integrals(stated, *arrays, self._wanted, marks, point)
            if is_plain:
                return found
        integrands = partial(self._integrands, values, mu, sigma)
        names = [_NAME] * len(self.orders)
        return integrate(integrands, (first, last), marks[0][None], marks[1][None], names)[:, 0]

    def at_once(self, mu: Any, v: Any, *values: Any) -> Array | None:
        """For many means, as a table over the field asks: the trapezoid rule on one grid."""
        if np.ndim(mu) != 1 or len(mu) < _FEWEST_MEANS or any(map(np.ndim, (v, *values))):
            return None
        if not (v >= 0 and math.isfinite(mu.sum() + v + sum(values))):
            return None
        start, stop, *features = self.places(*values)
        sigma, width = math.sqrt(v), float(np.abs(features[1::2]).min(initial=math.inf))
        if math.isfinite(start) or math.isfinite(stop):
            return None
        if sigma ** self.orders.max() * _MOST_CANCELLED < width ** self.orders.max() or not v:
            is_easy = self.orders.max() <= _MOST_WRITTEN_OUT and math.isfinite(width)
            return self._narrow(values, mu, sigma) if is_easy else None
        reach = np.array([mu.min() - REACH * sigma, mu.max() + REACH * sigma])
        first, last = self.total_fields(values, (start, stop), reach)
        step = min(sigma / 3, width / 10)
        if not 0 < (last - first) / step * len(mu) < _MOST_ENTRIES:
            return None
        # Whole multiples of a power of two are spaced without rounding.
        step = 2.0 ** math.floor(math.log2(step))
        rows = self._rows(values, step * np.arange(first // step, last // step + 2))
        P, shape = step * rows[self.columns], (len(self.orders), len(mu))
        whole, half, size = np.empty((3, *shape))
        for k, kernel in enumerate(self._kernels(rows[0][:, None] - mu, sigma)):
            here = self.orders == k
            whole[here], half[here] = P[here] @ kernel, 2 * P[here, ::2] @ kernel[::2]
            size[here] = np.abs(P[here]) @ np.abs(kernel)
        is_resolved = np.abs(whole - half) <= _SAME_SUM * size.max(axis=1, keepdims=True)
        return whole if is_resolved.all() else None

    def _narrow(self, values: Sequence[float], mu: Array, sigma: float) -> Array | None:
        """By Gauss–Hermite, if a rule with fewer nodes gives the same."""
        found = []
        for z, weights in map(hermite_e.hermegauss, _NARROW_RULES if sigma else [1]):
            fields = (mu[:, None] + sigma * z).ravel()
            total = self.total_fields(values, (-math.inf, math.inf), fields)
            self._rows(values, total)  # refuses a neuron with several solutions
            rows = self._noiseless(*values, total).reshape(-1, len(mu), len(z))
            found.append(rows @ weights / weights.sum())
        size = np.abs(found[0]).max(axis=1, keepdims=True)
        return found[0] if (np.abs(found[0] - found[-1]) <= _SAME_SUM * size).all() else None

    def _kernels(self, offset: Array, sigma: float) -> list[Array]:
        """The Gaussian and its derivatives in mu."""
        z = offset / sigma
        kernels = [np.exp(-z * z / 2) / (sigma * math.sqrt(2 * math.pi))]
        for k in range(self.orders.max()):
            kernels.append((z * kernels[k] - k * kernels[k - 1] / sigma) / sigma)
        return kernels

    def total_fields(self, values: Sequence[float], limits: tuple[float, float], h: Array) -> Array:
        """The u at which the applied field is each of `h`."""
        total, applied = (
            np.minimum(np.maximum(h, limits[0]), limits[1]),
            self._applied.filling(values),
        )
        if reaches_fields(applied, total, np.empty(2 * len(h)), h, np.array(limits)):
            return total
        return self._bracketed(values, limits, h)

    def _bracketed(self, values: Sequence[float], limits: tuple[float, float], h: Array) -> Array:
        centre = float(np.clip(h.mean(), *limits))
        size = max(np.ptp(h), np.abs(self._applied(*values, centre)[0] - h).max())
        grid = np.clip(centre + size * _BRACKETS, *limits)
        with np.errstate(invalid="ignore"):
            misfit = self._applied(*values, grid)[0] - h[:, None]
        crossings = (misfit[:, :-1] <= 0) & (misfit[:, 1:] >= 0)
        if not crossings.any(axis=1).all():
            raise Unresolved(_NAME, "has no solution", "Use a bounded transfer function.")
        cell = np.where(crossings, np.abs(_BRACKETS[1:]), np.inf).argmin(axis=1)
        cells, rows = [cell, cell + 1], np.arange(len(h))
        return bracketed_roots(
            lambda x: self._applied(*values, x)[0] - h, grid[cells,], misfit[rows, cells]
        )[0]

    def _rows(self, values: Sequence[float], total: Array) -> Array:
        rows = self._all(*values, total)
        if (rows[1] <= 0).any():
            raise Unresolved(
                _NAME,
                "has several solutions, because Γ times the transfer function's slope exceeds 1",
                "The theory does not cover that. Lower the gain or the load.",
            )
        return rows

    def _by_fit(
        self,
        values: Sequence[float],
        total: Callable[[Array], Array],
        window: tuple[float, float],
        mu: float,
        v: float,
    ) -> Array | None:
        centre, half = (window[0] + window[1]) / 2, (window[1] - window[0]) / 2
        sigma = math.sqrt(max(v, 0.0))
        fields = np.concatenate((centre + half * CHEBYSHEV, mu + sigma * Z))
        rows, place = self._rows(values, total(fields)), min(max((mu - centre) / half, -1.0), 1.0)
        integrands = rows[self.columns] / rows[1]
        found, fits = fitted_averages(integrands, self._wanted[0], place, v / half**2)
        return found / half**self.orders if fits else None

    def _integrands(
        self, values: Sequence[float], mu: float, sigma: float, _: Any, centre: Array, offset: Array
    ) -> Array:
        rows = self._rows(values, centre + offset)
        kernels = self._kernels(rows[0] - mu, sigma)
        return np.asarray(rows[self.columns] * np.array(kernels)[self.orders])


class PreciseIntegrals:
    """The same in mpmath numbers."""

    def __init__(
        self, applied: sp.Expr, places: Sequence[sp.Expr], rows: Any, symbols: Any
    ) -> None:
        self._rough = Integrals(applied, places, rows, symbols)
        self._places = Precise([for_evaluation(x) for x in places], symbols)
        self._all = Precise(self._rough.stated, [*symbols, u])
        self._rows = list(
            zip(self._rough.orders.tolist(), self._rough.columns.tolist(), strict=True)
        )

    def __call__(self, mu: Any, v: Any, *values: Any) -> list[Any]:
        require_affordable()
        start, stop, *features = self._places(*values)
        at = cache(partial(self._all, *values))
        ends = [at(x)[0] if mp.isfinite(x) else x for x in (start, stop)]
        sigma = mp.sqrt(max(v, 0))
        reach = sigma * mp.sqrt(2 * mp.log(10) * (mp.dps + 5))
        if (low := max(ends[0], mu - reach)) > (high := min(ends[1], mu + reach)):
            return [mp.zero] * len(self._rows)
        floats = list(map(np.float64, values))
        fields = np.linspace(float(low), float(high), 7)
        marks = self._rough.total_fields(floats, (float(start), float(stop)), fields).tolist()
        if sigma**3 < mp.eps:
            return [self._narrow(values, marks[3], mu, v, *row) for row in self._rows]
        marks[0], marks[-1] = (
            (start if low == ends[0] else marks[0]),
            (stop if high == ends[1] else marks[-1]),
        )
        marks = sorted([*marks, *(x for x in features[::2] if marks[0] < x < marks[-1])])

        @cache
        def integrands(total: Any) -> list[Any]:
            rows = at(total)
            z = (rows[0] - mu) / sigma
            kernels = [mp.npdf(z) / sigma]
            for k in range(self._rough.orders.max()):
                kernels.append((z * kernels[k] - k * kernels[k - 1] / sigma) / sigma)
            return [rows[column] * kernels[k] for k, column in self._rows]

        with mp.extradps(int(max(0, -mp.log10(sigma))) * (1 + int(self._rough.orders.max()))):
            each = range(len(self._rows))
            return [
                mp.quad(lambda x, n=n: integrands(x)[n], marks, method="gauss-legendre")
                for n in each
            ]

    def _narrow(self, values: Any, near: float, mu: Any, v: Any, k: int, column: int) -> Any:
        def integrand(h: Any) -> Any:
            rows = self._all(*values, mp.findroot(lambda x: self._all(*values, x)[0] - h, near))
            return rows[column] / rows[1]

        return continued([mp.diff(integrand, mu, k + n) for n in ((0, 2) if v else (0,))], v)
