"""Carry out every average that has an exact form, leaving the rest to quadrature."""

import math
from functools import cache

import sympy as sp

from mattis.models.errors import InputError
from mattis.theory.symbolic.averages import BINDERS, Gauss, Spins
from mattis.theory.symbolic.calculus import extent_of, parts_of
from mattis.theory.symbolic.poles import cancelled, leading_power
from mattis.theory.symbolic.thermal import Thermal

_MOST_SIGNS, _MOST_WRITTEN = 16, 40_000
_MOST_POWER = 12  # higher powers of tanh lose digits in the derivative basis


def reduce_averages(expr: sp.Expr, T: sp.Symbol | None = None) -> sp.Expr:
    """An equal expression in which short `Spins` are summed and tanh appears only as `Thermal`.

    Powers of the temperature `T` then cancel symbolically: (1 - ⟨tanh²⟩)/T becomes one function
    that loses no digits at small T and has a value at T=0.
    """

    @cache
    def reduced(node: sp.Basic) -> sp.Basic:
        if not node.args:
            return node
        if isinstance(node, Gauss) and isinstance(inner := node.integrand, Spins) and inner.is_long:
            return reduced(inner.over(node.over(inner.integrand)))
        node = node.func(*map(reduced, node.args))
        if isinstance(node, Spins):
            node = _unshadowed(node)
            return _by_terms(node) if node.is_long else node.doit(deep=False)
        if isinstance(node, BINDERS):
            node = _unshadowed(_with_plain_steps(_with_signs_written_out(node)))
        if isinstance(node, Gauss):
            terms = sp.Add.make_args(_gaussian_average(node.integrand, node.args[1]))
            return sp.Add(*(cancelled(term, T) for term in terms))
        return cancelled(_as_thermal(node, T), T)

    return reduced(expr)


def _by_terms(node: Spins) -> sp.Expr:
    """With every factor outside that can be, so that powers of T cancel across the average."""
    if len(signs := node.bound_symbols) > _MOST_SIGNS:
        raise InputError(
            f"An average over {len(signs)} signs is too large. Use at most {_MOST_SIGNS}."
        )
    terms = (x.as_independent(*signs, as_Add=False) for x in sp.Add.make_args(node.integrand))
    return sp.Add(*(factor * node.over(rest) for factor, rest in terms))


def _with_signs_written_out(node: sp.Basic) -> sp.Basic:
    """A quadrature must see the field of each term."""
    bound = set(node.bound_symbols)
    sums = [x for x in node.atoms(Spins) if x.free_symbols & bound]
    if sum(extent_of(x)[0] * 2 ** len(x.bound_symbols) for x in sums) > _MOST_WRITTEN:
        raise InputError(
            "An average over so many signs is too large within an integral. Put it outside, as in "
            "spins(gauss(f, z), xi)."
        )
    return node.xreplace({x: x.doit(deep=False) for x in sums})


def _with_plain_steps(node: sp.Basic) -> sp.Basic:
    """A factor such as √(x² + D²) never switches a step, and its zeros have no weight here."""
    bound, plain = set(node.bound_symbols), {}
    for step in node.atoms(Thermal):
        k, j, field, *widths = step.args
        if k < 2 and [j, *widths] == [0, 0, 0] and field.free_symbols & bound:
            factors = sp.Mul.make_args(sp.factor_terms(field))
            size = sp.Mul(*(x for x in factors if x.free_symbols & bound and _is_never_negative(x)))
            if size != 1:
                rest = sp.Mul(*factors) / size
                sign = sp.sign(rest) if rest.is_number else Thermal(1, 0, sp.expand_mul(rest), 0, 0)
                plain[step] = sign if k else sign * field
    return node.xreplace(plain)


def _is_never_negative(x: sp.Expr) -> bool:
    """Wherever it is real."""
    if x.is_Add or x.is_Mul:
        return all(map(_is_never_negative, x.args))
    if x.is_Pow:
        return bool(x.exp.is_even or x.exp.is_integer is False or _is_never_negative(x.base))
    return isinstance(x, sp.exp | sp.cosh) or bool(x.is_number and x.is_nonnegative)


def _unshadowed(node: sp.Basic) -> sp.Basic:
    """Rename the variable of an inner average that an outer one uses as well."""
    bound = set(node.bound_symbols)
    inner = (x for x in node.args[0].atoms(*BINDERS) if bound & set(x.bound_symbols))
    renamed = {x: x.xreplace({z: sp.Dummy(z.name) for z in x.bound_symbols}) for x in inner}
    return node.func(node.args[0].xreplace(renamed), *node.args[1:]) if renamed else node


def _field_and_temperature(argument: sp.Expr, T: sp.Symbol | None) -> tuple[sp.Expr, sp.Expr]:
    """Split h/T into h and T. An argument of another form has the temperature 1."""
    is_flat = not any(x.is_Add or x.is_Pow for x in parts_of(*argument.args))
    expanded = argument if is_flat else sp.expand_mul(argument)  # which is slow on long sums
    factors = (x for term in sp.Add.make_args(expanded) for x in sp.Mul.make_args(term))
    if any(x.is_Pow and x.base == T and x.exp.is_negative for x in factors):
        return sp.expand_mul(argument * T), T
    # Multiplied out, h/(T (1 + t)) has its T within a sum.
    if T is not None and (power := leading_power(argument, T))[0] == -1:
        return sp.expand_mul(power[1]), T
    return expanded, sp.S.One


def _as_thermal(node: sp.Basic, T: sp.Symbol | None) -> sp.Basic:
    """One elementary function as a `Thermal` of zero variance."""

    def thermal(order: int, argument: sp.Expr) -> sp.Expr:
        field, temperature = _field_and_temperature(argument, T)
        return temperature ** (order - 1) * Thermal(order, 0, field, 0, temperature)

    if isinstance(node, sp.tanh):
        return thermal(1, node.args[0])
    if isinstance(node, sp.coth):
        return 1 / thermal(1, node.args[0])
    if isinstance(node, sp.erf | sp.erfc):
        field, temperature = _field_and_temperature(node.args[0], T)
        if temperature == T:
            step = Thermal(1, 0, field, T**2 / 2, 0)
            return step if isinstance(node, sp.erf) else 1 - step
    if isinstance(node, sp.sign | sp.Abs | sp.Heaviside | sp.Max | sp.Min):
        return _as_steps(node)
    if isinstance(node, sp.re | sp.im):  # all values are real
        return node.args[0] if isinstance(node, sp.re) else sp.S.Zero
    if isinstance(node, sp.log):
        factor, rest = node.args[0].as_coeff_Mul()
        if isinstance(rest, sp.cosh):
            return thermal(0, rest.args[0]) + sp.log(factor / 2)
    if node.is_Pow and not node.exp.is_Integer:
        factor, rest = node.base.as_coeff_Mul()
        if isinstance(rest, sp.cosh) and factor > 0 and T in rest.free_symbols:
            logarithm = thermal(0, rest.args[0]), sp.log(factor / 2)
            return sp.exp(sp.Add(*(cancelled(node.exp * x, T) for x in logarithm)))
    if node.is_Pow and isinstance(node.base, sp.cosh | sp.sech) and node.exp.is_even:
        power = node.exp / (2 if isinstance(node.base, sp.sech) else -2)
        if power > 0:
            return thermal(2, node.base.args[0]) ** power
    return node


def _as_steps(node: sp.Expr) -> sp.Expr:
    first, *others = node.args
    if isinstance(node, sp.Max | sp.Min):
        way = 1 if isinstance(node, sp.Max) else -1
        for other in others:
            first = (first + other + way * Thermal(0, 0, sp.expand_mul(first - other), 0, 0)) / 2
        return first
    step = Thermal(0 if isinstance(node, sp.Abs) else 1, 0, sp.expand_mul(first), 0, 0)
    return (1 + step) / 2 if isinstance(node, sp.Heaviside) else step


@cache
def tanh_derivative(order: int) -> sp.Poly:
    """The derivative of log cosh of this order (1 or more), as a polynomial in t = tanh."""
    t = sp.Symbol("t")
    return sp.Poly(t, t) if order == 1 else tanh_derivative(order - 1).diff(t) * sp.Poly(1 - t**2)


def _gaussian_average(integrand: sp.Expr, z: sp.Symbol) -> sp.Expr:
    if z not in integrand.free_symbols:
        return _without_noise(integrand, z)
    factor, rest = integrand.as_independent(z, as_Add=False)
    if any(inner.has(z) for inner in rest.atoms(*BINDERS)):
        return factor * Gauss(rest, z)
    exact = _exact_average(rest, z, {x for x in rest.atoms(Thermal) if x.has(z)})
    if exact is not None:
        return factor * exact
    terms = sp.Add.make_args(sp.expand_mul(rest, deep=False))
    if len(terms) > 1:
        parts = [_gaussian_average(term, z) for term in terms]
        # Splitting pays only if it is exact: terms that cancel belong under one integral.
        if not any(part.has(Gauss) for part in parts):
            return factor * sp.Add(*parts)
    return factor * Gauss(rest, z)


def _without_noise(integrand: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """At zero variance, powers of tanh must still reduce, or their 1/T would not cancel."""
    if integrand.has(*BINDERS):
        return integrand
    exact = _exact_average(integrand, z, integrand.atoms(Thermal))
    if exact is None and integrand.is_Add:
        return sp.Add(*(_without_noise(term, z) for term in integrand.args))
    return integrand if exact is None else exact


def _degree(expr: sp.Expr, x: sp.Symbol) -> float:
    """An upper bound on the degree, with no multiplying out; inf for what is no polynomial."""
    if not expr.has(x) or expr == x:
        return int(expr == x)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return int(expr.exp) * _degree(expr.base, x)
    degrees = (_degree(argument, x) for argument in expr.args)
    return max(degrees) if expr.is_Add else sum(degrees) if expr.is_Mul else math.inf


def _exact_average(integrand: sp.Expr, z: sp.Symbol, thermals: set[Thermal]) -> sp.Expr | None:
    """The average of a polynomial in z and in `Thermal`s of one field that is linear in z."""
    nodes = sorted(thermals, key=sp.default_sort_key)
    if len({node.args[2:] for node in nodes}) > 1:
        return None
    field, v, T = nodes[0].args[2:] if nodes else (z, sp.S.Zero, sp.S.One)
    slope = sp.factor_terms(field.diff(z))
    if slope.has(z) or v.has(z) or T.has(z):
        return None
    mu, t = sp.Dummy("mu"), sp.Dummy("t")

    def averaged(k: int, j: int = 0) -> sp.Expr:
        return Thermal(k, j, mu, v + slope**2, T)

    if len(nodes) == 1 and integrand == nodes[0]:
        parts = [(sp.S.One, averaged(*integrand.args[:2]))]
    elif v == 0 and T == 0 and slope != 0 and all(n.args[:2] in ((0, 0), (1, 0)) for n in nodes):
        # Any function of a sign is linear in it, and a modulus is the field times its sign.
        up, down = (
            integrand.xreplace({n: s * (sp.S.One if n.args[0] else field) for n in nodes})
            for s in (1, -1)
        )
        parts = [((up + down) / 2, sp.S.One), ((up - down) / 2, averaged(1))]
    elif v == 0 and T != 0 and all(node.args[0] > 0 and node.args[1] == 0 for node in nodes):
        in_tanh = {n: tanh_derivative(n.args[0])(t) / T ** (n.args[0] - 1) for n in nodes}
        polynomial = integrand.xreplace(in_tanh)
        if _degree(polynomial, t) > _MOST_POWER or not polynomial.is_polynomial(z):
            return None
        parts = [
            (weight, T ** (k - 1) * averaged(k) if k else sp.S.One)
            for k, weight in _in_derivative_basis(sp.Poly(polynomial, t))
        ]
    else:
        stand_ins = {node: sp.Dummy() for node in nodes}
        linear = integrand.xreplace(stand_ins)
        parts = [(linear.diff(x), averaged(*node.args[:2])) for node, x in stand_ins.items()]
        if any(weight.has(*stand_ins.values()) for weight, _ in parts):
            return None
        parts.append((linear.xreplace(dict.fromkeys(stand_ins.values(), sp.S.Zero)), sp.S.One))
    if any(_degree(weight, z) > _MOST_POWER for weight, _ in parts):
        return None
    total = sp.Add(
        *(
            coefficient * _moment(power, mean, mu, slope)
            for weight, mean in parts
            for (power,), coefficient in sp.Poly(weight, z).terms()
        )
    )
    return total.xreplace({mu: field.xreplace({z: sp.S.Zero})})


def _in_derivative_basis(polynomial: sp.Poly) -> list[tuple[int, sp.Expr]]:
    """Weights of 1 (k=0) and of the k-th derivatives of log cosh that add up to `polynomial`."""
    remaining = polynomial.all_coeffs()[::-1]
    weights = []
    for k in range(len(remaining) - 1, 0, -1):
        basis = tanh_derivative(k).all_coeffs()[::-1]
        weight = remaining[k] / basis[k]
        remaining = [sp.expand_mul(c - weight * b) for c, b in zip(remaining, basis, strict=False)]
        weights.append((k, weight))
    return [*weights, (0, remaining[0])]


def _moment(power: int, mean: sp.Expr, mu: sp.Symbol, slope: sp.Expr) -> sp.Expr:
    """⟨z^power g(mu + slope z)⟩ from mean = ⟨g⟩, by Gaussian integration by parts."""
    before, current = sp.S.Zero, mean
    for n in range(power):
        before, current = current, slope * current.diff(mu) + n * before
    return current
