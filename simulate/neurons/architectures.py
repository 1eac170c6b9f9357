"""A network in time: at once, in turn or relaxing. Each yields its states, step after step."""

import copy
import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from mattis.models.blueprint import Analog, Blueprint, Letters, Numbers
from mattis.models.errors import ComputationError
from mattis.simulate.neurons import in_turn
from mattis.simulate.neurons.couplings import Signal, Sparse, Stored, ThroughOverlaps
from mattis.simulate.neurons.patterns import Patterns, input_count
from mattis.simulate.simulator import Trial

PATTERNS, CUE, NOISE, ORDER, WIRING, TIES = range(6)  # random streams

_TEST_FIELDS = np.outer([-1, 1], np.geomspace(1e-3, 1e3, 61)).ravel()
_AT_REST = 1e-12  # of the largest output, per unit of time


class Course:
    """One network, with its `past`: the signals as far back as the drive reaches."""

    def __init__(self, plan: Blueprint, trial: Trial) -> None:
        self._plan, self._trial = plan, trial
        self.patterns = Patterns(plan, trial, trial.stream(PATTERNS))
        self._cues, self._ties, self._noise, self._wiring = map(
            trial.stream, (CUE, TIES, NOISE, WIRING)
        )
        depth, is_layered = plan.longest_delay, plan.architecture == "layered"
        self.past = deque([self._cued(-depth)], depth + 1)
        for time in range(1 - depth, 1):
            if is_layered:
                self._next_layer()
            self.past.append(self._cued(time) if plan.pace or is_layered else self.past[-1])

    def _cued(self, time: int) -> Signal:
        plan, size = self._plan, self._trial.size
        letters = self.patterns.letters(np.arange(len(plan.mixture)), time)
        states = plan.start(letters, self._ties.random(size))
        lost = round((1 - plan.intact_share(self._trial.options["m_init"])) * size)
        mixed = self._cues.choice(size, lost, replace=False)
        states[mixed] = states[self._cues.permutation(mixed)]
        return Signal(self.patterns, states)

    def _next_layer(self) -> None:
        """Without a synapse only the overlaps pass, so the new patterns overwrite the old."""
        if self._plan.synapse:
            self.patterns = copy.copy(self.patterns)
            self.patterns.rows = np.empty_like(self.patterns.rows)
        else:
            _ = self.past[-1].overlaps
        self.patterns.draw()

    def _arriving(self, per_step: int = 1) -> list[Signal]:
        return [self.past[-1 - delay * per_step] for delay in self.patterns.drive.delays]

    def _complete(self) -> ThroughOverlaps | Stored:
        """The couplings, where each neuron hears a whole network or layer."""
        if synapse := self._plan.synapse:
            senders = [signal.patterns for signal in self._arriving()]
            return Stored(self.patterns, senders, synapse, self._wiring)
        return ThroughOverlaps(self.patterns, is_recurrent=self._plan.architecture == "recurrent")

    def _fields(self, couplings: ThroughOverlaps | Stored | Sparse, per_step: int = 1) -> Numbers:
        couplings.hear(self._arriving(per_step))
        states = self.past[-1].states
        return self._plan.total_field(couplings.fields(), states, states.mean())

    def steps(self) -> Iterator[Numbers]:
        yield self.past[-1].states
        if not self._plan.in_turn:
            yield from self._at_once()
        elif isinstance(self._plan.neuron, Analog):
            yield from self._relaxing(self._plan.neuron)
        else:
            yield from self._in_turn()

    def _at_once(self) -> Iterator[Numbers]:
        """A step updates all neurons, or goes to the next layer."""
        plan, trial = self._plan, self._trial
        couplings: ThroughOverlaps | Stored | Sparse | None = None
        if plan.architecture == "diluted":
            couplings = Sparse(self.patterns, input_count(plan, trial), plan.synapse, self._wiring)
        while True:
            if plan.architecture == "layered":
                couplings = None
                self._next_layer()
            couplings = couplings or self._complete()
            fields = self._fields(couplings)
            states = plan.neuron.respond(fields, self._noise.random(trial.size))
            states = np.where(np.isfinite(fields), states, np.nan)
            if plan.architecture == "layered":
                self.past.append(Signal(self.patterns, states))
            else:
                self.past.append(self.past[-1].followed_by(states))
            yield states

    def _in_turn(self) -> Iterator[Numbers]:
        """A step is N updates of neurons that are picked at random."""
        plan, size, order = self._plan, self._trial.size, self._trial.stream(ORDER)
        if self._trial.backend == "numba" and (not plan.field or plan.field.is_affine):
            from mattis.simulate.neurons.in_turn_compiled import sweep
        else:
            sweep = in_turn.sweep
        couplings, delays = self._complete(), self.patterns.drive.delays
        couplings.hear(self._arriving())
        # Before the start, each neuron has taken the state that it had.
        sweeps = deque([(np.arange(size), self.past[-1].states)] * len(self.past), len(self.past))
        while True:
            self._trial.require_time()
            sweeps.append((order.integers(size, size=size), np.empty(size)))
            sites = np.array([sweeps[-1 - d][0] for d in delays])
            taken = np.array([sweeps[-1 - d][1] for d in delays])
            sweep(plan, couplings, sites, taken, self._noise.random(size))
            sweeps[-1][1][:] = taken[0]
            yield couplings.states[0]

    def _relaxing(self, neuron: Analog) -> Iterator[Numbers]:
        """A step is one time constant of ds/dt = -s + transfer, by Heun's method."""
        couplings, count = self._complete(), math.ceil(1 / self._trial.options["dt"] - 1e-9)
        depth, s = self._plan.longest_delay * count + 1, self.past[-1].states
        self.past = deque([self.past[-1]] * depth, depth)
        while True:
            for _ in range(count):
                slope = neuron.transfer(self._fields(couplings, count)) - s
                self.past.append(guess := Signal(self.patterns, s + slope / count))
                later = neuron.transfer(self._fields(couplings, count)) - guess.states
                s = s + (slope + later) / (2 * count)
                self.past[-1] = Signal(self.patterns, s)
            yield s
            while depth == 1 and np.abs(slope).max() <= _AT_REST * np.abs(s).max():
                yield s


def _not_finite(plan: Blueprint, time: int) -> ComputationError:
    fields = plan.total_field(_TEST_FIELDS, _TEST_FIELDS[::-1], _TEST_FIELDS[:, None])
    outputs = plan.neuron.transfer(_TEST_FIELDS) if isinstance(plan.neuron, Analog) else 0.0
    if np.isnan(fields).any() or np.isnan(outputs).any():
        return ComputationError(
            f"The outputs are not finite at step {time}. Use a transfer function and a field that "
            "are bounded and defined everywhere, or a lower gain."
        )
    return ComputationError(
        f"The activity runs away, and is not finite at step {time}. Use a bounded transfer "
        "function, a lower gain, or more inhibition."
    )


def observed(plan: Blueprint, trial: Trial, followed: Letters) -> tuple[Numbers, Numbers]:
    """At each time, the overlaps with the `followed` patterns, and the mean state."""
    overlaps, activity = np.empty((trial.steps + 1, len(followed))), np.empty(trial.steps + 1)
    with np.errstate(all="ignore"):
        course = Course(plan, trial)
        for time, states in zip(range(len(activity)), course.steps(), strict=False):
            if not time or plan.pace or plan.architecture == "layered":
                pre = plan.pre[course.patterns.letters(followed, time)]
            overlaps[time] = np.einsum("pi,i->p", pre, states) / len(states)
            activity[time] = states.mean()
            if not np.isfinite(overlaps[time]).all():
                raise _not_finite(plan, time)
    return overlaps, activity
