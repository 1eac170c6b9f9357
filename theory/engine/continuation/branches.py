"""Follow a state in one parameter, with the special points on the way."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mattis.theory.engine.continuation.curves import Curve, Point
from mattis.theory.engine.continuation.extended import corners_at
from mattis.theory.engine.continuation.special_points import BranchEvents, Node
from mattis.theory.engine.continuation.stepping import trace
from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.roots import without_advice
from mattis.theory.engine.core.tolerances import CONVERGED, NEUTRAL, ROUNDING
from mattis.theory.engine.types import Array, Breakdown, attempt

_log = logging.getLogger(__name__)

Interval = tuple[float, float]

# The points of these kinds are limits, at which the equations may have no value.
SINGULAR_ENDS = (Kind.LIMIT, Kind.VANISHING, Kind.DIVERGENCE)

_MERGED = 1e-5  # an amplitude, in its unit
_OVERSHOOT = 0.01  # of a window, so that a special point on its very end is found


class Branch:
    """The states of a field with one free parameter, the last component of u.

    stride: the most by which one step may change that parameter.
    """

    def __init__(self, field: Field, stride: float = math.inf) -> None:
        self.field, self.stride = field, stride
        self.curve = Curve.of(field)
        self.index = field.size

    def start(self, u: Array, direction: float) -> Point:
        """The state near `u`, heading up (+1) or down (-1) in the parameter."""
        return self.curve.solve(u, self.index, np.append(np.zeros(self.index), direction))

    def follow(
        self, start: Point, domain: Interval, window: Interval, *, from_branch_point: bool = False
    ) -> Iterator[Node]:
        """The nodes after `start`, until the branch ends or its parameter leaves `window`."""
        margin = _OVERSHOOT * (window[1] - window[0]) + 1e-9 * self.field.units[-1]
        edges = max(domain[0], window[0] - margin), min(domain[1], window[1] + margin)
        last = Node(start)
        for node in self._nodes(start, edges, from_branch_point):
            value = node.point.u[self.index]
            bound = min(max(value, window[0]), window[1])
            is_on_end = node.kind and min(abs(value - x) for x in window) <= node.point.error[-1]
            if is_on_end and node.kind == Kind.STOPPED:  # with nothing left to do
                break
            last = node if is_on_end or value == bound else self._leaving(last, node, bound)
            yield last
            if is_on_end or value != bound or node.last:
                break
        if _log.isEnabledFor(logging.INFO):
            how = f"{last.kind or Kind.EDGE}. {last.point.reason}".strip()
            _log.info("The branch ends at %s: %s", self.field.place(last.point.u), how)

    def _leaving(self, last: Node, beyond: Node, bound: float) -> Node:
        try:
            point = self.curve.crossing(last.point, beyond.point, self.index, bound)
        except Breakdown as failure:
            _log.debug("The branch has no point on the end of its range. %s", failure)
            if beyond.kind in SINGULAR_ENDS:  # which then lies on the bound, as far as is known
                return beyond
            return Node(replace(last.point, end=Kind.STALL, reason=str(failure)), Kind.STOPPED)
        return Node(replace(point, end=Kind.EDGE))

    def _nodes(self, start: Point, edges: Interval, from_branch_point: bool) -> Iterator[Node]:
        events = BranchEvents(self.field, self.curve, from_branch_point=from_branch_point)
        limits, stride = {self.index: edges}, self.stride
        for point in trace(
            self.curve, start, limits, judge=events, stride=stride, round_corners=True
        ):
            if from_branch_point and not point.end and self.field.violated_condition(point.u):
                return
            yield from events.found
            events.found, from_branch_point = [], False
            if point.end not in (Kind.STALL, Kind.JUMP):
                end = None if point.end == Kind.EDGE else point.end
                yield Node(point, Kind.CORNER if point.corner else end, reading=events.reading)
            elif ending := attempt(self._ending, point):
                yield ending
            else:
                yield from [Node(point, Kind.CORNER)] * (point.end == Kind.JUMP)
                yield Node(point, Kind.STOPPED)

    def _ending(self, point: Point) -> Node | None:
        """No step succeeds. That is an answer if the equations are discontinuous here, or if the
        state merges with the symmetric one or with one that lies on a corner."""
        field, u, is_stall = self.field, point.u.copy(), point.end == Kind.STALL
        if is_stall and 0 < (amplitude := field.amplitude(u)) < _MERGED:
            u[list(field.order)] = 0.0
            if self.slowest_rate(u) < 10 * amplitude:
                error = point.error + (100 * amplitude**2 + ROUNDING) * field.units
                return Node(Point(u, point.tangent, error), Kind.PITCHFORK)
        step = CONVERGED * point.tangent
        if self._jumps(point.u if is_stall else point.u - step, point.u + step):
            error = np.abs(step) + math.ulp(1.0) * field.units
            return Node(replace(point, error=error) if is_stall else point, Kind.JUMP)
        if corners_at(field, point.u) and self.slowest_rate(point.u - 100 * step) < NEUTRAL:
            u = np.where(np.abs(point.u) < CONVERGED * field.units, 0.0, point.u)
            error = point.error + np.abs(step)
            return Node(Point(u, point.tangent, error, Kind.CORNER), Kind.CORNER)
        return None

    def slowest_rate(self, u: Array) -> float:
        """How near a mode is to neutral, in its unit."""
        field = self.field
        return float(np.abs(field.growth(field.eigenvalues(u))).min() / field.rate_unit)

    def _jumps(self, root: Array, beyond: Array) -> bool:
        field = self.field
        here, there = (field.linearise(u)[0] / field.residual_units for u in (root, beyond))
        largest = max(1.0, np.abs(root / field.units).max())
        return bool(np.abs(there).max() > 1e-5 * largest > 1e3 * np.abs(here).max())

    def why_stopped(self, point: Point) -> str:
        place, reason = self.field.place(point.u), without_advice(point.reason)
        return f"The branch could not be followed beyond {place}. {reason}".strip()
