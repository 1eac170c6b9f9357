"""The trajectory of a user's map or rates."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mattis.models.domains import Real
from mattis.models.errors import InputError
from mattis.models.lazy import xr
from mattis.theory.answers import completion
from mattis.theory.engine.core.iteration import trajectory
from mattis.theory.engine.deferred import real
from mattis.theory.language.names import component_name, vector_of
from mattis.theory.language.record import OwnModel, facts_of
from mattis.theory.language.starts import start_at
from mattis.theory.own.modes import maximised
from mattis.theory.own.solvable import solvable

if TYPE_CHECKING:
    from mattis.theory.engine.delays.delay_equations import DelayEquations
    from mattis.theory.language.statement import Statement
    from mattis.theory.symbolic.system import System

INTERVAL = "interval"

_UNCONVERGED = (
    "Halving the step still changes the trajectory by {:.1g}. The motion may be chaotic or stiff; "
    "fewer steps are more exact."
)


def start_names(statement: Statement) -> list[str]:
    """A vector may be started as a whole, or by its components."""
    return list(dict.fromkeys([*statement.written.unknowns, *statement.unknowns]))


def start_of(net: OwnModel, changes: Mapping[str, Any]) -> dict[str, float]:
    """The model's start in scalars, with the `changes` that `start_names` allows."""
    start, lengths = start_at(facts_of(net), net.parameters), facts_of(net).scalars.lengths
    for name, given in sorted(changes.items(), key=lambda pair: vector_of(pair[0]) != pair[0]):
        if name not in lengths:
            start[name] = Real().check(name, given)
            continue
        values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        if len(values) != lengths[name]:
            raise InputError(
                f"{name} has {lengths[name]} components, and {len(values)} are given. Give all, "
                f"or single ones such as {name}[0]."
            )
        start |= {component_name(name, k): Real().check(name, x) for k, x in enumerate(values)}
    return start


def require_dynamics(net: OwnModel) -> None:
    if facts_of(net).is_gradient and maximised(solvable(facts_of(net), None)):
        raise InputError(
            f"The states of {net.name} are saddles of its free energy, which give it no dynamics. "
            "State [rates] or [equations], or use `solve`."
        )


def evolved(net: OwnModel, steps: int, options: Mapping[str, Any]) -> xr.Dataset:
    """`options` are starts, and for a flow the `interval` of time that one step stands for."""
    statement, values, changes = facts_of(net), net.parameters, dict(options)
    require_dynamics(net)
    interval = 1.0
    if INTERVAL not in statement.written.unknowns:
        interval = Real(0, open_low=True).check(INTERVAL, changes.pop(INTERVAL, 1.0))
    times = np.arange(steps + 1) if interval == 1 else interval * np.arange(steps + 1)
    start, form = start_of(net, changes), solvable(statement, None)
    system = form.running(values)
    if statement.pasts:
        equations = _delay_equations(net.statement, real(form.motion(values)))
        found = equations.trajectory(values, np.array(list(start.values())), times.astype(float))
        doubts = [] if found.converged else [_UNCONVERGED.format(found.errors.max())]
        variables = {x: ("time", course) for x, course in zip(start, found.values.T, strict=True)}
        attrs = {"dt": found.dt, "error": float(found.errors.max()), **completion(doubts)}
        return xr.Dataset(variables, {"time": times}, attrs)
    units = form.units(values, ())[0]
    if not form.is_cold(values):
        return trajectory(system, values, start, steps, interval=interval, units=units)
    run = trajectory(system, values, form.guess(values, start), steps, interval=interval)
    if form.slopes:
        known = {**values, **{str(name): x.values for name, x in run.data_vars.items()}}
        limits = zip(form.slopes, form.limits(known), strict=True)
        run = run.assign({slope.unknown.name: ("time", limit) for slope, limit in limits})
    return run[list(dict.fromkeys([*statement.unknowns, *map(str, run.data_vars)]))]


@lru_cache(maxsize=32)
def _delay_equations(statement: Statement, motion: System) -> DelayEquations:
    from mattis.theory.engine.delays.delay_equations import DelayEquations  # which imports SymPy

    pasts = {past: (x, motion.reduced(delay)) for past, (x, delay) in statement.pasts.items()}
    return DelayEquations(motion.residuals, motion.unknowns, pasts, statement.system.parameters)
