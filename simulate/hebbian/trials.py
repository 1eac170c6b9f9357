"""A trial of a Hebbian network: its patterns, its trajectory and the attractor that it reaches."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mattis.models.domains import Choice
from mattis.models.errors import InputError
from mattis.models.memory import require_memory
from mattis.simulate import bits, given_patterns, glauber_noise
from mattis.simulate.hebbian import updates
from mattis.simulate.pattern_sums import working_memory
from mattis.simulate.simulator import Simulator, Trial
from mattis.simulate.whole_numbers import as_written

PATTERNS, CUE, NOISE, ORDER = range(4)  # random streams

_BEYOND_ANY_FIELD = 10**300
_BYTES_PER_VISIT = 150  # of the table of visited states, beside the state itself


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """The parameters of `hopfield` and `refractory` together."""

    alpha: float
    T: float
    m_init: float
    delta: float = 0.0
    update: str = "parallel"
    mixture: int = 1


def _pattern_count(net: Dynamics, trial: Trial) -> int:
    drawn = bits.pattern_count(net.alpha, trial.size) if net.alpha else net.mixture
    return given_patterns.given_count(net.alpha, trial) or drawn


def _thresholds(net: Dynamics, size: int) -> updates.Thresholds:
    """At T=0 they are whole numbers, such that a field of exactly zero changes nothing."""
    raised = min(as_written(net.delta) * size, Fraction(_BEYOND_ANY_FIELD))
    if net.T == 0:
        return updates.Thresholds(resting=1.0, firing=float(math.ceil(raised)))
    return updates.Thresholds(resting=0.0, firing=float(raised))


def start(net: Dynamics, trial: Trial) -> updates.Neurons:
    """The network with its patterns stored, at the cue."""
    if trial.options.get("patterns") is None:
        p = _pattern_count(net, trial)
        patterns = bits.random_patterns(trial.stream(PATTERNS), p, trial.size)
    else:
        patterns = bits.pack(trial.options["patterns"])
    majority = np.sign(bits.unpack(patterns[: net.mixture], trial.size).sum(axis=0, dtype=np.int8))
    spins = bits.cue(trial.stream(CUE), majority, net.m_init)
    thresholds = _thresholds(net, trial.size)
    if trial.backend == "numba":
        from mattis.simulate.hebbian import updates_compiled

        return updates_compiled.Neurons(patterns, spins, thresholds)
    return updates.Neurons(patterns, spins, thresholds)


def _at_random(trial: Trial) -> bool:
    return trial.options.get("order") == "random"


def _stepper(
    net: Dynamics, trial: Trial, neurons: updates.Neurons
) -> Callable[[NDArray[np.int64]], None]:
    """What makes one step for each row of a record, and observes it there."""
    size, room = trial.size, np.zeros((glauber_noise.steps_at_once(trial.size), trial.size))
    noises = trial.stream(NOISE) if net.T else None
    orders = trial.stream(ORDER) if net.update == "sequential" else None
    scale = min(size * net.T / 2, _BEYOND_ANY_FIELD)

    def advance(record: NDArray[np.int64]) -> None:
        noise = room[: len(record)]
        if noises is not None:
            glauber_noise.thresholds(noises, scale, noise)
        if orders is None:
            neurons.run_parallel(noise, record)
            return
        for thresholds, row in zip(noise, record, strict=True):
            trial.require_time()
            if _at_random(trial):
                neurons.update_in_turn(orders.integers(size, size=size), thresholds)
            else:  # a sweep holds the noise by neuron, and not by turn
                order = orders.permutation(size)
                neurons.update_in_turn(order, thresholds[order])
            neurons.observe(row)

    return advance


def _trajectory(net: Dynamics, trial: Trial) -> tuple[NDArray[np.int64], int]:
    """Rows of (firing neurons, overlaps with the mixed patterns), and the period, or else 0.

    Without noise a state that returns closes a cycle, and the rest of the run repeats it.
    """
    neurons = start(net, trial)
    advance = _stepper(net, trial, neurons)
    record = np.empty((trial.steps + 1, 1 + net.mixture), np.int64)
    neurons.observe(record[0])
    if net.T > 0 or _at_random(trial):  # in which a state may stay by chance
        stride = glauber_noise.steps_at_once(trial.size)
        for time in range(1, len(record), stride):
            advance(record[time : time + stride])
        return record, 0
    visited: dict[bytes, int] = {}
    for time in range(len(record)):
        if time:
            advance(record[time : time + 1])
        first = visited.setdefault(np.packbits(neurons.spins > 0).tobytes(), time)
        if period := time - first:
            record[time:] = record[first + np.arange(len(record) - time) % period]
            return record, period
    return record, 0


@lru_cache(maxsize=1)  # building an index takes longer than a short run
def _coordinates(steps: int, mixture: int) -> xr.Coordinates:
    patterns = {"pattern": np.arange(1, mixture + 1)} if mixture > 1 else {}
    return xr.Coordinates({"time": np.arange(steps + 1), **patterns})


def _sample(net: Dynamics, trial: Trial) -> xr.Dataset:
    record, period = _trajectory(net, trial)
    activity, overlaps = record[:, 0] / trial.size, record[:, 1:] / trial.size
    m = overlaps.mean(axis=1)
    attractor = slice(-period if period else (len(m) + 1) // 2, None)
    variables: dict[str, Any] = {
        "m": ("time", m),
        "activity": ("time", activity),
        "period": period,
        "attractor": {0: "none", 1: "fixed-point"}.get(period, "cycle"),
        "m_attractor": m[attractor].mean(),
        "activity_attractor": activity[attractor].mean(),
    }
    if net.mixture > 1:
        variables["overlaps"] = (("time", "pattern"), overlaps)
    coords = _coordinates(trial.steps, net.mixture)
    return xr.Dataset(variables, coords=coords, attrs={"p": _pattern_count(net, trial)})


def _check(net: Dynamics, trial: Trial) -> None:
    Choice(("sweep", "random")).check("order", trial.options["order"])
    if _at_random(trial) and net.update != "sequential":
        raise InputError("order=random is an order of sequential updates. Give update=sequential.")
    load = given_patterns.given_count(net.alpha, trial) or max(net.alpha * trial.size, net.mixture)
    copies = 2 if net.update == "sequential" else 1
    network = copies * working_memory(load, trial.size)
    require_memory(network, size=trial.size, alpha=net.alpha)
    if net.T == 0 and net.delta > 0:  # otherwise the energy falls, and the run ends early
        visits = trial.steps * (trial.size / 8 + _BYTES_PER_VISIT)
        require_memory(network + visits, steps=trial.steps, size=trial.size)
    p = _pattern_count(net, trial)
    if net.mixture > p:
        raise InputError(
            f"mixture={net.mixture} is more than the p={p} stored patterns. Lower mixture or "
            "store more patterns."
        )


def simulator(dynamics: Callable[[Any], Dynamics], steps: int) -> Simulator:
    """The simulator of a network whose record `dynamics` translates."""
    return Simulator(
        sample=lambda net, trial: _sample(dynamics(net), trial),
        check=lambda net, trial: _check(dynamics(net), trial),
        steps=lambda net: steps,
        averaged=("m", "activity", "m_attractor", "activity_attractor", "overlaps"),
        options={"patterns": None, "order": "sweep"},
        numpy_seconds=lambda net, trial: trial.numpy_seconds(_pattern_count(dynamics(net), trial)),
    )
