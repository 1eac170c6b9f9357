"""Find the powers of 1/T that keep an expression from having a value at T=0, and cancel them."""

import random
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache

import sympy as sp

from mattis.theory.symbolic.calculus import parts_of, rebuilt, symbols_of
from mattis.theory.symbolic.shared import Body, Shared
from mattis.theory.symbolic.special import SelfEvaluating

_MOST_CANCELLED_ORDERS = 6
_SAME_NUMBER = 1e-14  # of the terms of a sum: numbers that a user typed agree only to rounding


def at_zero(expr: sp.Basic, T: sp.Symbol) -> sp.Basic | None:
    """`expr` at T=0, or None if any part of it diverges there, even one that 1/∞ = 0 would hide."""

    @cache
    def value(node: sp.Basic) -> sp.Basic | None:
        if not node.args:
            return sp.S.Zero if node == T else node
        if isinstance(node, Shared) and T in node.args and _has_pole(node.args[0], T):
            return None
        arguments = tuple(map(value, node.args))
        if any(argument is None for argument in arguments):
            return None
        result = node if arguments == node.args else node.func(*arguments)
        return None if result is not node and result.has(sp.nan, sp.zoo) else result

    return value(expr)


@lru_cache(maxsize=2**10)
def _has_pole(body: Body, T: sp.Symbol) -> bool:
    return at_zero(body.expr, T) is None


def cancelled(node: sp.Basic, T: sp.Symbol | None) -> sp.Basic:
    """In a product with a power of T, take T out of the sums too, so that the powers cancel."""
    powers = [factor.as_base_exp() for factor in node.args] if node.is_Mul else []
    if not any(base == T for base, _ in powers):
        return node
    return sp.Mul(*((_factored(x) if x.is_Add and x.has(T) else x) ** n for x, n in powers))


def _factored(total: sp.Expr) -> sp.Expr:
    """Special functions keep their arguments, by which those that share their work are known."""
    hidden = {x: sp.Dummy() for x in parts_of(total) if isinstance(x, SelfEvaluating)}
    factored = sp.factor_terms(total.xreplace(hidden), clear=False)
    return factored.xreplace({y: x for x, y in hidden.items()})


@lru_cache(maxsize=256)
def without_poles(expr: sp.Expr, T: sp.Symbol) -> sp.Expr:
    """An equal expression, in which each part has a value at T=0 if algebra can give it one."""

    @cache
    def mended(node: sp.Basic) -> sp.Basic:
        if at_zero(node, T) is not None:
            return node
        node = node.func(*map(mended, node.args))
        if node.is_Add or node.is_Mul or node.is_Pow:
            order, rest = leading_power(node, T)
            for candidate in (cancelled(node, T), T**order * rest):
                if at_zero(candidate, T) is not None:
                    return candidate
        return node

    return mended(expr)


@lru_cache(maxsize=2**12)
def leading_power(node: sp.Expr, T: sp.Symbol) -> tuple[sp.Rational, sp.Expr]:
    """n and g of `node` = T^n g, where g neither vanishes nor diverges as T → 0.

    Functions count as constants, whatever they hold.
    """
    if node == T:
        return sp.S.One, sp.S.One
    if not holds_bare(node, T):
        return sp.S.Zero, node
    if node.is_Pow:
        order, rest = leading_power(node.base, T)
        return order * node.exp, rest**node.exp
    orders, rests = zip(*(leading_power(x, T) for x in node.args), strict=True)
    if node.is_Mul:
        return sum(orders), sp.Mul(*rests)
    order = min(orders)
    rest = sp.Add(*(T ** (n - order) * x for n, x in zip(orders, rests, strict=True)))
    for _ in range(_MOST_CANCELLED_ORDERS):
        first, change = _first_and_change(rest, T)
        if rest == 0 or not _is_zero(first):
            break
        order, rest = order + 1, change
    return order, rest


@lru_cache(maxsize=2**14)
def holds_bare(node: sp.Basic, T: sp.Symbol) -> bool:
    """Whether T occurs outside of all functions."""
    is_algebraic = node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Rational)
    return node == T or (is_algebraic and any(holds_bare(x, T) for x in node.args))


@lru_cache(maxsize=2**12)
def _first_and_change(node: sp.Expr, T: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """a and b of `node` = a + T b, with no difference in b that cancels at small T."""
    if not holds_bare(node, T):
        return node, sp.S.Zero
    if node.as_base_exp()[0] == T:
        return sp.S.Zero, node / T
    if node.is_Pow:
        (a, b), p, q = _first_and_change(node.base, T), node.exp.p, node.exp.q
        now, then = (x ** sp.Rational(1, q) for x in (node.base, a))

        def quotient(n: int) -> sp.Expr:
            """(now^n - then^n)/(now - then)."""
            return sp.Add(*(now**k * then ** (n - 1 - k) for k in range(n)))

        change = b * quotient(abs(p)) / quotient(q)
        return a**node.exp, change if p > 0 else -change * node * a**node.exp
    firsts, changes = zip(*(_first_and_change(x, T) for x in node.args), strict=True)
    if node.is_Add:
        return sp.Add(*firsts), sp.Add(*changes)
    terms = (sp.Mul(*firsts[:k], x, *node.args[k + 1 :]) for k, x in enumerate(changes))
    return sp.Mul(*firsts), sp.Add(*terms)


def _is_zero(total: sp.Expr) -> bool:
    """For all values of its symbols and functions. Random ones tell, with no multiplying out."""
    chance = random.Random(0)

    @cache
    def any_value(*_: object) -> sp.Rational:
        return sp.Rational(chance.randrange(2**40, 2**41), 2**40)

    @cache
    def value(node: sp.Basic) -> sp.Expr:
        if node.is_Number:
            return sp.Rational(node) if node.is_finite else node
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(value, node.args))
        if node.is_Pow and node.exp.is_Rational and abs(node.exp) > sp.Rational(1, node.exp.q):
            return value(node.base ** sp.Rational(1, node.exp.q)) ** node.exp.p
        return any_value(node.func, *map(value, node.args)) if node.args else any_value(node)

    terms = [value(x) for x in sp.Add.make_args(total)]
    slack = _SAME_NUMBER * sum(map(abs, terms)) if total.has(sp.Float) else 0
    return all(x.is_finite for x in terms) and bool(abs(sum(terms)) <= slack)


def fading_divisors(parts: Iterable[sp.Basic], T: sp.Symbol) -> Iterator[sp.Expr]:
    """The x of each divisor x + T y. What it is at T=0 holds only if x does not vanish with T."""
    for node in parts:
        if node.is_Pow and node.exp.is_negative and node.base.is_Add:
            rest = leading_power(node.base, T)[1]
            if holds_bare(rest, T):
                yield _first_and_change(rest, T)[0]


def with_roots_of_powers(expr: sp.Expr, T: sp.Symbol) -> sp.Expr:
    """√(q/T²) as √q/T, which SymPy does not know without the sign of T."""

    @cache
    def visit(node: sp.Basic) -> sp.Basic:
        if T not in symbols_of(node):
            return node
        node = rebuilt(node, *map(visit, node.args))
        if (node.is_Pow and not node.exp.is_Integer) or isinstance(node, sp.Abs):
            (order, rest), power = _common_power(node.args[0], T), node.args[1:]
            if order:
                return node.func(rest, *power) * T ** (order * sp.Mul(*power))
        return node

    return visit(expr)


def _common_power(node: sp.Expr, T: sp.Symbol) -> tuple[sp.Rational, sp.Expr]:
    """n and g of `node` = T^n g, if every term has that same power."""
    if node == T or not holds_bare(node, T):
        return leading_power(node, T)
    orders, rests = zip(*(_common_power(x, T) for x in node.args), strict=True)
    if node.is_Add:
        return (orders[0], sp.Add(*rests)) if len(set(orders)) == 1 else (sp.S.Zero, node)
    return orders[0] * node.exp if node.is_Pow else sum(orders), node.func(*rests)
