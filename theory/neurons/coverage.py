"""Which rules the theory covers. It refuses the others, with the reason."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from mattis.models.errors import InputError
from mattis.theory.engine.deferred import Statements, real
from mattis.theory.neurons.updates import regime_of

if TYPE_CHECKING:
    from mattis.theory.language.network_rule import NetworkRule

_STILL_RUNS = "`simulate` runs the network as it is."
_closure, _demands = (Statements(f"{__package__}.{x}") for x in ("closure", "demands"))


def require_finite_gain(rule: NetworkRule, values: Mapping[str, Any]) -> None:
    """At T=0, tanh(h/T) is a step, which a recurrent network cannot have."""
    if rule.transfer is None or rule.architecture != "recurrent" or not values[rule.load.name]:
        return
    for x in sorted(rule.transfer.free_symbols, key=str):
        if values.get(x.name) == 0 and _demands.is_pole(rule.transfer, x):
            raise InputError(
                f"At {x}=0 the transfer function has an infinite slope, and so no recurrent "
                f"theory. Give {x} > 0, or state the neuron by its `states`."
            )


def require_closed(rule: NetworkRule) -> None:
    """Raise `InputError` if the rule has no steady-state equations at any values."""
    if reason := _closure.never_closed(rule):
        raise InputError(f"{reason} {_STILL_RUNS}")


def require_covered(
    rule: NetworkRule,
    values: Mapping[str, Any],
    varied: Collection[str] = (),
    *,
    in_equilibrium: bool = True,
) -> None:
    """Raise `InputError` unless the theory holds at the `values`, wherever the `varied` go."""
    demands = _demands.demands(rule)
    if in_equilibrium:
        require_closed(rule)
        is_loaded = bool(values[rule.load.name]) or rule.load.name in varied
        if reason := _closure.not_closed(rule, regime_of(rule, values, varied), is_loaded):
            raise InputError(f"{reason} {_STILL_RUNS}")
    for key, demand in demands.items():
        if key == "symmetry" and not in_equilibrium:
            continue
        if not real(demand).is_met(values, varied):
            raise InputError(f"{demand.reason} {_STILL_RUNS}")
