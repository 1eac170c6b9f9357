"""What must vanish in a rule, for its crosstalk to be a noise that the theory can describe."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mattis.models.errors import InputError
from mattis.theory.engine.lowering.lowered import Lowered
from mattis.theory.language.network_rule import NetworkRule
from mattis.theory.language.writing import as_text
from mattis.theory.neurons.crosstalk import constant, over_synapses
from mattis.theory.neurons.strengths import tidy
from mattis.theory.symbolic.averages import Gauss
from mattis.theory.symbolic.shared import Shared
from mattis.theory.symbolic.system import for_evaluation

_DIGITS, _PROBE = 60, sp.Rational(1009, 1000)
_QUADRATURE = 1e-11  # above the error of an average over a normal variable, against its size


class _Demand(NamedTuple):
    """What must vanish, and what to say if it does not. An integral is judged by its `size`."""

    residue: sp.Expr
    reason: str
    size: sp.Expr = sp.S.One

    def is_met(self, values: Mapping[str, Any], varied: Collection[str]) -> bool:
        symbols = sorted(self.residue.free_symbols | self.size.free_symbols, key=str)
        held = tuple((x, values[x.name]) for x in symbols if x.name not in varied)
        return _is_zero(self.residue, self.size, held)


def _exact(expr: sp.Expr) -> sp.Expr:
    """Simplified, unless that needs a quadrature."""
    simple = constant(expr)
    return expr if simple.has(Shared, Gauss) else simple


def demands(rule: NetworkRule) -> dict[str, _Demand]:
    """Those that do not hold for all values of the parameters."""
    post, pre = rule.post, rule.pre
    for key, factor in {"post": post, "pre": pre}.items():
        if not any([factor] if rule.is_normal else rule.each(factor)):
            raise InputError(f"{key} is 0 for every entry of a pattern, so nothing is stored.")
    demands = {}
    consequences = {
        "post": "the other patterns shift a neuron's field, and do not only add noise to it",
        "pre": "the overlap with every pattern grows with the activity, and so does the crosstalk",
    }
    for (key, consequence), factor in zip(consequences.items(), (post, pre), strict=True):
        mean = _exact(rule.average(factor))
        demands[key] = _Demand(
            mean,
            f"The theory needs ⟨{key}⟩ = 0, and here ⟨{key}⟩ = {as_text(mean)}. "
            f"Then {consequence}. "
            f'Subtract the mean, as in {key} = "{as_text(factor - mean)}".',
            sp.sqrt(rule.average(factor**2)),
        )
    J, is_linear = rule.symbol("J"), rule.drive.degree == 1
    if rule.synapse != J:
        even = over_synapses(rule, rule.synapse + rule.synapse.xreplace({J: -J}))
        demands["synapse"] = _Demand(
            _exact(Gauss(_exact(even) ** 2, J)),
            f"The theory needs a synapse that is odd on average, unlike {as_text(rule.synapse)}.",
        )
    elif rule.architecture == "diluted" and is_linear and len(rule.drive.terms) == 1:
        del demands["post"]  # each neuron hears others, so such a shift is part of its noise
    if rule.architecture == "recurrent" and not rule.pace:
        # Cauchy and Schwarz: this vanishes only where the two are proportional.
        gap = rule.average(post**2) * rule.average(pre**2) - rule.average(post * pre) ** 2
        demands["symmetry"] = _Demand(
            sp.S.Zero if rule.is_normal and not tidy(post / pre).has(rule.pattern) else _exact(gap),
            f"The recurrent theory needs symmetric couplings, and pre = {as_text(pre)} is not "
            f"proportional to post = {as_text(post)}, so the network has no energy. Make it so, "
            'or choose the architecture "layered" or "diluted".',
            rule.average(post**2) * rule.average(pre**2),
        )
    return {key: demand for key, demand in demands.items() if demand.residue != 0}


@lru_cache(maxsize=1024)
def _is_zero(residue: sp.Expr, size: sp.Expr, held: tuple[tuple[sp.Symbol, float], ...]) -> bool:
    """With each held parameter as the decimal that it prints as, and for all others."""
    if residue.has(Gauss):
        symbols = sorted(sp.Tuple(residue, size).free_symbols, key=str)
        probe = [np.float64(dict(held).get(x, 1 / (_PROBE + k + 2))) for k, x in enumerate(symbols)]
        value, scale = Lowered([for_evaluation(residue), for_evaluation(size)], symbols)(*probe)
        return bool(abs(value) <= _QUADRATURE * scale)
    rest = tidy(residue.xreplace({x: sp.Rational(repr(value)) for x, value in held}))
    if rest.is_Rational:
        return bool(rest == 0)
    # Roots may cancel where SymPy does not see it. Then they do so at an arbitrary point.
    point = {x: 1 / (_PROBE + k + 2) for k, x in enumerate(sorted(rest.free_symbols, key=str))}
    value = rest.xreplace(point).evalf(_DIGITS)
    return bool(value.is_number and value.is_finite and abs(value) < 10 ** (10 - _DIGITS))


def is_pole(expr: sp.Expr, x: sp.Symbol) -> bool:
    return bool(expr.xreplace({x: sp.S.Zero}).has(sp.zoo, sp.nan))
