"""From what the engine finds to the points and Datasets that the verbs give."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mattis.models.errors import ComputationError, NoStateError
from mattis.models.lazy import xr
from mattis.models.network import Network
from mattis.models.provenance import provenance
from mattis.models.ranges import Range
from mattis.theory.engine.continuation import diagrams, whole_lines
from mattis.theory.engine.continuation.branches import Branch
from mattis.theory.engine.continuation.lines import Line, Piece
from mattis.theory.engine.continuation.special_points import Node
from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.outcome import completion
from mattis.theory.engine.core.problem import Family, Problem
from mattis.theory.engine.core.roots import polished
from mattis.theory.engine.cycles.motion import Motion
from mattis.theory.engine.search import boundaries
from mattis.theory.engine.search.all_states import find_all_states
from mattis.theory.engine.search.first_state import stable_start
from mattis.theory.engine.search.tracking import domain_of, starting_values
from mattis.theory.engine.search.transitions import Transition
from mattis.theory.engine.types import Array, Breakdown
from mattis.theory.points import CriticalPoint, State, States

_LARGEST_RESIDUAL, _STEEP_RESIDUAL = 1e-9, 1e-2

Row = Mapping[str, Any]


def table(rows: Sequence[Row], special: Sequence[Row], names: Sequence[str]) -> xr.Dataset:
    """Rows along `point`; of the special rows, `names` as `special_<name>` along `special`."""

    def column(dimension: str, values: list[Any]) -> tuple[tuple[str, ...], Any]:
        array = np.array(values)
        return (dimension, "pattern")[: array.ndim], array

    variables = {name: column("point", [row[name] for row in rows]) for name in rows[0]}
    for name in names:
        dimensions, array = column("special", [row[name] for row in special])
        variables[f"special_{name}"] = dimensions, array.astype(str if name == "kind" else float)
    return xr.Dataset(variables)


def state_at(problem: Problem, net: Network, field: Field, u: Array) -> State:
    u = polished(field, u)
    misfit, jacobian = field.linearise(u)
    values = field.describe(u)
    # Far from its units, the terms of an equation may be large, and so may their rounding.
    largest = max(1.0, np.abs(u / field.units).max())
    terms = field.residual_units * largest + (largest > 10) * (np.abs(jacobian) @ np.abs(u))
    residual = float(np.abs(misfit).max())
    # Beside a logarithm's edge, the last digit of an unknown shows in the residual.
    last_digit = np.minimum(np.abs(jacobian) @ np.spacing(np.abs(u)), _STEEP_RESIDUAL * terms)
    if (np.abs(misfit) > _LARGEST_RESIDUAL * terms + last_digit).any():
        raise ComputationError(
            f"The state near {field.place(u)} keeps a residual of {residual:.1e}. The equations "
            "are too steep here for double precision; try a temperature of zero, or a larger one."
        )
    ordered = field.amplitude(u) > 0 or not field.order
    label = problem.label(values) if problem.label else "retrieval" if ordered else "paramagnetic"
    return State(net, values, field.is_stable(u), residual, label)


def all_states(family: Family, net: Network, *, quickly: bool = False) -> States:
    found = find_all_states(family, net, quickly=quickly)
    states = States(state_at(family(net, ()), net, found.field, u) for u in found.states)
    states.attrs = {"completeness": found.completeness, **completion(found.shortfalls)}
    return states


def public_kind(field: Field, kind: str) -> str:
    if kind in field.variances:
        return Kind.VANISHING
    # A network may stop a branch short of a numerical pole, which is no failure of its theory.
    return Kind.BREAKDOWN if kind in field.conditions and kind != Kind.CUT_OFF else kind


def _with_infinities(field: Field, u: Array, heading: Array, values: Row) -> dict[str, Any]:
    """The `values` at a divergence, with each unknown that still grows as infinite."""
    with np.errstate(all="ignore"):
        growth = np.nan_to_num(heading / u) * (np.abs(u) > 10 * field.units)
    doubled = np.where(growth > 0.1 * growth[: field.size].max(), 2 * u, u)
    doubled[field.size :] = u[field.size :]
    before, after = field.unpack(u), field.unpack(doubled)
    grown = [x for x, y in before.items() if isinstance(y, float) and abs(after[x]) > 1.5 * abs(y)]
    return {**values, **{x: math.copysign(math.inf, before[x]) for x in grown}}


def point_at(net: Network, found: Transition) -> CriticalPoint:
    field = found.field
    try:
        values = field.describe(found.u)
    except Breakdown:  # at a singular end, a definition may have no value
        values = field.unpack(found.u)
    if found.kind == Kind.DIVERGENCE and found.heading is not None:
        values = _with_infinities(field, found.u, found.heading, values)
    there = net.replace(**{name: values[name] for name in field.free})
    return CriticalPoint(there, values, public_kind(field, found.kind), found.error)


def traced_line(
    family: Family,
    net: Network,
    vary: str,
    span: Range,
    line: str | None,
    motion: Callable[[Any], Motion],
) -> xr.Dataset:
    found = boundaries.all_segments(
        family, net, vary, span.name, (span.start, span.stop), span.finest
    )
    segments = [(x, marked(x, pieces, net, motion)) for x, pieces in found.found]
    return line_table(segments, found.shortfalls, net, vary, span, line)


def marked(
    line: Line, pieces: list[Piece], net: Network, motion: Callable[[Any], Motion]
) -> list[Piece]:
    """The pieces of a line, with the special points that only the periodic orbits show."""
    if not any(piece.kind == Kind.HOPF for piece in pieces):
        return pieces
    from mattis.theory.engine.cycles.bautin import with_bautin_points

    return with_bautin_points(line, pieces, net, motion)


def line_table(
    segments: Sequence[tuple[Line, list[Piece]]],
    shortfalls: Sequence[str],
    net: Network,
    vary: str,
    span: Range,
    line: str | None,
    drawn: Sequence[whole_lines.Mark] = (),
) -> xr.Dataset:
    """drawn: the points of the only segment, if they are known."""

    def row(field: Field, mark: whole_lines.Mark, error: float) -> Row:
        values = field.unpack(mark.u)
        plane = {name: values[name] for name in (span.name, vary)}
        return {**plane, **values, "kind": public_kind(field, mark.kind), "error": error}

    rows, special = list[Row](), list[Row]()
    for number, (traced, pieces) in enumerate(segments):
        if span.values is None:
            marks = drawn or whole_lines.evenly(traced, pieces)
        else:
            marks = whole_lines.at_values(traced, pieces, span.values)
        part = {"branch": number} if len(segments) > 1 else {}
        rows += [{**row(traced.field, mark, mark.error[-2]), **part} for mark in marks]
        ends = whole_lines.special_points(traced, pieces)
        special += [row(traced.field, mark, mark.error[-2:].max()) for mark in ends]
    if not rows:
        raise _nothing(f"The line passes none of the given values of {span.name}.", shortfalls)
    result = table(rows, special, ("kind", span.name, vary, "error"))
    return result.assign_attrs(
        _boundary_attributes(net, vary, span, line), **completion(shortfalls)
    )


def _nothing(absence: str, shortfalls: Sequence[str]) -> Exception:
    return (
        ComputationError(" ".join([absence, *shortfalls])) if shortfalls else NoStateError(absence)
    )


def _boundary_attributes(net: Network, vary: str, span: Range, line: str | None) -> dict[str, Any]:
    return provenance(net, "boundary", (vary, span.name), vary=vary, along=span.name, line=line)


def line_through(
    points: Sequence[CriticalPoint],
    net: Network,
    vary: str,
    span: Range,
    line: str | None,
    shown: Sequence[str] = ("m",),
) -> xr.Dataset:
    found = [point.to_dict() for point in points]
    names = [span.name, vary, *shown, "kind", "error"]
    if len({np.size(row.get("m", 0)) for row in found}) > 1:  # the number of patterns is what runs
        names.remove("m")
    rows = [{name: row[name] for name in names if name in row} for row in found]
    result = table(rows, [], ("kind", span.name, vary, "error"))
    return result.assign_attrs(_boundary_attributes(net, vary, span, line))


def traced_branch(family: Family, net: Network, span: Range, switch: bool) -> xr.Dataset:
    name, domain, window = span.name, domain_of(net, span.name), (span.start, span.stop)
    problem = family(net, (name,))
    # An end of the range is often singular, unless a user's guesses belong there.
    given = getattr(net, name)
    own = given if problem.settings.explores and given not in domain else None
    likely = [
        x
        for x in starting_values(problem, net, name)
        if window[0] < x < window[1] or (x == own and x in window)
    ]
    starts = [*likely, *boundaries.spread_over(window)]
    field, u = stable_start(family, net, name, starts, or_unstable=True)
    follower = Branch(field, problem.settings.stride(window))
    found = [diagrams.whole_branch(follower, u, domain, window)]
    if switch:
        found += diagrams.crossing_branches(follower, found[0], domain, window)
    rows, special, shortfalls = [], list[Node](), []
    for number, nodes in enumerate(found):
        try:
            for u, stable in _states_along(follower, nodes, span.values):
                values = field.unpack(u)
                rows.append({name: values[name], **values, "stable": stable, "branch": number})
        except Breakdown as failure:
            shortfalls.append(f"Some points of branch {number} are missing. {failure}")
        for node in (node for node in nodes if node.kind):
            same = (x for x in special if x.kind == node.kind)
            if not any(diagrams.is_same(node.point.u, x.point.u, 1e-2 * field.units) for x in same):
                special.append(node)
    shortfalls += [
        follower.why_stopped(node.point) for node in special if node.kind == Kind.STOPPED
    ]
    if not rows:
        raise _nothing(f"The branch passes none of the given values of {name}.", shortfalls)
    marks = [_special_row(field, node) for node in special]
    result = table(rows, marks, ("kind", *field.unpack(u), "error"))
    return result.assign_attrs(
        provenance(net, "branch", (name,), along=name), **completion(shortfalls)
    )


def _special_row(field: Field, node: Node) -> Row:
    values = field.unpack(node.point.u)
    if node.kind == Kind.DIVERGENCE:
        values = _with_infinities(field, node.point.u, node.point.tangent, values)
    return {**values, "kind": public_kind(field, str(node.kind)), "error": node.point.error[-1]}


def _states_along(
    follower: Branch, nodes: list[Node], values: Sequence[float] | None
) -> Iterator[tuple[Array, bool]]:
    """States and their stability: at the `values` of the parameter, or else enough to draw."""
    if values is not None:
        for u in diagrams.passages(follower, nodes, values):
            yield polished(follower.field, u), follower.field.is_stable(u)
        return
    traced, stable = {id(node) for node in nodes}, None
    for node in diagrams.smoothed(follower, nodes):
        if node.kind:
            stable = None
        elif stable is None or id(node) in traced:  # between two of these, nothing changes
            stable = node.is_stable(follower.field)
        u = node.point.u
        yield u if node.kind else polished(follower.field, u), bool(stable)
