"""What a neuron feels beside its Hebbian field, and what parallel updates make of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from mattis.models.lazy import sp
from mattis.theory.engine.deferred import known
from mattis.theory.language.network_numbers import number_at

if TYPE_CHECKING:
    from mattis.theory.language.network_rule import NetworkRule


_NUDGE = 1e-6  # any small rise of a parameter would do


class Input(NamedTuple):
    """The whole field is gain·h + self_coupling·s + offset. The first and the last may depend on
    the activity."""

    gain: sp.Expr
    self_coupling: sp.Expr
    offset: sp.Expr


@known
def input_of(rule: NetworkRule) -> Input | None:
    """None if the field has no such form."""
    from mattis.theory.neurons.strengths import vanishes  # which imports SymPy

    h, s, field = rule.symbol("h"), rule.symbol("s"), rule.field

    def at(state: sp.Expr) -> sp.Expr:
        return field.xreplace({s: state})

    # Any function of two states is linear in them.
    low, high = rule.states[:2] or (sp.S.Zero, sp.S.One)
    slope = sp.cancel((at(high) - at(low)) / (high - low)) if field.has(s) else sp.S.Zero
    rest = sp.expand_mul(at(low) - slope * low) if field.has(s) else field
    is_linear = all(vanishes(at(x) - rest - slope * x) for x in rule.states or [s])
    if not is_linear or slope.has(h, rule.symbol("activity")) or rest.diff(h).has(h):
        return None
    return Input(rest.diff(h), slope, rest.xreplace({h: sp.S.Zero}))


class Pairing(Enum):
    """Under parallel updates a network at rest has an energy of two successive states. As T → 0
    the response of the neurons that flip diverges, so that limit has equations of its own."""

    NONE = auto()  # other updates, or no network at rest
    WARM = auto()
    FLIPPING = auto()  # T = 0, where a negative self-coupling makes some neurons flip
    STILL = auto()  # T = 0 otherwise, or analog neurons: a fixed point


class Regime(NamedTuple):
    """is_cut: a parameter is about to move that could leave this pairing."""

    pairing: Pairing = Pairing.NONE
    is_cut: bool = False

    @property
    def is_paired(self) -> bool:
        return self.pairing in (Pairing.WARM, Pairing.FLIPPING)


SEQUENTIAL = Regime()


def regime_of(rule: NetworkRule, values: Mapping[str, Any], varied: Collection[str]) -> Regime:
    felt = input_of(rule)
    if rule.updates != "parallel" or rule.architecture != "recurrent" or rule.pace or not felt:
        return SEQUENTIAL
    if rule.transfer is not None:
        return Regime(Pairing.STILL)

    def moves(expr: sp.Expr) -> bool:
        return any(x.name in varied for x in expr.free_symbols)

    def number(expr: sp.Expr, nudge: float = 0.0) -> float:
        return number_at(expr, {x: y + nudge * (x in varied) for x, y in values.items()})

    T, J0 = rule.temperature, felt.self_coupling
    if moves(T) or number(T) != 0:
        return Regime(Pairing.WARM, moves(T))
    flips = (number(J0) or number(J0, _NUDGE)) < 0
    return Regime(Pairing.FLIPPING if flips else Pairing.STILL, moves(J0))
