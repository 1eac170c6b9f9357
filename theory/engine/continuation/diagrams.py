"""Bifurcation diagrams: a whole branch with its unstable parts, and the branches that cross it."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mattis.theory.engine.continuation.branches import SINGULAR_ENDS, Branch, Interval
from mattis.theory.engine.continuation.curves import Point
from mattis.theory.engine.continuation.curves import is_same as is_same
from mattis.theory.engine.continuation.extended import BRANCH_POINTS, crossing_direction
from mattis.theory.engine.continuation.special_points import Node
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.roots import singular_decomposition
from mattis.theory.engine.core.tolerances import NEARLY_ZERO, NEUTRAL
from mattis.theory.engine.types import Array, Breakdown, attempt

_log = logging.getLogger(__name__)

_RESOLUTION = 1 / 50
_STEP_OFF = 0.02  # from a point where several modes are neutral
_MOST_DIRECTIONS, _MOST_RAYS = 150, 24


def whole_branch(branch: Branch, u: Array, domain: Interval, window: Interval) -> list[Node]:
    """The nodes through the state `u`, from one end to the other."""
    start = branch.start(u, 1)
    return _both_ways(branch, Node(start), domain, window)


def _both_ways(branch: Branch, start: Node, domain: Interval, window: Interval) -> list[Node]:
    up = _one_way(branch, start, domain, window)
    if up and up[-1].point.end == Kind.CLOSED:
        return _without_repeats([start, *up])
    turned = replace(start, point=replace(start.point, tangent=-start.point.tangent))
    return _without_repeats([*_one_way(branch, turned, domain, window)[::-1], start, *up])


def _one_way(branch: Branch, start: Node, domain: Interval, window: Interval) -> list[Node]:
    """Stop where the theory does or where the mirror image begins. A loop ends with its start."""
    field, last, nodes = branch.field, start.point, list[Node]()
    for node in branch.follow(start.point, domain, window, from_branch_point=bool(start.kind)):
        goal = start.point
        if field.periods:
            goal = replace(goal, u=field.turned(goal.u, last.u))
        if not node.point.end and branch.curve.passage(goal, last, node.point):
            _log.info("The branch is closed.")
            return [*nodes, replace(start, point=replace(goal, end=Kind.CLOSED))]
        nodes.append(node)
        merges = field.amplitude(last.u) > 1e-9 > field.amplitude(node.point.u)
        if merges and node.kind == Kind.PITCHFORK:
            break
        last = node.point
    return nodes


def crossing_branches(
    branch: Branch, nodes: list[Node], domain: Interval, window: Interval
) -> list[list[Node]]:
    """For each branch point among `nodes`, the other branches through it, each once."""
    others: list[list[Node]] = []
    for node in nodes:
        if any(_holds(branch, other, node.point.u) for other in others):
            continue
        try:
            firsts = []
            if node.kind in BRANCH_POINTS:
                tangent = crossing_direction(branch.field, node.point.u, node.point.tangent)
                start = Node(replace(node.point, tangent=tangent, jacobian=None), node.kind)
                if not (firsts := _off_zero(branch, start.point)):
                    others.append(_both_ways(branch, start, domain, window))
            elif node.kind == Kind.SYMMETRY_BREAKING and node.kind not in branch.field.margins:
                firsts = _rays(branch, node.point)
            for first in (Node(x) for x in firsts if window[0] <= x.u[-1] <= window[1]):
                others.append([node, first, *_one_way(branch, first, domain, window)])
        except Breakdown as failure:
            reason = f"No side branch could be started. {failure}"
            _log.info(reason)
            others.append([Node(replace(node.point, reason=reason), Kind.STOPPED)])
    return others


def _holds(branch: Branch, nodes: list[Node], u: Array) -> bool:
    special = [node.point.u for node in nodes if node.kind in BRANCH_POINTS]
    return any(is_same(x, u, branch.field.units) for x in special)


def _off_zero(branch: Branch, point: Point) -> list[Point]:
    """The first point of a side branch on which a variance sets in, as that of a glass does. It has
    only one side, and steps that are relative to the variance would never leave the rounding."""
    field = branch.field
    rates = point.tangent / field.units
    rates /= np.abs(rates).max()
    sets_in = (np.abs(point.u) < NEUTRAL * field.units) & (np.abs(rates) > NEARLY_ZERO)
    if not (which := np.flatnonzero((field.never_negative & sets_in)[: field.size]).tolist()):
        return []
    heading = np.sign(rates[which[0]]) * rates * field.units
    return [branch.curve.project(point.u + NEARLY_ZERO * heading, heading)]


def _rays(branch: Branch, point: Point) -> list[Point]:
    """The first points of the branches that leave where several modes are neutral at once.

    Symmetry puts them along simple combinations of the unknowns, so those are tried first.
    """
    field, n = branch.field, branch.index
    balanced, scale = field.balanced(point.u)
    _, sizes, right = singular_decomposition(balanced[:, :n])
    kernel = right[sizes < 1e-6 * max(sizes[0], 1.0)]
    if len(kernel) < 2:
        raise Breakdown("The modes that turn unstable here are not among the unknowns.")
    axes = np.eye(n)
    simple = [
        *axes,
        *(a + s * b for a, b in itertools.combinations(axes, 2) for s in (1, -1)),
        axes.sum(axis=0),
    ]
    random = np.random.default_rng(0).normal(size=(10 * len(kernel), n))
    found: list[Point] = []
    offsets: list[Array] = []
    for guess in [*simple[:_MOST_DIRECTIONS], *random]:
        if (length := np.linalg.norm(mode := kernel.T @ kernel @ guess)) < 1e-6:
            continue
        for sign in (1, -1):
            heading = np.append(sign * mode / length, 0.0) * scale
            if first := attempt(branch.curve.project, point.u + _STEP_OFF * heading, heading):
                offset = (first.u - point.u) / scale
                aside = kernel @ offset[:n] / np.linalg.norm(kernel @ offset[:n])
                is_new = all(aside @ x < 0.999 for x in offsets)
                if is_new and np.abs(offset).max() < 10 * _STEP_OFF:
                    found.append(first)
                    offsets.append(aside)
    if not found:
        raise Breakdown("Several modes turn unstable at once here.")
    return found[:_MOST_RAYS]


def _without_repeats(nodes: list[Node]) -> list[Node]:
    kept = nodes[:1]
    for node in nodes[1:]:
        if node.point.u.tolist() != kept[-1].point.u.tolist():
            kept.append(node)
        elif node.kind:
            kept[-1] = node
    return kept


def passages(branch: Branch, nodes: list[Node], values: Sequence[float]) -> Iterator[Array]:
    """The states at which a branch passes any of the `values` of its parameter, in its order."""
    is_loop = len(nodes) > 1 and nodes[-1].point.end == Kind.CLOSED

    def on(node: Node) -> set[float]:
        """A value on a special point is passed once, whichever way that point was rounded."""
        slack = node.point.error[-1] if node.kind else 0.0
        return {x for x in values if abs(x - node.point.u[-1]) <= slack}

    if not is_loop and nodes[0].kind not in SINGULAR_ENDS:
        yield from (np.append(nodes[0].point.u[:-1], x) for x in on(nodes[0]))
    for first, second in itertools.pairwise(nodes):
        a, b = first.point, second.point
        start, stop = a.u[-1], b.u[-1]
        at_start, at_stop = on(first), on(second)
        passed = (
            {x for x in values if min(start, stop) <= x <= max(start, stop)} - at_start - at_stop
        )
        for value in sorted(passed, reverse=bool(stop < start)):
            if first.kind not in SINGULAR_ENDS and second.kind not in SINGULAR_ENDS:
                yield branch.curve.crossing(a, b, branch.index, value).u
            elif point := attempt(branch.curve.crossing, a, b, branch.index, value):
                yield point.u
        if second.kind not in SINGULAR_ENDS:
            yield from (np.append(b.u[:-1], x) for x in at_stop - at_start)


def extent_of(branch: Branch, nodes: list[Node]) -> Array:
    return np.ptp([node.point.u for node in nodes], axis=0) + 1e-9 * branch.field.units


def smoothed(branch: Branch, nodes: list[Node], extent: Array | None = None) -> list[Node]:
    """`nodes` with enough others between them to draw the branch, or a whole of this `extent`."""
    shown = [*branch.field.order, branch.index] if branch.field.order else slice(None)
    extent = (extent_of(branch, nodes) if extent is None else extent)[shown]
    result = nodes[:1]
    steps = np.diff([node.point.u[shown] for node in nodes], axis=0)
    lengths = np.abs(steps / extent).max(axis=1).tolist()
    for (a, b), length in zip(itertools.pairwise(nodes), lengths, strict=True):
        parts = int(length / _RESOLUTION) + 1
        result += [*map(Node, branch.curve.filling(a.point, b.point, parts)), b]
    return result
