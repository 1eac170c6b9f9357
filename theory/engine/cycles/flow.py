"""What the solvers of periodic orbits need to know about equations of motion."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mattis.theory.engine.core.roots import newton
from mattis.theory.engine.core.tolerances import ROUNDING
from mattis.theory.engine.cycles.mesh import Indices
from mattis.theory.engine.types import Array, Breakdown

Complex = NDArray[np.complex128]

# It allows the 90 steps in which Newton's method creeps through all digits to a triple root.
_PATIENCE = 8


class Lag(NamedTuple):
    """The state a `time` ago, or its mean over that time if `averaged`."""

    time: float
    averaged: bool = False

    def transform(self, exponent: complex) -> complex:
        """The factor by which it multiplies exp(exponent·t)."""
        z = exponent * self.time
        return complex(-np.expm1(-z) / z if self.averaged else np.exp(-z)) if z else 1 + 0j


@dataclass(frozen=True, eq=False)
class Symmetry:
    """After one segment of the orbit, the state x has become x[permutation]."""

    permutation: Indices

    @cached_property
    def powers(self) -> Indices:
        """The permutation after 0, 1, ... segments, for one whole period."""
        powers = [np.arange(len(self.permutation))]
        while ((following := powers[-1][self.permutation]) != powers[0]).any():
            powers.append(following)
        return np.array(powers)

    @property
    def order(self) -> int:
        return len(self.powers)


class Clock(NamedTuple):
    """The states given to a flow lie at the nodes of pieces that last these `durations`."""

    durations: Array
    symmetry: Symmetry


@dataclass(frozen=True)
class HiddenResponse:
    """How hidden variables s pass on a change of their drive d, over one segment.

        d = Σ inputs[lag] @ state at that lag
        δrates = through @ δd + out @ δs(start)
        δs(next start) = (fade * δs(start) + into @ δd)[returning]

    Rates and drives are flattened over the nodes. `order` returns make the identity.
    """

    inputs: Array
    through: Array
    out: Array
    into: Array
    fade: Array
    returning: Indices
    order: int

    def periodic_start(self, gain: Array) -> Array:
        return periodic_start(self.fade, gain, self.returning, self.order)


def periodic_start(fade: Array, gain: Array, returning: Indices, order: int) -> Array:
    """The s that solves s = (fade * s + gain)[returning], for each column of `gain`."""
    total, left = gain, fade
    for _ in range(order - 1):
        total, left = gain + fade[:, None] * total[returning], fade * left[returning]
    return (total / (1 - left[:, None]))[returning]


class Flow(ABC):
    """dx/dt = rates(x at each of the `lags`), at the parameter `values`. The first lag is zero.

    States are arrays (lag, node, unknown). A flow may also have many hidden variables, each of
    which relaxes linearly. On a periodic orbit they follow from x, so they are no unknowns.

    groups: unknowns with the same number here have the same unit.
    proportional: the unknowns whose rates vanish with them, as those of populations do. They can
        grow back from very small values, which must therefore be accurate.
    """

    values: Mapping[str, Any]
    size: int
    lags: tuple[Lag, ...]
    groups: Indices
    proportional: tuple[int, ...] = ()
    hidden_size: int = 0

    @abstractmethod
    def at(self, **values: float) -> "Flow":
        """The same flow with some parameters changed."""

    @abstractmethod
    def rates(self, states: Array, clock: Clock | None = None) -> Array:
        """(node, unknown), and NaN where undefined. With no clock, each node is a steady state."""

    @abstractmethod
    def jacobians(self, states: Array, clock: Clock | None = None) -> Array:
        """(lag, node, rate, unknown), with the hidden variables held fixed."""

    @abstractmethod
    def nonlinear_terms(self, x: Array, first: Array, second: Array, frequency: float) -> Array:
        """Those of order ε² and ε³ in the rates of the oscillation x + ε·first + ε²·second.

        x is a steady state. The two others are states at evenly spaced phases of one period.
        """

    @abstractmethod
    def modes(self, x: Array) -> Complex:
        """The rightmost characteristic roots of the steady state x."""

    @abstractmethod
    def pack(self, values: Mapping[str, Any]) -> Array:
        """The steady state, or the start, that has these unknowns by name."""

    @abstractmethod
    def unpack(self, x: Array) -> dict[str, Array]:
        """The unknowns by name, from the last axis of x."""

    def symmetries(self) -> list[Symmetry]:
        """Those that an orbit may have, the most useful first."""
        return [Symmetry(np.arange(self.size))]

    def corners(self, states: Array) -> Array:
        """(corner, node): the quantities at whose zeros the rates are not smooth."""
        return np.empty((0, states.shape[1]))

    def violated_condition(self, states: Array) -> str | None:
        """One under which the rates apply, and which fails at some node."""
        return None

    def hidden_response(self, states: Array, clock: Clock) -> HiddenResponse | None:
        return None

    def hidden_start(self, x: Array) -> Array:
        return np.empty(0)

    def velocity(self, states: Array, hidden: Array) -> Array:
        """The rates of x and then of the hidden variables, at one instant: (lag, unknown)."""
        return self.rates(states[:, None])[0]

    @property
    def memory(self) -> float:
        return max(lag.time for lag in self.lags)

    def held(self, x: Array) -> Array:
        """The states of a system that has always been at x."""
        return np.full((len(self.lags), 1, self.size), x)

    def characteristic(self, x: Array, exponent: complex) -> Complex:
        """The matrix that is singular if the steady state x has a mode exp(exponent·t)."""
        factors = [lag.transform(exponent) for lag in self.lags]
        jacobians = self.jacobians(self.held(x))[:, 0]
        if not np.isfinite(jacobians).all():
            raise Breakdown("The derivatives of the rates are not finite at the steady state.")
        return exponent * np.eye(self.size) - (jacobians.T @ factors).T

    def shared(self, sizes: Array) -> Array:
        """For each unknown, the largest of the `sizes` in its group."""
        largest = np.zeros(self.size)
        np.maximum.at(largest, self.groups, sizes)
        return largest[self.groups]

    def filled(self, x: Array, sizes: Array, time: float) -> Array:
        """`sizes`, with each zero replaced by how far the others move that unknown in `time`."""
        coupling = np.nan_to_num(np.abs(self.jacobians(self.held(x))[:, 0]).sum(axis=0), posinf=0)
        sizes = self.shared(sizes)
        for _ in range(self.size):
            sizes = np.where(sizes > 0, sizes, self.shared(time * coupling @ sizes))
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def steady_state(self, x: Array, sizes: Array) -> Array:
        """By Newton's method from x, for unknowns that vary by `sizes`."""

        def equations(x: Array) -> tuple[Array, Array]:
            rates = self.rates(self.held(x))[0]
            # An exact root needs no slopes, and they may be infinite there.
            return rates, -self.characteristic(x, 0).real if rates.any() else np.eye(self.size)

        with np.errstate(all="ignore"):
            x = newton(equations, x, sizes, patience=_PATIENCE, isolated=False).u
        return np.where(np.abs(x) < 10 * ROUNDING * sizes, 0.0, x)
