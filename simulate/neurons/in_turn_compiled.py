"""The sweep of `in_turn`, compiled, for a field that is affine in h and in the activity."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mattis.models.blueprint import Blueprint, Discrete, Numbers
from mattis.simulate.kernel_cache import compiled, helper
from mattis.simulate.neurons.couplings import Stored, ThroughOverlaps
from mattis.simulate.neurons.sums_compiled import add_row, powers, prepared, row_add, row_dot

# The states, their costs, T, and for each state the a, b and c of its field a h + b activity + c.
Neuron = tuple[Numbers, Numbers, float, Numbers]
# The states on each line, their sums, and the `sites`, `taken` and `chances` of the sweep.
Turns = tuple[Numbers, Numbers, NDArray[np.int64], Numbers, Numbers]


@compiled(inline="always")
def _response(
    neuron: Neuron, weights: Numbers, h: float, state: float, activity: float, chance: float
) -> float:
    levels, costs, T, affine = neuron
    best, total, now, chosen = -np.inf, 0.0, 0, 0
    for k in range(len(levels)):
        now += k * (levels[k] == state)
    field = affine[now, 0] * h + affine[now, 1] * activity + affine[now, 2]
    for k in range(len(levels)):
        best = max(best, levels[k] * field - costs[k])
    for k in range(len(levels)):
        total += np.exp((levels[k] * field - costs[k] - best) / T)
        weights[k] = total
    for k in range(len(levels) - 1):
        chosen += weights[k] <= chance * total
    return levels[chosen] if np.isfinite(field) else np.nan


@helper()
def _drive(result: Numbers, overlaps: Numbers, terms: Any) -> None:
    lines, shifts, strengths, cycle = terms
    result[:] = 0.0
    for k in range(len(lines)):
        shift, m, strength = shifts[k], overlaps[lines[k]], strengths[k]
        for first in range(0, len(strength), cycle):
            for place, source, count in ((0, cycle - shift, shift), (shift, 0, cycle - shift)):
                to, since = np.uint64(first + place), np.uint64(first + source)
                for mu in range(np.uint64(count)):  # unsigned, so that the loop is vectorised
                    result[to + mu] += strength[to + mu] * m[since + mu]


@compiled()
def _through_overlaps(
    lanes: Any,
    stored: Any,
    dual: NDArray[np.float32] | None,
    terms: Any,
    polynomial: tuple[float, ...] | None,
    heard: tuple[Numbers, Numbers, Numbers],
    neuron: Neuron,
    turns: Turns,
) -> None:
    """Without `terms`, the linear drive is `driven` as it stands: the overlaps, or nothing."""
    (rows, (post, pre), count), (overlaps, driven, own) = stored, heard
    states, totals, sites, taken, chances = turns
    size, total, weights, is_stale = len(rows), totals[0], np.empty(len(neuron[0])), True
    for turn in range(size):
        i = sites[0, turn]
        ahead = (sites[0, min(turn + 1, size - 1)] - i) * rows.shape[1]
        if terms is not None and is_stale:
            _drive(driven, overlaps, terms)
            is_stale = False
        h = row_dot(lanes, post, rows[i], driven, ahead) if len(driven) else 0.0
        for line in range(len(states)):
            h -= own[line, i] * states[line, i]
        if polynomial is not None:
            row, part = rows[i : i + 1], states[0, i : i + 1] / size
            h += powers(lanes, row, (post, pre), count, overlaps[0], part, polynomial)[0]
        taken[0, turn] = _response(neuron, weights, h, states[0, i], total / size, chances[turn])
        total += taken[0, turn] - states[0, i]
        for line in range(len(states)):
            j = sites[line, turn]
            change = taken[line, turn] - states[line, j]
            if change != 0:
                if dual is None:
                    row_add(lanes, pre, rows[j], overlaps[line], change / size, 0)
                    overlaps[line, count:] = 0.0
                else:
                    add_row(overlaps[line], dual[j], change / size)
                states[line, j], is_stale = taken[line, turn], True


@compiled()
def _through_matrices(stored: Any, sums: Numbers, neuron: Neuron, turns: Turns) -> None:
    (matrices, units, means), (states, totals, sites, taken, chances) = stored, turns
    size, weights = len(sums), np.empty(len(neuron[0]))
    for turn in range(size):
        i = sites[0, turn]
        h, activity = sums[i], totals[0] / size
        for line in range(len(states)):
            h -= means[line] * (totals[line] - states[line, i])
        taken[0, turn] = _response(neuron, weights, h, states[0, i], activity, chances[turn])
        for line in range(len(states)):
            j = sites[line, turn]
            change = taken[line, turn] - states[line, j]
            if change != 0:
                add_row(sums, matrices[line, j], units[line] * change)
                states[line, j] = taken[line, turn]
                totals[line] += change


def sweep(
    plan: Blueprint,
    couplings: ThroughOverlaps | Stored,
    sites: NDArray[np.int64],
    taken: Numbers,
    chances: Numbers,
) -> None:
    assert isinstance(plan.neuron, Discrete)
    levels, (zero, one) = plan.neuron.states, np.indices((2, len(plan.neuron.states)), float)[0]
    offset = plan.total_field(zero, levels, zero)
    slopes = [plan.total_field(h, levels, a) - offset for h, a in ((one, zero), (zero, one))]
    neuron = levels, plan.neuron.costs, plan.neuron.T, np.column_stack([*slopes, offset])
    turns = couplings.states, couplings.states.sum(axis=1), sites, taken, chances
    if isinstance(couplings, Stored):
        stored = couplings.matrices, couplings.units, couplings.means
        _through_matrices(stored, couplings.sums, neuron, turns)
        return
    patterns, drive = couplings.patterns, couplings.patterns.drive
    terms, driven = (drive.lines, drive.shifts, drive.strengths, drive.cycle), couplings.driven
    is_plain = [*drive.lines, *drive.shifts] == [0, 0] and (drive.strengths == 1).all()
    if is_plain or not len(drive.lines):
        driven = couplings.overlaps[0, : len(driven) * is_plain]
    lanes, post, pre = prepared(patterns.post, patterns.pre)
    _through_overlaps(
        lanes,
        (patterns.rows, (post, pre), patterns.count),
        patterns.dual,
        terms if driven is couplings.driven else None,
        tuple(drive.polynomial) or None,
        (couplings.overlaps, driven, couplings.own),
        neuron,
        turns,
    )
