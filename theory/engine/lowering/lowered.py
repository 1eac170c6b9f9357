"""Turn SymPy expressions into fast functions, with a rule for each average."""

import logging
import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp

from mattis.theory.engine.lowering import precise_values
from mattis.theory.engine.lowering.checked_code import checked_code
from mattis.theory.engine.lowering.emission import kernel_text
from mattis.theory.engine.lowering.functions import Evaluator, elementwise
from mattis.theory.engine.lowering.generated import Generated
from mattis.theory.engine.lowering.implicit import ImplicitRule
from mattis.theory.engine.lowering.mode_rules import integrate_modes
from mattis.theory.engine.lowering.noise import NoiseRule
from mattis.theory.engine.lowering.plain_code import packed, rows_of
from mattis.theory.engine.lowering.precise_context import mp
from mattis.theory.engine.lowering.quadrature import Unresolved
from mattis.theory.engine.lowering.rules import GaussianRule, SpanRule
from mattis.theory.engine.lowering.series import regular_function
from mattis.theory.engine.lowering.sign_sums import sign_rule
from mattis.theory.engine.lowering.thermal_values import from_origin, rising, thermal_values
from mattis.theory.engine.lowering.wide import WIDE_FUNCTIONS, Wide, in_doubles, widened
from mattis.theory.engine.types import Array, Breakdown
from mattis.theory.symbolic.accurate import Remainder
from mattis.theory.symbolic.averages import Gauss, Spins
from mattis.theory.symbolic.calculus import parts_of, symbols_of
from mattis.theory.symbolic.integrals import Noise, Span
from mattis.theory.symbolic.modes import C_imag, C_real, Modes
from mattis.theory.symbolic.shared import Body, Regular, Shared
from mattis.theory.symbolic.special import Implicit, SelfEvaluating
from mattis.theory.symbolic.system import System
from mattis.theory.symbolic.thermal import Thermal

_log = logging.getLogger(__name__)

_MOST_FIELDS_AT_ONCE = 512
_MOST_COMPILED_PARTS, _MOST_COMPILED_POINTS = 1000, 500
_MOST_POINTS_IN_MPMATH = 1000
# A limit from above counts if it shows at both of these, and they agree to this part.
_NEARLY_ZERO, _SAME_LIMIT = (1e-12, 1e-40), 1e-4


class Lowered(Generated):
    """Reduced expressions as one function of `arguments`, which may be arrays.

    It returns an array with one row per expression. Constant rows are broadcast. Where an
    argument under a root is 0 and a row has no value, it is the limit from above, if that exists.
    """

    is_precise = False

    def __init__(self, expressions: Sequence[sp.Expr], arguments: Sequence[sp.Symbol]) -> None:
        super().__init__(expressions, arguments)
        parts = list(parts_of(*expressions))
        radicands = [x.base for x in parts if x.is_Pow and x.exp.is_Rational and x.exp.q > 1]
        radicands += [x.args[2] for x in parts if isinstance(x, Noise)]
        under_roots = symbols_of(sp.Tuple(*radicands))
        self.under_roots = [k for k, x in enumerate(arguments) if x in under_roots]

    @cached_property
    def _function(self) -> Evaluator:
        return self._generate(self._calls, "scipy", "numpy")

    @property
    def plain_code(self) -> bytes | None:
        return None if self._calls else packed(self._function)

    def __call__(self, *values: Any) -> Array:
        zeros = [k for k in self.under_roots if isinstance(values[k], float) and values[k] == 0]
        try:
            return self._from_above(values, zeros) if zeros else self._at(values)
        except Unresolved as failure:
            known = (
                f"{x.name} = {value:.6g}"
                for x, value in zip(self._arguments, values, strict=True)
                if not isinstance(x, sp.Dummy) and not np.ndim(value)
            )
            name, trouble, advice, _ = failure.args
            raise Unresolved(name, trouble, advice, ", ".join(known)) from None

    def _at(self, values: Sequence[Any]) -> Array:
        rows = rows_of(self._function, values)
        return self._unbounded(values) if rows is None else rows

    def _from_above(self, values: Sequence[Any], zeros: list[int]) -> Array:
        def at(small: float) -> Array:
            return self._at([np.float64(small) if k in zeros else x for k, x in enumerate(values)])

        def if_resolved(small: float) -> Any:
            try:
                return at(small)
            except Breakdown as failure:
                _log.debug("An integral has no value with %g under a root: %s", small, failure)
                return math.nan

        if not np.isnan(rows := if_resolved(0.0)).any():
            return rows
        near, nearer = map(if_resolved, _NEARLY_ZERO)
        with np.errstate(all="ignore"):
            # An exact 0 that follows something else may be all that rounding has left.
            vanishes = (nearer != 0) & (np.abs(nearer) < _SAME_LIMIT * np.abs(near))
            settles = np.abs(near - nearer) <= _SAME_LIMIT * np.abs(nearer)
            settles &= np.isfinite(nearer)
        limit = np.where(vanishes, 0.0, np.where(settles, nearer, rows))
        if np.isfinite(limit).all() or np.ndim(rows):
            return np.where(np.isfinite(rows), rows, limit)
        return at(0.0)

    def _unbounded(self, values: Sequence[Any]) -> Array:
        with np.errstate(all="ignore"):
            rows = np.asarray(self.wide(*values).over(0.0))
        unknown = np.isnan(rows).any(axis=0)
        if 0 < unknown.sum() <= _MOST_POINTS_IN_MPMATH and not self._has_integrals:
            points = (x[unknown] for x in np.broadcast_arrays(*values))
            rows[:, unknown] = elementwise(self._at_one_point, *points)
        return rows

    def wide(self, *values: Any) -> Wide:
        """The rows, of any size."""
        shape = np.broadcast_shapes(*map(np.shape, values))
        with np.errstate(all="ignore"):
            rows = [widened(row) for row in self._in_wide_numbers(*map(Wide, values))]
            parts = ([x.mantissa for x in rows], [x.exponent for x in rows])
            return Wide(*(np.array([np.broadcast_to(x, shape) for x in part]) for part in parts))

    @property
    def _has_integrals(self) -> bool:
        return any(isinstance(call, SpanRule) for call in self._calls.values())

    @cached_property
    def _in_wide_numbers(self) -> Evaluator:
        calls = {
            name: call.wide if isinstance(call, SpanRule) else in_doubles(call)
            for name, call in self._calls.items()
        }
        return self._generate({**WIDE_FUNCTIONS, **calls}, "scipy", "numpy")

    def _at_one_point(self, *values: float) -> Array:
        with np.errstate(all="ignore"), mp.workdps(20):
            found = precise_values.if_real(self._in_mpmath, *map(mp.mpf, values))
        return np.array(found or [math.nan] * len(self._expressions), float)

    @cached_property
    def _in_mpmath(self) -> Evaluator:
        def on_floats(call: Evaluator, *values: Any) -> Any:
            return list(map(mp.mpf, call(*map(np.float64, values))))

        calls = {name: partial(on_floats, call) for name, call in self._calls.items()}
        growing = {name: _tame(getattr(mp, name)) for name in ("exp", "expm1", "cosh", "sinh")}
        return self._generate({**precise_values.FUNCTIONS, **calls, **growing}, "mpmath")

    def _rule(self, kind: type, *settings: Any) -> Evaluator:
        return _RULES[kind](*settings)


def of_names(expressions: Sequence[sp.Expr], names: Sequence[str]) -> Lowered:
    """Expressions as they were stated, as a function of the symbols with these names."""
    return Lowered(list(map(System({}).reduced, expressions)), list(map(sp.Symbol, names)))


def brief_code(
    expressions: Sequence[sp.Expr], fixed: Sequence[sp.Symbol], moving: Sequence[sp.Symbol]
) -> Evaluator | None:
    """Their `kernel_text` in machine code, unless compiling it would take long."""
    if len(list(parts_of(*expressions))) > _MOST_COMPILED_PARTS:
        return None
    text = kernel_text(expressions, fixed, moving)
    return checked_code(text, len(expressions), (len(fixed), len(moving)))


class OnNodes(Lowered):
    """In machine code where only the last argument is an array, and too short for NumPy to pay."""

    def __init__(self, expressions: Sequence[sp.Expr], arguments: Sequence[sp.Symbol]) -> None:
        super().__init__(expressions, arguments)
        self._stated = expressions

    @cached_property
    def native(self) -> Evaluator | None:
        arguments = self._arguments
        return brief_code(self._stated, arguments[:-1], arguments[-1:]) if arguments else None

    def __call__(self, *values: Any) -> Array:
        last = np.asarray(values[-1] if values else (), float)
        is_short = last.ndim < 2 and last.size <= _MOST_COMPILED_POINTS
        if is_short and np.ndarray not in map(type, values[:-1]) and self.native:
            rows = np.empty((len(self._stated), *last.shape))
            if self.native(np.array(values[:-1], float), last.ravel(), rows.ravel()):
                return rows
        return super().__call__(*values)

    def filling(self, values: Sequence[float]) -> Callable[[Array, Array], None]:
        """At these `values`, a function of the nodes and the flat rows, for a kernel to call."""
        fixed, native = np.array(values, float), self.native

        def fill(nodes: Array, rows: Array) -> None:
            if not (native and native(fixed, nodes, rows)):
                rows[:] = Lowered.__call__(self, *values, nodes).ravel()

        return fill


@lru_cache(maxsize=512)
def _lowered_bodies(*bodies: Body) -> Lowered:
    return Lowered([body.expr for body in bodies], bodies[0].symbols)


def _tame(function: Evaluator) -> Evaluator:
    """exp(exp(1e9)) would take mpmath for ever."""

    def tamed(x: Any) -> Any:
        return function(x if abs(x) < 1e300 else mp.sign(x) * mp.inf)

    return tamed


def _of_fields(function: Evaluator, mu: Any, v: Any, T: Any) -> Any:
    """Rows of a function that takes an array only for the field."""
    if isinstance(v, np.ndarray) or isinstance(T, np.ndarray):
        return elementwise(partial(_of_fields, function), mu, v, T)
    if not isinstance(mu, np.ndarray):
        return np.asarray(function(float(mu), float(v), float(T)))
    if not v:
        return function(mu.astype(float, copy=False), 0.0, float(T))
    # With noise each field takes some hundred nodes, which must fit in the cache.
    parts = np.array_split(mu.astype(float).ravel(), 1 + mu.size // _MOST_FIELDS_AT_ONCE)
    rows = np.hstack([function(part, float(v), float(T)) for part in parts])
    return rows.reshape(-1, *mu.shape)


def _over_modes(integrands: sp.Tuple, symbols: list[sp.Symbol], modes_of: sp.Basic) -> Evaluator:
    rows = Lowered(integrands, [*symbols, C_real, C_imag])
    return partial(elementwise, lambda *values: integrate_modes(partial(rows, *values), modes_of))


_RULES: dict[type, Callable[..., Evaluator]] = {
    Thermal: lambda orders: partial(_of_fields, partial(thermal_values, orders)),
    Remainder: lambda rises, k: partial(_of_fields, partial(rising if rises else from_origin, k)),
    Regular: partial(regular_function, Lowered),
    Shared: _lowered_bodies,
    SelfEvaluating: lambda evaluator: partial(elementwise, evaluator),
    Spins: partial(sign_rule, Lowered),
    Modes: _over_modes,
    Implicit: partial(ImplicitRule, Lowered),
    Gauss: partial(GaussianRule, OnNodes),
    Span: partial(SpanRule, OnNodes),
    Noise: partial(NoiseRule, OnNodes),
}
