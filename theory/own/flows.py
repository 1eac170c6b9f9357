"""A user's rates as a flow, whose periodic orbits can be solved for."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp

from mattis.models.errors import InputError
from mattis.theory.engine.cycles.flow import Complex
from mattis.theory.engine.cycles.motion import Motion
from mattis.theory.engine.cycles.symbolic_flow import LoweredRates, SymbolicFlow
from mattis.theory.engine.types import Array
from mattis.theory.language.names import vector_of
from mattis.theory.language.record import OwnModel, record_of
from mattis.theory.language.starts import start_at
from mattis.theory.language.statement import Statement
from mattis.theory.own.modes import field_type
from mattis.theory.own.solvable import solvable
from mattis.theory.symbolic.system import System


@lru_cache(maxsize=32)
def _lowered(statement: Statement, system: System) -> LoweredRates:
    pasts = {pair: past for past, pair in statement.pasts.items()}
    delays = list(dict.fromkeys(delay for _, delay in pasts))
    states = [[pasts.get((x, delay), sp.Dummy()) for x in system.unknowns] for delay in delays]
    layout: dict[str, Any] = {}
    for place, name in enumerate(statement.unknowns):
        vector = vector_of(name)
        layout[vector] = place if vector == name else [*layout.get(vector, []), place]
    return LoweredRates(
        system.residuals,
        [system.unknowns, *states],
        [system.reduced(delay) for delay in delays],
        [sp.Symbol(name) for name in statement.parameters],
        layout,
        {name: system.reduced(condition) for name, condition in system.conditions.items()},
    )


def _roots(statement: Statement, values: Mapping[str, Any], x: Array) -> Complex:
    form = solvable(statement, None)
    field = field_type(statement)(form, (), values, ())
    unknowns = dict(zip(statement.unknowns, x.tolist(), strict=True))
    return field.eigenvalues(field.pack(form.guess(values, unknowns)))


def own_motion(net: OwnModel, start: Mapping[str, float]) -> Motion:
    """From the model's own start, with the scalar unknowns in `start` changed."""
    statement, values = net.statement, net.parameters
    if statement.dynamics != "flow":
        advice = (
            "`evolve` shows its orbits."
            if statement.dynamics == "map"
            else 'State [rates], or write dynamics = "flow" if dx/dt is right side minus left.'
        )
        raise InputError(
            f"{net.name} is no flow, and only a flow has cycles to solve for. {advice}"
        )
    form = solvable(statement, None)
    code = _lowered(statement, form.motion(values))
    flow = SymbolicFlow(code, values, partial(_roots, statement))
    first = np.array(list({**start_at(statement, values), **start}.values()))
    return Motion(flow, first, restarted=partial(_restarted, net), scalars=list(statement.unknowns))


def _restarted(net: OwnModel, unknowns: Mapping[str, Any]) -> OwnModel | None:
    """None for a network, whose unknowns are derived and not written."""
    statement = net.statement
    if statement.written.unknowns.keys() != unknowns.keys():
        return None
    starts = {
        name: tuple(map(sp.Float, x)) if np.ndim(x) else sp.Float(float(x))
        for name, x in unknowns.items()
    }
    restated = replace(statement, written=replace(statement.written, unknowns=starts))
    started: OwnModel = record_of(restated, net.parameters)
    return started
