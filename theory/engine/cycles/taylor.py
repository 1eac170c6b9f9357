"""Derivatives along a path, by arithmetic on truncated series.

Each distinct part of a formula costs one step. Its third derivative as a formula would grow many
times over with each level of nesting.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np
import sympy as sp

from mattis.theory.engine.lowering.lowered import Lowered
from mattis.theory.engine.native.kernels import Matrix, loops
from mattis.theory.engine.types import Array
from mattis.theory.symbolic.calculus import derivative, rebuilt, substituted, symbols_of
from mattis.theory.symbolic.shared import Shared

TERMS = 4  # of a series: those in 1, ε, ε² and ε³

Symbols = tuple[sp.Symbol, ...]


@lru_cache
def _slot(place: int) -> sp.Symbol:
    """The same for each use of a function, so that they all share one rule."""
    return sp.Dummy(real=True)


@lru_cache(maxsize=512)
def _rule(expr: sp.Expr, moving: Symbols, fixed: Symbols) -> Lowered:
    """The series of `expr`. It takes that of each moving symbol, and then the fixed ones."""
    small, series = sp.Dummy(), [(x, *(sp.Dummy() for _ in range(1, TERMS))) for x in moving]
    path = {row[0]: sp.Add(*(x * small**k for k, x in enumerate(row))) for row in series}
    terms = [substituted(expr, path)]
    while len(terms) < TERMS:
        terms.append(derivative(terms[-1], small))
    terms = [substituted(x, {small: sp.S.Zero}) / math.factorial(k) for k, x in enumerate(terms)]
    return Lowered(terms, [*sp.flatten(series), *fixed])


@loops
def _product(a: Matrix, b: Matrix) -> Matrix:
    product = a[0] * b
    for k in range(1, TERMS):
        product[k:] += a[k] * b[: TERMS - k]
    return product


def series_along(
    expressions: Sequence[sp.Expr], path: dict[sp.Symbol, Array], values: dict[sp.Symbol, float]
) -> Array:
    """(expression, term, point), from the (term, point) of each symbol on the `path`."""
    known: dict[sp.Basic, Array] = dict(path)
    order = {x: k for k, x in enumerate((*path, *values))}
    one = np.zeros_like(next(iter(path.values())))
    one[0] = 1

    def moves(expr: sp.Basic) -> bool:
        return not symbols_of(expr).isdisjoint(path)

    def by_rule(expr: sp.Expr, inner: dict[sp.Symbol, Array]) -> Array:
        used = sorted(symbols_of(expr) & order.keys(), key=order.__getitem__)
        inner = inner | {x: path[x] for x in used if x in path}
        fixed = tuple(x for x in used if x in values)
        rows = (row for series in inner.values() for row in series)
        found = _rule(expr, tuple(inner), fixed)(*rows, *(values[x] for x in fixed))
        return found.reshape(TERMS, -1) + 0 * one

    def step(expr: sp.Expr) -> Array:
        if expr.is_Number or expr in values:
            return float(values.get(expr, expr)) * one
        if expr.is_Add or expr.is_Mul:
            return reduce(np.add if expr.is_Add else _product, map(series, expr.args))
        if isinstance(expr, Shared) and moves(expr):
            body, *given = expr.args
            pairs = list(zip(body.symbols, given, strict=True))
            held = {x: series(y)[0, 0] for x, y in pairs if not moves(y)}
            return series_along([body.expr], {x: series(y) for x, y in pairs if moves(y)}, held)[0]
        is_function = expr.is_Pow or isinstance(expr, sp.Function)
        if not (is_function and symbols_of(expr) <= order.keys()):  # it binds a variable
            return by_rule(expr, {})
        slots = [
            _slot(k) if isinstance(x, sp.Expr) and moves(x) else x for k, x in enumerate(expr.args)
        ]
        inner = {s: series(x) for s, x in zip(slots, expr.args, strict=True) if s is not x}
        return by_rule(rebuilt(expr, *slots), inner)

    def series(expr: sp.Expr) -> Array:
        if expr not in known:
            known[expr] = step(expr)
        return known[expr]

    with np.errstate(all="ignore"):
        found = [series(x) for x in expressions]
    # As a whole, a formula can have a value where a part overflows, as in exp(x)/(1 + exp(x)).
    pairs = zip(expressions, found, strict=True)
    return np.array([y if np.isfinite(y).all() else by_rule(x, {}) for x, y in pairs])
