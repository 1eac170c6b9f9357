"""What a network's simulator is given, and what it must provide."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

# Roughly, in NumPy: for a call on a whole array, and for each entry of a pattern in a step.
_SECONDS_PER_UPDATE, _SECONDS_PER_ENTRY = 3e-5, 1.5e-9


class Overdue(Exception):
    """A trial in NumPy has turned out to be so slow that compiling pays."""


@dataclass(frozen=True)
class Trial:
    """One sample of a run. `options` holds every option of the simulator, defaults filled in.

    deadline: the `time.thread_time` at which an attempt in NumPy is given up.
    """

    size: int
    steps: int
    backend: str
    seed: int
    index: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    deadline: float = math.inf

    def stream(self, purpose: int) -> np.random.Generator:
        """A generator that depends only on the seed, the sample and the purpose.

        So a sample is the same however many others run, in whatever order or process.
        """
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(self.index, purpose))
        )

    def require_time(self) -> None:
        """For updates in turn, whose cost in NumPy grows with the number of changes."""
        if time.thread_time() > self.deadline:
            raise Overdue

    def numpy_seconds(self, patterns: float, *, by_neuron: bool = False) -> float:
        """An estimate, for a network that sums over so many patterns."""
        updates, entries = self.size if by_neuron else 1, self.size * patterns
        return self.steps * (_SECONDS_PER_UPDATE * updates + _SECONDS_PER_ENTRY * entries)


@dataclass(frozen=True)
class Simulator:
    """A network's simulator.

    sample: runs one trial. Its Dataset has `m` along `time` (the overlap with the recalled
        pattern; `m[0]` is the start) and any other variables. Each must have the same shape in
        every trial. Attributes that all trials share, such as `p`, are kept.
    check: refuses a trial that cannot run, or whose work cannot fit in memory, at once.
    steps: the default length of a run.
    averaged: variables that are reported as `x` (mean over samples), `x_error` and `x_samples`.
        All others keep their name and gain the dimension `sample`.
    options: further keyword arguments of `run`, with their defaults.
    numpy_seconds: roughly what a trial takes in NumPy, so that a short run need not compile. Give
        it only where the backends agree exactly, and not just to rounding.
    """

    sample: Callable[[Any, Trial], xr.Dataset]
    check: Callable[[Any, Trial], None]
    steps: Callable[[Any], int]
    averaged: tuple[str, ...] = ("m",)
    options: Mapping[str, Any] = field(default_factory=dict)
    numpy_seconds: Callable[[Any, Trial], float] = lambda *_: math.inf
