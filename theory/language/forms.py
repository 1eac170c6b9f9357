"""The shorthands of a model, as SymPy nodes that do nothing until `expansion` writes them out."""

from typing import Any

import sympy as sp

from mattis.models.errors import InputError
from mattis.theory.language.names import component_name
from mattis.theory.symbolic.averages import Average
from mattis.theory.symbolic.printer import bracketed

_LIKE_A_SUM = sp.printing.precedence.PRECEDENCE["Add"]


class Shorthand(sp.Expr):
    is_commutative = True
    is_number = False

    def _eval_is_extended_real(self) -> bool:
        return True


class Component(Shorthand):
    """`Component(m, k)` is m[k]."""

    precedence = sp.printing.precedence.PRECEDENCE["Atom"]

    @property
    def vector(self) -> sp.Expr:
        return self.args[0]

    def _latex(self, printer: Any) -> str:
        name, (shift, place) = printer._print(self.vector), self.args[1].as_coeff_Add()
        index = f"{printer._print(place)} + {shift}" if shift > 0 and place else None
        name = name if name.lstrip("\\").isalpha() else f"{{{name}}}"
        return f"{name}_{{{index or printer._print(self.args[1])}}}"

    def _sympystr(self, printer: Any) -> str:
        return "{}[{}]".format(*map(printer._print, self.args))


class Call(Shorthand):
    """`Call(H, x, ...)` is a function of the user's. Each prime after its name is a derivative."""

    precedence = sp.printing.precedence.PRECEDENCE["Atom"]

    @property
    def name(self) -> str:
        return str(self.args[0].name).rstrip("'")

    @property
    def primes(self) -> int:
        return len(self.args[0].name) - len(self.name)

    def _latex(self, printer: Any) -> str:
        name = printer._print(sp.Symbol(self.name)) + "'" * self.primes
        return name + bracketed(", ".join(map(printer._print, self.args[1:])))

    def _sympystr(self, printer: Any) -> str:
        return f"{self.args[0].name}({', '.join(map(printer._print, self.args[1:]))})"


class Summed(Shorthand):
    """`Summed(f, k, a, b)` is the sum of f over k from a to b."""

    precedence = _LIKE_A_SUM

    @property
    def bound_symbols(self) -> list[sp.Symbol]:
        return [self.args[1]]

    def _latex(self, printer: Any) -> str:
        index, first, last = map(printer._print, self.args[1:])
        return rf"\sum_{{{index}={first}}}^{{{last}}} " + printer.parenthesize(
            self.args[0], _LIKE_A_SUM
        )


class Differentiated(Shorthand):
    """`Differentiated(f, x)` is ∂f/∂x."""

    precedence = _LIKE_A_SUM

    def _latex(self, printer: Any) -> str:
        body = printer.parenthesize(self.args[0], _LIKE_A_SUM)
        return rf"\frac{{\partial}}{{\partial {printer._print(self.args[1])}}} {body}"


class Discrete(Average):
    """`Discrete(f, xi, ...)` is the average of f over variables of a model's `distributions`.

    Args:
        integrand: What is averaged.
        *variables: Symbols that name distributions. For an `IndexedBase`, each component counts.

    Example:
        >>> import sympy as sp
        >>> xi, m = sp.symbols("xi m")
        >>> theory.Discrete(sp.tanh(xi * m), xi).free_symbols
        {m}
    """

    def __new__(cls, integrand: Any, *variables: sp.Symbol) -> sp.Expr:
        variables = tuple(x.label if isinstance(x, sp.IndexedBase) else x for x in variables)
        if not variables or not all(isinstance(x, sp.Symbol) for x in variables):
            raise InputError(f"Discrete averages over symbols, not over {variables!r}.")
        return sp.Expr.__new__(cls, sp.sympify(integrand, strict=True), *variables)

    def _latex(self, printer: Any) -> str:
        variables = ",".join(map(printer._print, self.bound_symbols))
        return rf"\left\langle {printer._print(self.integrand)} \right\rangle_{{{variables}}}"


def component(vector: object, index: int) -> sp.Symbol:
    """The scalar that stands for one component once a vector is written out."""
    return sp.Symbol(component_name(vector, index))
