"""`branch(..., cycles=True)`: the periodic orbits beside a branch of steady states."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from mattis.models.errors import InputError, NoStateError
from mattis.models.lazy import xr
from mattis.models.network import Network
from mattis.models.provenance import provenance
from mattis.models.ranges import Range
from mattis.theory.catalogue import theory_of
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.outcome import completion, is_complete
from mattis.theory.engine.cycles.atlas import Atlas
from mattis.theory.engine.cycles.profile import Profile
from mattis.theory.engine.cycles.variation import Free
from mattis.theory.engine.cycles.waypoints import MERGING, Waypoint
from mattis.theory.engine.search.starts import Search
from mattis.theory.engine.search.tracking import domain_of
from mattis.theory.verbs.cycles.hopf_points import hopf_points, with_criticalities
from mattis.theory.verbs.cycles.lines import orbit_at, orbit_search, remarks
from mattis.theory.verbs.cycles.orbits import TOLERANCE, measures, motion_of
from mattis.theory.verbs.cycles.tables import Row, columns, dataset, rows_of

_SEEDS = (0.52, 0.97, 0.03, 0.76, 0.27)  # shares of the range at which the start is tried


def branch_with_cycles(net: Network, span: Range, switch: bool) -> xr.Dataset:
    domain_of(net, span.name)
    motion = motion_of(net.replace(**{span.name: (span.start + span.stop) / 2}))
    unknowns = list(motion.flow.unpack(motion.start))
    atlas = Atlas(Free(span.name, span.stop - span.start, span.start, span.stop))
    search, follow = Search("the steady states"), partial(_steady_branch, atlas, span, switch)
    found = list(search.each(follow, [net]))
    _add_reached(atlas, net, span)
    found = found or list(search.each(follow, itertools.islice(_started_within(atlas, net), 1)))
    steady = found[0] if found else xr.Dataset()
    if switch:
        atlas.add_crossing()
    rows, special = rows_of(steady, "point"), rows_of(steady, "special")
    first = 1 + max((row["branch"] for row in rows), default=-1)
    for number, branch in enumerate(atlas.branches, first):
        for orbit, stable in atlas.orbits_along(branch, span.values, TOLERANCE):
            rows.append({**_row(orbit, span.name), "stable": stable, "branch": number})
    for point in sorted(itertools.chain(*atlas.branches), key=lambda x: x.remark == MERGING):
        special += [_special_row(point)] if _is_news(point, special, atlas) else []
    if not rows:
        missed = NoStateError(f"No branch passes the given values of {span.name}.")
        raise missed if found else search.failure()
    shortfalls = [] if is_complete(steady.attrs) else [steady.attrs["note"]]
    if search.unfinished and not found:
        shortfalls.append(f"The steady states are missing. {search.failure()}")
    marks = ("kind", span.name, *unknowns, "error", "period")
    result = dataset(
        {
            **columns(_with_ranges(rows, unknowns), "point"),
            **columns(_with_ranges(special, unknowns), "special", marks),
        }
    )
    attributes = {**steady.attrs, **provenance(net, "branch", (span.name,), along=span.name)}
    return result.assign_attrs(attributes, **completion(shortfalls + atlas.shortfalls))


def _steady_branch(atlas: Atlas, span: Range, switch: bool, net: Network) -> xr.Dataset:
    """The steady states. The orbits of their Hopf points join the atlas."""
    steady = theory_of(net).branch(net, span, switch)
    births = hopf_points(net, steady)
    for index, birth in births.items():
        if birth.point:
            atlas.add_born_at(birth.point, float(steady["special_error"][index]))
    return with_criticalities(steady, births)


def _started_within(atlas: Atlas, net: Network) -> Iterator[Network]:
    """The model with its start at a steady state that an orbit surrounds."""
    orbits = {(x := branch[len(branch) // 2]).value: x.orbit for branch in atlas.branches}

    def centred(value: float) -> Network | None:
        orbit = orbits[value]
        centre = orbit.flow.unpack(orbit.flow.steady_state(orbit.mean, orbit.scales))
        return motion_of(net.replace(**{atlas.free.name: value})).restarted(centre)

    return Search("a steady state within the orbit", also=(InputError,)).each(centred, orbits)


def _add_reached(atlas: Atlas, net: Network, span: Range) -> None:
    """Not every orbit is born at a Hopf point of the branch: the wave of association is not."""
    own = [x for x in [getattr(net, span.name)] if span.start <= x <= span.stop]
    values = (*own, *(span.start + share * (span.stop - span.start) for share in _SEEDS))
    open_values = (x for x in values if not atlas.has_stable_orbit(x))
    search = orbit_search(span.name)
    for orbit in search.each(partial(orbit_at, net, span.name), open_values):
        atlas.add_through(orbit)


def _row(orbit: Profile, name: str) -> Row:
    means = {x: mean.tolist() for x, mean in orbit.flow.unpack(orbit.mean).items()}
    return {name: orbit.flow.values[name], **means, **measures(orbit)}


def _special_row(point: Waypoint) -> Row:
    return {
        "kind": point.kind,
        **_row(point.orbit, point.free.name),
        "error": point.error,
        **remarks(point),
    }


def _is_news(point: Waypoint, known: Sequence[Row], atlas: Atlas) -> bool:
    """Where a branch ends on another, the special point is listed once."""
    if point.kind != Kind.HOPF and point.remark != MERGING:
        return point.kind not in (None, Kind.EDGE)
    return not any(atlas.coincide(point, row[atlas.free.name]) for row in known)


def _with_ranges(rows: Sequence[Row], unknowns: Sequence[str]) -> list[Row]:
    """A steady state has no period, and is its own least and greatest value."""
    ranges = {f"{x}_{end}": x for x in unknowns for end in ("min", "max")}
    return [
        row
        | {"period": row.get("period", np.nan)}
        | {x: row.get(x, row[y]) for x, y in ranges.items()}
        for row in rows
    ]
