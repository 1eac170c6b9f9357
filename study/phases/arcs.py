"""The lines of a phase diagram as arcs: each of one kind, and between the same two regions."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mattis.theory.engine.core.tolerances import SAME_PLACE
from mattis.theory.engine.search.polylines import crossings, distances
from mattis.theory.engine.types import Array

_SAME = 1e-3  # of the plane's sides
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Frame:
    """The plane of two parameters. A place in it runs from (0, 0) to (1, 1)."""

    names: tuple[str, str]
    low: Array
    high: Array

    def places(self, table: xr.Dataset, prefix: str = "") -> Array:
        values = np.column_stack([table[prefix + name].values for name in self.names])
        return (values - self.low) / (self.high - self.low)

    def values(self, places: Array) -> Array:
        return np.clip(self.low + places * (self.high - self.low), self.low, self.high)

    def errors(self, line: xr.Dataset, prefix: str = "") -> Array:
        """As fractions of the range of the parameter that a line gives its errors for."""
        axis = self.names.index(line.attrs["vary"])
        return line[prefix + "error"].values / (self.high - self.low)[axis]


@dataclass(frozen=True)
class Arc:
    kind: str
    places: Array
    errors: Array

    def part(self, start: int, stop: int) -> "Arc":
        return replace(self, places=self.places[start:stop], errors=self.errors[start:stop])


def is_inside(places: Array) -> np.ndarray:
    return np.asarray((np.abs(places - 0.5) <= 0.5 + _ROUNDING).all(axis=-1))


def arcs_of(lines: Sequence[xr.Dataset], frame: Frame) -> list[Arc]:
    """Within the frame, without repeats, and split where they meet."""
    arcs: list[Arc] = []
    for line in lines:
        earlier = list(arcs)
        for arc in (part for whole in _by_kind(line, frame) for part in _clipped(whole)):
            arcs += _uncovered(arc, [x for x in earlier if x.kind == arc.kind])
    return [part for arc in arcs for part in _split(arc, [x for x in arcs if x is not arc])]


def _runs(labels: Sequence[object]) -> Iterator[tuple[int, int]]:
    for _, run in itertools.groupby(range(len(labels)), labels.__getitem__):
        indices = list(run)
        yield indices[0], indices[-1] + 1


def _by_kind(line: xr.Dataset, frame: Frame) -> Iterator[Arc]:
    kinds = line["kind"].values.tolist()
    parts = line["branch"].values.tolist() if "branch" in line else [0] * len(kinds)
    whole = Arc("", frame.places(line), frame.errors(line))
    for start, stop in _runs(list(zip(kinds, parts, strict=True))):
        joined = start > 0 and parts[start - 1] == parts[start]
        yield replace(whole.part(start - joined, stop), kind=kinds[start])


def _clipped(arc: Arc) -> Iterator[Arc]:
    """The parts within the frame. Where one leaves it, its last point is interpolated."""
    inside = is_inside(arc.places)
    for start, stop in _runs(inside.tolist()):
        if not inside[start]:
            continue
        part = arc.part(max(start - 1, 0), stop + 1)
        places, errors = part.places.copy(), part.errors.copy()
        for outer, inner in ((0, 1), (-1, -2)):
            if not is_inside(places[outer]):
                chord = places[outer] - places[inner]
                over = np.abs(places[outer] - places[outer].clip(0, 1))
                places[outer] -= chord * (over / np.maximum(np.abs(chord), 1e-300)).max()
                errors[outer] = chord @ chord
        yield Arc(arc.kind, places.clip(0, 1), errors)


def _uncovered(arc: Arc, known: Sequence[Arc]) -> list[Arc]:
    gaps = np.min(
        [distances(arc.places, x.places) for x in known] or [np.ones(len(arc.places))], axis=0
    )
    # A line that touches another is new all the way to where it does so.
    runs = [
        run
        for run in _runs((gaps > _ROUNDING**0.5 * 3).tolist())
        if gaps[slice(*run)].max() > _SAME
    ]

    def touching(onward: range) -> int:
        """Of the next points, as far as they cannot be drawn apart, the nearest to a known arc."""
        first = arc.places[onward[0]]
        close = itertools.takewhile(lambda k: np.abs(arc.places[k] - first).max() < _SAME, onward)
        return min(close, key=gaps.__getitem__)

    last = len(gaps) - 1
    parts = (
        arc.part(
            touching(range(max(start - 1, 0), -1, -1)),
            touching(range(min(stop, last), last + 1)) + 1,
        )
        for start, stop in runs
    )
    return [x for x in parts if np.ptp(x.places, axis=0).max() > _ROUNDING or len(arc.places) == 1]


def _split(arc: Arc, others: Sequence[Arc]) -> Iterator[Arc]:
    """At the points nearest to where another arc crosses it or ends on it."""
    meetings = []
    for other in others:
        ends = other.places[[0, -1]]
        meetings += list(ends[distances(ends, arc.places) < _SAME])
        meetings += list(crossings(arc.places, other.places))
    last = len(arc.places) - 1
    is_loop = last > 2 and np.abs(arc.places[0] - arc.places[-1]).max() < SAME_PLACE
    cuts = set() if is_loop else {0, last}
    for x in sorted(meetings, key=lambda x: np.linalg.norm(arc.places - x, axis=1).min()):
        # Lines that meet in one corner may each stop a little short of it.
        if (np.linalg.norm(arc.places[list(cuts)] - x, axis=1) > 10 * _SAME).all():
            cuts.add(int(np.linalg.norm(arc.places - x, axis=1).argmin()))
    if is_loop:  # which starts where it is first met
        first = min(cuts, default=0)
        turned = np.r_[first:last, : first + 1]
        arc = replace(arc, places=arc.places[turned], errors=arc.errors[turned])
        cuts = {0, last, *(k - first for k in cuts)}
    for start, stop in list(itertools.pairwise(sorted(cuts))) or [(0, 0)]:
        yield arc.part(start, stop + 1)
