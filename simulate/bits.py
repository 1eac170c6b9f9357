"""Patterns and states of ±1 neurons, held 64 to a machine word.

Neuron 64 w + k is bit k of word w. A set bit is +1, and the bits past the last neuron are clear.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

WORD = 64
_WORDS_AT_ONCE = 2**15


def word_count(size: int) -> int:
    return -(-size // WORD)


def pattern_count(alpha: float, size: int) -> int:
    """p = αN, and at least the pattern to be recalled."""
    return max(1, round(alpha * size))


def pack(spins: ArrayLike) -> NDArray[np.uint64]:
    """Pack the last axis. Positive entries (+1, or True) become set bits."""
    firing = np.asarray(spins) > 0
    size = firing.shape[-1]
    octets = np.zeros((*firing.shape[:-1], 8 * word_count(size)), np.uint8)
    octets[..., : -(-size // 8)] = np.packbits(firing, axis=-1, bitorder="little")
    return octets.view("<u8").astype(np.uint64, copy=False)


def unpack(packed: NDArray[np.uint64], size: int) -> NDArray[np.int8]:
    """The first `size` neurons of the last axis, as ±1."""
    octets = np.ascontiguousarray(packed, "<u8").view(np.uint8)
    spins = np.unpackbits(octets, axis=-1, count=size, bitorder="little").view(np.int8)
    spins *= 2
    spins -= 1
    return spins


def columns(patterns: NDArray[np.uint64], neurons: NDArray[np.int64]) -> NDArray[np.float64]:
    """The ±1 of these neurons in every pattern, one neuron a row."""
    octets = np.ascontiguousarray(patterns, "<u8").view(np.uint8)[:, neurons // 8]
    return 2.0 * (octets >> (neurons % 8).astype(np.uint8) & 1).T - 1


def _random_words(rng: np.random.Generator, count: int) -> NDArray[np.uint64]:
    """Many of them begin on a cache line, so that no vector is read from two."""
    if count <= _WORDS_AT_ONCE:
        return rng.bit_generator.random_raw(count)
    room = np.empty(count + 7, np.uint64)
    words = room[-room.ctypes.data // 8 % 8 :][:count]
    for first in range(0, count, _WORDS_AT_ONCE):
        part = words[first : first + _WORDS_AT_ONCE]
        part[:] = rng.bit_generator.random_raw(len(part))
    return words


def random_patterns(rng: np.random.Generator, p: int, size: int) -> NDArray[np.uint64]:
    """`p` packed patterns of independent fair signs. A larger `p` only adds rows."""
    patterns = _random_words(rng, p * word_count(size)).reshape(p, -1)
    if size % WORD:
        patterns[:, -1] &= np.uint64((1 << size % WORD) - 1)
    return patterns


def cue(rng: np.random.Generator, pattern: NDArray, m_init: float) -> NDArray[np.int8]:
    """A copy of a ±1 pattern with random neurons flipped, as near to overlap `m_init` as can be."""
    state = np.array(pattern, np.int8)
    flips = round(len(state) * (1 - m_init) / 2)
    state[rng.choice(len(state), flips, replace=False)] *= -1
    return state
