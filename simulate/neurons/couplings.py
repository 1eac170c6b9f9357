"""From the states that arrive on each delay line to the Hebbian field, in one of three ways."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mattis.models.blueprint import Numbers, Synapse
from mattis.simulate.neurons.packing import aligned
from mattis.simulate.neurons.patterns import Neurons, Patterns
from mattis.simulate.neurons.synapses import Learning, stored_couplings

ALL = slice(None)


@dataclass(frozen=True)
class Signal:
    """The states of the neurons that hold these patterns, at one time.

    earlier: states of which few have changed since, and their overlaps.
    """

    patterns: Patterns
    states: Numbers
    earlier: tuple[Numbers | float, Numbers | float] = (0.0, 0.0)

    @cached_property
    def overlaps(self) -> Numbers:
        states, overlaps = self.earlier
        return overlaps + self.patterns.overlaps(self.states - states)

    def followed_by(self, states: Numbers) -> "Signal":
        """A sum over the neurons skips zeros, so that over their changes may be far shorter."""
        is_shorter = np.count_nonzero(states != self.states) < np.count_nonzero(states) / 2
        if is_shorter and "overlaps" in vars(self):
            return Signal(self.patterns, states, (self.states, self.overlaps))
        return Signal(self.patterns, states)


class ThroughOverlaps:
    """No coupling is stored. If `is_recurrent`, a neuron's own part is taken out of its field."""

    def __init__(self, patterns: Patterns, *, is_recurrent: bool) -> None:
        self.patterns, self._is_recurrent = patterns, is_recurrent
        self.own = patterns.self_couplings() if is_recurrent else np.zeros((1, patterns.size))

    def hear(self, signals: Sequence[Signal]) -> None:
        self.states = np.array([signal.states for signal in signals])
        self.overlaps = aligned(np.array([signal.overlaps for signal in signals]))
        self.driven = aligned(self.patterns.drive(self.overlaps))

    def fields(self, some: Neurons = ALL) -> Numbers:
        patterns, states = self.patterns, self.states[:, some]
        rows, sums, drive = patterns.rows[some], patterns.sums, patterns.drive
        result = -(self.own[:, some] * states).sum(axis=0)
        if len(drive.lines):
            result += sums.over_patterns(rows, patterns.post, self.driven)
        if len(drive.polynomial):
            own, tables = (
                states[0] * self._is_recurrent / patterns.size,
                (patterns.post, patterns.pre),
            )
            result += sums.over_powers(
                rows, tables, drive.count, self.overlaps[0], own, drive.polynomial
            )
        return np.asarray(result)

    def change(self, line: int, j: int, state: float) -> None:
        """Neuron j is now heard in this `state` on a line."""
        patterns = self.patterns
        sent = patterns.sent(slice(j, j + 1), float)[0]
        self.overlaps[line, : len(sent)] += (state - self.states[line, j]) / patterns.size * sent
        self.states[line, j], self.driven = state, patterns.drive(self.overlaps)


class Stored:
    """A matrix for each line, whose row j has the couplings that leave neuron j, in its `units`.

    `senders` are the patterns at the other end of each line. `sums` are the fields, before the
    `means` of the couplings are removed.
    """

    def __init__(
        self,
        patterns: Patterns,
        senders: Sequence[Patterns],
        synapse: Synapse,
        rng: np.random.Generator,
    ) -> None:
        self._sums, self._is_recurrent = patterns.sums, senders[0] is patterns
        self.matrices, self.units, self.means = stored_couplings(patterns, senders, synapse, rng)
        self.states, self.sums = np.zeros((len(senders), patterns.size)), np.zeros(patterns.size)

    def hear(self, signals: Sequence[Signal]) -> None:
        for line, signal in enumerate(signals):
            changes = self.units[line] * (signal.states - self.states[line])
            self._sums.add_rows(self.sums, self.matrices[line], changes)
            self.states[line] = signal.states

    def fields(self, some: Neurons = ALL) -> Numbers:
        others = self.states.sum(axis=1)[:, None] - self._is_recurrent * self.states[:, some]
        return np.asarray(self.sums[some] - self.means @ others)

    def change(self, line: int, j: int, state: float) -> None:
        self.sums += self.units[line] * (state - self.states[line, j]) * self.matrices[line, j]
        self.states[line, j] = state


class Sparse:
    """Each neuron has K inputs, and hears the overlaps of those alone."""

    def __init__(
        self, patterns: Patterns, K: int, synapse: Synapse | None, rng: np.random.Generator
    ) -> None:
        size = patterns.size
        self._patterns, self._K, self._sources = patterns, K, sources(rng, size, K)
        starts = np.arange(size + 1, dtype=np.int32 if size * K < 2**31 else np.int64) * K
        self._matrices = {}
        for line in sorted(set(patterns.drive.lines)):
            weights = self._hebbian(line)
            if synapse:
                learning = Learning(synapse, weights, rng)
                for some in patterns.small_blocks():
                    weights[some] = learning.spread * learning(weights[some])
                weights -= weights.mean()
            parts = weights.ravel(), self._sources.ravel(), starts
            self._matrices[line] = csr_array(parts, shape=(size, size))

    def _hebbian(self, line: int) -> Numbers:
        patterns, weights = self._patterns, np.empty(self._sources.shape)
        for some in patterns.small_blocks():
            heard = patterns.drive.heard(patterns.entries(patterns.post, some, float), line)
            filled = np.zeros((len(heard), patterns.rows.shape[1] * patterns.pre.shape[1]))
            unmixing = patterns.unmixing
            filled[:, : patterns.count] = heard if unmixing is None else heard @ unmixing
            inputs = self._sources[some]
            weights[some] = patterns.sums.couplings(filled, patterns.rows, patterns.pre, inputs)
        return weights

    def hear(self, signals: Sequence[Signal]) -> None:
        self._states = [signal.states for signal in signals]

    def fields(self) -> Numbers:
        patterns, result = self._patterns, np.zeros(self._patterns.size)
        for line, matrix in self._matrices.items():
            result += matrix @ self._states[line] / self._K
        polynomial, shares = patterns.drive.polynomial[::-1], self._states[0] / self._K
        for i, inputs in enumerate(self._sources if len(polynomial) else ()):
            overlaps = patterns.sums.over_neurons(
                patterns.rows[inputs], patterns.pre, shares[inputs]
            )
            post = patterns.post[patterns.rows[i]].ravel()[: patterns.count]
            result[i] += post @ np.polyval(polynomial, overlaps[: patterns.count])
        return result


def sources(rng: np.random.Generator, size: int, K: int) -> NDArray[np.int32]:
    """For each neuron K distinct others: one from each of K equal parts of the rest."""
    edges = 1 + np.arange(K + 1) * (size - 1) // K
    found = np.empty((size, K), np.int32)
    for k in range(K):
        found[:, k] = (np.arange(size) + rng.integers(edges[k], edges[k + 1], size)) % size
    return found
