"""The wave of association: its edges and its dwell time, from the theory and from runs."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mattis import simulate, theory
from mattis.models.continuous_time import ContinuousTime
from mattis.models.pattern_cycle import PatternCycle
from mattis.models.temporal import Temporal
from mattis.theory.engine.cycles.approach import reached_orbit
from mattis.theory.engine.cycles.edges import first_edge
from mattis.theory.engine.cycles.variation import Free
from mattis.theory.verbs.cycles.orbits import motion_of

_PACKET = 0.1  # the overlap with each pattern in one half of the cycle
_CLEAR_MIXTURE = 0.02  # the mean overlap, in time and over the patterns
_CLEAR_WAVE = 0.005  # the first harmonic of the overlaps around the cycle
_LASTING = 0.9  # the share of that which a wave keeps through the last half of a run
_WEAK_CUE = 0.9  # of the stationary overlap, which a full cue would overshoot


@dataclass(frozen=True)
class WaveLine:
    """A call of `theory.boundary`, as a job."""

    net: PatternCycle
    vary: str
    along: str
    values: tuple[float, ...] | list[float]
    line: str | None = None


def traced_line(job: WaveLine) -> xr.Dataset:
    return theory.boundary(job.net, job.vary, {job.along: job.values}, line=job.line)


# Several figures draw this line, and compute it once.
TEMPORAL_MEMORY = WaveLine(Temporal(), "lam", "T", (0.0, 1.0))


def dwell_times(net: PatternCycle) -> xr.Dataset:
    """Of the wave that the start reaches, as λ falls from the record's value to the wave's edge."""
    motion = motion_of(net)
    free = Free("lam", net.lam, low=0.0)
    edge = first_edge(reached_orbit(motion.flow, motion.start), free, [-1])
    points = [*edge.path, edge.end]
    found = {"lam": [x.value for x in points], "dwell_time": [x.orbit.duration for x in points]}
    return xr.Dataset(
        {name: ("point", x) for name, x in found.items()}, attrs={"kind": edge.end.kind}
    )


def balanced_patterns(p: int, size: int) -> np.ndarray:
    """Every combination of p signs equally often, so that no two patterns overlap by chance."""
    classes = np.array(list(itertools.product((1, -1), repeat=p))).T
    return np.tile(classes, max(1, size // 2**p))


@dataclass(frozen=True)
class WaveProbe:
    """Two runs of one network with balanced patterns, as a job."""

    net: PatternCycle
    size: int
    steps: int


def probed(job: WaveProbe) -> xr.Dataset:
    """The `phase` and the `dwell_time` after a start that favours rest, and one that favours waves.

    The second is a packet of neighbouring patterns for `continuous-time`. In `temporal` a full cue
    does that, because its echo returns after one delay, and a weaker one favours rest.
    """
    net, p = job.net, job.net.fixed_pattern_count()
    starts: list[tuple[PatternCycle, Any]]
    if isinstance(net, ContinuousTime):
        packet = _PACKET * (np.arange(p) < p / 2)
        times = {"time": [-max(1.0, net.tau), 0.0]}
        past = xr.DataArray(np.tile(packet, (2, 1)), times, ("time", "pattern"))
        starts = [(net, "start"), (net.replace(m_init=0.0), past)]
    else:
        cue = (
            _WEAK_CUE * theory.solve(net.replace(lam=0.0)).m[0] if net.parameters["T"] < 1 else 1.0
        )
        starts = [(net.replace(m_init=cue), "start"), (net, "start")]
    patterns = balanced_patterns(p, job.size)
    runs = [
        simulate.run(start, patterns=patterns, steps=job.steps, samples=1, history=history)
        for start, history in starts
    ]
    phases, dwells = zip(*map(_judged, runs), strict=True)
    found = {"phase": ("start", list(phases)), "dwell_time": ("start", list(dwells))}
    return xr.Dataset({**found, "T": net.parameters["T"], "lam": net.lam})


def _judged(run: xr.Dataset) -> tuple[str, float]:
    """The phase and the dwell time. Rest on any pattern is stationary.

    The simulator allows for chance overlaps, and so overlooks a weak mixture or a shallow wave.
    With balanced patterns both show: as the mean overlap, and as a first harmonic that turns.
    """
    phase, dwell_time = run["phase"].item(), run["dwell_time"].item()
    if phase not in ("mixture", "no-memory"):
        return "stationary" if phase == "stalled" else phase, dwell_time
    late = run["overlaps"].isel(sample=0, missing_dims="ignore").transpose("time", "pattern").values
    late = late[len(late) // 2 :]
    harmonic = np.fft.ifft(late)[:, 1]
    hops = np.diff(np.unwrap(np.angle(harmonic))).sum() / (2 * np.pi) * late.shape[1]
    lasts = abs(harmonic[-1]) > _LASTING * abs(harmonic[0])
    if lasts and np.abs(harmonic).min() > _CLEAR_WAVE and hops > late.shape[1]:
        return "association", (len(late) - 1) / hops
    return "mixture" if abs(late.mean()) > _CLEAR_MIXTURE else phase, dwell_time
