"""Sums over even nodes, and whether they can be trusted."""

import math

from mattis.theory.engine.lowering.quadrature import INTEGRAL_TOLERANCE
from mattis.theory.engine.native.kernels import Matrix, Vector, hot_loops

# What is wrong with a sum, as bits.
NOISY, TOO_COARSE, TOO_SHORT = 1, 2, 4

NEGLIGIBLE = 1e-15
# Bounds on the change from every second node to all: by itself, and if the trend confirms it.
_EXACT, _CONVERGING = 3e-13, 2e-7
# A change that no longer shrinks is rounding: harmless up to the first, likely up to the second.
_ROUNDING_NOISE, _HEAVY_NOISE, _STALLED = 1e-9, 1e-4, 0.03
_GEOMETRIC = 1e-3  # a ratio of successive changes that no low power gives
_STEEPEST, _MOST_BENT = 1.5, 2.7


@hot_loops
def _is_resolved(rows: Matrix, first: int, nodes: int, phases: int, waves: int, bases: int) -> bool:
    """Whether no singularity leaps between two nodes. Each kind starts at the row of its name."""
    for row in range(phases, len(rows)):
        for k in range(first + 1, first + nodes):
            a, b = rows[row, k - 1], rows[row, k]
            if row < bases:
                # Far from zero, only the relative change of a phase matters.
                room = 1.0 + min(a * a, b * b) if row < waves else 1.0
                if not (b - a) * (b - a) <= _STEEPEST * room:
                    return False
            else:
                # A zero near the nodes bends the logarithm.
                bend = (b / a) * (rows[row, k - 2] / a) if k > first + 1 else 1.0
                if not (b / a > 0.0 and bend < _MOST_BENT and bend * _MOST_BENT > 1.0):
                    return False
    return True


@hot_loops
def even_sums(
    rows: Matrix,
    weights: Matrix,
    waves: int,
    bases: int,
    finer: int,
    is_open: bool,
    sums: Matrix,
    faults: Vector,
) -> int:
    """Fills `sums` by (row, integral) and `faults` by integral, and gives all faults together.

    rows: the integrands and then the singularities, with the nodes of one integral after another.
    weights: by node, for all nodes, for every second one, and for every fourth.
    finer: how often the spacing that the singularities ask for has been halved.
    is_open: the range goes on beyond the nodes.
    """
    nodes, count, coarse_somewhere, short_somewhere = len(weights), len(sums), 0, 0
    # So late, a sum on a closed range may converge only as a power.
    is_fine, is_strict = finer > 1, finer > 2 and not is_open
    for which in range(len(faults)):
        first, coarse, short, largest, noise, heavy = which * nodes, 0, 0, 0.0, 0.0, 0.0
        for row in range(count):
            total, half, quarter, size = 0.0, 0.0, 0.0, 0.0
            for k in range(nodes):
                value = rows[row, first + k]
                total += value * weights[k, 0]
                half += value * weights[k, 1]
                quarter += value * weights[k, 2]
                size += abs(value) * weights[k, 0]
            sums[row, which], largest = total, max(largest, size)
            change = abs(total - half)
            trend = min(change / abs(total - quarter), 1.0)
            converges = (
                change <= _CONVERGING * size and change * trend * trend <= INTEGRAL_TOLERANCE * size
            )
            if not size < math.inf or (is_strict and change > _EXACT * size and trend > _GEOMETRIC):
                coarse = TOO_COARSE
            elif change > _EXACT * size and not converges:
                if trend <= _STALLED:
                    coarse = TOO_COARSE
                elif not (is_fine and change <= _ROUNDING_NOISE * size):
                    noise = max(noise, change)
                    if is_fine and change <= _HEAVY_NOISE * size:
                        heavy = max(heavy, change)
            ends = abs(rows[row, first]) + abs(rows[row, first + nodes - 1])
            if is_open and ends * weights[0, 0] > NEGLIGIBLE * size:
                short = TOO_SHORT
        # A row that vanishes by symmetry is all rounding.
        floor = 0.01 * INTEGRAL_TOLERANCE * min(largest, 1.0)
        if noise > floor:
            coarse = max(coarse, NOISY if heavy > floor else TOO_COARSE)
        if not _is_resolved(rows, first, nodes, count, waves, bases):
            coarse = TOO_COARSE
        # If all is zero here, all may lie further out.
        if is_open and largest == 0.0 and weights[0, 0] > 1e-250:
            short = TOO_SHORT
        faults[which] = coarse + short
        coarse_somewhere, short_somewhere = (
            max(coarse_somewhere, coarse),
            max(short_somewhere, short),
        )
    return coarse_somewhere + short_somewhere
