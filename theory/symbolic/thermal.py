"""The one special function to which Gaussian averages of tanh reduce."""

from typing import Any

import sympy as sp

from mattis.theory.symbolic.calculus import derivative, symbols_of


class RealFunction(sp.Function):
    """A function that only generated code evaluates."""

    is_extended_real = True

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(symbols_of(self))

    def _eval_evalf(self, precision: int) -> None:
        return None


def _has_minus_sign(expr: sp.Expr) -> bool:
    """`could_extract_minus_sign`, which counts the signs in a sum too, but takes far longer."""
    factors = [term.as_coeff_Mul()[0] for term in expr.args] if expr.is_Add else []
    signs = [1 if x.p < 0 else -1 for x in factors if x.is_Rational]
    excess = sum(signs) if len(signs) == len(factors) else 0
    return excess > 0 if excess else bool(expr.could_extract_minus_sign())


class Thermal(RealFunction):
    """`Thermal(k, j, mu, v, T)` = ∂_mu^k ∂_T^j ⟨T log 2cosh((mu + √v z)/T)⟩_z.

    So k=1 is ⟨tanh⟩ and k=2 is ⟨sech²⟩/T. The family is closed under differentiation (in v by
    the heat equation) and stays finite at T=0 and at v=0, where the integrands do not.
    """

    nargs = 5

    @classmethod
    def eval(cls, k: int, j: int, mu: sp.Expr, v: sp.Expr, T: sp.Expr) -> sp.Expr | None:
        if (mu == 0 and k % 2) or (T == 0 and j % 2):
            return sp.S.Zero
        if _has_minus_sign(mu):
            return (-1) ** k * cls(k, j, -mu, v, T)
        return None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        k, j, mu, v, T = self.args
        rates = ((k + 1, j, mu), (k + 2, j, v / 2), (k, j + 1, T))
        return sp.Add(
            *(
                Thermal(order, T_order, mu, v, T) * derivative(argument, symbol)
                for order, T_order, argument in rates
                if symbol in symbols_of(argument)
            )
        )

    def closed_form(self) -> sp.Expr:
        """The function in elementary terms where T=0 or v=0; elsewhere itself."""
        k, j, mu, v, T = self.args
        h, t = sp.Dummy("h", real=True), sp.Dummy("t")
        if T == 0 and j == 0:
            if v == 0:
                return {0: sp.Abs(mu), 1: sp.sign(mu)}.get(k, 2 * sp.DiracDelta(mu, abs(k - 2)))
            mean = sp.erf(h / sp.sqrt(2 * v))
            if k == 0:
                return (h * mean + v * mean.diff(h)).xreplace({h: mu})
            return mean.diff(h, k - 1).xreplace({h: mu})
        if v == 0 and T != 0:
            potential = t * sp.log(2 * sp.cosh(h / t)) if k == 0 else sp.tanh(h / t).diff(h, k - 1)
            return potential.diff(t, j).xreplace({h: mu, t: T})
        return self

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        k, j, *arguments = self.args
        name = rf"G_{{{k}{f',{j}' if j else ''}}}" + (f"^{{{exp}}}" if exp else "")
        return rf"{name}\!\left({', '.join(map(printer._print, arguments))}\right)"


def closed_forms(expr: sp.Expr) -> sp.Expr:
    """Write each `Thermal` at T=0 with erf, and each at zero variance with tanh."""
    return expr.replace(lambda node: isinstance(node, Thermal), Thermal.closed_form)
