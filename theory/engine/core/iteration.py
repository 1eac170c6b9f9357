"""Trajectories of symbolic maps and flows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from mattis.models.errors import ComputationError
from mattis.models.lazy import xr
from mattis.theory.engine.core.stated import compiled_for_system
from mattis.theory.engine.core.tolerances import HALF_THE_DIGITS
from mattis.theory.engine.lowering.compiled import Rows
from mattis.theory.engine.types import Array

if TYPE_CHECKING:
    from mattis.theory.symbolic.system import System

_MOST_EXPLICIT_STEPS = 10_000


@compiled_for_system
def _right_sides(system: System) -> Rows:
    """The next state of a map, or the rates of a flow."""
    pairs = [(x, right) for x, (_, right) in zip(system.unknowns, system.sides, strict=True)]
    rights = [system.reduced(y if system.dynamics == "map" else y - x) for x, y in pairs]
    return Rows(rights, system.parameters, system.unknowns)


def fastest_rate(rates: Callable[[Array], Array], x: Array, nudges: Array) -> float:
    """Roughly, by differences. A nudge that leaves the domain of the rates counts for nothing."""
    with np.errstate(all="ignore"):
        here = rates(x)
        jacobian = [(rates(x + step) - here) / step.sum() for step in np.diag(nudges)]
    return float(np.abs(np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0, neginf=0))).max())


def trajectory(
    system: System,
    values: Mapping[str, Any],
    start: Mapping[str, float],
    steps: int,
    *,
    interval: float = 1.0,
    units: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """The unknowns after 0 to `steps` steps, under x → right side or dx/dt = right side - x.

    In a flow a step lasts for the `interval`. `units` are the natural sizes of the unknowns.
    """
    compiled = _right_sides(system)
    parameters = np.array([values[symbol.name] for symbol in system.parameters], float)

    def right(x: Array) -> Array:
        image, is_finite = compiled(parameters, x)
        if not is_finite:
            state = dict(zip(map(str, system.unknowns), x.tolist(), strict=True))
            raise ComputationError(f"The trajectory diverges after {state}. Try another start.")
        return image

    times = np.arange(steps + 1) * (1 if interval == 1 else interval)
    states = np.empty((steps + 1, len(system.unknowns)))
    states[0] = [start[symbol.name] for symbol in system.unknowns]
    if system.dynamics == "map":
        for time in range(steps):
            states[time + 1] = right(states[time])
    else:
        sizes = np.array([units[x.name] if units else 1.0 for x in system.unknowns])
        nudges = HALF_THE_DIGITS * np.maximum(np.abs(states[0]), sizes)
        fastest = fastest_rate(lambda x: compiled(parameters, x)[0], states[0], nudges)
        is_stiff = fastest * times[-1] > _MOST_EXPLICIT_STEPS
        solution = scipy.integrate.solve_ivp(
            lambda _, x: right(x),
            (0, times[-1]),
            states[0],
            "LSODA" if is_stiff else "DOP853",
            times,
            rtol=1e-12,
            atol=1e-14 * sizes,
        )
        if not solution.success:
            raise ComputationError(f"The integration failed: {solution.message} Try fewer steps.")
        states = solution.y.T
    variables = {x.name: ("time", states[:, k]) for k, x in enumerate(system.unknowns)}
    return xr.Dataset(variables, coords={"time": times})
