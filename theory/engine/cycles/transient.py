"""A rough run of a flow from its start, good enough to see where it leads."""

import bisect
import math
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from mattis.theory.engine.cycles.flow import Flow
from mattis.theory.engine.types import Array, Breakdown

SAMPLES_PER_STEP = 4
_FRACTIONS = np.arange(1, SAMPLES_PER_STEP + 1) / SAMPLES_PER_STEP
_RUNAWAY = 1e40
# Methods and their tolerances. An implicit one would need the Jacobian of all hidden variables.
_SWITCHING, _EXPLICIT = ("LSODA", 1e-7, 1e-12), ("RK45", 1e-5, 1e-6)
# A delay shorter than this share of the fastest time is bridged by extrapolation.
_SHORT_DELAY = 0.05


def _within(start: Any, stop: Any) -> Array:
    """The times at which a step is sampled."""
    return start + (stop - start) * _FRACTIONS


class Transient:
    """The flow from a past spent at `start`, by SciPy's adaptive methods.

    times, states: samples of the run so far.
    pace: the time in which the fastest mode at the start changes.
    """

    def __init__(self, flow: Flow, start: Array) -> None:
        self.flow, self.start, self.steps = flow, start, 0
        self.times, self.states = np.zeros(1), start[None]
        self._ends: list[float] = []
        self._pieces: list[Callable[[float], Array]] = []
        self._visible = flow.size + flow.hidden_size
        means = [start for lag in flow.lags if lag.averaged and lag.time]
        self._y = np.concatenate([start, flow.hidden_start(start), *means])
        with np.errstate(all="ignore"):
            self._velocity = self._rate(0.0, self._y)[: flow.size]
            coupling = np.abs(flow.jacobians(flow.held(start))[:, 0]).sum(axis=0)
        if not np.isfinite(self._velocity).all():
            raise Breakdown("The rates are not finite at the start.")
        fastest = np.abs(np.linalg.eigvals(np.nan_to_num(coupling, posinf=0))).max()
        relative = np.abs(self._velocity[start != 0] / start[start != 0]).max(initial=0.0)
        self.pace = float(1 / (fastest or relative) if fastest or relative else flow.memory or 1)

    @property
    def sizes(self) -> Array:
        """How large each unknown has been."""
        sizes = np.abs(self.states).max(axis=0)
        sizes = np.where(sizes > 0, sizes, self.pace * np.abs(self._velocity))
        return self.flow.filled(self.start, sizes, self.pace)

    def _past(self, time: float) -> Array:
        if time <= 0 or not self._ends:
            return self.start
        index = min(bisect.bisect_left(self._ends, time), len(self._ends) - 1)
        return self._pieces[index](time)[: self.flow.size]

    def _rate(self, time: float, y: Array) -> Array:
        n = self.flow.size
        if len(self.flow.lags) == 1:
            return self.flow.velocity(y[None, :n], y[n:])
        x, means = y[:n], iter(y[self._visible :].reshape(-1, n))
        states, changes = [], []
        for lag in self.flow.lags:
            state = self._past(time - lag.time) if lag.time else x
            if lag.averaged and lag.time:
                changes.append((x - state) / lag.time)
                state = next(means)
            states.append(state)
        velocity = self.flow.velocity(np.array(states), y[n : self._visible])
        return np.concatenate([velocity, *changes]) if changes else velocity

    def advance(self, duration: float, most_steps: int) -> None:
        """Run on for `duration`, or until `most_steps` have been taken in all."""
        flow, now, sizes = self.flow, self.times[-1], self.sizes
        shortest = min((lag.time for lag in flow.lags if lag.time), default=math.inf)
        method, relative, absolute = _EXPLICIT if flow.hidden_size else _SWITCHING
        solver = getattr(scipy.integrate, method)(
            self._rate,
            now,
            self._y,
            now + duration,
            max_step=max(shortest, _SHORT_DELAY * self.pace),
            rtol=relative,
            atol=absolute * np.resize(sizes, len(self._y)),
        )
        times, states, largest = [now], [self._y], (_RUNAWAY * sizes).tolist()
        # A spline through short steps costs far less than the solver's own polynomials.
        is_dense = bool(flow.memory or flow.hidden_size)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the solver's status tells the same
            while solver.status == "running" and self.steps < most_steps:
                solver.step()
                bounded = all(map(operator.lt, map(abs, solver.y.tolist()), largest))
                if solver.status == "failed" or not bounded or solver.t == solver.t_old:
                    raise Breakdown(f"The run from the start breaks down at t = {solver.t:.6g}.")
                self.steps += 1
                times.append(solver.t)
                if is_dense:
                    self._remember(solver.t, piece := solver.dense_output())
                    states.append(piece(_within(*times[-2:]))[: flow.size].T)
                else:
                    states.append(solver.y)
            ends = np.array(times)[:, None]
            sampled = _within(ends[:-1], ends[1:]).ravel()
            if not is_dense:
                states[1:] = [scipy.interpolate.CubicSpline(times, states)(sampled)]
        self._y, self.times = solver.y, np.append(self.times, sampled)
        self.states = np.vstack([self.states, *states[1:]])

    def _remember(self, end: float, piece: Callable[[float], Array]) -> None:
        self._ends.append(end)
        self._pieces.append(piece)
        if self.steps % 256 == 0:
            forgotten = bisect.bisect_left(self._ends, end - self.flow.memory)
            del self._ends[:forgotten], self._pieces[:forgotten]
