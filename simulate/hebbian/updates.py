"""One step of a Hebbian network in NumPy: the definition that the compiled kernels must equal.

With the overlaps M_μ = Σ_j ξ_j^μ s_j, the field times N is the whole number

    H_i = Σ_μ ξ_i^μ M_μ − p s_i,

in which the last term removes J_ii. Neuron i fires next if H_i − threshold(s_i) ≥ noise_i.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mattis.simulate import bits
from mattis.simulate.pattern_sums import field_sums, overlap_sums

_ENTRIES_AT_ONCE, _MOST_TURNS = 2**14, 128  # of a block of sequential updates


class Thresholds(NamedTuple):
    """What H must reach, without noise, for a resting and for a firing neuron to fire next."""

    resting: float
    firing: float


class Neurons:
    """A network's state, `spins`, and its `overlaps` M with the packed patterns."""

    def __init__(
        self, patterns: NDArray[np.uint64], spins: NDArray[np.int8], thresholds: Thresholds
    ) -> None:
        self.patterns, self.spins, self.thresholds = patterns, spins.copy(), thresholds
        self.overlaps = self._measure()

    def _measure(self) -> NDArray[np.int64]:
        return overlap_sums(self.patterns, self.spins, "numpy")

    def update_all(self, noise: NDArray[np.float64]) -> None:
        """Update every neuron at once."""
        p, s = len(self.patterns), self.spins.astype(np.int64)
        H = field_sums(self.patterns, self.overlaps, len(s), "numpy") - p * s
        threshold = np.where(s > 0, self.thresholds.firing, self.thresholds.resting)
        self.spins[:] = np.where(H - threshold >= noise, 1, -1)
        self.overlaps = self._measure()

    def observe(self, row: NDArray[np.int64]) -> None:
        """Write the number of firing neurons, then as many overlaps as there is room for."""
        row[0], row[1:] = np.count_nonzero(self.spins > 0), self.overlaps[: len(row) - 1]

    def run_parallel(self, noise: NDArray[np.float64], record: NDArray[np.int64]) -> None:
        """One `update_all` for each row of `noise`, observed in that row of `record`."""
        for thresholds, row in zip(noise, record, strict=True):
            self.update_all(thresholds)
            self.observe(row)

    def update_in_turn(self, order: NDArray[np.int64], noise: NDArray[np.float64]) -> None:
        """Update the neurons of `order`, each seeing those before it. `noise` is by turn.

        Nothing changes until a neuron flips, so the turns up to that one are decided together.
        """
        p, (resting, firing) = len(self.patterns), self.thresholds
        block = 1 + _ENTRIES_AT_ONCE // max(p, _ENTRIES_AT_ONCE // _MOST_TURNS)
        for first in range(0, len(order), block):
            sites, levels = order[first : first + block], noise[first : first + block]
            xi = bits.columns(self.patterns, sites)
            while len(sites):
                s = self.spins[sites]
                H = xi @ self.overlaps - float(p) * s
                flips = (H - np.where(s > 0, firing, resting) >= levels) != (s > 0)
                if not flips[k := flips.argmax()]:
                    break
                self.spins[sites[k]] *= -1
                self.overlaps -= 2 * s[k] * xi[k].astype(np.int64)
                sites, levels, xi = sites[k + 1 :], levels[k + 1 :], xi[k + 1 :]
