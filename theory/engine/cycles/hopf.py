"""The normal form at a Hopf point, and the small orbit that is born there.

The oscillation z·φ + c.c. obeys dz/dt = iωz + c z|z|². The first Lyapunov coefficient Re c comes
from the second and third derivatives of the rates and from the characteristic matrix, so that the
same few lines serve delays and hidden variables.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mattis.theory.engine.core.roots import newton
from mattis.theory.engine.core.small_matrices import eigenvalues, eigenvectors
from mattis.theory.engine.core.tolerances import (
    CLEARLY_NONZERO,
    CONVERGED,
    HALF_THE_DIGITS,
    NEUTRAL,
    OUT_OF_REACH,
    ROUNDING,
)
from mattis.theory.engine.cycles.flow import Complex, Flow
from mattis.theory.engine.cycles.mesh import Mesh
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Free
from mattis.theory.engine.types import Array, Breakdown, attempt, singular_as_breakdown

UNDETERMINED = "undetermined"

_MESH = Mesh.uniform(6)
_PHASES = np.arange(8) / 8  # enough to tell the three harmonics of a cubic term apart
_WEAK = 0.05  # the relative change of the Jacobian up to which an oscillation is small
_AMPLITUDES, _AT_ONCE = np.geomspace(1 / OUT_OF_REACH, OUT_OF_REACH, 101), 8
_CUBIC_PREVAILS = 0.3  # the share of the growth that the higher terms may have on a small orbit
_OFF_THE_AXIS = 1e-5  # of a mode that was located as neutral, against its frequency


def _waves(phases: Array) -> Complex:
    """The mean, the first and the second harmonic, each with its complex conjugate."""
    return np.exp(2j * np.pi * np.outer(phases, range(3))) * [1, 2, 2]


_WAVES = _waves(_PHASES)
_HARMONICS = 1 / _WAVES.T * [[1], [2], [2]] / len(_PHASES)  # from samples at the `_PHASES`


class _NormalForm(NamedTuple):
    """c, the size of the terms that add up to it, and the harmonics of second order in z."""

    cubic: complex
    terms: float
    driven: Complex


@dataclass(frozen=True, eq=False)
class HopfPoint:
    """The steady state `x` of the flow has a neutral mode of this angular `frequency`."""

    flow: Flow
    x: Array
    frequency: float

    @cached_property
    def _modes(self) -> tuple[Complex, Complex, Complex]:
        """The characteristic matrix's eigenvalues, the least first, and that one's two vectors."""
        values, left, right = eigenvectors(self._matrix(1j))
        order = np.abs(values).argsort()
        psi, phi = left[:, order[0]], right[:, order[0]]
        return values[order], psi / (psi @ phi), phi

    def _matrix(self, multiple: complex) -> Complex:
        return self.flow.characteristic(self.x, multiple * self.frequency)

    @property
    def period(self) -> float:
        return 2 * math.pi / self.frequency

    @cached_property
    def _inertia(self) -> complex:
        """ψ·Δ'(iω)·φ, by Cauchy's formula on a small circle. It is 1 without delays."""
        if not (self.flow.memory or self.flow.hidden_size):
            return 1.0
        _, psi, phi = self._modes
        circle = 1e-3 / (1 + self.frequency * self.flow.memory) * 1j ** np.arange(4)
        slopes = [psi @ self._matrix(1j + z) @ phi / z for z in circle]
        return complex(np.mean(slopes) / self.frequency)

    def _sampled(self, harmonics: Complex) -> Array:
        """An oscillation with these three harmonics, as states: (lag, phase, unknown)."""
        return (self._lagged_waves @ harmonics).real

    @cached_property
    def _lagged_waves(self) -> Complex:
        exponents = [1j * self.frequency * k for k in range(3)]
        return (
            np.array([[[lag.transform(x) for x in exponents]] for lag in self.flow.lags]) * _WAVES
        )

    @cached_property
    def _linear(self) -> Complex:
        return np.outer([0, 1, 0], self._modes[2])

    @cached_property
    @singular_as_breakdown()
    def reach(self) -> float:
        """The |z| up to which the flow is nearly linear. It is infinite if the flow is linear.

        The Jacobian is judged, because rounding spoils the rates of a tiny oscillation.
        """
        flow, swing, n = self.flow, self._sampled(self._linear), len(self.x)
        response = np.abs(np.linalg.inv(self._matrix(1 + 1j)))
        at_rest = flow.jacobians(flow.held(self.x))
        sizes = np.abs(swing).max(axis=(0, 1))
        # A smaller oscillation is lost in the last digit of the steady state.
        shows = (4 * np.outer(_AMPLITUDES, sizes) >= np.spacing(np.abs(self.x)) / 4).any(axis=1)
        for start in range(np.count_nonzero(~shows), len(_AMPLITUDES), _AT_ONCE):
            some = _AMPLITUDES[start : start + _AT_ONCE]
            states = self.x + (4 * some[:, None, None] * swing[:, None]).reshape(len(swing), -1, n)
            with np.errstate(all="ignore"):
                change = np.abs(flow.jacobians(states) - at_rest).sum(axis=0)
                gains = response @ change.reshape(-1, len(_PHASES), n, n).max(axis=1)
            # The spectral radius does not depend on units, and is at most the norm.
            for k in np.flatnonzero(~(gains.sum(axis=2).max(axis=1) < _WEAK)):
                gain = gains[k]
                if not (np.isfinite(gain).all() and np.abs(eigenvalues(gain)).max() < _WEAK):
                    return float(some[k])
        return math.inf

    @property
    def unit(self) -> float:
        """An amplitude at which the nonlinear terms can be sampled."""
        return self.reach if self.reach < math.inf else 1.0

    @cached_property
    def sizes(self) -> Array:
        """How large each unknown is, on a small orbit."""
        sizes = np.maximum(np.abs(self.x), self.unit * np.abs(self._modes[2]))
        return self.flow.filled(self.x, sizes, self.period)

    @singular_as_breakdown()
    def _normal_form(self, unit: float) -> _NormalForm:
        """From an oscillation of the amplitude `unit`, on which only rounding depends."""
        values, psi, _ = self._modes
        if (np.abs(values[1:]) < NEUTRAL * self.frequency).any():
            raise Breakdown("Two modes of the same frequency turn unstable at once.")
        first = self._sampled(unit * self._linear)
        sides = np.sign(self.flow.corners(self.x + HALF_THE_DIGITS * first))
        if (sides != sides[:, :1]).any():
            raise Breakdown("The steady state lies on a corner of the rates.")
        quadratic, direct = self.flow.nonlinear_terms(self.x, first, 0 * first, self.frequency)
        driven = np.zeros_like(self._linear)
        for order in (0, 2):
            driven[order] = np.linalg.solve(self._matrix(order * 1j), _HARMONICS[order] @ quadratic)
        cubic = self.flow.nonlinear_terms(self.x, first, self._sampled(driven), self.frequency)[1]
        if not np.isfinite(cubic).all():
            raise Breakdown("The third derivatives of the rates are not finite.")
        weights = psi / (self._inertia * unit**3)
        terms = np.abs(weights) @ (np.abs(direct) + np.abs(cubic)).max(axis=0)
        return _NormalForm(complex(_HARMONICS[1] @ cubic @ weights), float(terms), driven / unit**2)

    @cached_property
    def _form(self) -> _NormalForm | None:
        return attempt(self._normal_form, self.unit)

    def coefficient(self, unit: float) -> tuple[float, float]:
        """Re c, and the size of the terms against which it counts as large or small."""
        if abs(self._modes[0][0]) > _OFF_THE_AXIS * self.frequency:
            raise Breakdown("No mode of the flow is neutral at this frequency.")
        cubic, terms, _ = self._normal_form(unit)
        return cubic.real, terms

    @lru_cache(maxsize=16)  # noqa: B019 - the branch of orbits asks again
    def criticality(self, name: str, error: float) -> str:
        """By the sign of Re c, if that stands out from what the errors of the point do to it.

        The parameter `name` has this `error`. Raises `Breakdown` if there is no such coefficient.
        """
        cubic, terms, _ = self._form or self._normal_form(self.unit)
        coefficient, value = cubic.real, self.flow.values[name]
        x = self.x + CONVERGED * self.sizes * np.cos(np.arange(len(self.x)))
        beside = HopfPoint(self.flow.at(**{name: value + 10 * error}), x, self.frequency)
        if (
            abs(coefficient) <= CLEARLY_NONZERO * terms
            or abs(beside._normal_form(self.unit).cubic.real - coefficient) >= abs(coefficient) / 2
        ):
            return "degenerate"
        return "subcritical" if coefficient > 0 else "supercritical"

    def oscillation(self, amplitude: float) -> Profile:
        """To second order in |z|, if the rates are smooth enough for that."""
        driven = self._form.driven if self._form else 0.0
        x = self.x + (_waves(_MESH.times) @ (amplitude * (self._linear + amplitude * driven))).real
        sizes = self.flow.filled(self.x, np.abs(x).max(axis=0), self.period)
        return Profile(self.flow, _MESH, x, self.period, self.flow.symmetries()[-1], sizes)

    def explains(self, orbit: Profile) -> bool:
        """Whether the orbit is as the normal form says, so that no fold lies on the way to it."""
        course = orbit.at(orbit.symmetry.order * _PHASES)
        amplitude = abs(_HARMONICS[1] @ course @ self._modes[1])
        if amplitude > 4 * self.reach or not self._form:
            return bool(amplitude <= 4 * self.reach)
        rest = HopfPoint(orbit.flow, orbit.flow.steady_state(self.x, self.sizes), self.frequency)
        growth = ((self._modes[0][0] - rest._modes[0][0]) / self._inertia).real
        cubic = self._form.cubic.real * amplitude**2
        return bool(abs(growth + cubic) < _CUBIC_PREVAILS * abs(cubic) + NEUTRAL / self.period)

    def refined(self, free: Free, sizes: Array) -> tuple["HopfPoint", float]:
        """The exact point near this guess, and the error of its parameter."""
        latest = self

        def moved(value: float, frequency: float) -> HopfPoint:
            flow = self.flow.at(**{free.name: value})
            return HopfPoint(flow, flow.steady_state(latest.x, sizes), frequency)

        def least_eigenvalue(u: Array) -> tuple[Array, Array]:
            nonlocal latest
            if not abs(u[1] / latest.frequency - 1) < 0.5:
                raise Breakdown("No Hopf point lies near.")
            latest, steps = moved(*u), [free.difference(u[0]), HALF_THE_DIGITS * u[1]]
            beside = moved(u[0] + steps[0], u[1]), replace(latest, frequency=u[1] + steps[1])
            least = latest._modes[0][0]
            slopes = np.array([other._modes[0][0] - least for other in beside]) / steps
            return np.array([least.real, least.imag]), np.array([slopes.real, slopes.imag])

        guess = np.array([self.flow.values[free.name], self.frequency])
        floors = np.array([free.unit, self.frequency])
        with np.errstate(all="ignore"):
            root = newton(least_eigenvalue, guess, floors)
        return moved(*root.u.tolist()), float(max(root.error[0], ROUNDING * free.unit))


def hopf_point(flow: Flow, x: Array, modes: Complex | None = None) -> HopfPoint:
    """At a steady state of whose `modes` an oscillating one is neutral."""
    modes = flow.modes(x) if modes is None else modes
    mode = min(modes[modes.imag > 0], key=lambda mode: abs(mode.real), default=1 + 0j)
    if abs(mode.real) > _OFF_THE_AXIS * mode.imag:
        raise Breakdown("No oscillating mode of the flow is neutral there.")
    return HopfPoint(flow, x, float(mode.imag))
