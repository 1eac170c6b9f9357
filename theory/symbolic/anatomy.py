"""What the form of a user's equations tells about their sizes and their sharp places."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import log1p

from mattis.theory.symbolic.accurate import LogTail, Power, Remainder, ScaledBessel
from mattis.theory.symbolic.averages import Average, Gauss
from mattis.theory.symbolic.calculus import derivative, parts_of, substituted, symbols_of
from mattis.theory.symbolic.integrals import Span
from mattis.theory.symbolic.shared import Regular
from mattis.theory.symbolic.system import System
from mattis.theory.symbolic.thermal import Thermal

_SAME_SIZE = (sp.Add, sp.Max, sp.Min, sp.Abs, sp.re, sp.im)
_ANY_SIZE = (sp.sign, sp.Heaviside)
_MOST_SHARP_PLACES = 200


# One operation of an expression: its kind, its inputs, which are earlier parts, and a detail. The
# kind is "name", "number" (its logarithm is the detail), "product", "power", "sum" (of terms that
# have one dimension), or "function" (of pure numbers, with a value near 1).
Part = tuple[str, tuple[int, ...], Any]


def dimensional_parts(system: System) -> tuple[list[Part], list[int]]:
    """The operations of all equations, and which of them are the residuals."""
    parts: list[Part] = []
    done: dict[sp.Basic, int] = {}

    def new(kind: str, inputs: Iterable[int] = (), detail: Any = None) -> int:
        parts.append((kind, tuple(inputs), detail))
        return len(parts) - 1

    def all_of(nodes: Iterable[sp.Basic]) -> list[int]:
        return [visit(x) for x in nodes if x not in (0, sp.oo, -sp.oo)]

    def analysed(node: sp.Basic) -> int:
        if node in system.definitions:
            return visit(sp.sympify(system.definitions[node], strict=True))
        if node.is_Symbol:
            return new("name", (), node.name)
        if node.is_Rational and node != 0:
            return new("number", (), math.log(abs(node.p)) - math.log(node.q))
        if node.is_Mul or isinstance(node, _SAME_SIZE):
            return new("product" if node.is_Mul else "sum", all_of(node.args))
        if node.is_Pow:
            if node.exp.is_Rational:
                return new("power", [visit(node.base)], float(node.exp))
            pure = new("function", all_of([node.exp]))
            return pure if node.base.is_number else visit(node.base)
        if isinstance(node, Average):
            return visit(node.integrand)
        if isinstance(node, sp.Integral):
            lengths = (new("sum", all_of(limits)) for limits in node.limits)
            return new("product", [visit(node.function), *lengths])
        inner = all_of(x for x in node.args if isinstance(x, sp.Expr))
        return new("function", () if isinstance(node, _ANY_SIZE) else inner)

    def visit(node: sp.Basic) -> int:
        if node not in done:
            done[node] = analysed(node)
        return done[node]

    return parts, [visit(right - left) for left, right in system.sides]


def breaks_replica_symmetry(system: System) -> bool:
    """Whether a Gaussian average holds a function of an inner one that depends on its variable."""
    sides = (system.written_out(side) for pair in system.sides for side in pair)
    outer = (x for x in parts_of(*sides) if isinstance(x, Gauss))
    return any(
        isinstance(inner, Gauss) and node.args[1] in inner.free_symbols
        for node in outer
        if not isinstance(node.integrand, Gauss)
        for inner in parts_of(node.integrand)
    )


def periods(system: System, free: Sequence[str]) -> list[sp.Expr]:
    """Of the equations in each unknown, or 0. An angle enters only through sines and cosines."""
    waves = [x for x in parts_of(*system.residuals) if isinstance(x, sp.sin | sp.cos | sp.tan)]
    whole, fixed = sp.Tuple(*system.residuals), {x for x in system.parameters if x.name not in free}

    def period(x: sp.Symbol) -> sp.Expr:
        rates = {wave: derivative(wave.args[0], x) for wave in waves if x in symbols_of(wave)}
        first = next(iter(rates.values()), sp.S.Zero)
        if first == 0 or not symbols_of(first) <= fixed:
            return sp.S.Zero
        ratios = [rate / first for rate in rates.values()]
        elsewhere = symbols_of(substituted(whole, {wave: sp.Dummy() for wave in rates}))
        if x in elsewhere or not all(ratio.is_Rational for ratio in ratios):
            return sp.S.Zero
        return 2 * sp.pi / first / sp.gcd_list(ratios)

    return list(map(period, system.unknowns))


def _sharp_in(node: sp.Basic) -> Sequence[tuple[sp.Expr, sp.Expr | None]]:
    if node.is_Pow:
        smooth = node.exp.is_Integer and node.exp > 0
        return [] if smooth else [(node.base, None), (node.exp, sp.S.One)]
    if isinstance(node, Thermal | Remainder):
        mu, v, T = node.args[-3:]
        return [(mu, T**2 + v)]
    if isinstance(node, Power | log1p):
        return [(node.args[2] if isinstance(node, Power) else 1 + node.args[0], None)]
    if isinstance(node, LogTail | ScaledBessel | Regular | sp.besseli | sp.besselj):
        return [(node.args[-1], sp.S.One)]
    if not isinstance(node, sp.Function) or len(node.args) != 1:
        return []
    (x,) = node.args
    if isinstance(node, sp.sin | sp.cos | sp.tan):
        pole = None if isinstance(node, sp.tan) else sp.Rational(1, 4)
        return [(sp.sin(x), sp.Rational(1, 4)), (sp.cos(x), pole)]
    if isinstance(node, sp.asin | sp.acos | sp.atanh | sp.acosh):
        return [(1 - x, None), (1 + x, None)]
    if isinstance(node, sp.Abs | sp.sign):
        return [(x, sp.S.Zero)]
    return [(x, None if isinstance(node, sp.log | sp.coth | sp.loggamma) else sp.S.One)]


def _is_root_of_ramp(node: sp.Basic, corners: Sequence[sp.Expr]) -> bool:
    """Under the root of a max, a zero is a corner and no wall."""
    if not (node.is_Pow or isinstance(node, Power)) or node.args[-1].is_negative:
        return False
    return any(x in corners or -x in corners for x in sp.Mul.make_args(node.args[-2]))


def sharp_places(system: System, free: Sequence[str]) -> list[tuple[sp.Expr, sp.Expr | None]]:
    """Quantities at whose zeros the equations change, each with the square of the width over
    which they do so. That is None for a divisor, and under a root or a logarithm."""
    known = {*system.unknowns, *system.parameters}
    moving = {*system.unknowns, *(x for x in system.parameters if x.name in free)}
    bounded = {system.temperature, *system.scales}  # their domains end at zero anyway
    nodes = (x for x in parts_of(*system.residuals) if not _is_root_of_ramp(x, system.corners))
    places = [pair for node in nodes for pair in _sharp_in(node)]
    places += [(x, sp.S.Zero) for x in system.corners]
    found = {
        (-x if x.could_extract_minus_sign() else x, width)
        for x, width in places
        if x.free_symbols & moving
        and x.free_symbols.union(*([] if width is None else [width.free_symbols])) <= known
        and (width is not None or x not in bounded)
    }
    first = sorted(found, key=lambda pair: sp.default_sort_key(pair[0]))[:_MOST_SHARP_PLACES]
    return [(sp.asinh(x) if y is None and _spans_decades(x) else x, y) for x, y in first]


def _spans_decades(x: sp.Expr) -> bool:
    """As an integral of exp(u²) does. Its zero is then as far away as its logarithm is large."""
    return any(isinstance(part, Span) and part.has(sp.exp) for part in parts_of(x))
