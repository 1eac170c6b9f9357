"""Rewrite sums whose terms cancel in a tail, such as 1 + erf(x), as the small part that is left.

The terms are matched after SymPy has had its way, so it does not matter that it writes erfc(-x)
as 2 - erfc(x), nor what the symbols are called.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import sympy as sp
from sympy.codegen.cfunctions import expm1

from mattis.theory.symbolic.accurate import (
    Corner,
    Erfc,
    FromOrigin,
    Logistic,
    Pick,
    Power,
    Rising,
    Softplus,
    modulus,
)
from mattis.theory.symbolic.averages import BINDERS, Spins
from mattis.theory.symbolic.calculus import parts_of, rebuilt, symbols_of
from mattis.theory.symbolic.thermal import Thermal

# A sum, as the number that multiplies each product.
Terms = dict[sp.Expr, sp.Expr]

_CANCELS = sp.Rational(1, 1000)  # of a term, if no more than this part of it is left


def with_corners(expr: sp.Expr) -> sp.Expr:
    """Each max, min and abs as a `Corner`, unless an integral must be cut where it switches."""
    binders = (x for x in parts_of(expr) if isinstance(x, BINDERS) and not isinstance(x, Spins))
    bound = {x for node in binders for x in node.bound_symbols}

    @cache
    def visit(node: sp.Basic) -> sp.Basic:
        arguments = tuple(map(visit, node.args))
        if node.is_Pow and not node.exp.is_Integer and (power := _power_of_corner(*arguments)):
            return power
        if node.is_Mul and not symbols_of(node) & bound:
            return _switched_off(rebuilt(node, *arguments))
        if not isinstance(node, sp.Max | sp.Min | sp.Abs) or symbols_of(node) & bound:
            return rebuilt(node, *arguments)
        if isinstance(node, sp.Abs):
            return Corner(arguments[0], arguments[0], -arguments[0])
        # On the corner itself the side that varies decides, as it does for stability.
        result, *others = sorted(arguments, key=lambda x: -len(symbols_of(x)))
        for other in others:
            lead = result - other
            result = Corner(lead if isinstance(node, sp.Max) else -lead, result, other)
        return result

    return visit(expr)


def _switched_off(product: sp.Expr) -> sp.Expr:
    """Where a step is 0, so is its product with a root or logarithm that has no value there."""
    for step in (x for x in sp.Mul.make_args(product) if isinstance(x, sp.Heaviside)):
        parts = parts_of(*(x for x in sp.Mul.make_args(product) if x != step))
        bounded = (x for x in parts if isinstance(x, sp.log) or (x.is_Pow and not x.exp.is_Integer))
        if any(symbols_of(x.args[0]) & symbols_of(step) for x in bounded):
            return Pick(step.args[0], product, 0)
    return product


def _power_of_corner(base: sp.Expr, exponent: sp.Expr) -> sp.Expr | None:
    """Side by side, because the slope of √max(0, x) would be 0·∞ where that is flat."""
    for factor, rest in _factors(base):
        if isinstance(factor, Corner) and factor.args[2] == 0 and not exponent.is_negative:
            flat = sp.S.Zero if exponent.is_number else Power(0, 0, 0, exponent)
            return Corner(factor.args[0], (rest * factor.args[1]) ** exponent, flat)
    return None


def without_cancellation(expr: sp.Expr) -> sp.Expr:
    """An equal expression, in which no sum takes a function from its own limit."""

    @cache
    def visit(node: sp.Basic) -> sp.Basic:
        node = rebuilt(node, *map(visit, node.args))
        if node.is_Add:
            return _mended(node)
        is_divisor = node.is_Pow and node.exp.is_Number and node.exp < 0
        if (is_divisor or isinstance(node, sp.log)) and node.args[0].is_Add:
            constant, rest = node.args[0].as_coeff_Add()
            weight, growing = rest.as_coeff_Mul()
            if isinstance(growing, sp.exp) and constant > 0 and weight > 0:
                x = growing.args[0] + sp.log(weight / constant)
                if is_divisor:
                    return (Logistic(-x) / constant) ** -node.exp
                return Softplus(x) + sp.log(constant)
            if isinstance(node, sp.log) and constant not in (0, 1):
                # Near 1, a logarithm is as small as what its argument has beside the 1.
                return sp.log(1 + _mended(node.args[0] - 1))
        return node

    return visit(expr)


@dataclass(frozen=True)
class _Step:
    """A function `centre` + `height`·`odd`, where `odd` goes from -1 to 1 as x rises.

    below, above: 1 + `odd` and 1 - `odd`.
    """

    x: sp.Expr
    odd: sp.Expr
    below: sp.Expr
    above: sp.Expr
    centre: sp.Expr = sp.S.Zero
    height: sp.Expr = sp.S.One


def _as_step(node: sp.Expr) -> _Step | None:
    def gaussian(x: sp.Expr, *scale: sp.Expr) -> _Step:
        return _Step(x, sp.erf(x), Erfc(-x), Erfc(x), *scale)

    def logistic(x: sp.Expr, *scale: sp.Expr) -> _Step:
        return _Step(x, Thermal(1, 0, x / 2, 0, 1), 2 * Logistic(x), 2 * Logistic(-x), *scale)

    if isinstance(node, sp.erf):
        return gaussian(node.args[0])
    if isinstance(node, sp.erfc):
        return gaussian(node.args[0], sp.S.One, sp.S.NegativeOne)
    if isinstance(node, Logistic):
        return logistic(node.args[0], sp.S.Half, sp.S.Half)
    if not isinstance(node, Thermal) or node.args[:2] != (1, 0) or node.args[3:] == (0, 0):
        return None
    mu, v, T = node.args[2:]
    if T == 0 and v.is_positive:
        return gaussian(mu / sp.sqrt(2 * v))
    if T == 1 and v == 0:
        return logistic(2 * mu)
    return _Step(mu, node, Rising(1, mu, v, T), Rising(1, -mu, v, T))


def _limits(node: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Ways to write a function as a limit plus a remainder."""
    if isinstance(node, sp.exp) and symbols_of(node):
        yield sp.S.One, expm1(node.args[0])
    elif isinstance(node, Softplus):
        yield node.args[0], Softplus(-node.args[0])
    elif node.is_Pow and node.exp == 2 and (step := _as_step(node.base)) and step.centre == 0:
        yield sp.S.One, -step.below * step.above
    elif isinstance(node, Thermal) and node.args[1] == 0:
        k, _, mu, v, T = node.args
        for x in (mu, -mu) if k == 0 and mu != 0 else ():
            yield x, Softplus(-2 * x) if (v, T) == (0, 1) else Rising(0, -x, v, T)
        if T == 1 and k in (0, 2):
            yield sp.S.One if k else sp.log(2), FromOrigin(k, mu, v, T)


def _terms(total: sp.Expr) -> Terms:
    return {product: c for c, product in (x.as_coeff_Mul() for x in sp.Add.make_args(total))}


def _factors(product: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Each factor, and the product of the others."""
    factors = sp.Mul.make_args(product)
    for k, factor in enumerate(factors):
        if factor.is_Function or (factor.is_Pow and factor.base.is_Function):
            yield factor, sp.Mul(*factors[:k], *factors[k + 1 :])


def _mended(total: sp.Expr) -> sp.Expr:
    terms = _terms(total)
    if any(next(_limits(x), (1,))[0] != 1 for product in terms for x, _ in _factors(product)):
        # A limit that is a field has been multiplied out, and so must be what it cancels.
        plain = (x for x in total.args if not any(part.is_Function for part in parts_of(x)))
        terms = _terms(total + sp.Add(*(sp.expand_mul(x) - x for x in plain)))
    remainders = [*_from_steps(terms), *_from_limits(terms)]
    if not remainders:
        return total
    return sp.Add(*remainders, *(c * product for product, c in terms.items()))


def _from_limits(terms: Terms) -> Iterator[sp.Expr]:
    """Remainders, whose limits are merged into the `terms` that they cancel."""
    for product in list(terms):
        forms = ((rest, *form) for x, rest in _factors(product) for form in _limits(x))
        for rest, limit, remainder in forms if terms[product] else ():
            weight = terms[product] * rest
            added = _terms(sp.Add(*(weight * x for x in sp.Add.make_args(limit))))
            if all(abs(terms.get(x, 0) + c) <= _CANCELS * abs(c) for x, c in added.items()):
                terms |= {x: terms.get(x, 0) + c for x, c in added.items()} | {product: sp.S.Zero}
                yield weight * remainder
                break


def _from_steps(terms: Terms) -> Iterator[sp.Expr]:
    """The same for steps, of which several may cancel one constant, or each other."""
    groups, splits = defaultdict(list), [(x, *pair) for x in terms for pair in _factors(x)]
    partners = Counter([*terms, *(rest for *_, rest in splits)])
    for product, factor, rest in splits:
        is_lone_and_odd = partners[rest] == 1 and isinstance(factor, Thermal)
        if not is_lone_and_odd and (step := _as_step(factor)):
            groups[rest].append((product, step))
    for rest, group in groups.items():
        for members in (group, *([x] for x in group if len(group) > 1)):
            steps = [(terms[product], step) for product, step in members]
            if all(c for c, _ in steps) and (found := _steps_beside(terms.get(rest, 0), steps)):
                terms |= {product: sp.S.Zero for product, _ in members} | {rest: found[0]}
                yield rest * found[1]


def _steps_beside(
    constant: sp.Expr, steps: list[tuple[sp.Expr, _Step]]
) -> tuple[sp.Expr, sp.Expr] | None:
    """A constant plus multiples of steps, as a smaller constant and an accurate remainder."""
    middle = constant + sum(c * step.centre for c, step in steps)
    heights = [(c * step.height, step) for c, step in steps]
    reach = sum(abs(height) for height, _ in heights)
    for way in (1, -1):
        if abs(middle - way * reach) <= _CANCELS * reach:
            tails = (abs(h) * (step.below if way * h > 0 else step.above) for h, step in heights)
            return middle - way * reach, way * sp.Add(*tails)
    (height, a), *others = heights
    if middle == 0 and not others and a.centre:
        return middle, height * a.odd
    if len(others) == 1 and abs(others[0][0]) == abs(height):
        other_height, b = others[0]
        if a.odd.func is b.odd.func and Rising not in (a.below.func, b.below.func):
            return middle, _window(height, a, other_height, b)
    return None


def _window(height: sp.Expr, a: _Step, other_height: sp.Expr, b: _Step) -> sp.Expr:
    """Two steps that cancel each other in both tails, such as erf(a) - erf(b)."""
    plain = height * a.odd + other_height * b.odd
    x, below, above = (
        (-b.x, b.above, b.below) if height == other_height else (b.x, b.below, b.above)
    )
    tails = height * Pick(a.x + x, above - a.above, a.below - below)
    return Pick(modulus(a.x) + modulus(x) - 1, tails, plain)
