"""The steps of `neurons`, compiled. They give the same trajectory, to rounding.

Every loop over neurons is free of branches and calls, so it runs in vector registers. That is why
the logarithm and the sine are series here.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mattis.simulate.delayed.glauber import FIRST_MIXER, INCREMENT, SECOND_MIXER
from mattis.simulate.kernel_cache import compiled, helper
from mattis.simulate.spiking.neurons import REARM, Membranes, StepRule

Reals = NDArray[np.float64]

# Sums may be reordered, but NaN and infinity keep their meaning: they tell of a step that blew up.
_reordered = helper(error_model="numpy", fastmath={"reassoc", "contract"})
_EXACT: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_exact = helper(**_EXACT)

# Highest power first. All three are good to 1e-15 where they are used.
_ATANH = tuple(1 / (2 * n + 1) for n in reversed(range(10)))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(8)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@_exact
def _series(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@_exact
def _log(x: float) -> float:
    """ln x = e ln 2 + 2 atanh((f − 1)/(f + 1)), where x = 2^e f and f is within √2 of 1."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    fraction = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (fraction - 1) / (fraction + 1)
    return np.int32(exponent) * math.log(2) + 2 * s * _series(_ATANH, s * s)


@compiled(**_EXACT)
def fill_normals(key: np.uint64, step: int, cosines: Reals, sines: Reals) -> None:
    """The two halves of `noise.normals`."""
    start = key + np.uint64(step * len(sines)) * INCREMENT
    for j in range(len(sines)):
        z = start + np.uint64(j) * INCREMENT
        z = (z ^ (z >> np.uint64(30))) * FIRST_MIXER
        z = (z ^ (z >> np.uint64(27))) * SECOND_MIXER
        z ^= z >> np.uint64(31)
        radius = math.sqrt(-2 * _log((np.uint32(z >> np.uint64(32)) + 0.5) * 2.0**-32))
        quarter = math.pi / 2 * ((np.uint32(z) + 0.5) * 2.0**-32 - 0.5)
        sine, cosine = quarter * _series(_SINE, quarter**2), _series(_COSINE, quarter**2)
        sine, cosine = 2 * sine * cosine, cosine**2 - sine**2
        cosines[j] = radius * (cosine**2 - sine**2)
        sines[j] = radius * 2 * sine * cosine


@_reordered
def _store_fields(rule: StepRule, u: Reals, fields: Reals) -> None:
    everyone = 0.0
    for i in range(len(u)):
        everyone += u[i] - rule.u_eq
    for mu in range(len(fields)):
        pattern, members = rule.patterns[mu], 0.0
        for i in range(len(u)):
            members += pattern[i] * (u[i] - rule.u_eq)
        fields[mu] = rule.scale * (members - rule.offset * everyone)


@_exact
def _fill_inputs(rule: StepRule, later: Reals, earlier: Reals, part: float, K: Reals) -> None:
    current = rule.current
    for i in range(len(K)):
        K[i] = current[i]
    for mu in range(len(later)):
        pattern, field = rule.patterns[mu], (1 - part) * later[mu] + part * earlier[mu]
        for i in range(len(K)):
            K[i] += pattern[i] * field


@_exact
def _heun(rule: StepRule, u: Reals, v: Reals, K: Reals, normals: Reals) -> None:
    dt, fast, beta, gamma = rule.dt, rule.dt / rule.tau, rule.beta, rule.gamma
    for i in range(len(u)):
        x, y, noise = u[i], v[i], rule.kick * normals[i]
        dx, dy = fast * (x - x * x * x * (1 / 3) - y + K[i]), dt * (x - beta * y + gamma)
        X, Y = x + dx + noise, y + dy
        u[i] = x + 0.5 * (dx + fast * (X - X * X * X * (1 / 3) - Y + K[i])) + noise
        v[i] = y + 0.5 * (dy + dt * (X - beta * Y + gamma))


@_exact
def _detect(u: Reals, armed: NDArray[np.uint8], last_spike: Reals, now: float) -> int:
    spikes = 0
    for i in range(len(u)):
        fired = armed[i] & (u[i] > 0)
        armed[i] = (armed[i] ^ fired) | (u[i] < REARM)
        before = last_spike[i]
        last_spike[i] = now if fired else before
        spikes += fired
    return spikes


@compiled(**_EXACT)
def advance(rule: StepRule, state: Membranes, first: int, last: int) -> int:
    """Take the steps from `first` up to `last`; return the number of spikes."""
    size, ring = len(state.u), len(state.fields)
    pairs, whole = (size + 1) // 2, math.floor(rule.lag)
    K, normals = np.empty(size), np.empty(2 * pairs)
    cosines, sines, armed = normals[:pairs], normals[pairs:], state.armed.view(np.uint8)
    spikes = 0
    for k in range(first, last):
        now = (k + 1) * rule.dt
        _store_fields(rule, state.u, state.fields[k % ring])
        later, earlier = state.fields[(k - whole) % ring], state.fields[(k - whole - 1) % ring]
        _fill_inputs(rule, later, earlier, rule.lag - whole, K)
        fill_normals(rule.key, k, cosines, sines)
        _heun(rule, state.u, state.v, K, normals)
        fired = _detect(state.u, armed, state.last_spike, now)
        spikes += fired
        for i in range(len(state.spike_count) if fired else 0):
            if state.last_spike[i] == now:
                if state.spike_count[i] < state.spike_times.shape[1]:
                    state.spike_times[i, state.spike_count[i]] = now
                state.spike_count[i] += 1
    return spikes
