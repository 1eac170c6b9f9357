"""From a user's equations as stated to the form that the solver uses."""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp

from mattis.derivations.own_statement import setting_steps, stated
from mattis.derivations.steps import Derivation, Page, plain
from mattis.derivations.usual_forms import (
    abbreviated,
    compact,
    in_own_words,
    plain_derivative,
    without_own_words,
)
from mattis.models.errors import InputError, MattisError
from mattis.theory.engine.lowering.lowered import Lowered
from mattis.theory.language.record import OwnModel
from mattis.theory.language.statement import Statement
from mattis.theory.language.tables import FREE_ENERGY, unused_symbol
from mattis.theory.own.modes import maximised
from mattis.theory.own.problems import OwnFamily
from mattis.theory.own.readable import as_printed, printer_of, with_plain_averages
from mattis.theory.own.solvable import Solvable, solvable
from mattis.theory.symbolic.accurate import Pick
from mattis.theory.symbolic.averages import Gauss, Spins
from mattis.theory.symbolic.reduction import reduce_averages
from mattis.theory.symbolic.system import System
from mattis.theory.symbolic.thermal import Thermal, closed_forms

_STEP = sp.Rational(1, 10**5)
_WARM, _NEARLY_COLD = 0.7, 1e-8


def derivation(net: OwnModel) -> Derivation:
    page, form = Page(plain(net.name), printer_of(net.statement)), solvable(net.statement, None)
    setting_steps(page, net)
    derived = []
    if net.statement.stationarity:
        derived.append(("The steady state obeys", _stationarity(page, net)))
    else:
        _averages(page, net)
    if form.warm.temperature is not None:
        _zero_temperature(page, net, form)
    _transitions(page, net, form)
    page.open_with("The equations", *derived, *stated(page, net))
    return page


def _usual(expr: sp.Expr, statement: Statement) -> sp.Expr:
    return compact(abbreviated(in_own_words(expr, statement), statement.system), statement.system)


def _slope(statement: Statement, x: sp.Symbol) -> sp.Expr:
    """The derivative of the free energy. A kink stays inside its average, where it is short."""
    assert statement.stationarity
    if (slope := statement.stationarity.gradient[x]).has(Pick):
        slope = plain_derivative(statement.system.written_out(sp.Symbol(FREE_ENERGY)), x)
    return _usual(with_plain_averages(slope, statement), statement)


def _stationarity(page: Page, net: OwnModel) -> list[tuple[sp.Expr, sp.Expr]]:
    """Derive the equations of a free energy. What is checked is what is printed."""
    statement, found = net.statement, net.statement.stationarity
    assert found
    system, energy = statement.system, sp.Symbol(FREE_ENERGY)
    page.section("The stationary point")
    steps = {x: _STEP * sp.sqrt(x**2 + _STEP) for x in system.unknowns}
    whole, slopes = system.reduced(energy), {x: _slope(statement, x) for x in system.unknowns}

    def values(expressions: Iterable[sp.Expr]) -> list[float]:
        written = (without_own_words(x, statement) for x in expressions)
        return _at_sample(net, system, list(map(system.reduced, written)), _WARM)

    differences = [
        (whole.xreplace({x: x + step}) - whole.xreplace({x: x - step})) / (2 * step)
        for x, step in steps.items()
    ]
    page.compare(
        "The free energy is stationary where its derivatives, checked by differences, vanish:",
        lambda: (_at_sample(net, system, differences, _WARM), values(slopes.values())),
        1e-5,
        [
            (rf"0 = \frac{{\partial \mathcal{{F}}}}{{\partial {page.tex(x)}}}", y)
            for x, y in slopes.items()
        ],
    )
    if not found.rearranged:
        return [(sp.S.Zero, x.as_coeff_Mul()[1]) for x in slopes.values()]
    stated = as_printed(statement, system.stated())[: len(system.unknowns)]
    equations = [(x.lhs, _usual(x.rhs, statement)) for x in stated]
    solved = [system.reduced(x) for _, x in system.sides]
    origins = (f"${page.tex(x)}$ from that in ${page.tex(y)}$" for x, y in found.rearranged.items())
    page.compare(
        "Each derivative is solved for an unknown that stands outside its averages: "
        f"{', '.join(origins)}. These equations are the solver's:",
        lambda: (values(x for _, x in equations), _at_sample(net, system, solved, _WARM)),
        1e-9,
        equations,
    )
    return equations


def _first_components(net: OwnModel, equations: Iterable[sp.Eq]) -> list[tuple[sp.Expr, sp.Expr]]:
    """Written out, the equations of a vector are long, and one stands for all."""
    kept = (x for x in equations if "[" not in x.lhs.name or x.lhs.name.endswith("[0]"))
    printed = as_printed(net.statement, kept)
    return [(x.lhs, compact(closed_forms(x.rhs), net.statement.system)) for x in printed]


def _at_sample(
    net: OwnModel, system: System, expressions: Sequence[sp.Expr], T: float
) -> list[float]:
    """At a point near the guesses that has no special values."""
    values = {**net.parameters, str(system.temperature): T}
    guess = solvable(net.statement, None).guess(values, net.statement.unknowns)
    for k, x in enumerate(system.unknowns):
        offset = 0.011 if x.name in net.statement.unknowns else -0.011
        values[x.name] = guess[x.name] * (0.83 - 0.01 * k) or offset
    lowered = Lowered(expressions, list(map(sp.Symbol, values)))
    return lowered(*map(np.float64, values.values())).tolist()


def _averages(page: Page, net: OwnModel) -> None:
    system = net.statement.system
    whole = [system.written_out(right) for _, right in system.sides]
    reduced = [reduce_averages(x, system.temperature) for x in whole]
    if not any(x.has(Gauss, Spins) for x in whole):
        return
    page.section("The averages")
    if any(closed_forms(x).has(Thermal) for x in reduced):
        page.define(
            "Gaussian averages of powers of tanh reduce to one family of functions, which stays "
            "finite at zero temperature and at zero variance:",
            r"G_k(\mu, v, \tau) = \partial_\mu^k \int\! Dz\, \tau \ln 2\cosh"
            r"\frac{\mu + \sqrt{v}\, z}{\tau}",
        )

    def sides() -> tuple[list[float], list[float]]:
        summed = [x.replace(_is_short_sum, lambda y: y.doit(deep=False)) for x in whole]
        if any(x.has(sp.Integral, sp.Abs, sp.Max, sp.Min) for x in summed):
            raise InputError("The direct quadrature that would check this needs smooth integrands.")
        solved = [system.reduced(x) for x in whole]
        return _at_sample(net, system, summed, _WARM), _at_sample(net, system, solved, _WARM)

    # Each definition that is a number keeps its name.
    kept = [x for x in system.reported if not _is_a_rate(system, x)]
    named = {x: y for x, y in system.definitions.items() if x not in kept}
    brief = System(system.equations, named, temperature=system.temperature)
    brief_sides = (
        sp.Eq(x, reduce_averages(brief.written_out(y), system.temperature), evaluate=False)
        for x, y in system.sides
    )
    text = "With every exact average carried out, and the rest left to quadrature,"
    page.compare(text, sides, 1e-9, _first_components(net, brief_sides))


def _is_short_sum(node: sp.Basic) -> bool:
    return isinstance(node, Spins) and not node.is_long


def _is_a_rate(system: System, symbol: sp.Symbol) -> bool:
    """Such as β = 1/T, which must be written out for T to be seen."""
    return system.written_out(symbol).free_symbols == {system.temperature}


def _zero_temperature(page: Page, net: OwnModel, form: Solvable) -> None:
    warm, T = form.warm, form.warm.temperature
    name = f"${page.tex(T)}$"
    page.section("Zero temperature")
    taken, rates = {x.name for x in warm.stated().atoms(sp.Symbol)}, {}
    for slope in form.slopes:
        # A paper has C = β(1 - q), which is positive.
        rate = unused_symbol("chi" if "C" in taken else "C", taken)
        taken.add(rate.name)
        rates[slope.symbol] = rate if slope.limit == 0 else -rate
        page.define(
            f"As {name} vanishes, ${page.tex(slope.unknown)}$ tends to ${page.tex(slope.limit)}$, "
            "and the equations need the rate at which it does. The solver reports "
            f"${page.tex(rates[slope.symbol])}$ as {plain(slope.symbol.name)}:",
            (slope.unknown, slope.limit + T * rates[slope.symbol]),
        )
    try:
        cold, limits = form.symbols.cold, form.symbols.restated.stated_at_zero_temperature()
    except InputError:
        page.remark(f"No finite limit was found as {name} vanishes. Use a small positive {name}.")
        return

    def sides() -> tuple[list[float], list[float]]:
        near = _at_sample(net, warm, warm.residuals, _NEARLY_COLD)
        return near, _at_sample(net, warm, cold.residuals, 0.0)

    text = f"In the limit of {name} = 0,"
    named = ((x.lhs.xreplace(rates).as_coeff_Mul(), x.rhs.xreplace(rates)) for x in limits)
    shown = (sp.Eq(left, sign * right, evaluate=False) for (sign, left), right in named)
    page.compare(text, sides, 1e-4, _first_components(net, shown))


def _stability(page: Page, form: Solvable) -> None:
    system, statement = form.warm, form.statement
    unknowns = ", ".join(map(page.tex, system.unknowns))
    if statement.is_gradient:
        count = maximised(form)
        shape = f"a maximum in exactly {count} of its directions" if count else "a minimum"
        page.define(
            f"With $x = ({unknowns})$, a state counts as stable while the free energy is {shape} "
            "there. The curvatures are the eigenvalues of $-J$, where",
            r"F = -\partial \mathcal{F} / \partial x, \qquad J = \partial F / \partial x",
        )
        return
    if statement.pasts:
        delays = ", ".join(map(page.tex, dict.fromkeys(x for _, x in statement.pasts.values())))
        page.define(
            f"Let $F$ be the rates of $x = ({unknowns})$, and $A_k$ their derivative in the values "
            rf"at the delay $\tau_k$, which runs over $0, {delays}$. A small deviation "
            r"grows as $e^{\gamma t}$. A state is stable while each root $\gamma$ has a negative "
            "real part, and starts to oscillate where a pair of them crosses:",
            r"\det\Big(\gamma - \sum_k A_k e^{-\gamma \tau_k}\Big) = 0, \qquad J = \sum_k A_k",
        )
        return
    meaning = "the rates" if statement.written.rates else "the right sides minus the left"
    rule = (
        "each eigenvalue of $1 + J$ lies within the unit circle"
        if system.dynamics == "map"
        else "each eigenvalue of $J$ has a negative real part"
    )
    page.define(
        f"Let $F$ be {meaning}, as functions of $x = ({unknowns})$. A state "
        f"is stable while {rule}, where SymPy differentiates for",
        r"J = \partial F / \partial x",
    )


def _transitions(page: Page, net: OwnModel, form: Solvable) -> None:
    system = form.warm
    page.section("Stability and transitions")
    _stability(page, form)
    page.remark("It ends in a fold, or branches, where", r"F = 0, \qquad \det J = 0")
    try:
        order = OwnFamily()(net, ()).bind(net).order
    except MattisError:
        return
    if order:
        flipped = ", ".join(page.tex(system.unknowns[k]) for k in sorted(order))
        page.remark(
            f"At these parameters, and at the sample points tried, changing the sign of "
            f"${flipped}$ maps solutions to solutions. A state is ordered if it is not its own "
            "image, and can then end in a pitchfork."
        )
