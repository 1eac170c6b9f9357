"""The lines within a plane of two parameters."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from mattis.models.domains import Real
from mattis.models.errors import ComputationError, InputError, NoStateError
from mattis.models.ranges import Range
from mattis.theory import answers
from mattis.theory.engine.continuation.whole_lines import why_stopped
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.outcome import Outcome, is_complete
from mattis.theory.engine.core.problem import Family
from mattis.theory.engine.core.tolerances import SAME_IN_A_DIAGRAM
from mattis.theory.engine.cycles.motion import Motion
from mattis.theory.engine.forking import side_by_side
from mattis.theory.engine.types import Array, reworded

if TYPE_CHECKING:
    import xarray as xr

    from mattis.theory.engine.search.ground_state import FirstOrder

_log = logging.getLogger(__name__)

Boundary = Callable[[Any, str, Range, str | None], "xr.Dataset"]


class _Pointwise(Protocol):
    def pointwise_boundary(
        self, net: Any, vary: str, span: Range, line: str | None
    ) -> xr.Dataset: ...


def first_order_boundary(
    theory: _Pointwise, search: FirstOrder, net: Any, vary: str, span: Range
) -> xr.Dataset:
    name = Kind.FIRST_ORDER.value
    if span.start == span.stop or not isinstance(net.domain(span.name), Real):
        return theory.pointwise_boundary(net, vary, span, name)
    segments = search.line(net, vary, span.name, (span.start, span.stop))
    stops = [reason for segment in segments for reason in why_stopped(*segment)]
    return answers.line_table(segments, stops, net, vary, span, name)


def named_lines(
    boundary: Boundary, net: Any, names: Iterable[str | None], x: Range, y: Range
) -> Outcome[list[xr.Dataset]]:
    """Each line is sought by varying either parameter. One may have no form in this plane."""
    x, y = (replace(span, finest=SAME_IN_A_DIAGRAM) for span in (x, y))
    ways = [(a, b) for a, b in ((y, x), (x, y)) if isinstance(net.domain(a.name), Real)]

    def sought(name: str | None) -> tuple[list[xr.Dataset], list[Exception]]:
        found, failures = [], list[Exception]()
        for vary, along in ways:
            try:
                found.append(_within(boundary, net, name, vary, along))
            except (InputError, NoStateError, ComputationError) as failure:
                _log.info("Seeking the line %s along %s: %s", name, along.name, failure)
                failures.append(reworded(failure, str(failure)))
            if found and is_complete(found[-1].attrs):
                break
        return found[-1:], failures

    lines, shortfalls, refusals, names = [], [], list[InputError](), list(names)
    longest_first = sorted(names, key=lambda name: name != Kind.FIRST_ORDER)
    results = side_by_side(sought, longest_first, alike=False)
    for name in names:
        found, failures = results[longest_first.index(name)]
        lines += found
        failed = [x for x in failures if isinstance(x, ComputationError)]
        if failed and not found:
            shortfalls.append(f"The line {name} could not be traced. {failed[0]}")
        if len(failures) == len(ways):
            refusals += [x for x in failures[:1] if isinstance(x, InputError)]
    if names and len(refusals) == len(names):
        raise refusals[0]
    return Outcome(lines, shortfalls)


def _within(
    boundary: Boundary, net: Any, name: str | None, vary: Range, along: Range
) -> xr.Dataset:
    """A line that runs far out of the plane is traced again, with its points where they show."""
    if not vary.start <= getattr(net, vary.name) <= vary.stop:
        net = net.replace(**{vary.name: (vary.start + vary.stop) / 2})
    line = boundary(net, vary.name, along, name)
    heights, values = line[vary.name].values, line[along.name].values
    above, below = heights > vary.stop, heights < vary.start
    shows = ~(above[1:] & above[:-1]) & ~(below[1:] & below[:-1])
    if 0 < shows.sum() < len(shows) / 2:
        ends = np.append(values[1:][shows], values[:-1][shows])
        if isinstance(net.domain(along.name), Real) and np.ptp(ends) < np.ptp(values) / 2:
            narrower = replace(along, start=float(ends.min()), stop=float(ends.max()))
            return boundary(net, vary.name, narrower, name)
    return line


def lines_from_cuts(
    family: Family,
    net: Any,
    x: Range,
    y: Range,
    through: Sequence[Sequence[float]] | None = None,
    given: Sequence[Array] = (),
    triples: Sequence[Array] = (),
    motion: Callable[[Any], Motion] | None = None,
) -> Outcome[list[xr.Dataset]]:
    """Every line on which a stable state ends, as `boundary` would give each. See `PlaneCuts`."""
    from mattis.theory.engine.search.plane import PlaneCuts  # which needs SymPy

    spans = {x.name: x, y.name: y}
    windows = {name: (span.start, span.stop) for name, span in spans.items()}
    cuts = PlaneCuts(family, net, windows, given, list(triples)).run(through)
    lines = []
    for line, pieces, marks in cuts.traced:
        vary, along = line.field.free
        stops = why_stopped(line, pieces)
        marked = answers.marked(line, pieces, net, motion) if motion else pieces
        drawn = marks if marked is pieces else ()
        lines.append(
            answers.line_table([(line, marked)], stops, net, vary, spans[along], None, drawn)
        )
    for run in cuts.pointwise:
        (vary,) = run[0][1].field.free
        (along,) = spans.keys() - {vary}
        points = [answers.point_at(here, found) for here, found in run]
        lines.append(answers.line_through(points, net, vary, spans[along], None))
    return Outcome(lines, cuts.shortfalls)
