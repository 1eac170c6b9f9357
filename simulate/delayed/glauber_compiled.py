"""The updates of `glauber`, compiled. They give the same trajectory, flip for flip."""

import math

import numpy as np
from numpy.typing import NDArray

from mattis.simulate.delayed.glauber import (
    DELAY,
    FIRST_MIXER,
    INCREMENT,
    SECOND_MIXER,
    STEP,
    GlauberRule,
    GlauberState,
)
from mattis.simulate.kernel_cache import compiled, helper

Wholes = NDArray[np.int64]

# Bounds on ln(u/(1 − u)) in each bin of u. They settle nearly every flip without a logarithm.
_BINS = 512
_INNER_EDGES = np.arange(1, _BINS) / _BINS
_LOGITS = np.array([-1e3, *(math.log(u / (1 - u)) for u in _INNER_EDGES), 1e3])


@helper()
def _uniform(key: np.uint64, counter: int) -> float:
    z = key + np.uint64(counter) * INCREMENT
    z = (z ^ (z >> np.uint64(30))) * FIRST_MIXER
    z = (z ^ (z >> np.uint64(27))) * SECOND_MIXER
    return (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper()
def _chosen_neuron(key: np.uint64, k: int, size: int) -> np.uint64:
    # An unsigned index spares the check for a negative one.
    return np.uint64(np.int64(_uniform(key, 2 * k) * size))


@helper(error_model="numpy")
def _flips(aligned_field: int, noise: float, key: np.uint64, k: int) -> bool:
    if noise == 0:
        return aligned_field < 0
    u = _uniform(key, 2 * k + 1)
    where = np.uint64(np.int64(u * _BINS))
    if aligned_field >= noise * _LOGITS[where + np.uint64(1)]:
        return False
    if aligned_field < noise * _LOGITS[where]:
        return True
    return aligned_field < noise * math.log(u / (1 - u))


@compiled(inline="always")
def _opposed(patterns: NDArray[np.int8], i: np.uint64, drive: Wholes) -> int:
    """The sum of `drive` over the patterns in which neuron i is −1. A mask beats a product."""
    total = 0
    for mu in range(len(drive)):
        total += (patterns[i, mu] >> 7) & drive[mu]
    return total


@compiled(inline="always")
def _set_drive(drive: Wholes, unit: int, sums: Wholes, sequence: int, past: Wholes, q: int) -> int:
    """Make Σ_μ ξ_i^μ drive_μ the field of neuron i, self-couplings included. Return Σ_μ drive_μ."""
    total = 0
    for mu in range(len(drive)):
        drive[mu] = unit * sums[mu]
        total += drive[mu]
    for mu in range(q - 1):
        drive[mu + 1] += sequence * past[mu]
        total += sequence * past[mu]
    drive[0] += sequence * past[q - 1]
    return total + sequence * past[q - 1]


@compiled(inline="always")
def _add_neuron(sums: Wholes, patterns: NDArray[np.int8], i: np.uint64, change: int) -> None:
    for mu in range(len(sums)):
        sums[mu] += np.int8(change * patterns[i, mu])


@helper()
def _ring_place(k: int, ring_bytes: int) -> tuple[np.uint64, int]:
    return np.uint64((k >> 3) & (ring_bytes - 1)), 1 << (k & 7)


@compiled(inline="always")
def _next_echo(flips: NDArray[np.uint8], k: int, last: int, delay: int) -> int:
    """The first update from k on that comes `delay` after a flip; `last` if none is known."""
    k, stop = max(k, delay), min(last, k + delay)
    while k < stop:
        byte, bit = _ring_place(k - delay, len(flips))
        if flips[byte] & bit:
            return k
        k += 1 if flips[byte] else 8 - ((k - delay) & 7)
    return last


@compiled(inline="always")
def _two_strongest(drive: Wholes) -> tuple[np.uint64, np.uint64, int, int, int]:
    """Two patterns, their drives, and the most that all others can add to a field."""
    first = second = 0
    strongest = next_strongest = total = 0
    for mu in range(len(drive)):
        strength = abs(drive[mu])
        total += strength
        if strength > strongest:
            first, second, strongest, next_strongest = mu, first, strength, strongest
        elif strength > next_strongest:
            second, next_strongest = mu, strength
    second_drive = drive[second] if next_strongest else 0
    rest = total - strongest - next_strongest
    return np.uint64(first), np.uint64(second), drive[first], second_drive, rest


@compiled(error_model="numpy")
def _advance_with_delay(
    rule: GlauberRule, state: GlauberState, first: int, last: int, record: Wholes
) -> None:
    patterns, q, unit, sequence, hebbian_diagonal, sequence_diagonal, noise, _, delay, key = rule
    spins, lagging, _, _, sums, lagging_sums, _, flips = state
    size, p = patterns.shape
    drive = np.empty(p, np.int64)
    k, sweep = first, first // size + 1
    echo = _next_echo(flips, k, last, delay)
    while k < last:
        total = _set_drive(drive, unit, sums, sequence, lagging_sums, q)
        mu, nu, mu_drive, nu_drive, rest = _two_strongest(drive)
        stop = min(last, sweep * size, echo + 1)
        flipped = False
        while k < stop and not flipped:
            i = _chosen_neuron(key, k, size)
            spin = np.int64(spins[i])
            own = hebbian_diagonal + spin * sequence * sequence_diagonal[i] * lagging[i]
            # Two patterns are usually enough to show that the neuron stays as it is.
            least = spin * (patterns[i, mu] * mu_drive + patterns[i, nu] * nu_drive) - rest - own
            if _flips(least, noise, key, k):
                field = total - 2 * _opposed(patterns, i, drive)
                flipped = _flips(spin * field - own, noise, key, k)
            k += 1
        if flipped:
            spins[i] = -spin
            _add_neuron(sums, patterns, i, -2 * spin)
            byte, bit = _ring_place(k - 1, len(flips))
            flips[byte] |= bit
            echo = min(echo, k - 1 + delay)
        if echo < k:
            byte, bit = _ring_place(echo - delay, len(flips))
            flips[byte] ^= bit
            j = _chosen_neuron(key, echo - delay, size)
            lagging[j] = -lagging[j]
            _add_neuron(lagging_sums, patterns, j, 2 * lagging[j])
            echo = _next_echo(flips, k, last, delay)
        if k == sweep * size:
            for pattern in range(p):
                record[sweep, pattern] = sums[pattern]
            sweep += 1


@compiled(error_model="numpy")
def _advance_with_average(
    rule: GlauberRule, state: GlauberState, first: int, last: int, record: Wholes
) -> None:
    patterns, q, unit, sequence, hebbian_diagonal, sequence_diagonal, noise, _, delay, key = rule
    spins, lagging, excess, visited, sums, lagging_sums, excess_sums, flips = state
    size, p = patterns.shape
    step = rule.kernel == STEP
    weight = float(delay) if step else 1.0
    scale, decay = sequence / weight, math.exp(-1 / delay)
    drive, past = np.empty(p, np.int64), np.empty(p, np.int64)
    sweep = first // size + 1
    for k in range(first, last):
        for mu in range(q):
            past[mu] = sequence * sums[mu] + int(scale * excess_sums[mu])
        total = _set_drive(drive, unit, sums, 1, past, q)
        i = _chosen_neuron(key, k, size)
        spin = np.int64(spins[i])
        if step:
            excess[i] += (k - visited[i]) * (spin - lagging[i])
        else:
            excess[i] *= math.exp((visited[i] - k) / delay)
        visited[i] = k
        field = total - 2 * _opposed(patterns, i, drive)
        field -= sequence_diagonal[i] * (sequence * spin + int(scale * excess[i]))
        if _flips(spin * field - hebbian_diagonal, noise, key, k):
            spins[i] = -spin
            _add_neuron(sums, patterns, i, -2 * spin)
            excess[i] += weight * 2 * spin
            for mu in range(p):
                excess_sums[mu] += weight * 2 * spin * patterns[i, mu]
            byte, bit = _ring_place(k, len(flips))
            flips[byte] |= bit
        if step:
            byte, bit = _ring_place(k - delay, len(flips))
            if flips[byte] & bit and k >= delay:
                flips[byte] ^= bit
                j = _chosen_neuron(key, k - delay, size)
                excess[j] += (k - visited[j]) * (spins[j] - lagging[j])
                visited[j] = k
                lagging[j] = -lagging[j]
                _add_neuron(lagging_sums, patterns, j, 2 * lagging[j])
            for mu in range(p):
                excess_sums[mu] += sums[mu] - lagging_sums[mu]
        else:
            for mu in range(p):
                # Far below one unit of field; left alone it would sink into slow denormals.
                excess_sums[mu] = excess_sums[mu] * decay if abs(excess_sums[mu]) > 1e-99 else 0.0
        if k + 1 == sweep * size:
            for mu in range(p):
                record[sweep, mu] = sums[mu]
            sweep += 1


def advance(rule: GlauberRule, state: GlauberState, first: int, last: int, record: Wholes) -> None:
    """Make the updates `first` to `last` − 1. Sweep t leaves its sums in `record[t]`."""
    # Under a pure delay the fields change only when a neuron flips, now or D updates ago.
    updates = _advance_with_delay if rule.kernel == DELAY else _advance_with_average
    updates(rule, state, first, last, record)
