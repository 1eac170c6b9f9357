"""How a branch of orbits runs out: its amplitude vanishes, or its period diverges."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.cycles.flow import Complex
from mattis.theory.engine.cycles.hopf import UNDETERMINED, HopfPoint
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Change, Free
from mattis.theory.engine.cycles.waypoints import Waypoint
from mattis.theory.engine.types import attempt

_SMALL_ORBIT = 0.04  # of the largest on the branch
_LENGTHENING = 1.25  # of the period, over which the limit of the parameter must hold still
_AGREED, _NEAR_THE_LIMIT = 1e-6, 1e-3  # in the parameter's unit
_LINGERING = 0.05  # amplitudes per period
_AT_THE_SADDLE = 1e-4  # in amplitudes, what the mesh may leave of the distance
_E_FOLDINGS = 8  # of a saddle's slowest mode in one period, from which on the period's law is final


def swelling(point: Waypoint) -> float:
    """The derivative of the logarithm of the amplitude along the branch."""
    swing = Change(point.orbit.x - point.orbit.mean)
    return swing.dot(point.tangent, point.orbit, point.free) / swing.dot(
        swing, point.orbit, point.free
    )


def at_hopf_point(hopf: HopfPoint, free: Free, error: float) -> Waypoint:
    orbit, word = hopf.oscillation(0.0), attempt(hopf.criticality, free.name, error)
    return Waypoint(orbit, free, Change(0 * orbit.x), Kind.HOPF, error, word or UNDETERMINED)


def vanishing(path: Sequence[Waypoint]) -> Waypoint | None:
    """The Hopf point into which the last orbits of the path shrink, if they do."""
    last, orbit = path[-1], path[-1].orbit
    largest = np.max([x.orbit.scales for x in path], axis=0)
    if (orbit.amplitudes > _SMALL_ORBIT * largest).any() or swelling(last) >= 0:
        return None
    remaining = -last.tangent.shift / swelling(last) / 2
    guess = HopfPoint(orbit.flow, orbit.mean, 2 * math.pi / orbit.period)
    if not (found := attempt(guess.refined, last.free, largest)):
        return None
    hopf, error = found
    missed = hopf.flow.values[last.free.name] - last.value - remaining
    is_ahead = abs(missed) < 0.6 * abs(remaining) + 1e-9 * last.free.unit
    is_next = is_ahead and attempt(hopf.explains, orbit)
    return attempt(at_hopf_point, hopf, last.free, error) if is_next else None


def _limits(first: Waypoint, second: Waypoint) -> dict[str, float]:
    """By the law of divergence, the parameter at infinite period that the two slopes imply."""
    old, new = (x.tangent.shift / x.tangent.stretch / x.orbit.period for x in (first, second))
    if not new or old / new <= 1 + 1e-6:
        return {}
    fall, period = math.log(old / new), second.orbit.period
    gap, power = period - first.orbit.period, fall / math.log(period / first.orbit.period) - 1
    # With δ the distance from the limit: period = a − b log δ; a + b/√δ; b δ^(−1/power).
    reaches = {
        "homoclinic": gap / fall,
        "saddle-node": gap / -math.expm1(-fall / 3) / 2,
        "power law": period / power if 0.2 < power < 1.7 else math.nan,
    }
    return {law: second.value + new * reach for law, reach in reaches.items()}


def _bottleneck(orbit: Profile) -> tuple[bool, Complex | None]:
    """Whether the orbit lingers somewhere, and the modes of the steady state there, if any.

    In a canard explosion the parameter holds still too, but the orbit lingers nowhere. Short of a
    saddle-node it lingers where there is no steady state yet.
    """
    motions = ((np.abs(orbit.velocity) + np.ptp(orbit.states, axis=0)) / orbit.scales).max(axis=1)
    slowest, x = motions.min(), orbit.x[motions.argmin()]
    if slowest > _LINGERING:
        return False, None
    rest = attempt(orbit.flow.steady_state, x, orbit.scales)
    if rest is None or np.abs((rest - x) / orbit.scales).max() > 3 * slowest + _AT_THE_SADDLE:
        return True, None
    return True, orbit.flow.modes(rest)


def diverging(path: Sequence[Waypoint]) -> Waypoint | None:
    """The point of infinite period that the last orbits of the path tend to, if they do."""
    last, tail = path[-1], list[Waypoint]()
    for point in reversed(path):
        if point.tangent.stretch <= 0 or (tail and point.orbit.period >= tail[0].orbit.period):
            return None
        tail.insert(0, point)
        if len(tail) > 3 and last.orbit.period > _LENGTHENING * tail[1].orbit.period:
            break
    else:
        return None
    covered = np.ptp([x.value for x in path])
    unit = min(last.free.unit, max(abs(last.value), covered)) or last.free.unit
    estimates = [_limits(*pair) for pair in itertools.pairwise(tail)]
    series = {law: [x.get(law, math.nan) for x in estimates] for law in estimates[-1]}
    spreads = {law: np.ptp(x) for law, x in series.items() if np.isfinite(x).all()}
    stillness = np.ptp([x.value for x in tail[1:]])
    if min([stillness, *spreads.values()]) > _AGREED * unit:
        return None
    # A law may fit for a while by chance, so it must also suit the place where the orbit lingers.
    lingers, modes = _bottleneck(last.orbit)
    laws = ["power law", *(["saddle-node" if modes is None else "homoclinic"] * lingers)]
    law = min(spreads.keys() & laws, key=spreads.__getitem__, default="")
    limit, spread = (series[law][-1], spreads[law]) if law else (last.value, math.inf)
    if spread > stillness and "homoclinic" in laws:
        law, limit, spread = "homoclinic", last.value, stillness
    remaining = abs(limit - last.value)
    if modes is not None and np.abs(modes.real).min() * last.orbit.period < _E_FOLDINGS:
        spread = max(spread, 10 * remaining)  # a slow mode has yet to take over
    if spread > _AGREED * unit or remaining > _NEAR_THE_LIMIT * unit:
        return None
    error = float(3 * spread + 0.01 * _AGREED * unit)
    if not last.free.low - error <= limit <= last.free.high + error:
        return None
    limit = float(np.clip(limit, last.free.low, last.free.high))
    orbit = replace(last.free.put(last.orbit, limit), duration=math.inf)
    return replace(last.marked(Kind.INFINITE_PERIOD, error, law), orbit=orbit)
