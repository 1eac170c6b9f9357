"""The edge of a basin: where the start stops leading to the same attractor."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mattis.models.errors import InputError, NoStateError
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.maps.attractors import NOT_CONVERGED
from mattis.theory.engine.search.basins import nearest_edge
from mattis.theory.engine.search.starts import Search
from mattis.theory.engine.search.tracking import domain_of
from mattis.theory.engine.types import Array
from mattis.theory.language.record import OwnModel
from mattis.theory.language.starts import start_at
from mattis.theory.own.fates import Fate, fate_of, units_of
from mattis.theory.own.solvable import solvable
from mattis.theory.own.vectors import with_vectors
from mattis.theory.points import CriticalPoint

_OFFSETS = 2.0 ** np.arange(-4, 6)  # from the parameter's value, in its size
_JUMP = 0.05  # of an unknown's size. A smaller change of the attractor may be a mere drift.
# How well the edge is resolved, in the parameter's size. A run of a flow is less exact than a map.
_OF_A_MAP, _OF_A_FLOW = 1e-12, 1e-6


def _differ(a: Fate, b: Fate, units: Array) -> bool:
    if a.low is None or b.low is None:
        return a.kind != b.kind
    ends = np.array([[a.low, a.high], [b.low, b.high]])
    sizes = np.maximum(np.abs(ends).max(axis=(0, 1)), units)
    return bool((np.abs(ends[0] - ends[1]) > _JUMP * sizes).any())


def basin_edge(net: OwnModel, vary: str) -> CriticalPoint:
    """The nearest value of `vary` at which what the start reaches changes abruptly."""
    statement, domain, value = net.statement, domain_of(net, vary), getattr(net, vary)
    entering = {x.name for y in statement.scalars.starts.values() for x in y.free_symbols}
    entering |= {x.name for x in statement.system.parameters}
    if vary not in entering:
        raise InputError(f'{vary} enters neither the equations nor a start, as in m = "{vary}".')
    size = abs(value) or solvable(statement, None).units(net.parameters, (vary,))[0].get(vary, 1.0)
    resolution = size * (_OF_A_FLOW if statement.dynamics == "flow" else _OF_A_MAP)
    fates: dict[float, Fate] = {}

    def fate_at(x: float) -> Fate:
        if x not in fates:
            here = net.replace(**{vary: x})
            fates[x] = fate_of(here, start_at(statement, here.parameters))
        return fates[x]

    def ladder(step: float) -> Iterator[float]:
        """Without values that allow no run, such as a variance of zero at the end of its range."""
        values = dict.fromkeys(np.clip(value + step * _OFFSETS, *domain).tolist())
        search = Search(f"a fate, at a value of {vary},", also=(InputError,))
        return (x for x, _ in search.each(lambda x: (x, fate_at(x)), values))

    fate_at(value)  # a failure at the model's own value is reported
    edge = nearest_edge(
        fate_at,
        value,
        ladder(-size),
        ladder(size),
        absolute=2 * resolution,
        differ=partial(_differ, units=units_of(net)),
        is_unsettled=lambda fate: fate.kind == NOT_CONVERGED,
    )
    if not edge:
        raise NoStateError(
            f"No edge of a basin was found: for {vary} from {min(fates):g} to {max(fates):g}, "
            "what the start leads to changes only gradually."
        )
    there = net.replace(**{vary: edge.value})
    values = {**start_at(statement, there.parameters), vary: edge.value, "line": "basin"}
    return with_vectors(CriticalPoint(there, values, Kind.BASIN_EDGE, edge.error + resolution))
