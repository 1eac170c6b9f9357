"""Write out the shorthands of an expression: components, sums, calls, derivatives and delays.

What comes out holds scalars and the engine's own averages. A definition keeps its name unless it
depends on what is being summed or differentiated.
"""

import itertools
import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

import sympy as sp

from mattis.models.errors import InputError
from mattis.theory.language.faults import Misuse, entry
from mattis.theory.language.forms import (
    Call,
    Component,
    Differentiated,
    Discrete,
    Summed,
    component,
)
from mattis.theory.language.names import vector_of
from mattis.theory.language.notation import STATE_DEPENDENT
from mattis.theory.language.tables import Key, Tables, unused_symbol
from mattis.theory.language.vocabulary import MOST_NESTING, MOST_SUMMANDS, Expander, built
from mattis.theory.symbolic.averages import BINDERS, Gauss, Spins
from mattis.theory.symbolic.calculus import derivative, parts_of, substituted, symbols_of
from mattis.theory.symbolic.past import Delayed
from mattis.theory.symbolic.reduction import reduce_averages

_MOST_WORK = 30_000  # parts that are written anew, in a whole model
_LOOKING = 0.05  # the work of a part that stays as it is
_LONGEST_SHIFT, _LONGEST_DELAY = 1000, 10**5  # in the drive of a network
_MOST_DEPTH = 3 * MOST_NESTING
_STEPS = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min)

# What indices, arguments and variables of differentiation stand for.
Scope = Mapping[sp.Symbol, sp.Expr]


class OpenIndex(Misuse):
    """An index that has no value here. A definition may leave it to where it is used."""


class Expansion:
    """Writes out one expression after the other. Definitions must come before their use.

    lengths: of the vectors, by name.
    counts: the parameters that were needed as whole numbers, in a limit or an index.
    pasts: for the symbol of each delayed value, its unknown and its delay.
    overlaps: for the symbol of each delayed(m[mu - k], d) of a network, k and d.
    """

    def __init__(
        self, tables: Tables, values: Mapping[str, float], lengths: Mapping[str, int]
    ) -> None:
        self.tables, self.values, self.lengths = tables, values, lengths
        self.counts: set[str] = set()
        self.pasts: dict[sp.Symbol, tuple[sp.Symbol, sp.Expr]] = {}
        self.overlaps: dict[sp.Symbol, tuple[int, int]] = {}
        self._mu = unused_symbol("mu", tables.taken(values))
        self.plain: dict[sp.Symbol, sp.Expr] = {}
        self._defined = {Key.read(key).name for key in tables.definitions}
        self._declared = {*values, *tables.unknowns, *self._defined}
        self._functions = {Key.read(key).name: key for key in tables.functions}
        self._written: dict[sp.Symbol, tuple[sp.Expr, Scope]] = {}
        self._uses: dict[sp.Symbol, set[sp.Symbol]] = {}
        self._done: dict[Any, sp.Expr] = {}
        self._calling: list[str] = []
        self._whole, self._work, self._depth = Expander(), 0.0, 0

    def __call__(self, expr: sp.Expr, scope: Scope | None = None) -> sp.Expr:
        plain = self._with_pasts(self._visit(expr, scope or {}))
        self._whole(plain)
        return plain

    def define(self, symbol: sp.Symbol, expr: sp.Expr, scope: Scope) -> None:
        try:
            self.plain[symbol] = self(expr, scope)
        except OpenIndex:
            self._depth = 0
        else:
            self._whole.define(symbol, self.plain[symbol], lambda x: vector_of(x) in self._declared)
            self._uses[symbol] = self.uses(self.plain[symbol])
        self._written[symbol] = expr, scope

    def whole(self, plain: sp.Expr) -> sp.Expr:
        """With every definition put in."""
        return self._whole(plain)

    def uses(self, plain: sp.Expr) -> set[sp.Symbol]:
        """Every symbol in it and in the definitions that it holds, free or bound."""
        direct = {x for x in parts_of(plain) if x.is_Symbol}
        return direct.union(*(self._uses.get(x, ()) for x in direct))

    def _visit(self, node: sp.Basic, scope: Scope) -> sp.Expr:
        if node.is_Symbol:
            return self._symbol(node, scope)
        if not node.args:
            return node
        key = node, frozenset(scope.items())
        if key not in self._done:
            self._depth += 1
            if self._depth > _MOST_DEPTH:
                raise InputError(f"This is nested beyond the limit of {MOST_NESTING}")
            self._done[key] = result = self._form(node, scope)
            self._depth -= 1
            self._work += _LOOKING if result is node else 1
            self._require_room(0)
            if result is not node:
                self._whole(result)
        return self._done[key]

    def _require_room(self, further_work: float) -> None:
        if self._work + further_work > _MOST_WORK:
            raise InputError(
                f"Written out in full, the sums and functions have more than the limit of "
                f"{_MOST_WORK} operations. Use fewer terms"
            )

    def _form(self, node: Any, scope: Scope) -> sp.Expr:
        if isinstance(node, Component):
            return self._symbol(self._component(node, scope), scope)
        if isinstance(node, Call):
            return self._call(node, scope)
        if isinstance(node, Summed):
            return self._sum(node, scope)
        if isinstance(node, Differentiated):
            return self._derivative(node, scope)
        if isinstance(node, Discrete):
            return self._discrete(node, scope)
        if isinstance(node, BINDERS):
            return self._binder(node, scope)
        return _rebuilt(node, [self._visit(x, scope) for x in node.args])

    def _symbol(self, x: sp.Symbol, scope: Scope) -> sp.Expr:
        if x in scope:
            return scope[x]
        if x.name in self.lengths:
            raise Misuse(f"{x} is a vector. Write one of its components, as in {x}[0].", x)
        if x.name in self._functions:
            raise Misuse(f"{x} is a function. Write it as {self._functions[x.name]}.", x)
        if (name := vector_of(x)) not in self._defined:
            return x
        if x not in self._written:
            cause = f"{x} is used before it is defined. Move it up, or make it an unknown."
            raise Misuse(cause, name)
        if x in self.plain and not self._uses[x] & scope.keys():
            return x
        expr, own = self._written[x]
        return self._visit(expr, {**scope, **own})

    def _component(self, node: Component, scope: Scope) -> sp.Symbol:
        vector = node.args[0]
        if vector in scope or (vector.name in self._declared and vector.name not in self.lengths):
            raise Misuse(f"{vector} is no vector. Write a product with *.", vector)
        is_overlap = self.tables.network and vector.name == "m"
        if is_overlap and (place := self.whole(self._visit(node.args[1], scope))).has(self._mu):
            what = f"The k of m[{self._mu} - k]"
            return self._overlap(self.integer(self._mu - place, {}, what, vector), 0)
        index = self.integer(node.args[1], scope, f"The index of {vector}", vector)
        # A random vector has no length of its own.
        like = [vector.name] if vector.name in self.lengths else self.tables.unknowns
        lengths = list({self.lengths[x] for x in like if x in self.lengths})
        if len(lengths) == 1:
            return component(vector, index % lengths[0])
        if not 0 <= index < max(lengths, default=math.inf):
            cause = f"{vector}[{index}] cannot wrap around, because no one length is known for it."
            raise Misuse(f"{cause} Keep its index within the length that you mean.", vector)
        return component(vector, index)

    def _overlap(self, shift: int, delay: int) -> sp.Symbol:
        if abs(shift) > _LONGEST_SHIFT:
            raise Misuse(f"A neighbour may be {_LONGEST_SHIFT} patterns away, not {shift}.", "m")
        symbol = sp.Symbol(f"m[{self._mu - shift}]" + f"(t - {delay})" * bool(delay))
        self.overlaps[symbol] = shift, delay
        return symbol

    def _earlier_overlaps(self, now: sp.Expr, delay: sp.Expr) -> sp.Expr:
        if self.uses(delay) & self.overlaps.keys():
            raise Misuse(STATE_DEPENDENT, "delayed")
        steps, moved = self.integer(delay, {}, "A delay", "delayed"), {}
        for x in self.uses(now) & self.overlaps.keys():
            shift, before = self.overlaps[x]
            if steps < 0 or before + steps > _LONGEST_DELAY:
                cause = f"A delay must be from 0 to {_LONGEST_DELAY} steps, not {steps}."
                raise Misuse(cause, "delayed")
            moved[x] = self._overlap(shift, before + steps)
        if not moved:
            raise Misuse("In a network, only the overlaps of the drive can be delayed.", "delayed")
        return self._opened(now, set(moved)).xreplace(moved)

    def integer(self, expr: sp.Expr, scope: Scope, what: str, place: object) -> int:
        value = self.whole(self._visit(expr, scope))
        for x in sorted(symbols_of(value), key=str):
            if x.name not in self.values:
                kind = Misuse if vector_of(x) in self._declared else OpenIndex
                name = x.name if kind is Misuse or not isinstance(x, sp.Dummy) else "an argument"
                raise kind(f"{what} must be a whole number, and {name} has no value here.", place)
            self.counts.add(x.name)
        given = {x: sp.Rational(self.values[x.name]) for x in symbols_of(value)}
        number = _checked_substitution(value, given)
        if not number.is_Integer:
            shown = f"{float(number):g}" if number.is_Rational else "this constant"
            raise Misuse(f"{what} must be a whole number, not {shown}.", place)
        return int(number)

    def _sum(self, node: Summed, scope: Scope) -> sp.Expr:
        f, k, *limits = node.args
        first, last = (self.integer(x, scope, "A limit of a sum", "sum") for x in limits)
        if last - first >= MOST_SUMMANDS:
            raise Misuse(f"This sum has more than the limit of {MOST_SUMMANDS} terms.", "sum")
        terms = []
        for value in range(first, last + 1):
            before = self._work
            self._work += _LOOKING
            terms.append(self._visit(f, {**scope, k: sp.Integer(value)}))
            self._require_room((self._work - before) * (last - value))
        return sp.Add(*terms)

    def _call(self, node: Any, scope: Scope) -> sp.Expr:
        if node.name not in self._functions:
            raise Misuse(f"{node.name} is not among the known functions.", node.name)
        key = self._functions[node.name]
        formals = [sp.Symbol(x) for x in Key.read(key).variables]
        if len(formals) != len(node.args) - 1 or (node.primes and len(formals) > 1):
            raise Misuse(f"{node.name} has other arguments here. Write it as {key}.", node.name)
        if node.name in self._calling:
            cause = f"{node.name} is defined through itself. To solve y = f, write implicit(f, y)."
            raise Misuse(cause, node.name)
        # An argument hides a declared name in the function's own text, but not in definitions.
        hiding = {x: sp.Symbol(f"{x} of {key}") for x in formals if x.name in self._declared}
        body, formals = self.tables.functions[key], [hiding.get(x, x) for x in formals]
        body = body.xreplace(hiding)
        for _ in range(node.primes):
            body = Differentiated(body, formals[0])
        values = [self._visit(x, scope) for x in node.args[1:]]
        # The body is written out first, so that it cannot capture what the arguments hold.
        blanks = [
            value if self._is_constant(value) else _blank(key, k) for k, value in enumerate(values)
        ]
        self._calling.append(node.name)
        try:
            with entry("functions", key, passing=OpenIndex):
                plain = self._visit(body, {**scope, **dict(zip(formals, blanks, strict=True))})
        finally:
            self._calling.pop()
        filled = {x: y for x, y in zip(blanks, values, strict=True) if x is not y}
        held = set().union(*map(self.uses, filled.values()))
        return _checked_substitution(self._avoiding(plain, held), filled)

    def _is_constant(self, plain: sp.Expr) -> bool:
        return all(x.name in self.values for x in symbols_of(self.whole(plain)))

    def _avoiding(self, plain: sp.Expr, held: set[sp.Symbol]) -> sp.Expr:
        """The same, with new names for the variables of its averages that are among `held`."""

        def renamed(node: Any) -> sp.Expr:
            names = {}
            for x in held.intersection(node.bound_symbols):
                primed = (sp.Symbol(x.name + "'" * count) for count in itertools.count(1))
                names[x] = next(y for y in primed if y not in held | self.uses(node))
            body = self._opened(node.args[0], set(names)).xreplace(names)
            if isinstance(node, sp.Integral):
                return sp.Integral(body, *((names.get(x, x), *ends) for x, *ends in node.limits))
            return node.func(body, *(names.get(x, x) for x in node.args[1:]))

        def captures(node: Any) -> bool:
            return isinstance(node, BINDERS) and bool(held.intersection(node.bound_symbols))

        return (
            plain.replace(captures, renamed, simultaneous=False)
            if any(map(captures, parts_of(plain)))
            else plain
        )

    def _opened(self, plain: sp.Expr, symbols: set[sp.Symbol]) -> sp.Expr:
        """With the definitions put in that hold any of `symbols`."""
        meanings: dict[sp.Basic, sp.Basic] = {}
        used = self.uses(plain)
        for x, meaning in self.plain.items():
            if x in used and self._uses[x] & symbols:
                meanings[x] = substituted(meaning, meanings)
        return substituted(plain, meanings)

    def _derivative(self, node: Differentiated, scope: Scope) -> sp.Expr:
        f, x = node.args
        x = self._component(x, scope) if isinstance(x, Component) else x
        at, moving = self._symbol(x, scope), sp.Dummy(x.name)
        plain = self._visit(f, {**scope, x: moving})
        if any(past.has(moving) for past in plain.atoms(Delayed)):
            raise Misuse("Take this derivative inside delayed(...), not outside.", "diff")
        # SymPy would take the argument of a step for complex.
        smooth = plain.replace(lambda y: isinstance(y, _STEPS) and y.has(moving), reduce_averages)
        return _checked_substitution(derivative(smooth, moving), {moving: at})

    def _variables(self, plain: sp.Expr, names: list[sp.Symbol]) -> list[sp.Symbol]:
        """Those of `names` that the expression holds, a vector by its components."""
        held = sorted(symbols_of(self.whole(plain)), key=lambda x: (len(x.name), x.name))
        return [x for name in names for x in held if vector_of(x.name) == name.name]

    def _binder(self, node: Any, scope: Scope) -> sp.Expr:
        bound = list(node.bound_symbols)
        inner = {x: value for x, value in scope.items() if x not in bound}
        if isinstance(node, sp.Integral):
            # Each limit lies outside its own integral, and inside those that follow it.
            limits = []
            for k, (x, *ends) in enumerate(node.limits):
                later = [limit[0] for limit in node.limits[k + 1 :]]
                outer = {y: value for y, value in scope.items() if y not in later}
                limits.append(sp.Tuple(x, *(self._visit(end, outer) for end in ends)))
            return _rebuilt(node, [self._visit(node.function, inner), *limits])
        plain = self._visit(node.args[0], inner)
        variables = self._variables(plain, bound) if isinstance(node, Gauss | Spins) else []
        if set(variables) <= set(bound):
            return _rebuilt(node, [plain, *bound])
        return (
            Spins(plain, *variables) if isinstance(node, Spins) else reduce(Gauss, variables, plain)
        )

    def _discrete(self, node: Discrete, scope: Scope) -> sp.Expr:
        inner = {x: value for x, value in scope.items() if x not in node.bound_symbols}
        total = self._visit(node.integrand, inner)
        variables = self._variables(total, node.bound_symbols)
        laws = [self.tables.distributions[vector_of(x)] for x in variables]
        self._whole.require_copies(total, math.prod(len(law.values) or 1 for law in laws))
        total = self._opened(total, set(variables))
        for x, law in zip(variables, laws, strict=True):
            if law.is_normal:
                total = self._avoiding(Gauss(total, x), {x})
                continue
            terms = []
            for value, share in zip(law.values, law.shares, strict=True):
                if share != 0:
                    here = _checked_substitution(total, {x: self._visit(value, scope)})
                    terms.append(self._visit(share, scope) * here)
            total = sp.Add(*terms)
        return total

    def _with_pasts(self, plain: sp.Expr) -> sp.Expr:
        """With a symbol for each unknown at each delay."""

        def earlier(now: sp.Expr, delay: sp.Expr) -> sp.Expr:
            if self.tables.network:
                return self._earlier_overlaps(now, delay)
            if not self.tables.rates:
                raise Misuse("A delay needs [rates] in place of [equations].", "delayed")
            delay = self._opened(delay, self.uses(delay))
            if not self._is_constant(delay):
                raise Misuse(STATE_DEPENDENT, "delayed")
            moved = {}
            for x in sorted(self.uses(now), key=str):
                if x in self.pasts or vector_of(x) in self.tables.unknowns:
                    unknown, before = self.pasts.get(x, (x, 0))
                    shown = f"({total})" if (total := before + delay).is_Add else total
                    moved[x] = sp.Symbol(f"{unknown}(t - {shown})")
                    self.pasts[moved[x]] = unknown, total
            return self._opened(now, set(moved)).xreplace(moved)

        return plain.replace(Delayed, earlier, simultaneous=False) if plain.has(Delayed) else plain


def _blank(function: str, place: int) -> sp.Symbol:
    return sp.Dummy(f"{function} {place}", dummy_index=place)


def _rebuilt(node: sp.Basic, arguments: list[sp.Expr]) -> sp.Expr:
    same = all(new is old or new == old for new, old in zip(arguments, node.args, strict=True))
    return node if same else built(node.func, *arguments)


def _checked_substitution(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`xreplace`, with each part checked before SymPy works on it."""
    done: dict[sp.Basic, sp.Basic] = dict(values)

    def visit(node: sp.Basic) -> sp.Expr:
        if node not in done:
            done[node] = _rebuilt(node, [visit(x) for x in node.args])
        return done[node]

    return visit(expr)
