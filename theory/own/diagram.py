"""The names of states for the phase diagram of a user's equations."""

from mattis.theory.engine.core.tolerances import VARIANCE_SLACK
from mattis.theory.language.record import OwnModel, facts_of
from mattis.theory.own.problems import OwnFamily
from mattis.theory.own.vectors import in_scalars
from mattis.theory.points import State


def phase_name(net: OwnModel, state: State) -> str:
    """At a temperature, a symmetric state is a spin glass if a variance is left in it."""
    name = state.state
    field = OwnFamily()(net, ()).bind(net)
    u = field.pack(in_scalars(state.values))
    if name == "symmetric" and facts_of(net).system.temperature is not None:
        variances = (field.conditions[x](u) for x in field.variances)
        frozen = any(x > 1e3 * VARIANCE_SLACK * abs(slope) @ field.units for x, slope in variances)
        name = "spin-glass" if frozen else "paramagnetic"
    beyond = [
        line
        for line in facts_of(net).lines
        if OwnFamily(line)(net, ()).bind(net).margins[line](u)[0] < 0
    ]
    return f"{name} (beyond {', '.join(beyond)})" if beyond else name
