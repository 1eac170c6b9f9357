"""Symmetric mixtures of a few patterns, as rivals for the ground state."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mattis.models.blueprint import Discrete
from mattis.theory.engine.core.problem import Family, Problem
from mattis.theory.engine.core.tolerances import CLEARLY_NONZERO, NO_ORDER
from mattis.theory.language.record import OwnNetwork
from mattis.theory.neurons.fields import Setting
from mattis.theory.neurons.first_guess import Guess

_COUNTS = (2, 3)
_FIELDS = np.append(0.0, np.geomspace(1e-3, 1e2, 200))  # in their unit


@dataclass(frozen=True)
class Mixture:
    """The state that has the same overlap m with each of `count` patterns."""

    count: int

    @property
    def name(self) -> str:
        return f"mixture of {self.count}"

    def setting(self, net: OwnNetwork, varied: tuple[str, ...] = ()) -> Setting:
        return Setting(net, varied, (1,) * self.count)

    def __call__(self, net: OwnNetwork, varied: tuple[str, ...]) -> Problem:
        here = self.setting(net, varied)
        return Problem(here.fields_of(here.system), here.cue, state=self.name)


def _favours_one_pattern(here: Setting) -> bool:
    """With fair signs as patterns, a mixture spreads the squared signal over the neurons, and one
    pattern does not. If the response is odd and concave, the potential is a concave function of
    that square, so by Jensen's inequality the spread only raises the free energy."""
    theory, plan, neuron = here.theory, here.plan, here.plan.neuron
    is_fair = len(plan.post) == 2 and plan.post.sum() == 0 and np.ptp(plan.shares) == 0
    if not (is_fair and theory.is_odd and theory.rule.drive.degree == 1) or theory.is_paired:
        return False
    if isinstance(neuron, Discrete):
        return len(neuron.states) == 2
    fields = _FIELDS * math.sqrt(here.units[theory.v.name])
    slopes = np.diff(neuron.transfer(fields)) / np.diff(fields)
    return bool(slopes.min() >= 0 and np.diff(slopes).max() <= CLEARLY_NONZERO * slopes[0])


@lru_cache(maxsize=1024)
def stable_mixtures(net: OwnNetwork) -> tuple[tuple[Family, Guess], ...]:
    """Those that their own cues lead to, and the reversed cues where these differ."""
    own, found = Setting(net), list[tuple[Family, Guess]]()
    theory = own.theory
    # Normal patterns can be rotated into each other, so that their mixtures tie with one of them.
    if not theory.has_energy or theory.overlaps.is_vector or theory.rule.is_normal:
        return ()
    for mixture in map(Mixture, () if _favours_one_pattern(own) else _COUNTS):
        here = mixture.setting(net)
        if not here.theory.overlaps.is_few:
            continue
        field = here.fields_of(here.system)(net.parameters, ())
        for way in (1, -1)[: 2 - here.is_mirrored]:
            state = here.settled(here.cued(way), here.system, seen=[{"m": 0.0}])
            has_overlap = state and abs(state["m"]) > NO_ORDER * here.units["m"]
            if state and has_overlap and field.is_stable(field.pack(state)):
                found.append((mixture, state))
    return tuple(found)
