"""The theory of each kind of record."""

from typing import Any, cast

from mattis.models.catalogue import network_module
from mattis.models.network import Network
from mattis.models.pattern_cycle import PatternCycle
from mattis.theory.base import Theory


def theory_of(net: Network, *varied: str) -> Theory[Any]:
    """The `THEORY` of the network's module in `theory.networks`, or that of a user's model.

    A delayed network has another where it has a load, or where that is among the `varied`.
    """
    if isinstance(net, Network) and hasattr(type(net), "statement"):  # of a user's model
        from mattis.theory.language.record import OwnNetwork

        if isinstance(net, OwnNetwork):
            from mattis.theory.neurons.theory import NetworkTheory

            return NetworkTheory()
        from mattis.theory.own.verbs import OwnVerbs

        return OwnVerbs()
    theory = network_module("mattis.theory.networks", net, "theory").THEORY
    if isinstance(net, PatternCycle) and (net.alpha > 0 or "alpha" in varied):
        from mattis.theory.neurons.under_load import UnderLoad

        return UnderLoad(theory.neurons)
    return cast(Theory[Any], theory)
