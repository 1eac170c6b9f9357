"""A closed curve in the space of a flow's unknowns, which may or may not be one of its orbits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mattis.theory.engine.core.tolerances import CLEARLY_NONZERO
from mattis.theory.engine.cycles.flow import Clock, Flow, Symmetry
from mattis.theory.engine.cycles.mesh import (
    DEGREE,
    FRACTIONS,
    SLOPES,
    Indices,
    Mesh,
    MeshReading,
    basis,
)
from mattis.theory.engine.types import Array

JUMPS = "A rate jumps on the orbit, so its stability cannot be judged. Smooth that rate."
# An unknown that hardly moves is measured against this share of its size.
STILL = 1e-4
# The error of a piece, over the jump of the derivative at its start times its width.
_ERROR_PER_JUMP = 1 / DEGREE**2
# A population below 1/_SCARCE of its amplitude is measured against itself, until it is extinct.
_SCARCE, _EXTINCT = 30.0, 1e-30
_MOST_GROWTH = 2.5  # e-foldings within one piece. Collocation would damp a much faster growth.
_MOST_PIECES, _MOST_UNKNOWNS, _MOST_DENSE_UNKNOWNS = 1000, 60_000, 2400
_SAME_TURN = 1e-4
_SECANTS = 8
# A rate has a jump if, over this time about a corner, it changes nearly as over 100 times as long.
_INSTANT = 1e-7
_WARY = 300.0  # of an infinite slope, since a step across that spoils a derivative
_GRADING, _GRADED = 5.0, 0.03  # the ratio of neighbouring pieces there, and the time that they span
_ZOOMS, _GRID = 2, np.linspace(0, 1, 49)
# From a piece's nodes: to the grid, and to the nodes of each two of its cells as a new piece.
_ON_GRID, _ZOOMED = basis(_GRID).T, basis(_GRID[:-2, None] + _GRID[2] * FRACTIONS)


@dataclass(frozen=True, eq=False)
class Profile:
    """The states `x` at the nodes of one segment, which lasts `duration`.

    The `symmetry` gives the other segments of the period. Times are in units of the duration.
    sizes: how large each unknown is, for those that have no amplitude to be measured against.
    """

    flow: Flow
    mesh: Mesh
    x: Array
    duration: float
    symmetry: Symmetry
    sizes: Array

    @property
    def period(self) -> float:
        return self.duration * self.symmetry.order

    @property
    def clock(self) -> Clock:
        return Clock(self.duration * self.mesh.widths, self.symmetry)

    def places(self, nodes: Indices) -> Indices:
        """Where in the flattened `x` the unknowns at any nodes are kept."""
        segments, within = np.divmod(nodes, self.mesh.size)
        permuted = self.symmetry.powers[segments % self.symmetry.order]
        return within[..., None] * self.flow.size + permuted

    def _at_nodes(self, nodes: Indices) -> Array:
        if self.symmetry.order == 1:
            return self.x.take(nodes, axis=0, mode="wrap")
        return self.x.ravel()[self.places(nodes)]

    @cached_property
    def _piece_slopes(self) -> Array:
        """(piece, node, unknown): each polynomial's derivative times its width, from its start."""
        return SLOPES @ self._at_nodes(self.mesh.piece_nodes)

    def read(self, reading: MeshReading) -> Array:
        return (reading.weights[..., None, :] @ self._at_nodes(reading.nodes))[..., 0, :]

    def at(self, times: Array) -> Array:
        return self.read(self.mesh.at(times))

    def on(self, mesh: Mesh) -> "Profile":
        if mesh is self.mesh:
            return self
        return replace(self, mesh=mesh, x=self.read(self.mesh.onto(mesh)))

    def repeats_after(self, segments: float, within: float = _SAME_TURN) -> bool:
        """Whether the curve is back after this time, `within` this share of its amplitude."""
        apart = np.abs(self.at(self.mesh.times + segments) - self.x) / self.scales
        return bool(apart.max() < within * (self.amplitudes / self.scales).max())

    def twice(self) -> "Profile":
        """The same curve, with two segments taken as one."""
        permutation, edges = self.symmetry.permutation, self.mesh.edges
        return replace(
            self,
            mesh=Mesh(np.append(edges, 1 + edges[1:]) / 2),
            x=np.vstack([self.x, self.x[:, permutation]]),
            duration=2 * self.duration,
            symmetry=Symmetry(permutation[permutation]),
        )

    @cached_property
    def readings(self) -> list[MeshReading]:
        """Of each of the flow's lags."""
        return [
            (self.mesh.averaged if lag.averaged else self.mesh.delayed)(lag.time / self.duration)
            for lag in self.flow.lags
        ]

    @cached_property
    def states(self) -> Array:
        if len(self.flow.lags) == 1:
            return self.x[None]
        return np.array([self.read(reading) for reading in self.readings])

    def _states_at(self, times: Array) -> Array:
        return np.array([self.at(times - lag.time / self.duration) for lag in self.flow.lags])

    @cached_property
    def corners(self) -> Array:
        """The times at which the curve passes a corner of the rates, by the rule of Illinois."""
        if not len(values := self.flow.corners(self.states)):
            return np.empty(0)
        # A curve that runs along a corner crosses it only by rounding.
        moved = self.flow.corners(self.states + self.scales * np.cos(np.arange(self.flow.size)))
        noise = CLEARLY_NONZERO * np.abs(moved - values).max(axis=1, keepdims=True)
        times = np.append(0.0, self.mesh.times)
        values = np.hstack([self.flow.corners(self._states_at(times[:1])), values])
        which, node = np.nonzero(np.diff(values > 0) & (np.abs(np.diff(values)) > noise))
        a, b, at_a, at_b = (
            times[node],
            times[node + 1],
            values[which, node],
            values[which, node + 1],
        )
        for _ in range(_SECANTS if len(node) else 0):
            time = b - at_b * (b - a) / np.where(at_b == at_a, 1.0, at_b - at_a)
            found = self.flow.corners(self._states_at(time))[which, np.arange(len(time))]
            a, at_a = np.where((found > 0) != (at_b > 0), (b, at_b), (a, at_a / 2))
            b, at_b = time, found
        return b[np.isfinite(b)]

    @cached_property
    def jumps(self) -> bool:
        """Whether a rate is not even continuous at one of the `corners`."""
        if not len(self.corners):
            return False
        times = np.add.outer(_INSTANT * np.array([1, -1, 100, -100]), self.corners)
        rates = self.flow.rates(self._states_at(times.ravel())).reshape(2, 2, *times.shape[1:], -1)
        near, far = np.abs(rates[:, 0] - rates[:, 1]) * self.duration / self.scales
        return bool((near > far / 2 + _INSTANT).any())

    @cached_property
    def _steep(self) -> NDArray[np.bool_]:
        """(before or after, corner): whether a slope grows without bound there, as that of √h."""
        times = np.add.outer(_INSTANT * np.array([-1, 1, -100, 100]), self.corners)
        with np.errstate(all="ignore"):
            slopes = np.abs(self.flow.jacobians(self._states_at(times.ravel()))).sum(axis=0)
        near, far = np.split(slopes * self.duration * self.scales / self.scales[:, None], 2)
        return (near > 1.2 * far + 1).any(axis=(1, 2)).reshape(2, -1)

    @property
    def wariness(self) -> float:
        """By this factor nodes keep further from corners, and steps for derivatives are shorter."""
        return _WARY if len(self.corners) and self._steep.any() else 1.0

    def cornered_mesh(self, lead: float) -> Mesh:
        """Its mesh, or a like one, on which a piece ends just this `lead` before each corner.

        The piece's last node then lies on its own side, unless the slope is infinite there. A delay
        repeats a corner in a higher derivative, and a piece ends there too.
        """
        if not len(self.corners):
            return self.mesh
        lags = [lag.time / self.duration for lag in self.flow.lags]
        before, after = self._steep
        lead *= self.wariness
        ends = self.corners + np.where(before, lead, -lead)
        # Pieces shrink geometrically towards an infinite slope.
        graded = lead * _GRADING ** np.arange(1, math.log(_GRADED / lead, _GRADING))[:, None]
        ends = np.concatenate([ends, ends[before] - graded, ends[after] + graded], axis=None)
        times = np.sort(np.add.outer(lags, ends) % 1, axis=None)
        times = times[(np.diff(times, prepend=0) > lead / 2) & (times < 1 - lead / 2)]
        first, last = np.searchsorted(self.mesh.edges, [times - lead / 2, times + lead / 2])
        if (first < last).all() or self.jumps or len(times) > self.most_pieces:
            return self.mesh
        return self.mesh.through(times)

    @cached_property
    def velocity(self) -> Array:
        """dx/dt at the nodes, with the duration as the unit of time."""
        return self._piece_slopes[:, 1:].reshape(self.x.shape) / self.mesh.node_widths

    @cached_property
    def defect(self) -> Array:
        """By how much the velocity misses the flow's."""
        with np.errstate(all="ignore"):
            return self.velocity - self.duration * self.flow.rates(self.states, self.clock)

    @cached_property
    def amplitudes(self) -> Array:
        courses = self.x.T.copy()  # NumPy reduces along rows far faster
        low, high = courses.min(axis=1), courses.max(axis=1)
        if self.symmetry.order == 1:
            return high - low
        return high[self.symmetry.powers].max(axis=0) - low[self.symmetry.powers].min(axis=0)

    @cached_property
    def scales(self) -> Array:
        """The unit in which each unknown is measured."""
        sizes = np.maximum(self.sizes, np.abs(self.x).max(axis=0))
        return self.flow.shared(np.maximum(self.amplitudes, STILL * sizes))

    @cached_property
    def mean(self) -> Array:
        return (self.mesh.weights @ self.x)[self.symmetry.powers].mean(axis=0)

    @cached_property
    def errors(self) -> Array:
        """Of each piece, in `scales`. Its polynomial is not made to fit the flow at its start."""
        velocities = self.velocity.ravel()[self.places(self.mesh.piece_nodes[:, 0])]
        jumps = self._piece_slopes[:, 0] - self.mesh.widths[:, None] * velocities
        scales = self.scales[None].repeat(self.mesh.pieces, axis=0)
        for i in self.flow.proportional:
            if self.amplitudes[i] > STILL * self.sizes[i]:
                local = _SCARCE * np.abs(self._at_nodes(self.mesh.piece_nodes)[..., i]).max(axis=1)
                scales[:, i] = np.clip(local, _EXTINCT * self.scales[i], self.scales[i])
        return _ERROR_PER_JUMP * np.abs(jumps / scales).max(axis=1)

    def adapted_mesh(self, tolerance: float) -> Mesh:
        """One on which every piece has an error of about a third of `tolerance`."""
        density = (3 * self.errors / tolerance) ** (1 / (DEGREE + 1)) / self.mesh.widths
        # The estimate passes through zero where the true error does not.
        around = np.concatenate([density[-1:], density, density[:1]])
        density = np.maximum(density, np.sqrt(around[:-2] * around[2:]))
        if not self.flow.memory:
            jacobians = self.flow.jacobians(self.states[:, DEGREE // 2 :: DEGREE]).sum(axis=0)
            jacobians *= self.duration / _MOST_GROWTH
            # No mode grows faster than Gershgorin's bound, which mostly asks for nothing more.
            bounds = (np.abs(jacobians) @ self.scales / self.scales).max(axis=1)
            if (fast := ~(bounds <= density)).any():
                growth = np.linalg.eigvals(np.nan_to_num(jacobians[fast])).real.max(axis=1)
                density[fast] = np.maximum(density[fast], growth)
        return self.mesh.equidistributed(density * self.mesh.widths, self.most_pieces)

    @property
    def most_pieces(self) -> int:
        unknowns = _MOST_DENSE_UNKNOWNS if self.flow.hidden_size else _MOST_UNKNOWNS
        return min(_MOST_PIECES, unknowns // (DEGREE * self.flow.size))

    def extremes(self) -> tuple[Array, Array]:
        """The least and the greatest value of each unknown over the period."""
        values = self._at_nodes(self.mesh.piece_nodes).swapaxes(1, 2)
        peaks = _peaks(np.concatenate([-values, values], axis=1)).reshape(2, -1)
        below, above = peaks[:, self.symmetry.powers].max(axis=1)
        return -below, above


def _peaks(values: Array) -> Array:
    """Of each course, from its (piece, course, node). Each piece is searched on finer grids."""
    for _ in range(_ZOOMS):
        best = (values @ _ON_GRID).argmax(axis=-1).clip(1, len(_GRID) - 2)
        values = (_ZOOMED[best - 1] @ values[..., None])[..., 0]
    return (values @ _ON_GRID).max(axis=(0, 2))
