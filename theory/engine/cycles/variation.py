"""The linearised equations of a periodic orbit, its period and perhaps one parameter.

The unknowns are the states in their `scales`, the logarithm of the duration, and the parameter in
its `unit`, so that nothing depends on the user's units. An integral condition fixes the phase
(Engelborghs, Luzyanina, in 't Hout and Roose, SIAM J. Sci. Comput. 22, 1593, 2001).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy

from mattis.theory.engine.cycles.mesh import DEGREE, SLOPES, Mesh, MeshReading
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.native.kernels import Matrix, Vector, loops
from mattis.theory.engine.types import Array, Breakdown

Solver = Callable[[Array], Array]

_SINGULAR = "The collocation equations are singular."
_MOST_DENSE = 300  # unknowns, above which a sparse factorisation is faster
_CROWDED = 0.05  # the share of entries above which it is slower again
_DIFFERENCE = 3e-8  # the relative step of derivatives in the duration and the parameter


@dataclass(frozen=True)
class Free:
    """A parameter that may move from `low` to `high`. A change by `unit` counts as large."""

    name: str
    unit: float
    low: float = -math.inf
    high: float = math.inf

    def of(self, profile: Profile) -> float:
        return float(profile.flow.values[self.name])

    def put(self, profile: Profile, value: float) -> Profile:
        return replace(profile, flow=profile.flow.at(**{self.name: value}))

    def difference(self, value: float) -> float:
        """A step for a derivative that suits a value near zero as well as one far from it."""
        size = min(math.sqrt(max(abs(value), self.unit) * self.unit), 30 * abs(value))
        step = _DIFFERENCE * max(size, 1e-3 * self.unit)
        return -step if value + step > self.high else step


@loops
def _overlap(a: Matrix, b: Matrix, scales: Vector, weights: Vector) -> float:
    return float((a / scales * (b / scales) * weights[:, None]).sum())


@dataclass(frozen=True)
class Change:
    """Of the states at the nodes, of the logarithm of the duration and of the free parameter."""

    x: Array
    stretch: float = 0.0
    shift: float = 0.0

    def __mul__(self, factor: float) -> "Change":
        return Change(factor * self.x, factor * self.stretch, factor * self.shift)

    def applied(self, profile: Profile, free: Free | None) -> Profile:
        duration = profile.duration * math.exp(self.stretch)
        moved = replace(profile, x=profile.x + self.x, duration=duration)
        return free.put(moved, free.of(profile) + self.shift) if free else moved

    def on(self, profile: Profile, mesh: Mesh) -> "Change":
        """The same change of `profile`, on another mesh."""
        return (
            self if mesh is profile.mesh else replace(self, x=replace(profile, x=self.x).on(mesh).x)
        )

    def covector(self, profile: Profile, free: Free) -> Array:
        """Its scalar product with a change in the scaled unknowns."""
        weighted = profile.mesh.weights[:, None] * self.x / profile.scales
        return np.concatenate([weighted.ravel(), [self.stretch, self.shift / free.unit]])

    def dot(self, other: "Change", profile: Profile, free: Free) -> float:
        states = _overlap(self.x, other.x, profile.scales, profile.mesh.weights)
        shifts = self.shift / free.unit * other.shift / free.unit
        return float(states + self.stretch * other.stretch + shifts)

    def length(self, profile: Profile, free: Free) -> float:
        return math.sqrt(self.dot(self, profile, free))

    def cosine(self, other: "Change", profile: Profile, free: Free) -> float:
        lengths = self.length(profile, free) * other.length(profile, free)
        return self.dot(other, profile, free) / lengths


def between(start: Profile, end: Profile, free: Free) -> Change:
    """The change from `start` to `end`, on the mesh of the latter."""
    stretch, shift = math.log(end.duration / start.duration), free.of(end) - free.of(start)
    return Change(end.x - start.on(end.mesh).x, stretch, shift)


def factorised(matrix: Any) -> Solver:
    size = matrix.shape[0]
    if scipy.sparse.issparse(matrix) and (size <= _MOST_DENSE or matrix.nnz > _CROWDED * size**2):
        matrix = matrix.toarray()
    if isinstance(matrix, np.ndarray):
        factors, pivots, zero_pivot = scipy.linalg.lapack.dgetrf(matrix)
        if zero_pivot:
            raise Breakdown(_SINGULAR)
        return lambda side: scipy.linalg.lapack.dgetrs(factors, pivots, side)[0]
    try:
        factors = scipy.sparse.linalg.splu(scipy.sparse.csc_array(matrix), diag_pivot_thresh=0.1)
    except RuntimeError:
        raise Breakdown(_SINGULAR) from None
    solve: Solver = factors.solve
    return solve


@cache
def _differentiation(unknowns: int) -> Array:
    """From the states at all nodes of a piece to their slopes at all but the first."""
    return np.kron(SLOPES[1:], np.eye(unknowns))


def inverted_pieces(blocks: Array) -> tuple[Array, Array]:
    """Solve the equations of each piece, for a flow that has no memory.

    blocks: (piece, node, rate, unknown), the Jacobians times the duration of their piece.
    Gives the states at a piece's nodes as matrices on its right sides, and on its first state.
    """
    pieces, n, nodes = len(blocks), blocks.shape[-1], np.arange(DEGREE)
    slopes = _differentiation(n)
    matrices = slopes[None, :, n:].repeat(pieces, axis=0)
    matrices.reshape(pieces, DEGREE, n, DEGREE, n)[:, nodes, :, nodes] -= blocks.swapaxes(0, 1)
    try:
        inverses = np.asarray(np.linalg.inv(matrices), np.float64)
    except np.linalg.LinAlgError:
        raise Breakdown(_SINGULAR) from None
    return inverses, inverses @ -slopes[:, :n]


class Variation:
    """The linearised collocation equations of one segment, in the `scales` of the unknowns.

    hidden: the flow's `HiddenResponse`, in terms of these equations and the states of `matrix`.
    """

    def __init__(self, profile: Profile, scales: Array) -> None:
        self.profile, self.scales = profile, scales
        flow, mesh = profile.flow, profile.mesh
        self._weights = mesh.node_widths / scales
        with np.errstate(all="ignore"):
            self.jacobians = flow.jacobians(profile.states, profile.clock)
        if not np.isfinite(self.jacobians).all():
            raise Breakdown("The derivatives of the rates are not finite on the orbit.")
        self._rows = -profile.duration * self._weights
        self.hidden = flow.hidden_response(profile.states, profile.clock)
        if hidden := self.hidden:
            inputs = np.repeat(hidden.inputs[:, None] * scales, mesh.size, axis=1)
            drive = self._assembled(profile.readings, list(inputs))
            column = self._rows.reshape(-1, 1)
            self.matrix = self.matrix.toarray() + column * (hidden.through @ drive)
            self.hidden = replace(hidden, out=column * hidden.out, into=hidden.into @ drive)

    @cached_property
    def past(self) -> int:
        """How many nodes before the segment are read."""
        return max(1, *(-int(reading.nodes.min()) for reading in self.profile.readings))

    @cached_property
    def matrix(self) -> Any:
        """It acts on the states at the `past` nodes, and then at those of the segment."""
        identity = np.broadcast_to(np.eye(len(self.scales)), self.jacobians.shape[1:])
        blocks = [identity, *(self._rows[..., None] * self.jacobians * self.scales)]
        return self._assembled([self.profile.mesh.slopes, *self.profile.readings], blocks)

    @cached_property
    def pieces(self) -> tuple[Array, Array]:
        """Its `inverted_pieces`."""
        n = len(self.scales)
        blocks = self._rows[..., None] * self.jacobians.sum(axis=0) * -self.scales
        return inverted_pieces(blocks.reshape(-1, DEGREE, n, n))

    def _assembled(self, readings: list[MeshReading], blocks: list[Array]) -> Any:
        """The sum of blocks (node, row, unknown), each of which acts on one reading."""
        nodes, height, width = blocks[0].shape
        rows, columns, entries = [], [], []
        for reading, block in zip(readings, blocks, strict=True):
            i, j = np.nonzero(block.any(axis=0))
            entries.append((reading.weights[..., None] * block[:, None, i, j]).ravel())
            columns.append(((reading.nodes[..., None] + self.past) * width + j).ravel())
            first = np.repeat(height * np.arange(nodes), reading.nodes.shape[1])
            rows.append(np.add.outer(first, i).ravel())
        places = np.concatenate(rows), np.concatenate(columns)
        shape = nodes * height, (self.past + nodes) * width
        return scipy.sparse.csr_array((np.concatenate(entries), places), shape=shape)

    def residual(self, profile: Profile) -> Array:
        """Of the equations, for a profile on the same mesh."""
        residual = (profile.defect * self._weights).ravel()
        if not np.isfinite(residual).all():
            raise Breakdown("The rates are not finite on the orbit.")
        return residual

    @cached_property
    def periodic(self) -> Any:
        """The matrix for changes that are periodic themselves."""
        places = self.profile.places(np.arange(-self.past, self.profile.mesh.size)).ravel()
        count = len(places)
        wrapping = scipy.sparse.csr_array((np.ones(count), places, np.arange(count + 1)))
        matrix = self.matrix @ wrapping
        if hidden := self.hidden:
            gain = np.ascontiguousarray(hidden.into @ wrapping)
            matrix += hidden.out @ hidden.periodic_start(gain)
        return matrix

    def slope_in(self, free: Free) -> Array:
        """The derivative of the residual in the parameter over its unit."""
        value = free.of(self.profile)
        moved = free.put(self.profile, value + free.difference(value) / self.profile.wariness)
        change = self.residual(moved) - self.residual(self.profile)
        return change * free.unit / (free.of(moved) - value)

    def bordered(self, borders: Array, free: Free | None) -> Solver:
        """For the equations and the `borders`, with the duration and the parameter as unknowns."""
        profile, is_instant = self.profile, not (self.hidden or self.profile.flow.memory)
        if is_instant:
            stretching = self.residual(profile) - (profile.velocity * self._weights).ravel()
        else:
            longer = replace(profile, duration=profile.duration * math.exp(_DIFFERENCE))
            stretching = (self.residual(longer) - self.residual(profile)) / _DIFFERENCE
        columns = np.array([stretching, *([self.slope_in(free)] if free else [])]).T
        if is_instant and len(columns) <= DEGREE * _MOST_DENSE:
            return self._condensed(columns, borders)
        if self.hidden or len(columns) < _MOST_DENSE:
            square = self.periodic if self.hidden else self.periodic.toarray()
            return factorised(np.block([[square, columns], [borders]]))
        # Small borders are not chosen as pivots, which would fill the factors.
        small = 1e-6 / np.abs(borders).max(axis=1)
        upper = scipy.sparse.hstack([self.periodic, scipy.sparse.csr_array(columns)])
        solve = factorised(
            scipy.sparse.vstack([upper, scipy.sparse.csr_array(small[:, None] * borders)])
        )
        return lambda side: solve(side * np.append(np.ones(len(columns)), small))

    def _condensed(self, columns: Array, borders: Array) -> Solver:
        """With the nodes inside each piece eliminated, which leaves a sixth of the unknowns."""
        mesh, (size, extra), n = self.profile.mesh, columns.shape, len(self.scales)
        (inverses, onward), ends = self.pieces, mesh.pieces * n
        # The columns that are left: the state in which each piece ends, and the extra unknowns.
        starts = np.arange(-n, ends - n).reshape(-1, n)
        starts[0] = ends - n + self.profile.symmetry.powers[-1]
        spread = np.zeros((mesh.pieces, DEGREE * n, ends + extra))
        spread[np.arange(mesh.pieces)[:, None], :, starts] = onward.swapaxes(1, 2)
        spread[..., ends:] = inverses @ -columns.reshape(mesh.pieces, -1, extra)
        matrix = np.eye(ends + extra)
        matrix[:ends] -= spread[:, -n:].reshape(ends, -1)
        spread = spread.reshape(size, -1)
        matrix[ends:] = borders[:, :size] @ spread
        matrix[ends:, ends:] += borders[:, size:]
        solve_ends = factorised(matrix)

        def solve(side: Array) -> Array:
            local = inverses @ side[:size].reshape(mesh.pieces, -1, 1)
            left = side[size:] - borders[:, :size] @ local.ravel()
            kept = solve_ends(np.concatenate([local[:, -n:].ravel(), left]))
            return np.concatenate([local.ravel() + spread @ kept, kept[ends:]])

        return solve

    def change(self, scaled: Array, free: Free | None) -> Change:
        x = self.profile.x
        states = scaled[: x.size].reshape(x.shape) * self.scales
        return Change(states, scaled[x.size], scaled[-1] * free.unit if free else 0.0)

    def tangent(self, free: Free, heading: Change) -> Change:
        """The unit tangent of the branch of orbits, on the side of `heading`."""
        side = np.append(np.zeros(self.profile.x.size + 1), 1.0)
        tangent = self.change(
            self.bordered(constraints(self.profile, free, heading), free)(side), free
        )
        return tangent * (1 / tangent.length(self.profile, free))


def constraints(profile: Profile, free: Free | None = None, normal: Change | None = None) -> Array:
    """No change along the orbit, and none along `normal`."""
    phase = (profile.mesh.weights[:, None] * profile.velocity / profile.scales).ravel()
    if free and normal:
        return np.array([np.append(phase, [0.0, 0.0]), normal.covector(profile, free)])
    return np.append(phase, 0.0)[None]
