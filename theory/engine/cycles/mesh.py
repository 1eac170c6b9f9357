"""Piecewise polynomials on the unit interval, through the Radau points of each piece.

Collocation at Radau points damps stiff modes, as the flow does. Gauss points would leave them
with multipliers of modulus one.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from mattis.theory.engine.types import Array

Indices = NDArray[np.intp]

DEGREE = 6
FEWEST_PIECES = 4
_MOST_GRADING = 3.0  # between the widths of neighbouring pieces
_STRETCH = 0.2  # by so much pieces may widen to meet a corner, before one is added

_POWERS = np.arange(DEGREE + 1)
_radau = np.sort(legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real)
_NODES = np.concatenate([[-1.0], _radau[:-1], [1.0]])
FRACTIONS = (1 + _NODES) / 2  # the share of its piece that lies before each node
_TO_POWERS = np.linalg.inv(_NODES[:, None] ** _POWERS)

# The derivative at each node of a piece of unit width, from the values at its nodes.
SLOPES = 2 * _POWERS[1:] * _NODES[:, None] ** _POWERS[:-1] @ _TO_POWERS[1:]


def basis(fractions: Array) -> Array:
    """The weights of a piece's nodes, at these fractions of it."""
    powers = np.vander(2 * fractions.ravel() - 1, DEGREE + 1, increasing=True)
    return (powers @ _TO_POWERS).reshape(*fractions.shape, DEGREE + 1)


def _basis_integrals(fractions: Array) -> Array:
    primitives = (2 * fractions[..., None] - 1) ** (_POWERS + 1) + (-1.0) ** _POWERS
    return primitives / (2 * _POWERS + 2) @ _TO_POWERS


_WEIGHTS = _basis_integrals(np.array(1.0))


class MeshReading(NamedTuple):
    """Linear combinations of the values at nodes: each row has its `nodes` and their `weights`."""

    nodes: Indices
    weights: Array


class Mesh:
    """Pieces between `edges` from 0 to 1, repeated along the whole axis of time.

    The nodes in (0, 1] are numbered from 0, and all others on from there: node −1 is the time 0.
    """

    def __init__(self, edges: Array) -> None:
        self.edges, self.widths = edges, edges[1:] - edges[:-1]
        self.pieces = len(self.widths)
        self.size = self.pieces * DEGREE

    @classmethod
    def uniform(cls, pieces: int) -> "Mesh":
        return cls(np.linspace(0, 1, pieces + 1))

    @cached_property
    def times(self) -> Array:
        return (self.edges[1:, None] - self.widths[:, None] * (1 - FRACTIONS[1:])).ravel()

    @cached_property
    def node_widths(self) -> Array:
        """A column with the width of each node's piece."""
        return self.widths.repeat(DEGREE)[:, None]

    @cached_property
    def weights(self) -> Array:
        """Of the nodes in an integral over the unit interval."""
        return (self.widths[:, None] * _WEIGHTS[1:]).ravel()

    @cached_property
    def piece_nodes(self) -> Indices:
        return DEGREE * np.arange(self.pieces)[:, None] - 1 + _POWERS

    @cached_property
    def slopes(self) -> MeshReading:
        """The derivative at each node, times the width of its piece."""
        nodes = np.repeat(self.piece_nodes, DEGREE, axis=0)
        return MeshReading(nodes, np.tile(SLOPES[1:], (self.pieces, 1)))

    def _locate(self, times: Array) -> tuple[Indices, Array]:
        turns = np.ceil(times) - 1
        within = times - turns
        piece = self.edges[1:-1].searchsorted(within)
        fractions = (within - self.edges[piece]) / self.widths[piece]
        return turns.astype(np.intp) * self.pieces + piece, fractions

    def at(self, times: Array) -> MeshReading:
        pieces, fractions = self._locate(times)
        return MeshReading(DEGREE * pieces[..., None] - 1 + _POWERS, basis(fractions))

    @lru_cache(maxsize=4)  # noqa: B019 - a step carries several things between the same meshes
    def onto(self, other: "Mesh") -> MeshReading:
        return self.at(other.times)

    def delayed(self, lag: float) -> MeshReading:
        """The value `lag` before each node."""
        if lag == 0:
            return MeshReading(np.arange(self.size)[:, None], np.ones((self.size, 1)))
        return self.at(self.times - lag)

    def averaged(self, lag: float) -> MeshReading:
        """The mean over the last `lag` before each node."""
        if lag == 0:
            return self.delayed(lag)
        (last, to), (first, since) = self._locate(self.times), self._locate(self.times - lag)
        pieces = first[:, None] + np.arange((last - first).max() + 1)
        lower = np.where(pieces == first[:, None], since[:, None], 0.0)
        upper = np.where(pieces == last[:, None], to[:, None], 1.0 * (pieces < last[:, None]))
        shares = _basis_integrals(upper) - _basis_integrals(lower)
        shares *= self.widths[pieces % self.pieces, None] / lag
        nodes = DEGREE * np.minimum(pieces, last[:, None])[..., None] - 1 + _POWERS
        return MeshReading(nodes.reshape(self.size, -1), shares.reshape(self.size, -1))

    def divided(self, parts: Indices) -> "Mesh":
        """With each piece cut into its number of equal `parts`."""
        counted = np.concatenate([[0], parts.cumsum()])
        return Mesh(np.interp(np.arange(counted[-1] + 1), counted, self.edges))

    def halved(self) -> "Mesh":
        return self.divided(np.full(self.pieces, 2))

    def through(self, times: Array) -> "Mesh":
        """A like mesh that has an edge at each of these rising `times`."""
        numbers = np.arange(self.pieces + 1)
        fixed = np.interp([0, *times, 1], self.edges, numbers)
        counted = np.append(0, np.maximum(np.ceil(np.diff(fixed) - _STRETCH), 1).cumsum())
        places = np.interp(np.arange(counted[-1] + 1), counted, fixed)
        return Mesh(np.interp(places, numbers, self.edges))

    def equidistributed(self, needs: Array, most: int) -> "Mesh":
        """The mesh of at most `most` pieces that has about `needs[j]` of them in each old one."""
        widths = self.widths / np.maximum(needs, 1 / _MOST_GRADING)
        # A piece is at most so much wider than a narrower one as their distance allows.
        middles = self.edges[:-1] + self.widths / 2
        places = np.concatenate([middles - 1, middles, middles + 1]) * math.log(_MOST_GRADING)
        wanted = np.concatenate([np.minimum(widths, 1 / FEWEST_PIECES)] * 3)
        from_left = np.minimum.accumulate(wanted - places) + places
        from_right = np.minimum.accumulate((wanted + places)[::-1])[::-1] - places
        graded = np.minimum(from_left, from_right)[self.pieces : 2 * self.pieces]
        counted = np.append(0, np.cumsum(self.widths / np.maximum(graded, wanted.min())))
        pieces = min(math.ceil(counted[-1]), most)
        return Mesh(np.interp(np.linspace(0, counted[-1], pieces + 1), counted, self.edges))
