"""A line from one end to the other, and the points of it that a result shows."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mattis.theory.engine.continuation.curves import Point, is_same
from mattis.theory.engine.continuation.lines import Line, Piece
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.tolerances import ROUNDED_ZERO, VARIANCE_SLACK
from mattis.theory.engine.native.kernels import Vector, kernel
from mattis.theory.engine.types import Array

_RESOLUTION = 1 / 120  # of the line's extent, between points that the user did not choose


@dataclass(frozen=True)
class Mark:
    """A point of a line, with the kind of transition there or the name of a special point."""

    u: Array
    error: Array
    kind: str


@dataclass(frozen=True)
class Seed:
    line: Line
    kind: str
    u: Array

    def pieces(self, direction: float) -> Iterator[Piece]:
        return self.line.follow(self.kind, self.u, direction)


def whole_line(seed: Seed) -> list[Piece]:
    """The pieces from one end to the other. The first has no length, and may name that end."""
    forward = list(seed.pieces(1))
    backward = [] if forward[-1].special == Kind.CLOSED else list(seed.pieces(-1))
    names = [None, *(piece.special for piece in backward)]
    turned = [
        replace(p, a=p.b, b=p.a, special=name) for p, name in zip(backward, names, strict=False)
    ]
    pieces = turned[::-1] + forward
    return [replace(pieces[0], b=pieces[0].a, special=names[-1]), *pieces]


def why_stopped(line: Line, pieces: Sequence[Piece]) -> list[str]:
    """A sentence for each end at which the line could not be completed."""
    return [
        f"The {p.kind} line could not be followed beyond {line.field.place(p.b.u)}. "
        f"{p.b.reason}".strip()
        for p in pieces
        if p.special == Kind.STOPPED
    ]


def mark_at(line: Line, point: Point, kind: str) -> Mark:
    u = point.u[: line.width].copy()
    for k in line.field.order:
        u[k] = 0.0 if abs(u[k]) < 1e-13 * line.field.units[k] else u[k]
    u[np.abs(u) < np.minimum(point.error[: line.width], ROUNDED_ZERO * line.field.floors)] = 0.0
    n = line.field.size
    for name in line.field.variances if point.end is None else ():
        # Where a line ends with its variance, rounding may leave that just below zero.
        value, gradient = line.field.conditions[name](u)
        slack = VARIANCE_SLACK * np.abs(gradient[:n]) @ line.field.units[:n]
        if value < slack and gradient[:n].any():
            u[:n] -= (value - slack) * gradient[:n] / (gradient[:n] @ gradient[:n])
            u[:n][np.abs(u[:n]) < 1e-20 * line.field.units[:n]] = 0.0
    return Mark(u, point.error[: line.width] + np.spacing(np.abs(u)), kind)


def special_points(line: Line, pieces: Sequence[Piece]) -> list[Mark]:
    return [mark_at(line, p.b, p.special) for p in pieces if p.special not in (None, Kind.CLOSED)]


@kernel
def _slide(tangent: Vector, a: Vector, b: Vector, width: int, digit: float) -> Vector:
    """How far the last `digit` of the second parameter moves a point on a steep step, a to b."""
    slopes = np.abs(tangent[:width])
    return np.minimum(slopes * (digit / (slopes[-1] + 1e-300)), np.abs(b - a)[:width])


def at_values(line: Line, pieces: Sequence[Piece], values: Sequence[float]) -> list[Mark]:
    """Every point of the line at which its second parameter takes one of `values`, in order."""
    grid, marks = sorted(set(values)), []
    previous: list[float] = []
    for piece in pieces:
        start, stop = piece.a.u[line.along], piece.b.u[line.along]
        slack = 10 * piece.b.error[line.along] if piece.special else 0.0
        low, high = min(start, stop - slack), max(start, stop + slack)
        inside = grid[bisect_left(grid, low) : bisect_right(grid, high)]
        at_end = [value for value in inside if abs(value - stop) <= slack]
        for value in inside if stop >= start else inside[::-1]:
            if value not in previous:
                point = piece.b if value in at_end else line.at(piece, value)
                mark = mark_at(line, point, piece.kind)
                if piece.curve and not (piece.special and value in at_end):
                    digit = math.ulp(point.u[line.along])
                    mark.error[:] += _slide(point.tangent, piece.a.u, piece.b.u, line.width, digit)
                mark.u[-1] = value
                marks.append(mark)
        previous = at_end + (previous if start == stop else [])
    if pieces[-1].special == Kind.CLOSED and len(marks) > 1:  # its start may have come again
        first, last = marks[0].u[line.plane], marks[-1].u[line.plane]
        return marks[:-1] if is_same(first, last, line.field.units[line.plane]) else marks
    return marks


def evenly(line: Line, pieces: Sequence[Piece]) -> list[Mark]:
    """The line's own points, with enough others between them to draw it smoothly."""
    plane = line.plane
    extent = np.ptp([piece.b.u[plane] for piece in pieces], axis=0) + 1e-9 * line.field.units[plane]
    marks = [mark_at(line, pieces[0].b, pieces[0].kind)]
    for piece in pieces[1:]:
        length = np.abs((piece.b.u[plane] - piece.a.u[plane]) / extent).max()
        if piece.curve is not None:
            points = piece.curve.filling(piece.a, piece.b, int(length / _RESOLUTION) + 1)
            marks += [mark_at(line, point, piece.kind) for point in points]
        if length > 0:
            marks.append(mark_at(line, piece.b, piece.kind))
    return marks
