"""A sweep of updates in turn, in NumPy: the definition of the compiled one.

`sites` and `taken` have a row for each delay line. In the first, the sweep notes which state each
updated neuron takes. The others repeat that of an earlier sweep, so a delay is exact to one update.
"""

import numpy as np
from numpy.typing import NDArray

from mattis.models.blueprint import Blueprint, Numbers
from mattis.simulate.neurons.couplings import Stored, ThroughOverlaps

_FIRST_TURNS = 128  # that are looked ahead. Their number then follows the gaps between changes


def sweep(
    plan: Blueprint,
    couplings: ThroughOverlaps | Stored,
    sites: NDArray[np.int64],
    taken: Numbers,
    chances: Numbers,
) -> None:
    """Nothing changes until a state does, so the turns up to that one are decided together."""
    states, size, lines = couplings.states, len(chances), np.arange(len(sites))[:, None]
    total, turn, ahead = states[0].sum(), 0, _FIRST_TURNS
    while turn < size:
        some = slice(turn, turn + ahead)
        i = sites[0, some]
        fields = plan.total_field(couplings.fields(i), states[0, i], total / size)
        answers = plan.neuron.respond(fields, chances[some])
        taken[0, some] = np.where(np.isfinite(fields), answers, np.nan)
        moves = (taken[:, some] != states[lines, sites[:, some]]).any(axis=0)
        if not moves[quiet := int(moves.argmax())]:
            turn, ahead = turn + ahead, 2 * ahead
            continue
        turn += quiet
        total += taken[0, turn] - states[0, sites[0, turn]]
        for line, (j, state) in enumerate(zip(sites[:, turn], taken[:, turn], strict=True)):
            if state != states[line, j]:
                couplings.change(line, j, state)
        turn, ahead = turn + 1, ahead // 2 + quiet + 1
