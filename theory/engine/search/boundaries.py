"""Whole phase boundaries: where to start a line, and where to look for its other parts."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mattis.models.errors import ComputationError, InputError, NoStateError
from mattis.models.network import Network
from mattis.theory.engine.continuation.curves import OFF_CENTRE
from mattis.theory.engine.continuation.lines import Line, Piece
from mattis.theory.engine.continuation.whole_lines import (
    Seed,
    mark_at,
    special_points,
    whole_line,
    why_stopped,
)
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.outcome import Outcome
from mattis.theory.engine.core.problem import Family
from mattis.theory.engine.search.starts import Search
from mattis.theory.engine.search.tracking import domain_of, search_window, starting_values
from mattis.theory.engine.search.transitions import (
    EndsFirstError,
    Transition,
    find_transition,
)

# Where in a range a line is sought. Its ends come last, because they are often singular.
_SEED_FRACTIONS = (
    OFF_CENTRE,
    0.23,
    0.73,
    0.11,
    0.89,
    *(0.04 * 0.25**k for k in range(8)),
    0.99,
    0,
    1,
)
_WIDE_GAP = 0.02  # of a range that a line leaves uncovered
_BESIDE = 0.0137  # of a range: the state is still that of the given value, which may be special

Segment = tuple[Line, list[Piece]]


class NoLineError(ComputationError):
    """The transition is of a kind that can only be found value by value."""


class _LineStart(NamedTuple):
    along: str
    value: float
    rank: int  # among the starting values of the other parameter

    def __str__(self) -> str:
        return f"{self.along}={self.value:g} (start {self.rank + 1})"


def critical_point(family: Family, net: Network, vary: str) -> Transition:
    """Where the state ends as `vary` moves on, even if it exists only in a re-entrant pocket."""
    domain_of(net, vary)
    problem = family(net, (vary,))
    load, values = problem.load, list(starting_values(problem, net, vary))

    def attempt(start: list[float] | str) -> Transition | None:
        if isinstance(start, str):
            # The pocket, if there is one, surrounds the tip of the line of critical loads.
            seed = seed_line(family, net, start, vary, None, values, 2)
            tips = [mark.u for mark in special_points(seed.line, whole_line(seed))]
            start = [float(u[-1]) for u in tips if u[-2] > getattr(net, start)]
        return find_transition(family, net, vary, start) if start else None

    search = Search(f"a transition in {vary}")
    is_loaded = load is not None and load != vary and getattr(net, load) != problem.route[load]
    loads = (x for x in [str(load)] * is_loaded if not search.unfinished)
    return search.first(
        search.each(attempt, [values]), search.each(attempt, loads, long_shots=True)
    )


def spread_over(window: tuple[float, float], finest: float = 0.0) -> list[float]:
    """A line that keeps within the `finest` share of the window from its start is not sought."""
    return [window[0] + x * (window[1] - window[0]) for x in _SEED_FRACTIONS if not 0 < x < finest]


def seed_line(
    family: Family,
    net: Network,
    vary: str,
    along: str,
    window: tuple[float, float] | None,
    values: Iterable[float],
    most_starts: int = 6,
) -> Seed:
    """A first point of the line, at the first of the `values` of `along` that has one."""
    if vary == along:
        raise InputError(f"{vary} is named twice. A line needs two different parameters.")
    problem = family(net, (vary, along))
    field = problem.bind(net, (vary, along))
    window, domain = window or search_window(net, field, along), domain_of(net, along)
    values = sorted(values, key=lambda value: value in domain)  # often singular
    search = Search(f"a line in {vary}", (NoLineError,) * problem.settings.explores)

    def attempt(start: _LineStart) -> Seed | None:
        here = net.replace(**{along: start.value})
        starts = list(starting_values(family(here, (vary,)), here, vary))[start.rank :][:1]
        if not starts:
            return None
        found = find_transition(family, here, vary, starts, cross_check=not search.failures)
        if not found.has_line or found.kind in field.variances:
            raise NoLineError(
                f"At {along}={start.value:g} the state ends in a {found.kind} transition, which "
                f"has no smooth line. Find it at single values of {along} instead."
            )
        u = field.pack(found.field.describe(found.u))
        u[-2:] = found.u[-1], start.value
        reach = search_window(net.replace(**{vary: u[-2]}), field, vary)
        line = Line(
            field,
            {field.size: reach, field.size + 1: domain},
            window,
            ordered=problem.ordered,
            stop_at_corners=bool(problem.ends_by),
            far=min((abs(x) for x in reach if x not in domain_of(net, vary)), default=math.inf),
        )
        return Seed(line, found.kind, u)

    # The likeliest start at every value comes before the others at any.
    for seed in search.each(attempt, (_LineStart(along, x, 0) for x in values)):
        return seed
    # Where the state ends in another way first, it does so from any start.
    settled = {x.value for x, failure in search.failed if isinstance(failure, EndsFirstError)}
    ranks = range(1, most_starts)
    others = (_LineStart(along, x, k) for k in ranks for x in values[::k] if x not in settled)
    for seed in search.each(attempt, others, long_shots=True):
        return seed
    for failure in sorted(search.unfinished, key=lambda x: not isinstance(x, NoLineError)):
        raise failure
    raise NoStateError(
        f"No transition in {vary} was found for {along} from {window[0]:g} to {window[1]:g}. "
        f"{search.failure()}"
    )


def all_segments(
    family: Family,
    net: Network,
    vary: str,
    along: str,
    window: tuple[float, float],
    finest: float = 0.0,
) -> Outcome[list[Segment]]:
    """The line over a window. Where one part leaves much of it uncovered, another is sought."""
    problem, given = family(net, (vary, along)), getattr(net, along)
    settings = problem.settings
    values, width = spread_over(window, finest), window[1] - window[0]
    if settings.explores and (
        window[0] < given < window[1]
        or (given in window and problem.bind(net, (vary, along)).follows_one_state)
    ):
        # The line is that of the state which `critical` follows, and it may be short.
        values[:0] = [given + math.copysign(_BESIDE * width, sum(window) / 2 - given), given]

    def traced(gap: tuple[float, float]) -> Segment:
        # A line that has stopped is not to be found again at its own end.
        margin = 1e-6 * (gap[1] - gap[0])
        inner = gap[0] + margin * (gap[0] not in window), gap[1] - margin * (gap[1] not in window)
        starts = (values,) if gap is window else (spread_over(gap)[:3], 1)
        seed = seed_line(family, net, vary, along, inner, *starts)
        pieces = whole_line(seed)
        gaps.extend(
            x for x in _uncovered(gap, pieces, seed.line.along) if np.ptp(x) > _WIDE_GAP * width
        )
        return seed.line, pieces

    gaps, search = list[tuple[float, float]](), Search(f"another part of the line along {along}")
    segments = [traced(window)]
    segments += itertools.islice(search.each(traced, gaps), settings.most_segments - 1)
    shortfalls = [
        f"No line could be traced for {along} from {low:g} to {high:g}. {failure}"
        for (low, high), failure in search.doubts
    ]
    shortfalls += [sentence for segment in segments for sentence in why_stopped(*segment)]
    return Outcome(sorted(segments, key=lambda x: x[1][0].b.u[x[0].along]), shortfalls)


def _uncovered(
    window: tuple[float, float], pieces: Sequence[Piece], index: int
) -> list[tuple[float, float]]:
    covered = [float(piece.b.u[index]) for piece in pieces]
    return [(window[0], min(covered)), (max(covered), window[1])]


def tricritical_point(family: Family, net: Network, first: str, second: str) -> Transition:
    """The one that is nearest, in steps, to where the line is first met."""
    values = starting_values(family(net, (first, second)), net, second)
    seed = seed_line(family, net, first, second, None, values)
    searched, stop = [float(seed.u[-1])], None
    for piece in itertools.chain.from_iterable(itertools.zip_longest(*map(seed.pieces, (1, -1)))):
        if piece:
            searched.append(float(piece.b.u[seed.line.along]))
            stop = piece.b if piece.special == Kind.STOPPED else stop
        if piece and piece.special == Kind.TRICRITICAL:
            mark = mark_at(seed.line, piece.b, piece.special)
            # The place along the line is the zero of a third derivative, which costs two digits.
            error = float(np.maximum(100 * mark.error, 1e-13 * seed.line.field.units)[-2:].max())
            return Transition(seed.line.field, mark.u, error, mark.kind)
    absent = (
        f"No tricritical point was found for {second} from {min(searched):g} to {max(searched):g}"
    )
    if stop:
        raise ComputationError(
            f"{absent}, but the line could not be followed beyond {seed.line.field.place(stop.u)}. "
            f"{stop.reason} Look at it with `boundary`."
        )
    raise NoStateError(
        f"{absent}: there the transition in {first} never turns from continuous to abrupt."
    )
