"""What the solvers need to know about a system, as numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mattis.theory.engine.core import small_matrices
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.singularities import Singularities
from mattis.theory.engine.core.tolerances import NEUTRAL
from mattis.theory.engine.types import Array, Breakdown, Workspace

# A number and its gradient at a point.
TestFunction = Callable[[Array], tuple[float, Array]]

_UNDAMPED = 1e-13  # the growth of an oscillation against its frequency, below which it is rounding


class Reported(dict[str, Any]):
    """Values by name. What else restores the state can be looked up, but is not listed."""

    unlisted: Mapping[str, Any] = {}

    def __missing__(self, name: str) -> Any:
        return self.unlisted[name]


class Field(ABC):
    """Equations F(u) = 0, where u holds `size` unknowns and then the `free` parameters.

    floors: component i is measured against max(|u_i|, floors_i).
    never_negative: true for each component that is never negative and is measured on every
        scale, as a variance or a load is.
    units: the natural size of each component. That is its floor too, unless it is `never_negative`.
    residual_units: the natural size of the terms of each equation.
    variances: the conditions which say that a variance is not negative. Each holds the slack.
    order: the indices of the order parameters.
    periods: of the equations in each component that is an angle, by its index.
    margins, conditions, dynamics: as in `System`.
    seeks_saddles: its states are replica saddle points, from which a relaxation runs away.
    follows_one_state: a line ends at a cusp or a corner, beyond which it may bound another state.
    """

    size: int
    free: tuple[str, ...]
    floors: Array
    order: tuple[int, ...] = ()
    periods: Mapping[int, float] = {}
    margins: Mapping[str, TestFunction] = {}
    conditions: Mapping[str, TestFunction] = {}
    variances: Collection[str] = ()
    dynamics: str = "flow"
    seeks_saddles: bool = False
    follows_one_state: bool = False

    @cached_property
    def never_negative(self) -> NDArray[np.bool_]:
        return np.zeros(len(self.floors), bool)

    @cached_property
    def units(self) -> Array:
        return np.where(self.never_negative, 1.0, self.floors)

    @cached_property
    def residual_units(self) -> Array:
        return self.units[: self.size]

    @cached_property
    def rate_unit(self) -> float:
        """The natural size of an eigenvalue."""
        return float(np.exp(np.log(self.residual_units / self.units[: self.size]).mean()))

    @abstractmethod
    def linearise(self, u: Array) -> tuple[Array, Array]:
        """F and dF/du. Raises `Breakdown` where they do not exist."""

    def workspace(self) -> Workspace | None:
        """For Newton's method, if the field has a quicker way than `linearise` to fill one."""
        return None

    @abstractmethod
    def curvature(self, u: Array, left: Array) -> Array:
        """The matrix of second derivatives of left·F with respect to u."""

    @abstractmethod
    def third_derivative(self, u: Array, direction: Array) -> Array:
        """d³F/dε³ along the unknowns + ε·direction."""

    @abstractmethod
    def pack(self, values: Mapping[str, Any]) -> Array:
        """u from the unknowns by name, with the free parameters at the values of this field."""

    @abstractmethod
    def unpack(self, u: Array) -> dict[str, Any]:
        """The unknowns and free parameters by name."""

    def for_existence(self) -> "Field":
        """The same states, for a search that does not ask about their costly stability."""
        return self

    def place(self, u: Array) -> str:
        """u in words, for a message."""
        values = self.unpack(u[: len(self.floors)]).items()
        return ", ".join(f"{name}={x:.10g}" for name, x in values if isinstance(x, float))

    def singularities(self, u: Array) -> Singularities | None:
        """Where the equations are sharp, if that is not known beforehand."""
        return None

    def turned(self, u: Array, towards: Array) -> Array:
        """The same state, with each angle within half a turn of that in `towards`."""
        u = u.copy()
        for k, period in self.periods.items():
            u[k] -= period * round((u[k] - towards[k]) / period)
        return u

    def is_negative(self, u: Array) -> bool:
        """Whether a component is negative, beyond rounding, that never is."""
        return bool((self.never_negative & (u < -20 * self.floors)).any())

    def balanced(self, u: Array) -> tuple[Array, Array]:
        """dF/du without dimensions, and the scale against which it measures each component."""
        scale = np.maximum(np.abs(u), self.units)
        return self.linearise(u)[1] * scale / self.residual_units[:, None], scale

    def relaxation(self, u: Array) -> tuple[Array, Array]:
        """The flow by which a guess finds its state, and its Jacobian. It has the roots of F."""
        return self.linearise(u)

    def image(self, u: Array) -> Array:
        """x + F(u): the next state, if the dynamics is a map."""
        return u[: self.size] + self.linearise(u)[0]

    def curvature_along(self, u: Array, left: Array, direction: Array) -> Array:
        """The gradient of left·(dF/dx)·direction."""
        return direction.dot(self.curvature(u, left)[: self.size])

    def second_derivatives(self, u: Array) -> Array:
        """The `curvature` of each component of F."""
        return np.array([self.curvature(u, row) for row in np.eye(self.size)])

    def describe(self, u: Array) -> dict[str, Any]:
        """All that is reported about a state."""
        return self.unpack(u)

    def eigenvalues(self, u: Array) -> NDArray[np.complex128]:
        """Of dF/dx, the least stable first."""
        values = small_matrices.eigenvalues(self.linearise(u)[1][:, : self.size])
        return values[(-self.growth(values)).argsort()]

    def multipliers(self, u: Array) -> NDArray[np.complex128]:
        """Of a map, the largest first."""
        return 1 + self.eigenvalues(u)

    def growth(self, eigenvalues: NDArray[np.complex128]) -> Array:
        """Positive for each mode that grows."""
        return eigenvalues.real if self.dynamics == "flow" else np.abs(1 + eigenvalues) - 1

    def unstable_modes(self, eigenvalues: NDArray[np.complex128]) -> int:
        modes = zip(self.growth(eigenvalues).tolist(), eigenvalues.tolist(), strict=True)
        return sum(growth > _UNDAMPED * abs(value.imag) for growth, value in modes)

    def crossing_kind(self, eigenvalue: complex) -> str | None:
        """The transition in which this mode, near neutral, turns unstable; None if it is static."""
        if abs(eigenvalue.imag) > 1e-6 * abs(eigenvalue.real):
            return Kind.HOPF if self.dynamics == "flow" else Kind.NEIMARK_SACKER
        return Kind.PERIOD_DOUBLING if self.dynamics == "map" and eigenvalue.real < -1 else None

    def growth_test_function(self, kind: str) -> TestFunction:
        """The growth rate of one mode of this kind: at first the one nearest to neutral, and then
        that one. Where two lines cross, the nearest changes within a Newton step."""
        places = np.empty((0, len(self.floors)))  # where it is known
        modes: list[tuple[Array, Array]] = []  # its left and right vectors there

        def test_function(u: Array) -> tuple[float, Array]:
            nonlocal places
            jacobian = self.linearise(u)[1][:, : self.size]
            values, left, right = small_matrices.eigenvectors(jacobian)
            candidates = [k for k, value in enumerate(values) if self.crossing_kind(value) == kind]
            if not candidates:
                raise Breakdown(f"No mode can undergo a {kind} transition here.")
            unlike = np.abs(self.growth(values))
            if modes:
                offsets = (places - u) / np.maximum(np.abs(u), self.floors)
                psi, phi = modes[np.abs(offsets).sum(axis=1).argmin()]
                # The overlap of two modes' projectors, which no choice of units changes.
                norms = np.abs((left * right).sum(axis=0)) + 1e-300
                unlike = -np.abs((psi @ right) * (phi @ left)) / norms
            k = min(candidates, key=unlike.__getitem__)
            psi, phi = left[:, k], right[:, k]
            if not modes or abs(self.growth(values)[k]) < NEUTRAL * self.rate_unit:
                places = np.vstack([places, u])
                modes.append((psi, phi))
            curvature = self.curvature(u, psi.real) + 1j * self.curvature(u, psi.imag)
            slope = phi @ curvature[: self.size] / (psi @ phi)
            if self.dynamics == "map":
                slope *= np.conj(1 + values[k]) / abs(1 + values[k])
            return float(self.growth(values)[k]), slope.real

        return test_function

    def violated_condition(self, u: Array) -> str | None:
        return next(
            (
                name
                for name, test_function in self.conditions.items()
                if not test_function(u)[0] > 0
            ),
            None,
        )

    def is_stable(self, u: Array) -> bool:
        test_functions = (*self.margins.values(), *self.conditions.values())
        return self.decays(self.eigenvalues(u)) and all(test(u)[0] > 0 for test in test_functions)

    def decays(self, eigenvalues: NDArray[np.complex128]) -> bool:
        return bool(self.growth(eigenvalues)[0] < -_UNDAMPED * abs(eigenvalues[0].imag))

    def amplitude(self, u: Array) -> float:
        """The largest order parameter, in its unit."""
        return float(max((abs(u[k] / self.units[k]) for k in self.order), default=0.0))
