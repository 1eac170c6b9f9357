"""The steps of `updates`, compiled, on packed bits throughout."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mattis.simulate import bits, lanes
from mattis.simulate.hebbian import updates
from mattis.simulate.kernel_cache import compiled
from mattis.simulate.pattern_sums import overlap_sums
from mattis.simulate.pattern_sums_compiled import overlaps_with
from mattis.simulate.weighted_sums import add_weighted_bits

Wholes = NDArray[np.int64]

_NONE, _ONE, _ALL = np.uint64(0), np.uint64(1), np.uint64(2**64 - 1)


@compiled()
def update_fields(
    patterns: NDArray[np.uint64], overlaps: Wholes, sums: Wholes, summed: Wholes
) -> None:
    """Bring `sums` = Σ_μ summed_μ ξ^μ up to date with `overlaps`.

    In a step the overlaps change by much less than their size, and small numbers sum faster.
    """
    for mu in range(len(overlaps)):
        summed[mu] = overlaps[mu] - summed[mu]
    add_weighted_bits(patterns, summed, sums)
    for mu in range(len(overlaps)):
        summed[mu] = overlaps[mu]


@compiled()
def _parallel_steps(
    patterns: NDArray[np.uint64],
    overlaps: Wholes,
    sums: Wholes,
    summed: Wholes,
    resting: float,
    firing: float,
    noise: NDArray[np.float64],
    spins: NDArray[np.int8],
    record: Wholes,
) -> None:
    p = len(patterns)
    for step in range(len(record)):
        update_fields(patterns, overlaps, sums, summed)
        thresholds, count = noise[step], 0
        for i in range(len(spins)):
            was_firing = spins[i] > 0
            H = sums[i] - (p if was_firing else -p)
            fires = H - (firing if was_firing else resting) >= thresholds[i]
            spins[i] = 1 if fires else -1
            count += fires
        for mu, overlap in enumerate(overlaps_with(patterns, spins)):
            overlaps[mu] = overlap
        record[step, 0] = count
        for mu in range(record.shape[1] - 1):
            record[step, 1 + mu] = overlaps[mu]


@compiled()
def _sweep(
    by_neuron: NDArray[np.uint64],
    overlaps: NDArray[np.int64],
    resting: float,
    firing: float,
    order: NDArray[np.int64],
    noise: NDArray[np.float64],
    spins: NDArray[np.int8],
) -> None:
    """Sequential updates, with the mismatch counts K_μ = (N − M_μ)/2 held as bit planes.

    Let d_μ = 1 where neuron i disagrees with pattern μ. Then s_i Σ_μ ξ_i^μ M_μ is
    Σ M − 2N Σ d + 4 Σ d K, which takes one popcount a plane for 64 patterns. A flip adds
    1 − 2d to all K at once, as a ripple counter.
    """
    size, p, words = len(spins), len(overlaps), by_neuron.shape[1]
    depth = 4
    while size >> depth:
        depth += 4
    planes, stored = np.zeros((depth, words), np.uint64), np.zeros(words, np.uint64)
    total = np.int64(0)
    for mu in range(p):
        total += overlaps[mu]
        place, K = np.uint64(mu & 63), (size - overlaps[mu]) >> 1
        stored[mu >> 6] |= _ONE << place
        for b in range(depth):
            planes[b, mu >> 6] |= np.uint64((K >> b) & 1) << place

    d, carry = np.empty(words, np.uint64), np.empty(words, np.uint64)
    for turn in range(size):
        i = order[turn]
        # The processor cannot guess a random order, and would wait for memory half the time.
        upcoming = np.int64(by_neuron.ctypes.data) + 8 * words * order[min(turn + 2, size - 1)]
        for line in range(0, 8 * words, 64):
            lanes.prefetch(upcoming + line)
        s = np.int64(spins[i])
        state = _ALL if s > 0 else _NONE
        disagreeing = weighted = np.int64(0)
        for w in range(words):
            d[w] = (by_neuron[i, w] ^ state) & stored[w]
            disagreeing += np.int64(lanes.popcount(d[w]))
        for b in range(0, depth, 4):  # four planes at a time share the cost of the loop
            count = np.int64(0)
            for w in range(words):
                for k in range(4):
                    count += np.int64(lanes.popcount(d[w] & planes[np.uint64(b + k), w])) << k
            weighted += count << b
        H = s * (total - 2 * size * disagreeing + 4 * weighted - p)
        if (H - (firing if s > 0 else resting) >= noise[turn]) == (s > 0):
            continue
        spins[i] = -s
        total -= 2 * (p - 2 * disagreeing)
        for w in range(words):
            carry[w] = stored[w]
        for b in range(depth):
            for w in range(words):
                before = planes[b, w]
                planes[b, w] = before ^ carry[w]
                carry[w] &= before ^ d[w]


@compiled()
def _transposed(patterns: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Row i holds neuron i's bit of every pattern. Blocks of 64 by 64 swap their quadrants."""
    p, words = patterns.shape
    by_neuron = np.empty((64 * words, (p + 63) // 64), np.uint64)
    block = np.empty((64, words), np.uint64)
    for column in range(by_neuron.shape[1]):
        for k in range(64):
            for w in range(words):
                block[k, w] = patterns[64 * column + k, w] if 64 * column + k < p else _NONE
        half, low = 32, np.uint64(2**32 - 1)
        while half:
            shift = np.uint64(half)
            for k in range(64):
                if not k & half:
                    upper, lower = block[k], block[k + half]
                    for w in range(words):
                        differing = ((upper[w] >> shift) ^ lower[w]) & low
                        upper[w] ^= differing << shift
                        lower[w] ^= differing
            half >>= 1
            low ^= low << np.uint64(half)
        for w in range(words):
            for k in range(64):
                by_neuron[64 * w + k, column] = block[k, w]
    return by_neuron


class Neurons(updates.Neurons):
    def _measure(self) -> NDArray[np.int64]:
        return overlap_sums(self.patterns, self.spins, "numba")

    @cached_property
    def _by_neuron(self) -> NDArray[np.uint64]:
        return _transposed(self.patterns)

    @cached_property
    def _fields(self) -> tuple[Wholes, Wholes]:
        p, words = self.patterns.shape
        return np.zeros(bits.WORD * words, np.int64), np.zeros(p, np.int64)

    def update_all(self, noise: NDArray[np.float64]) -> None:
        self.run_parallel(noise[None], np.empty((1, 1), np.int64))

    def run_parallel(self, noise: NDArray[np.float64], record: Wholes) -> None:
        state = self.patterns, self.overlaps, *self._fields
        _parallel_steps(*state, *self.thresholds, noise, self.spins, record)

    def update_in_turn(self, order: NDArray[np.int64], noise: NDArray[np.float64]) -> None:
        _sweep(self._by_neuron, self.overlaps, *self.thresholds, order, noise, self.spins)
        self.overlaps = self._measure()
