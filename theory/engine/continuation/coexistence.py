"""Two states of one free energy as a single field, on which a first-order line is traced."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mattis.theory.engine.continuation.branches import SINGULAR_ENDS
from mattis.theory.engine.continuation.curves import Point
from mattis.theory.engine.continuation.lines import Line, Piece
from mattis.theory.engine.continuation.singular_ends import value_at_zero
from mattis.theory.engine.core.bisection import bisect
from mattis.theory.engine.core.field import Field, TestFunction
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.roots import newton, polished, scale_of
from mattis.theory.engine.core.singularities import WALL, Singularities
from mattis.theory.engine.core.stated import compiled_for_system
from mattis.theory.engine.core.symbolic_field import SymbolicField, derivatives_as_rows
from mattis.theory.engine.core.tolerances import (
    NO_ORDER,
    SAME_ENERGY,
    SAME_IN_A_DIAGRAM,
    SAME_PLACE,
)
from mattis.theory.engine.lowering.compiled import Rows
from mattis.theory.engine.lowering.thermal_nodes import DELTA_PEAK
from mattis.theory.engine.types import Array, Breakdown, attempt

if TYPE_CHECKING:
    from mattis.theory.symbolic.system import System

FREE_ENERGY, RIVAL, APART = "free_energy", "rival_", "two different states"

# As two states merge, their free energies differ by the fourth or sixth power of their distance.
# They are followed down to this distance, in their units, and the rest is extrapolated.
_CLOSEST = 0.04
_DISTANCES = _CLOSEST * np.array([1, 1.5, 2, 2.5, 3])
_EXTRAPOLATED_ROUNDING = 1e-10  # in units: what the extrapolation makes of the points' own errors


class FreeEnergy(NamedTuple):
    """Two that differ by less than the `resolution` of either are tied."""

    value: float
    gradient: Array
    resolution: float


@compiled_for_system
def _energy(system: System, free: tuple[str, ...]) -> Rows:
    """The gradient of the free energy, its value, and its terms."""
    import sympy as sp

    energy = system.reduced(sp.Symbol(FREE_ENERGY))
    derivatives = derivatives_as_rows(system, free, energy)
    entries = [*derivatives.jacobian[0], energy, *sp.Add.make_args(energy)]
    return Rows(entries, derivatives.fixed, derivatives.variables)


def has_free_energy(field: Field) -> bool:
    return isinstance(field, SymbolicField) and FREE_ENERGY in field.layout.reported


def free_energy(field: SymbolicField, u: Array) -> FreeEnergy:
    """Its terms may cancel, so the resolution goes by their size, and not by that of their sum."""
    layout, width = field.layout, len(u)
    fixed, moving = np.array([field.values[x] for x in layout.fixed], float), u.astype(float)
    for names, numbers in ((layout.fixed, fixed), (layout.variables, moving)):
        if layout.temperature in names and not numbers[k := names.index(layout.temperature)]:
            numbers[k] = 1 / DELTA_PEAK
    values, finite = _energy(field.stated, field.free)(fixed, moving)
    if not finite:
        raise Breakdown(f"The free energy has no finite value at {field.place(u)}.")
    value, *terms = values[width:].tolist()
    size = sum(map(abs, [*terms, *(values[:width] * u)[: field.size].tolist()]))
    return FreeEnergy(value, values[:width], SAME_ENERGY * size)


class Coexisting(Field):
    """u holds a state, a rival state, and the free parameters.

    The margin "first-order" is the rival's free energy minus the state's. The rival has the same
    unknowns, but may have equations of its own, as a spin glass has. If it has not, the two may
    merge. `aliases` gives further names, each with the unknown of the rival that it stands for.
    """

    follows_one_state = True

    def __init__(
        self, state: SymbolicField, rival: SymbolicField, aliases: Mapping[str, str] = {}
    ) -> None:
        n, width = state.size, len(state.floors)
        self.state, self.rival, self.aliases = state, rival, aliases
        self.size, self.free, self.dynamics = 2 * n, state.free, state.dynamics
        self._places = [np.r_[k * n : (k + 1) * n, 2 * n : n + width] for k in (0, 1)]
        self._parts = list(zip((state, rival), self._places, strict=True))
        self.floors = self.joined(state.floors, rival.floors)
        self.units = self.joined(state.units, rival.units)
        self.never_negative = np.append(state.never_negative[:n], rival.never_negative)
        self.residual_units = np.append(state.residual_units, rival.residual_units)
        self.margins = self._of_each(lambda field: field.margins)
        self.margins[Kind.FIRST_ORDER] = self._advantage
        self.conditions = self._of_each(lambda field: field.conditions)
        self.may_merge = rival is state
        if self.may_merge:
            self.conditions = {APART: partial(self.distance_beyond, _CLOSEST), **self.conditions}
        else:
            self.order = state.order

    def joined(self, state: Array, rival: Array) -> Array:
        return np.concatenate([state[: self.state.size], rival])

    def halves(self, u: Array) -> list[Array]:
        """The state and the rival, each with the parameters."""
        return [u[places] for places in self._places]

    def _of_each(
        self, tests: Callable[[Field], Mapping[str, TestFunction]]
    ) -> dict[str, TestFunction]:
        def of_one(places: Any, test_function: TestFunction, u: Array) -> tuple[float, Array]:
            gradient = np.zeros(len(self.floors))
            value, gradient[places] = test_function(u[places])
            return value, gradient

        return {
            name + ending: partial(of_one, places, test_function)
            for (field, places), ending in zip(
                self._parts, ("", " in the rival state"), strict=True
            )
            for name, test_function in tests(field).items()
        }

    def energies(self, u: Array) -> list[FreeEnergy]:
        return [free_energy(field, u[places]) for field, places in self._parts]

    def _advantage(self, u: Array) -> tuple[float, Array]:
        (own, rival), gradient = self.energies(u), np.zeros(len(self.floors))
        gradient[self._places[1]] = rival.gradient
        gradient[self._places[0]] -= own.gradient
        return rival.value - own.value, gradient

    def stays_tied(self, u: Array, floors: Array) -> bool:
        """Whether the free energies do not cross here, but are tied all around, as those of two
        frozen states may be. A line has no place there. Distances are relative to `floors`."""
        change = np.abs(self._advantage(u)[1]) @ scale_of(u, floors) * SAME_IN_A_DIAGRAM
        return bool(change <= max(x.resolution for x in self.energies(u)))

    def distance_beyond(self, least: float, u: Array) -> tuple[float, Array]:
        n = self.state.size
        apart = (u[:n] - u[n : 2 * n]) / self.units[:n]
        slope = apart / self.units[:n] / max(distance := float(np.linalg.norm(apart)), 1e-300)
        return distance - least, np.concatenate([slope, -slope, np.zeros(len(self.free))])

    def singularities(self, u: Array) -> Singularities | None:
        """Those of both states, and their distance, so that no step passes over their merging."""
        distance, slope = self.distance_beyond(0, u)
        wall = Singularities(np.array([distance]), slope[None], np.array([WALL]))
        parts = [wall] * self.may_merge
        for field, places in self._parts:
            if marks := field.singularities(u[places]):
                gradients = np.zeros((len(marks.values), len(u)))
                gradients[:, places] = marks.gradients
                parts.append(marks._replace(gradients=gradients))
        return Singularities(*map(np.concatenate, zip(*parts, strict=True))) if parts else None

    def linearise(self, u: Array) -> tuple[Array, Array]:
        n = self.state.size
        residual, jacobian = np.zeros((2, n)), np.zeros((2, n, len(u)))
        for k, (field, places) in enumerate(self._parts):
            residual[k], jacobian[k][:, places] = field.linearise(u[places])
        return residual.ravel(), jacobian.reshape(2 * n, -1)

    def curvature(self, u: Array, left: Array) -> Array:
        total = np.zeros((len(u), len(u)))
        for (field, places), weights in zip(self._parts, left.reshape(2, -1), strict=True):
            total[np.ix_(places, places)] += field.curvature(u[places], weights)
        return total

    def third_derivative(self, u: Array, direction: Array) -> Array:
        parts = zip(self._parts, direction.reshape(2, -1), strict=True)
        return np.concatenate(
            [field.third_derivative(u[places], x) for (field, places), x in parts]
        )

    def eigenvalues(self, u: Array) -> NDArray[np.complex128]:
        values = np.concatenate([field.eigenvalues(u[places]) for field, places in self._parts])
        return values[np.argsort(-self.growth(values))]

    def pack(self, values: Mapping[str, Any]) -> Array:
        rival = {x.removeprefix(RIVAL): y for x, y in values.items() if x.startswith(RIVAL)}
        return self.joined(self.state.pack(values), self.rival.pack(rival))

    def unpack(self, u: Array) -> dict[str, Any]:
        state, rival = self.halves(u)
        others = {RIVAL + x: y for x, y in self.rival.unpack(rival).items() if x not in self.free}
        # An unknown that the equations do without, as the noise without a load, is zero.
        aliases = {alias: others.get(RIVAL + x, 0.0) for alias, x in self.aliases.items()}
        return self.state.unpack(state) | others | aliases

    def describe(self, u: Array) -> dict[str, Any]:
        state, rival = (polished(field, u[places]) for field, places in self._parts)
        return self.state.describe(state) | self.unpack(self.joined(state, rival))

    def written_out(self) -> SymbolicField:
        """The same as one `System`, which more digits need."""
        import sympy as sp

        own, other, energy = self.state.system, self.rival.system, sp.Symbol(FREE_ENERGY)
        twins = {x: sp.Symbol(RIVAL + x.name) for x in other.unknowns}
        copies = {
            twins[x]: other.written_out(y).xreplace(twins) for x, y in other.equations.items()
        }
        aliases = {
            sp.Symbol(x): twins.get(sp.Symbol(y), sp.S.Zero) for x, y in self.aliases.items()
        }
        system = replace(
            own,
            equations={**own.equations, **copies},
            definitions={**own.definitions, **aliases},
            margins={Kind.FIRST_ORDER.value: other.written_out(energy).xreplace(twins) - energy},
        )
        return SymbolicField(system, self.state.values, self.free)


class FirstOrderLine(Line):
    """It ends where the two states merge, in a tricritical point or a critical point, or from
    where they stay tied."""

    field: Coexisting

    def follow(self, kind: str, u: Array, direction: float) -> Iterator[Piece]:
        pieces = list(super().follow(kind, u, direction))
        # Towards a limit the free energies come to tie as well, but its place is known.
        may_tie = all(piece.special not in SINGULAR_ENDS for piece in pieces[-1:])
        for piece in pieces:
            if may_tie and self.field.stays_tied(piece.b.u, self.field.floors):
                yield replace(piece, b=self._start_of_tie(piece), special=Kind.TIE)
                return
            distance = self.field.distance_beyond(_CLOSEST, piece.b.u)[0]
            are_close = self.field.may_merge and abs(distance) <= SAME_PLACE
            if not (are_close and piece.special == Kind.CORNER):
                yield piece
                continue
            yield replace(piece, special=None)
            if (end := attempt(self._merging_point, piece.b)) is None:
                reason = "There the two states are about to merge."
                yield Piece(kind, None, piece.b, replace(piece.b, reason=reason), Kind.STOPPED)
                return
            least, most = sorted(map(self.field.state.amplitude, self.field.halves(piece.b.u)))
            name = Kind.TRICRITICAL if least < NO_ORDER < most else Kind.CRITICAL_POINT
            yield self.clipped(Piece(kind, None, piece.b, end, name))

    def _start_of_tie(self, piece: Piece) -> Point:
        """Within a step that ends in one. Newton's method fails only further into it."""
        curve, clear = piece.curve, [piece.a]

        def is_tied(fraction: float) -> bool:
            point = attempt(curve.between, piece.a, piece.b, fraction) if curve else None
            if point is None or self.field.stays_tied(point.u, self.field.floors):
                return True
            clear.append(point)
            return False

        bisect(is_tied, 0.0, 1.0, absolute=SAME_IN_A_DIAGRAM)
        return clear[-1]

    def _merging_point(self, last: Point) -> Point:
        """The parameters and the mean of the states are even functions of the distance."""
        field, points = self.field, [last.u]
        for distance in _DISTANCES[1:]:

            def equations(u: Array, distance: float = distance) -> tuple[Array, Array]:
                tests = [field.margins[Kind.FIRST_ORDER](u), field.distance_beyond(distance, u)]
                residual, jacobian = field.linearise(u)
                values, gradients = zip(*tests, strict=True)
                return np.append(residual, values), np.vstack([jacobian, *gradients])

            guess = points[-1] + (
                points[-1] - points[-2] if len(points) > 1 else self._outwards(last)
            )
            points.append(newton(equations, guess, field.floors, patience=4, units=field.units).u)
        means = np.array([sum(field.halves(u)) / 2 for u in points])
        order = list(field.state.order)
        fine, change = value_at_zero(_DISTANCES**2, means)
        if min(map(field.state.amplitude, field.halves(last.u))) < NO_ORDER:
            fine[order] = change[order] = 0.0
        error = 3 * change + _EXTRAPOLATED_ROUNDING * field.state.units
        return Point(
            field.joined(fine, fine), last.tangent, field.joined(error, error), Kind.CRITICAL_POINT
        )

    def _outwards(self, last: Point) -> Array:
        slope = self.field.distance_beyond(0, last.u)[1] @ last.tangent
        return last.tangent * (_DISTANCES[1] - _DISTANCES[0]) / slope

    def at(self, piece: Piece, value: float) -> Point:
        if Kind.CRITICAL_POINT not in (piece.a.end, piece.b.end) or piece.curve is not None:
            return super().at(piece, value)
        end, last = (piece.a, piece.b) if piece.a.end == Kind.CRITICAL_POINT else (piece.b, piece.a)
        chord, size = last.u - end.u, self.field.size
        fraction = (value - end.u[-1]) / chord[-1]
        u = end.u + np.append(np.sqrt(fraction) * chord[:size], fraction * chord[size:])
        return Point(u, chord, end.error + _CLOSEST**2 * np.abs(chord).max())
