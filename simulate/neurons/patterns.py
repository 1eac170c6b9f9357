"""The stored patterns, and the drive that turns their overlaps into a field."""

import math
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mattis.models.blueprint import Blueprint, Letters, Numbers
from mattis.models.errors import InputError
from mattis.simulate import given_patterns
from mattis.simulate.neurons import sums
from mattis.simulate.neurons.packing import Bytes, Packing, balanced_letters
from mattis.simulate.simulator import Trial

Neurons = slice | NDArray[np.intp]

AT_ONCE = 1024  # neurons, in a product of matrices

_BYTES_DRAWN_AT_ONCE, _ENTRIES_IN_CACHE = 2**18, 2**15
_INPUTS_PER_ROOT, _MOST_CONNECTED = 0.7, 0.125  # the usual K, against √N and against N
_RANK_CUTOFF = 1e-6  # of C's largest singular value: above the rounding of single precision


def input_count(plan: Blueprint, trial: Trial) -> int:
    """N, or K if the network is diluted."""
    if plan.architecture != "diluted":
        return trial.size
    if trial.options["inputs"] is not None:
        return int(trial.options["inputs"])
    # Loops bias the overlap by K/N, and few inputs by 1/K: the more so, the sparser the patterns.
    second, fourth = (float(plan.shares @ plan.pre**n) for n in (2, 4))
    K = _INPUTS_PER_ROOT * math.sqrt(trial.size) * (fourth / second**2 if second else 1.0)
    K = min(K, _MOST_CONNECTED * trial.size)
    if 2 <= plan.alpha * K < math.inf:  # then αK can be nearly a whole number
        K = round(plan.alpha * K) / plan.alpha
    return max(1, round(K))


def pattern_count(plan: Blueprint, trial: Trial) -> int:
    """αN^degree in whole cycles, and at least the patterns that the cue and the drive name."""
    full, cycle = input_count(plan, trial) ** plan.degree, plan.cycle_length or 1
    if given := given_patterns.given_count(plan.alpha, trial, full):
        if given % cycle or given < len(plan.mixture):
            wanted = (
                f"whole cycles of {cycle}" if given % cycle else f"the {len(plan.mixture)} cued"
            )
            raise InputError(f"The {given} given patterns do not make {wanted}. Give more.")
        if plan.cue_age * input_count(plan, trial) > given:
            raise InputError(f"cue_age={plan.cue_age:g} is beyond the {given} given patterns.")
        return given
    least = len(plan.mixture)
    if not plan.cycle_length:
        shifts = [0, *(term.shift for term in plan.terms)]
        least += max(shifts) - min(shifts)
        if not plan.alpha:  # then a short ring stands for the endless chain
            least = max(least, len(plan.followed(trial.options.get("recorded"))))
    return cycle * max(round(plan.alpha * full / cycle), math.ceil(least / cycle))


def in_blocks(size: int, count: int) -> Iterator[slice]:
    return (slice(first, min(first + count, size)) for first in range(0, size, count))


class Drive:
    """The linear terms have a strength for each pattern, of which the first is the cued one.

    delays: those that occur, 0 among them. Each is a line, along which the states arrive.
    lines, shifts, strengths: of each term.
    polynomial: the coefficients of the rest, if there is any.
    """

    def __init__(self, plan: Blueprint, count: int, inputs: int) -> None:
        self.count, self.cycle = count, plan.cycle_length or count
        self.delays = sorted({0, *(term.delay for term in plan.terms)})
        self.lines = np.array([self.delays.index(term.delay) for term in plan.terms], np.intp)
        self.shifts = np.array([term.shift % self.cycle for term in plan.terms], np.intp)
        self.younger = min(round(plan.cue_age * inputs), count - 1)  # than the cued pattern
        self.younger -= self.younger % (plan.cycle_length or 1)
        ages = plan.cue_age + np.roll(np.arange(count) - self.younger, -self.younger) / inputs
        self.strengths = np.empty((len(plan.terms), count))
        for row, term in zip(self.strengths, plan.terms, strict=True):
            row[:] = term.strength(ages, inputs)
        self.polynomial = plan.polynomial(inputs) if plan.polynomial else np.zeros(0)
        if not (np.isfinite(self.strengths).all() and np.isfinite(self.polynomial).all()):
            raise InputError(
                f"The drive is not finite for every age from {ages.min():g} to {ages.max():g}, "
                f"with N={inputs}. Change it."
            )

    def turned(self, x: NDArray[Any], shift: int) -> NDArray[Any]:
        """x[mu - shift] along the last axis, within each cycle."""
        if not shift:
            return x
        cycles = x.reshape(*x.shape[:-1], -1, self.cycle)  # np.roll would take five times as long
        return np.concatenate((cycles[..., -shift:], cycles[..., :-shift]), -1).reshape(x.shape)

    def __call__(self, overlaps: Numbers) -> Numbers:
        """The linear drive of each pattern, from the overlaps on each line."""
        result = np.zeros(overlaps.shape[1])
        for line, shift, strength in zip(self.lines, self.shifts, self.strengths, strict=True):
            result[: self.count] += strength * self.turned(overlaps[line, : self.count], shift)
        return result

    def heard(self, post: NDArray[Any], line: int) -> NDArray[Any]:
        """How strongly neurons with the entries `post` hear each overlap on a line."""
        parts = [
            self.turned(post * self.strengths[k].astype(post.dtype), -self.shifts[k])
            for k in np.flatnonzero(self.lines == line)
        ]
        return sum(parts[1:], parts[0]) if parts else np.zeros_like(post)


class Patterns:
    """One set of patterns, with the sums that take the place of the couplings."""

    def __init__(self, plan: Blueprint, trial: Trial, rng: np.random.Generator) -> None:
        self.sums: ModuleType = sums
        if trial.backend == "numba":
            from mattis.simulate.neurons import sums_compiled

            self.sums = sums_compiled
        self.size, self.count = trial.size, pattern_count(plan, trial)
        self.packing = Packing(plan.shares, self.count)
        self.drive = Drive(plan, self.count, input_count(plan, trial))
        self.post, self.pre = self.packing.table(plan.post), self.packing.table(plan.pre)
        self._plan, self._rng = plan, rng
        if (given := trial.options.get("patterns")) is None:
            self.rows: Bytes = np.empty((self.size, self.packing.row_bytes), np.uint8)
            self.draw()
        else:
            is_first_firing = plan.cue[0] > plan.cue[1]
            letters = np.roll((given > 0) != is_first_firing, -self.drive.younger, axis=0)
            self.rows = self.packing.packed(letters.view(np.uint8))

    def draw(self) -> None:
        """Anew, in place. The first is the one to recall. Its letters have their exact shares."""
        for start in range(0, self.rows.size, _BYTES_DRAWN_AT_ONCE):
            some = self.rows.reshape(-1)[start : start + _BYTES_DRAWN_AT_ONCE]
            numbers = self._rng.bit_generator.random_raw(len(some) // 2).view(np.uint32)
            some[:] = self.sums.as_bytes(numbers, self.packing.limits)
        self.packing.put_first(self.rows, balanced_letters(self._rng, self._plan.shares, self.size))
        for name in ("unmixing", "dual"):
            vars(self).pop(name, None)

    def letters(self, patterns: Letters, time: int) -> Letters:
        """Of these patterns, one a row, counted from the one that is due at `time`."""
        cycles, places = np.divmod(patterns % self.count, self.drive.cycle)
        places = (places + self._plan.pace * time) % self.drive.cycle
        return self.packing.letters(self.rows, cycles * self.drive.cycle + places)

    def entries(self, table: Numbers, some: Neurons, kind: type = np.float32) -> NDArray[Any]:
        """post or pre of some neurons, with a column for each pattern."""
        entries: NDArray[Any] = table.astype(kind, copy=False).take(self.rows[some], axis=0)
        return entries.reshape(len(entries), -1)[:, : self.count]

    @cached_property
    def unmixing(self) -> Numbers | None:
        """(1 + t)(1 + tC)⁻¹, by which unlearning multiplies the overlaps."""
        if not (t := self._plan.unlearning):
            return None
        C = np.zeros((self.count, self.count))
        for some in in_blocks(self.size, AT_ONCE):
            pre = self.entries(self.pre, some)  # whose product with itself takes half the time
            C += pre.T @ (pre if (self.pre == self.post).all() else self.entries(self.post, some))
        C /= self.size
        if t < math.inf:
            return np.asarray((1 + t) * np.linalg.inv(np.eye(self.count) + t * C))
        return np.asarray(np.linalg.pinv(C, _RANK_CUTOFF, hermitian=np.allclose(C, C.T)))

    @cached_property
    def dual(self) -> NDArray[np.float32] | None:
        """What each neuron adds to the overlaps after unlearning, in the place of pre."""
        if self.unmixing is None:
            return None
        dual, unmixing = np.empty((self.size, self.count), np.float32), self.unmixing.astype("f")
        for some in in_blocks(self.size, AT_ONCE):
            dual[some] = self.entries(self.pre, some) @ unmixing.T
        return dual

    def sent(self, some: Neurons, kind: type = np.float32) -> NDArray[Any]:
        """What these neurons add to each overlap, times N, for each unit of their states."""
        return self.entries(self.pre, some, kind) if self.dual is None else self.dual[some]

    def overlaps(self, states: Numbers) -> Numbers:
        """As the drive takes them, and then zeros to fill a row."""
        result: Numbers = self.sums.over_neurons(self.rows, self.pre, states) / len(states)
        result[self.count :] = 0.0
        if self.unmixing is not None:
            result[: self.count] = self.unmixing @ result[: self.count]
        return result

    def small_blocks(self) -> Iterator[slice]:
        return in_blocks(self.size, max(1, _ENTRIES_IN_CACHE // self.count))

    def self_couplings(self) -> Numbers:
        """On each line, what the sum over overlaps holds in the place of J_ii = 0."""
        drive, result = self.drive, np.zeros((len(self.drive.delays), self.size))
        weights, others = np.zeros(self.rows.shape[1] * self.post.shape[1]), []
        for line, shift, strength in zip(drive.lines, drive.shifts, drive.strengths, strict=True):
            if shift or self.dual is not None:
                others.append((line, shift, strength))
            else:
                weights[: self.count] = strength
                result[line] += self.sums.over_patterns(self.rows, self.post * self.pre, weights)
        for some in self.small_blocks() if others else ():
            post, sent = self.entries(self.post, some), self.sent(some)
            for line, shift, strength in others:
                unit = np.abs(strength).max() or 1.0  # so that whole numbers add up exactly
                products = post * drive.turned(sent, shift)
                result[line, some] += unit * (products @ (strength / unit).astype(np.float32))
        return result / self.size
