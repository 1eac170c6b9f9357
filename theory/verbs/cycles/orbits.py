"""The verb `cycle`."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from mattis.models.errors import ComputationError, InputError, unknown_name
from mattis.models.lazy import xr
from mattis.models.network import Network
from mattis.models.provenance import provenance
from mattis.theory.catalogue import theory_of
from mattis.theory.engine.cycles.approach import reached_orbit
from mattis.theory.engine.cycles.collocation import polished
from mattis.theory.engine.cycles.floquet import LEADING, Multipliers, multipliers
from mattis.theory.engine.cycles.motion import Motion
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Variation
from mattis.theory.engine.types import Breakdown, checks_its_numbers
from mattis.theory.points import Finding
from mattis.theory.verbs.cycles.tables import dataset

TOLERANCE = 1e-9  # of the period
_FEWEST_TIMES, _MOST_TIMES = 200, 2000
_SPECTRUM = ("multipliers", "multiplier_angles")
_RESULT_NAMES = ("period", "dwell_time", "orbit", "multiplier", "multiplier_error", *_SPECTRUM)


@dataclasses.dataclass(frozen=True, repr=False)
class Cycle(Finding):
    """A periodic orbit. `error` estimates that of its `period`; `orbit` holds its course."""

    stable: bool
    error: float
    orbit: xr.Dataset = dataclasses.field(compare=False)
    verb = "cycle"

    def findings(self) -> dict[str, Any]:
        return {**self.values, "stable": self.stable, "error": self.error}

    def to_dataset(self) -> xr.Dataset:
        """The findings, with the multipliers along `multiplier`, and the orbit along `time`."""
        variables: dict[str, Any] = {str(x): (y.dims, y.values) for x, y in self.orbit.items()}
        for name, value in self.findings().items():
            dimension = "multiplier" if name in _SPECTRUM else "pattern"
            variables[name] = (dimension,) * np.ndim(value), value
        data = dataset(variables).assign_coords(self.orbit.coords)
        return data.assign_attrs(provenance(self.net, self.verb))


def motion_of(net: Network, **start: Any) -> Motion:
    """It is refused if what is reported about an orbit would hide one of the model's names."""
    motion = theory_of(net).motion(net, **start)
    unknowns = motion.flow.unpack(motion.start)
    ranges = (f"{name}_{end}" for name in unknowns for end in ("min", "max"))
    for name in {*_RESULT_NAMES, *ranges} & {*net.parameters, *unknowns}:
        raise InputError(
            f"The results for a periodic orbit use the name {name}. Rename it in the model, to "
            f"{name.capitalize()} for example."
        )
    return motion


def measures(orbit: Profile) -> dict[str, Any]:
    """The period, for a wave the time from one pattern to the next, and each unknown's range."""
    found: dict[str, Any] = {"period": float(orbit.period)}
    if orbit.symmetry.order > 1:
        found["dwell_time"] = found["period"] / orbit.flow.symmetries()[0].order
    least, greatest = map(orbit.flow.unpack, orbit.extremes())
    for name in least:
        found |= {f"{name}_min": least[name].tolist(), f"{name}_max": greatest[name].tolist()}
    return found


@checks_its_numbers
def cycle(net: Network, **start: Any) -> Cycle:
    """The periodic orbit that the start reaches, solved as a boundary-value problem.

    Args:
        net: a `temporal` or `continuous-time` network, or a flow of your own.
        **start: for your flow, other starting values for some unknowns, as in `evolve`.

    Returns:
        A `Cycle` with the `period` and its `error`, `<name>_min` and `<name>_max` for each
        unknown, and the `orbit` as a Dataset along `time`. A wave through the patterns also has
        a `dwell_time`. `multipliers` are the moduli of the leading Floquet multipliers, the
        largest first, and `multiplier_angles` are their arguments. One of them is 1, because an
        orbit can be shifted in time. The orbit is `stable` if all others are smaller.

    Raises:
        NoStateError: the start comes to rest.
        ComputationError: it reaches neither rest nor an isolated periodic orbit.
        InputError: the model is no flow.

    Example:
        >>> rates = {"x": "y", "y": "mu*(1 - x**2)*y - x"}
        >>> oscillator = theory.model(unknowns={"x": 1, "y": 0}, rates=rates, parameters={"mu": 1})
        >>> found = theory.cycle(oscillator)
        >>> round(found.period, 8), round(found.x_max, 6), found.stable
        (6.66328686, 2.00862, True)
    """
    for name in start.keys() - (known := theory_of(net).start_options(net)):
        raise unknown_name(f"option for {net.name}", name, known)
    motion = motion_of(net, **start)
    reached = reached_orbit(motion.flow, motion.start)
    try:
        rough, orbit = polished(reached, TOLERANCE)
        coarse, spectrum = (multipliers(Variation(x, x.scales)) for x in (rough, orbit))
    except Breakdown as failure:
        raise ComputationError(
            f"An orbit of period near {reached.period:.5g} was reached, but could not be refined. "
            f"{failure} If a rate jumps, smooth it. Else move a little away from where the "
            "orbit ends."
        ) from None
    values = {**measures(orbit), **_spectrum(orbit, spectrum, coarse)}
    error = max(abs(orbit.period - rough.period), 1e-13 * orbit.period)
    return Cycle(net, values, not spectrum.unstable, float(error), _course(orbit))


def _spectrum(orbit: Profile, spectrum: Multipliers, coarse: Multipliers) -> dict[str, Any]:
    """Of the whole period, with the multiplier 1 of a shift in time."""
    count = max(LEADING, spectrum.unstable + 1) if orbit.flow.memory else orbit.flow.size - 1
    count = max(count, LEADING) if orbit.flow.hidden_size else count
    values, order = np.append(1.0, spectrum.values[:count]), orbit.symmetry.order
    values = values[np.argsort(-np.abs(values), kind="stable")]
    with np.errstate(over="ignore", under="ignore"):
        moduli = np.abs(values) ** order
        leading = [np.abs(x.values).max(initial=0.0) ** order for x in (spectrum, coarse)]
    turns = np.exp(1j * np.angle(values)) ** order
    angles = np.angle(np.where(np.abs(turns.imag) < 1e-12, turns.real, turns))
    return {
        "multipliers": moduli.tolist(),
        "multiplier_angles": angles.tolist(),
        "multiplier_error": float(abs(leading[0] - leading[1]) + leading[0] * spectrum.defect),
    }


def _course(orbit: Profile) -> xr.Dataset:
    """One period, at times that lie closer where the orbit changes fast."""
    order, edges = orbit.symmetry.order, orbit.mesh.edges
    count = int(np.clip(orbit.mesh.size // 2 * order, _FEWEST_TIMES, _MOST_TIMES)) // order
    segment = np.interp(np.arange(count) / count, np.linspace(0, 1, len(edges)), edges)
    times = np.append(np.add.outer(np.arange(order), segment), order)
    unknowns = orbit.flow.unpack(orbit.at(times))
    variables = {name: (("time", "pattern")[: x.ndim], x) for name, x in unknowns.items()}
    return dataset(variables).assign_coords(time=orbit.duration * times)
