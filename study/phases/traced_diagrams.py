"""The phase diagram of a theory of steady states: its lines, and the regions between them."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mattis.models.errors import InputError
from mattis.models.network import Network
from mattis.models.provenance import provenance
from mattis.models.ranges import Range
from mattis.study.phases.arcs import Arc, Frame, arcs_of, is_inside
from mattis.study.phases.regions import PIXELS, Regions
from mattis.study.phases.samples import (
    UNRESOLVED,
    Sample,
    disagreements,
    representatives,
    samples_in,
)
from mattis.theory.catalogue import theory_of
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.outcome import completion, is_complete
from mattis.theory.engine.core.tolerances import SAME_IN_A_DIAGRAM, SAME_PLACE
from mattis.theory.engine.search.polylines import distances
from mattis.theory.engine.types import Array
from mattis.theory.plane_lines import lines_from_cuts

_log = logging.getLogger(__name__)

_MOST_TROUBLES, _MOST_RECUTS = 4, 3
_MERGING = ("pitchfork", "transcritical", "replica-symmetry-breaking", "vanishing", "corner")


def _in_words(frame: Frame, place: Array) -> str:
    return ", ".join(f"{x}={y:.4g}" for x, y in zip(frame.names, frame.values(place), strict=True))


def _special(lines: Sequence[xr.Dataset], frame: Frame, kind: Kind) -> list[Array]:
    places = (frame.places(x, "special_")[x["special_kind"].values == kind] for x in lines)
    return list(itertools.chain(*places))


def _further_lines(
    net: Network,
    spans: tuple[Range, Range],
    through: Sequence[Sequence[float]],
    arcs: Sequence[Arc],
    triples: Sequence[Array],
) -> list[xr.Dataset]:
    try:
        theory, given = theory_of(net), [arc.places for arc in arcs]
        family = theory.family(net)
        return lines_from_cuts(family, net, *spans, through, given, triples, theory.motion).found
    except InputError as no_states:  # a theory may have no steady states to follow
        _log.info("The plane is not cut again: %s", no_states)
        return []


def _across_ties(lines: Sequence[xr.Dataset], frame: Frame, arcs: Sequence[Arc]) -> Iterator[Arc]:
    """A first-order line may end where its two states tie. Either is the ground state there, so
    to go straight on, up to another line or the frame, divides their regions as well as any way."""
    for arc, tie, way in itertools.product(arcs, _special(lines, frame, Kind.TIE), (1, -1)):
        end, *before = arc.places[::way]
        if before and np.abs(end - tie).max() < SAME_PLACE:
            heading = (end - before[0]) / np.linalg.norm(end - before[0])
            ray = end + np.outer(np.arange(2 * PIXELS) / PIXELS, heading)
            others = [distances(ray, x.places) for x in arcs if x is not arc]
            gaps = np.min(others, axis=0, initial=1.0)
            if count := int(np.argmax((gaps < 1 / PIXELS) | ~is_inside(ray))):
                yield Arc(Kind.TIE.value, ray[[0, count]].clip(0, 1), np.full(2, count / PIXELS))


def _mapped(
    net: Network, frame: Frame, lines: Sequence[xr.Dataset], earlier: Sequence[Sample] = ()
) -> tuple[list[Arc], Regions, list[Sample]]:
    arcs = arcs_of(lines, frame)
    arcs += list(_across_ties(lines, frame, arcs))
    regions = Regions(arc.places for arc in arcs)
    return arcs, regions, samples_in(net, frame, regions, earlier)


def _sides(arc: Arc, regions: Regions, samples: Sequence[Sample]) -> list[Sample | None]:
    """The sample that stands for the region on the left, and that for the one on the right."""
    middles, chords = (arc.places[1:] + arc.places[:-1]) / 2, np.diff(arc.places, axis=0)
    lengths = np.hypot(*chords.T)
    normals = 3 / PIXELS * chords[:, ::-1] * (-1, 1) / (lengths[:, None] + 1e-300)
    found: list[Sample | None] = []
    for sign in (1, -1):
        number = np.bincount(regions.at(middles + sign * normals), lengths, 1).argmax()
        near = [x for x in samples if x.number == number and x.names is not None]
        near = [x for x in near if len(x.ground) == min(len(y.ground) for y in near)]
        middle = arc.places[len(arc.places) // 2]
        found.append(min(near, key=lambda x: float(np.hypot(*(x.place - middle))), default=None))
    return found


def _special_points(
    lines: Sequence[xr.Dataset], frame: Frame, arcs: Sequence[Arc]
) -> list[tuple[str, Array, float]]:
    """Each once. Where a line merely turns, or ends on the frame, there is nothing to mark."""
    found: list[tuple[str, Array, float]] = []
    rows = (
        row
        for line in lines
        for row in zip(
            line["special_kind"].values.tolist(),
            frame.places(line, "special_"),
            frame.errors(line, "special_"),
            strict=True,
        )
    )
    for kind, place, error in sorted(rows, key=lambda row: (row[0] == "corner", row[2])):
        is_plain = kind in ("turning-point", "limit") or (
            kind == "cut-off" and np.abs(place - 0.5).max() > 0.499
        )
        is_known = any(np.abs(place - x).max() < 1e-4 for _, x, _ in found)
        is_drawn = any(distances(place[None], arc.places)[0] < SAME_IN_A_DIAGRAM for arc in arcs)
        if is_inside(place) and is_drawn and not (is_plain or is_known):
            found.append((kind, place, float(error)))
    return found


def traced_diagram(net: Network, x: Range, y: Range) -> xr.Dataset:
    names = x.name, y.name
    frame = Frame(names, np.array([x.start, y.start], float), np.array([x.stop, y.stop], float))
    traced = theory_of(net, x.name, y.name).diagram_lines(net, x, y)
    lines, troubles = traced.found, list(traced.shortfalls)
    # A named line has only two of the three arms of a triple point.
    named = [line for line in lines if line.attrs.get("line") == Kind.FIRST_ORDER]
    if triples := _special(named, frame, Kind.TRIPLE_POINT):
        lines += _further_lines(net, (x, y), [], arcs_of(lines, frame), triples)
    arcs, regions, samples = _mapped(net, frame, lines)
    tried: set[tuple[float, ...]] = set()
    for _ in range(_MOST_RECUTS):
        # Cuts through the samples that differ must meet the line between them.
        doubts = disagreements(samples)[:_MOST_TROUBLES]
        through = sorted({tuple(sample.place) for pair in doubts for sample in pair} - tried)
        tried |= {*through}
        triples = _special(lines, frame, Kind.TRIPLE_POINT)
        if not (through and (more := _further_lines(net, (x, y), through, arcs, triples))):
            break
        lines += more
        arcs, regions, samples = _mapped(net, frame, lines, samples)
    chosen, doubts = representatives(samples), disagreements(samples)
    troubles += [line.attrs["note"] for line in lines if not is_complete(line.attrs)]
    troubles += [
        f"No line was found between {_in_words(frame, a.place)} ({a.region}) and "
        f"{_in_words(frame, b.place)} ({b.region})."
        for a, b in doubts
    ]
    troubles += [
        f"No state was found around {_in_words(frame, sample.place)}."
        for sample in chosen.values()
        if sample.names is None
    ]
    special = _special_points(lines, frame, arcs)

    rows: list[tuple[Array, dict[str, Any]]] = []
    number = -1
    for arc in arcs:
        left, right = _sides(arc, regions, samples)
        counts = {len(side.names or ()) if side else -1 for side in (left, right)}
        shared = {
            "left": left.region if left else UNRESOLVED,
            "right": right.region if right else UNRESOLVED,
            "continuous": arc.kind in _MERGING and len(counts) == 1,
            "kind": arc.kind,
        }
        # An arc that goes on between the same regions is the same line.
        goes_on = bool(rows) and (rows[-1][0] == arc.places[0]).all()
        goes_on = goes_on and shared.items() <= rows[-1][1].items()
        number += not goes_on
        points = list(zip(arc.places, arc.errors, strict=True))[int(goes_on) :]
        rows += [(place, {**shared, "line": number, "error": error}) for place, error in points]

    def table(
        dimension: str, places: Sequence[Array], **columns: tuple[Sequence[Any], type]
    ) -> dict[str, Any]:
        prefix = "" if dimension == "point" else f"{dimension}_"
        values = frame.values(np.reshape(places, (-1, 2)))
        arrays: dict[str, Any] = {
            name: np.array(column, kind) for name, (column, kind) in columns.items()
        }
        return {
            prefix + name: (dimension, array)
            for name, array in (arrays | dict(zip(names, values.T, strict=True))).items()
        }

    types = {
        "line": int,
        "left": str,
        "right": str,
        "continuous": bool,
        "kind": str,
        "error": float,
    }
    variables = table(
        "point",
        [x for x, _ in rows],
        **{name: ([row[name] for _, row in rows], kind) for name, kind in types.items()},
    )
    variables |= table(
        "special",
        [x[1] for x in special],
        kind=([x[0] for x in special], str),
        error=([x[2] for x in special], float),
    )
    variables |= table(
        "region",
        [x.place for x in chosen.values()],
        name=([x.region for x in chosen.values()], str),
        resolved=(
            [
                all(a.number != k for a, _ in doubts) and x.names is not None
                for k, x in chosen.items()
            ],
            bool,
        ),
        area=([regions.area(k) for k in chosen], float),
    )
    variables |= table(
        "sample",
        [x.place for x in samples],
        phase=([x.names[0] if x.names else x.region for x in samples], str),
        region=([x.region for x in samples], str),
    )
    variables |= table("frame", [np.zeros(2), np.ones(2)])
    troubles = list(dict.fromkeys(troubles))
    if len(troubles) > _MOST_TROUBLES:
        troubles[_MOST_TROUBLES:] = [
            f"There are {len(troubles) - _MOST_TROUBLES} more such places."
        ]
    attrs = provenance(net, "phase_diagram", names, along=x.name, vary=y.name)
    return xr.Dataset(variables, attrs=attrs | completion(troubles))
