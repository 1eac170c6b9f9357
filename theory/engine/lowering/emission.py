"""Reduced expressions as the text of a kernel. Only numbers and names of our own go into it."""

import logging
import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import sympy as sp

from mattis.theory.engine.native import IN_MATH

_log = logging.getLogger(__name__)

# By the name of a SymPy function, the code for it.
_FUNCTIONS = {
    **{name: f"math.{name}" for name in IN_MATH.split()},
    "Abs": "abs",
    "Erfc": "math.erfc",
    "FromOrigin": "ours.from_origin",
    "Logistic": "ours.logistic",
    "Max": "np.maximum",
    "Min": "np.minimum",
    "Rising": "ours.rising",
    "sign": "np.sign",
    "Softplus": "ours.softplus",
    "tanh": "ours.tanh",
}
_LONGEST = 20_000  # lines, beyond which compiling takes seconds
_LONGEST_PLAN = 3000  # numbers, likewise
_HIGHEST_PRODUCT = 6  # higher powers are left to `pow`, which rounds once


class _Unsupported(Exception):
    pass


def kernel_text(
    expressions: Sequence[sp.Expr], fixed: Sequence[sp.Symbol], moving: Sequence[sp.Symbol]
) -> str | None:
    """A function of (fixed, moving, out), or None if an expression is beyond machine code.

    It fills `out`, and tells whether that is finite and owes nothing to an overflow. If `out` is
    several times too long, `moving` holds that many points: all values of one symbol, then all of
    the next. So then does `out`.
    """
    text = _Text()
    scope = {x: text.named(f"fixed[{k}]") for k, x in enumerate(fixed)}
    before = len(text.lines)
    scope |= {x: text.named(f"moving[{k} * points + point]") for k, x in enumerate(moving)}
    try:
        values = [text.value(sp.sympify(expr), scope) for expr in expressions]
        lines = text.finished()
    except (_Unsupported, OverflowError, RecursionError) as reason:
        _log.debug("These expressions are left to NumPy: %r", reason)
        return None
    # Most derivatives of a large system are zero.
    lines += [f"out[{k} * points + point] = {x}" for k, x in enumerate(values) if x != "(0.0)"]
    source = [
        "def rows(fixed: Vector, moving: Vector, out: Vector) -> bool:",
        f"    points, largest = len(out) // {max(len(values), 1)}, 0.0",
        "    out[:] = 0.0" if "(0.0)" in values else "",
        *(f"    {line}" for line in lines[:before]),
        "    for point in range(points):",
        *(f"        {line}" for line in lines[before:] or ["continue"]),
        "    return largest < math.inf and np.isfinite(out).all()",
    ]
    return "\n".join(source)


class _Text:
    """Assignments, in which each distinct value is computed once."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._names: dict[str, str] = {}
        self._watched: set[str] = set()
        self._bodies: dict[tuple[str, ...], dict[Any, str]] = {}
        # By field, variance and temperature: the name of a table, its line and its size.
        self._tables: dict[str, tuple[str, int, int, int]] = {}
        # By name, a table of `Boltzmann`s: its line, its nodes, and the names of their inputs.
        self._neurons: dict[str, tuple[int, list[Any], dict[Any, str]]] = {}

    def named(self, code: str) -> str:
        if code not in self._names:
            if len(self.lines) > _LONGEST:
                raise _Unsupported("too long")
            self._names[code] = f"t{len(self._names)}"
            self.lines.append(f"{self._names[code]} = {code}")
        return self._names[code]

    def finished(self) -> list[str]:
        for arguments, (name, line, K, J) in self._tables.items():
            self.lines[line] = f"{name} = ours.thermal_table({K}, {J}, {arguments})"
        for name, (line, nodes, scope) in self._neurons.items():
            *plans, inputs = nodes[0].kernel_arguments(nodes)
            if sum(map(len, plans)) > _LONGEST_PLAN:
                raise _Unsupported("a long plan")
            vectors = [*(map(repr, x.tolist()) for x in plans), (scope[x] for x in inputs)]
            listed = ", ".join(f"np.concatenate(([{', '.join(x)}],))" for x in vectors)
            self.lines[line] = f"{name} = boltzmann_table({listed})"
        return self.lines

    def value(self, node: sp.Basic, scope: dict[Any, str]) -> str:
        """A name or a number. `scope` has those of the symbols, and gains that of each part."""
        if node not in scope:
            scope[node] = self._new_value(node, scope)
        return scope[node]

    def _watch(self, value: str) -> str:
        """In a divisor or in a function, an overflow could vanish from sight."""
        if value.startswith("t") and value not in self._watched:
            self._watched.add(value)
            self.lines.append(f"largest = max(largest, abs({value}))")
        return value

    def _joined(self, operator: str, values: Sequence[str]) -> str:
        total, *others = values or ["1.0"]
        for other in others:
            total = self.named(f"{total} {operator} {other}")
        return total

    def _new_value(self, node: Any, scope: dict[Any, str]) -> str:
        if node.is_Number or node.is_NumberSymbol:
            if not math.isfinite(number := float(node)):
                raise _Unsupported(number)
            return f"({number!r})"
        if node.is_Add:
            return self._joined("+", [self.value(x, scope) for x in node.args])
        if node.is_Mul or _is_divisor(node):
            factors = sp.Mul.make_args(node)
            above = self._joined("*", [self.value(x, scope) for x in factors if not _is_divisor(x)])
            below = [self._power(x.base, -x.exp, scope) for x in factors if _is_divisor(x)]
            return self._joined("/", [above, *map(self._watch, below)])
        if node.is_Pow:
            return self._power(node.base, node.exp, scope)
        if not str(type(node).__module__).startswith(("sympy.", "mattis.")):
            raise _Unsupported(type(node))
        if type(node).__name__ == "Boltzmann":
            return self._boltzmann(node, scope)
        return self._function(type(node).__name__, node.args, scope)

    def _power(self, base: sp.Expr, exponent: sp.Expr, scope: dict[Any, str]) -> str:
        x = self.value(base, scope)
        if exponent.is_Integer and exponent <= _HIGHEST_PRODUCT:
            return self._joined("*", [x] * int(exponent))
        if exponent is sp.S.Half:
            return self.named(f"math.sqrt({x})")
        return self.named(f"math.pow({self._watch(x)}, {self._watch(self.value(exponent, scope))})")

    def _function(self, name: str, arguments: Sequence[Any], scope: dict[Any, str]) -> str:
        if name == "Shared":
            body, values = arguments[0], tuple(self.value(x, scope) for x in arguments[1:])
            bound = dict(zip(body.symbols, values, strict=True))
            return self.value(body.expr, self._bodies.setdefault((*body.symbols, *values), bound))
        if name in ("Pick", "Corner"):
            x, a, b = (self.value(argument, scope) for argument in arguments)
            return self.named(f"np.where({self._watch(x)} < 0, {b}, np.where({x} >= 0, {a}, {x}))")
        if name not in (*_FUNCTIONS, "Thermal"):
            raise _Unsupported(name)
        counts = {"Thermal": 2, "Rising": 1, "FromOrigin": 1}.get(name, 0)
        orders = [int(x) for x in arguments[:counts]]
        values = tuple(self._watch(self.value(x, scope)) for x in arguments[counts:])
        if name == "Thermal" and (*orders, *arguments[3:]) == (1, 0, 0, 1):  # which needs no table
            return self.named(f"ours.tanh({values[0]})")
        if name == "Thermal":
            return self._thermal(", ".join(values), *orders)
        if name in ("Max", "Min"):  # NumPy's take two at a time
            return reduce(lambda a, b: self.named(f"{_FUNCTIONS[name]}({a}, {b})"), values)
        return self.named(f"{_FUNCTIONS[name]}({', '.join([*map(str, orders), *values])})")

    def _thermal(self, arguments: str, k: int, j: int) -> str:
        """All orders at one field come from one table, whose size is known only at the end."""
        name = self.named(f"table of {arguments}")
        _, line, K, J = self._tables.get(arguments, (name, len(self.lines) - 1, 0, 0))
        self._tables[arguments] = name, line, max(K, k), max(J, j)
        return self.named(f"{name}[{k}, {j}]")

    def _boltzmann(self, node: Any, scope: dict[Any, str]) -> str:
        """Likewise. A direction that is computed after a table's line needs another table."""
        _, _, directions, mu, v, T, states, biases = node.args
        point, along = (mu, v, T, *states, *biases), [x for vector in directions for x in vector]
        names = {x: self._watch(self.value(x, scope)) for x in (*point, *along)}
        key = [names[x] for x in point] + sorted({names[x] for x in along if not x.is_Number})
        # The same symbols stand for other values within a `Shared`.
        name = self.named(f"neuron of {key} in {id(scope)}")
        _, nodes, inputs = self._neurons.setdefault(name, (len(self.lines) - 1, [], {}))
        nodes.append(node)
        inputs |= names
        return self._watch(self.named(f"{name}[{len(nodes) - 1}]"))


def _is_divisor(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Number and node.exp < 0)
