"""Patterns over any finite alphabet, several entries to a byte.

A row of bytes holds one neuron's entries in all patterns. A table with a row for each of the 256
bytes turns them into numbers, such as post(ξ).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mattis.models.blueprint import Letters, Numbers

Bytes = NDArray[np.uint8]

BYTES_AT_ONCE = 4  # a row is a whole number of these, which compiled sums take side by side
_LINE = 64  # bytes


def aligned(numbers: Numbers) -> Numbers:
    """A copy that starts with a cache line. Otherwise every wide load would touch two."""
    room = np.empty(numbers.size + _LINE // 8)
    copy = room[-room.ctypes.data % _LINE // 8 :][: numbers.size].reshape(numbers.shape)
    copy[...] = numbers
    return copy


@dataclass(frozen=True)
class Packing:
    """`count` patterns, whose entries are letters with these `shares`."""

    shares: Numbers
    count: int

    @property
    def bits(self) -> int:
        """Of one entry."""
        return next(bits for bits in (1, 2, 4, 8) if len(self.shares) <= 2**bits)

    @property
    def entries_per_byte(self) -> int:
        return 8 // self.bits

    @property
    def row_bytes(self) -> int:
        return BYTES_AT_ONCE * math.ceil(self.count / self.entries_per_byte / BYTES_AT_ONCE)

    def table(self, values: Numbers) -> Numbers:
        """For each byte, the `values` of its letters; 0 for a letter that does not exist."""
        letters = np.arange(256)[:, None] >> np.arange(0, 8, self.bits) & 2**self.bits - 1
        return aligned(np.append(values, np.zeros(256))[letters])

    @cached_property
    def limits(self) -> NDArray[np.int64]:
        """A random 32-bit number stands for the first byte whose limit is above it."""
        cumulative = self.table(self.shares).prod(axis=1).cumsum()
        return np.asarray(np.rint(2**32 * cumulative / cumulative[-1]), np.int64)

    def letters(self, rows: Bytes, patterns: Letters) -> Letters:
        """Of some patterns, one a row."""
        places, lanes = np.divmod(patterns, self.entries_per_byte)
        return np.asarray(rows.T[places] >> (lanes * self.bits)[:, None] & 2**self.bits - 1)

    def packed(self, letters: Bytes) -> Bytes:
        """The rows of patterns that are given by their `letters`, one pattern a row."""
        rows = np.zeros((letters.shape[1], self.row_bytes), np.uint8)
        for lane in range(self.entries_per_byte):
            some = letters[lane :: self.entries_per_byte]
            rows[:, : len(some)] |= some.T << lane * self.bits
        return rows

    def put_first(self, rows: Bytes, letters: Letters) -> None:
        """Make `letters` the first pattern."""
        rows[:, 0] = rows[:, 0] & (256 - 2**self.bits) | letters


def balanced_letters(rng: np.random.Generator, shares: Numbers, size: int) -> Letters:
    """Letters in a random order, each as often as its share says, to within one."""
    places = (rng.permutation(size) + rng.random()) / size
    return np.searchsorted(shares.cumsum()[:-1], places, side="right")
