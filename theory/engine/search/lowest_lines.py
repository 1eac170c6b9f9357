"""Lines that count only while their state is the lowest, and where another state takes over."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mattis.models.errors import ComputationError
from mattis.theory.engine.continuation.coexistence import (
    Coexisting,
    FirstOrderLine,
)
from mattis.theory.engine.continuation.curves import Point
from mattis.theory.engine.continuation.lines import Line, Piece
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.roots import newton
from mattis.theory.engine.core.tolerances import SAME_PLACE
from mattis.theory.engine.search.starts import any_answer
from mattis.theory.engine.types import Array, Breakdown

# `FirstOrder.lower_rival`, given its record and its field.
LowerRival = Callable[..., tuple[Coexisting, Array] | None]

PROBES = 4  # of a branch or a line, between its ends
MOST_RIVALS = 6


class _Takeover(NamedTuple):
    """Where a further state becomes the lowest: in which piece, at which point, and there the
    `pair` of the line's state and that one, at `u`."""

    piece: int
    point: Point
    pair: Coexisting
    u: Array


def _first_takeover(
    pieces: list[Piece], state_in: Callable[[Array], Array], lower_rival: LowerRival
) -> _Takeover | None:
    """The pieces set out from a ground state, which is the part `state_in` of each point."""

    def first_before(count: int) -> _Takeover | None:
        found = None
        for _ in range(MOST_RIVALS):  # the lowest there need not be the first to have taken over
            end = found.point if found else pieces[count].b
            if (
                lower := lower_rival(end.u, *(found.pair.energies(found.u)[1:] if found else ()))
            ) is None:
                break
            found = crossing_before(found.piece if found else count, end, *lower)
        return found

    def crossing_before(count: int, end: Point, pair: Coexisting, both: Array) -> _Takeover:
        n, rival, thirds = pair.state.size, pair.rival, [pair.halves(both)[1]]

        def beside(point: Point) -> Array:
            state = state_in(point.u)

            def equations(x: Array) -> tuple[Array, Array]:
                residual, jacobian = rival.linearise(np.append(x, state[n:]))
                return residual, jacobian[:, :n]

            near = min(thirds, key=lambda x: np.abs((x - state) / rival.units)[n:].max())
            third = newton(equations, near[:n], rival.floors[:n], units=rival.units[:n]).u
            thirds.append(np.append(third, state[n:]))
            return pair.joined(state, thirds[-1])

        def excess(point: Point) -> float:
            return pair.margins[Kind.FIRST_ORDER](beside(point))[0]

        while count and excess(pieces[count].a) < 0:
            end, count = pieces[count].a, count - 1
        piece = pieces[count]
        if piece.curve is None or not excess(piece.a) >= 0 > excess(end):
            raise Breakdown("The lower state has no crossing with the state of this line.")
        point = piece.curve.zero_between(piece.a, end, excess)
        return _Takeover(count, point, pair, beside(point))

    regular = [k for k, piece in enumerate(pieces) if piece.curve and not piece.special]
    # Most steps may be spent on the last hair before a singular end, so these go by length.
    places = np.array([state_in(x.u)[-2:] for x in (pieces[0].a, *(pieces[k].b for k in regular))])
    chords = np.diff(places, axis=0) / (np.ptp(places, axis=0) + 1e-300)
    path = np.cumsum(np.linalg.norm(chords, axis=1))
    marks = path[-1:, None] * np.linspace(0, 1 - SAME_PLACE, PROBES + 1)[1:]
    probes = dict.fromkeys(regular[k] for k in np.searchsorted(path, marks.ravel()))
    return any_answer("a triple point", first_before, probes)


class LowestEdge(Line):
    """Where a state ends or turns unstable, as far as it is the ground state there."""

    lower_rival: LowerRival

    def follow(self, kind: str, u: Array, direction: float) -> Iterator[Piece]:
        pieces = list(super().follow(kind, u, direction))
        found = _first_takeover(
            pieces,
            lambda x: x[: self.width],
            lambda x, *level: self.lower_rival(x[: self.width], *level),
        )
        if found:
            pieces[found.piece :] = [
                replace(pieces[found.piece], b=found.point, special=Kind.CORNER)
            ]
        yield from pieces


class LowestLine(FirstOrderLine):
    """At a triple point a third state takes over, and the line goes on beside that one."""

    lower_rival: LowerRival
    is_known: Callable[[Mapping[str, float]], bool]

    def follow(self, kind: str, u: Array, direction: float) -> Iterator[Piece]:
        pair = self.field
        for _ in range(MOST_RIVALS):
            line = FirstOrderLine(pair, self.edges, self.window, ordered=False)
            pieces = list(line.follow(kind, u, direction))
            if (beaten := self._triple_point(pair, pieces)) is None:
                yield from pieces
                return
            count, triple, onward, u = beaten
            yield from pieces[:count]
            yield replace(pieces[count], b=triple, special=Kind.TRIPLE_POINT)
            if self.is_known(pair.unpack(triple.u)):
                return
            # The new line sets out in the direction in which the old rival rises above it.
            old, new = (x.margins[kind](y)[1][-2:] for x, y in ((pair, triple.u), (onward, u)))
            pair, direction = onward, float(np.sign(new[0] * (old[1] * new[0] - old[0] * new[1])))
        raise ComputationError("The line keeps changing its rival. Try a narrower range.")

    def _triple_point(self, pair: Coexisting, pieces: list[Piece]) -> _Takeover | None:
        return _first_takeover(
            pieces,
            lambda u: pair.halves(u)[0],
            lambda u, *level: self.lower_rival(pair.halves(u)[0], *pair.energies(u), *level),
        )
