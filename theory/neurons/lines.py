"""The problem behind each line of a network's phase diagram."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from mattis.models.blueprint import Discrete
from mattis.models.errors import InputError, NoStateError
from mattis.models.lazy import sp
from mattis.theory.engine.core.problem import Family, Problem
from mattis.theory.engine.core.settings import BUILT_IN, OWN_NETWORK
from mattis.theory.engine.deferred import known
from mattis.theory.engine.search.ground_state import FirstOrder
from mattis.theory.engine.types import attempt
from mattis.theory.language.record import OwnNetwork, facts_of
from mattis.theory.neurons.coverage import require_covered
from mattis.theory.neurons.fields import Setting, mean_field
from mattis.theory.neurons.first_guess import Guess, first_guess_of
from mattis.theory.neurons.mixtures import stable_mixtures

if TYPE_CHECKING:
    from mattis.theory.neurons.equations import MeanField
    from mattis.theory.symbolic.system import System

BREAKING, FALLING = "replica-symmetry-breaking", "falling"

_LIGHT_LOAD, _COOL = 1e-3, 0.03  # in the units of the load and of the temperature
_COOLING = (0.8, 0.6, 0.4, 0.2, 0.0)  # shares of the given temperature
_STRONG_FEEDBACK = 0.5  # a state with a larger κU lives on its own noise, as a glass does
_MOVES_ON = (
    "No retrieval state rests here: even without a load, the state moves on to other patterns. "
    "`evolve` follows it."
)
# Beyond a fold lies another kind of attractor, such as a correlated one, or a state that travels.
_AMONG_NEIGHBOURS = replace(OWN_NETWORK, passes_folds=False)


@lru_cache(maxsize=256)
def setting_of(net: OwnNetwork, varied: tuple[str, ...]) -> Setting:
    require_covered(facts_of(net).rule, net.parameters, varied)
    try:
        net.blueprint()
    except InputError as no_network:
        # A search may pass such values. The verbs refuse them where the user asks for them.
        raise NoStateError(str(no_network)) from None
    return Setting(net, varied)


@lru_cache(maxsize=1024)
def _reached(net: OwnNetwork) -> tuple[Guess | None, bool]:
    """The state that the cue leads to, and whether it is one of retrieval."""
    here = setting_of(net, ())
    found = here.settled(here.cue, here.system)
    return found, bool(found and here.retrieves(found))


def _recalled(net: OwnNetwork) -> Guess | None:
    found, retrieves = _reached(net)
    return found if retrieves else None


def _anchored(here: Setting) -> tuple[dict[str, float], Guess]:
    """Values at which retrieval is easier than it is here, and the state there. It is cooled no
    more than it must be, so that the end which is named is the nearest one."""
    T, load = here.theory.temperature, here.load
    least = here.plan.cue_age  # a lighter load has no pattern so old
    loads = [least, least + _LIGHT_LOAD * here.units[load]][: 1 + here.is_loaded]
    can_cool = T and here.theory.shape is None
    for cooled in [{}, *({str(T): x * getattr(here.net, str(T))} for x in _COOLING if can_cool)]:
        fragile = None
        for anchor in ({**cooled, load: x} for x in loads):
            there = here.net.replace(**anchor)
            if (found := _recalled(there)) is None:
                continue
            # Where the feedback grows, the slightest load changes the state at once.
            gain = setting_of(there, ()).gain(found) if here.is_loaded else 0.0
            if anchor[load] or abs(gain) < (1.0 if here.theory.crosstalk.feeds_back else 1e10):
                return anchor, found
            fragile = anchor, found
        if fragile:
            return fragile
    if here.theory.has_neighbours and not here.theory.is_equilibrium and _moves_on(here):
        raise NoStateError(_MOVES_ON)
    # Whatever the cue decays to is the evidence that it does.
    unloaded = Setting(here.net.replace(**{load: least}))
    if lost := _reached(unloaded.net)[0]:
        return {load: least}, lost
    if unloaded.reverses_cue:
        return {load: least}, unloaded.cued(0.0)
    return {load: here.plan.alpha}, here.cue


def _moves_on(here: Setting) -> bool:
    """Whether the overlap passes to other patterns, and no varied parameter could hold it."""
    unloaded = Setting(here.net.replace(**{here.load: here.plan.cue_age}))
    guess = first_guess_of(unloaded.theory, unloaded.is_loaded)
    is_held = set(here.varied) - {here.load, str(here.theory.temperature)}
    return not is_held and guess.settled(unloaded.cue, unloaded.net.parameters, here.units) is None


def _attractors(net: OwnNetwork) -> Iterator[Guess]:
    """What silence and an unrelated pattern lead to, and cues that are faint, noisy or reversed."""
    here = setting_of(net, ())
    v = here.cue[here.theory.v.name]
    starts = [(0.5, v), (1.0, max(v, here.units[here.theory.v.name] / 4))]
    starts += [(-1.0, v)] * (not here.is_mirrored)
    found = list(filter(None, (unrecalled(net, True), unrecalled(net, False), _recalled(net))))
    yield from found
    field = here.fields_of(here.system)(net.parameters, ())
    seen = [x for x in found if attempt(field.is_stable, field.pack(x))]
    yield from filter(None, (here.settled(here.cued(*x), here.system, seen) for x in starts))


@lru_cache(maxsize=256)
def retrieval(net: OwnNetwork, varied: tuple[str, ...]) -> Problem:
    """The state that the cue leads to; else the one that is followed here from a lower load."""
    here = setting_of(net, varied)
    found = None if here.load in varied and not here.plan.alpha else _recalled(net)
    route, guess = ({here.load: here.plan.alpha}, found) if found else _anchored(here)
    units, T = here.units, str(here.theory.temperature)
    if not found and T in varied and here.theory.regime.is_cut:  # which rules out a start at T = 0
        route = {T: _COOL * units[T], **route}
    reach = 2 * max(float(np.abs(guess["m"]).max()), units["m"])
    v, reaction, activity = (
        units[here.theory.rule.names[x].name] for x in ("v", "Gamma", "activity")
    )
    highs = here.named(reach, 4 * v, reaction, activity)
    lows = here.named(0.0 if here.is_mirrored else -reach, 0.0, 0.0, min(0.0, here.plan.cue.min()))
    return Problem(
        here.fields_of(here.system),
        guess,
        route,
        recognise=here.retrieves,
        label=here.label,
        box={x: (lows[x], highs[x]) for x in highs},
        attractors=partial(_attractors, net),
        challengers=stable_mixtures,
        load=here.load,
        units={name: units[name] for name in varied},
        settings=_AMONG_NEIGHBOURS if here.theory.has_neighbours else OWN_NETWORK,
    )


def retrieval_falling(net: OwnNetwork, varied: tuple[str, ...]) -> Problem:
    """The same state, for where it ends as a parameter such as the gain is lowered."""
    return replace(retrieval(net, varied), descending=tuple(net.parameters))


def existence(net: OwnNetwork, varied: tuple[str, ...]) -> Problem:
    """The same state with no regard to delays, so that it is followed to its fold."""
    here = copy(setting_of(net, varied))
    here.feels_delays = False
    return replace(retrieval(net, varied), equations=here.fields_of(here.system))


def _with_load(net: OwnNetwork, varied: tuple[str, ...], what: str) -> Setting:
    here = setting_of(net, varied)
    if varied and not here.is_loaded:
        raise NoStateError(f"{here.load}=0 has no {what}. Give {here.load} > 0, or vary it.")
    return here


@known
def _watching(system: System, name: str, margin: sp.Expr) -> System:
    return replace(system, margins={**system.margins, name: margin})


def _temperature_names(theory: MeanField) -> tuple[str, ...]:
    return (theory.temperature.name,) if theory.temperature else ()


@known
def _replica_symmetric(theory: MeanField) -> System:
    system = _watching(theory.loaded, BREAKING, theory.rule.names["replicon"])
    return replace(system, scales=(*system.scales, *filter(None, [theory.temperature])))


def almeida_thouless(net: OwnNetwork, varied: tuple[str, ...]) -> Problem:
    """Retrieval while it is stable against breaking replica symmetry, which cooling brings on."""
    here = _with_load(net, varied, "replica symmetry to break")
    cooling = _temperature_names(here.theory)
    warm = {T: _COOL * here.units[T] for T in cooling if T in varied}
    problem = retrieval(net.replace(**warm), varied)
    return replace(
        problem,
        equations=here.fields_of(
            _replica_symmetric(here.theory) if here.is_loaded else here.system
        ),
        route={**warm, **problem.route},
        state="replica-symmetric retrieval state",
        descending=cooling,
        ends_by=BREAKING,
        units={},
        settings=BUILT_IN,
    )


@dataclass(frozen=True)
class OwnLine:
    """Retrieval while the user's expression of this `name` in [lines] is positive."""

    name: str

    def __call__(self, net: OwnNetwork, varied: tuple[str, ...]) -> Problem:
        here = setting_of(net, varied)
        margin = here.theory.of_first(facts_of(net).rule.lines[self.name])
        system = _watching(here.system, self.name, margin)
        return replace(retrieval(net, varied), equations=here.fields_of(system), ends_by=self.name)


@known
def _without_overlap(theory: MeanField) -> System:
    system = theory.without_overlap.loaded
    # With an odd neuron the glass branches off at v = 0, which the equations see for themselves.
    if theory.can_be_quiet or not theory.is_equilibrium:
        return system
    return _watching(system, BREAKING, theory.rule.names["replicon"])


@lru_cache(maxsize=1024)
def unrecalled(net: OwnNetwork, quiet: bool) -> Guess | None:
    """The state with m = 0 that is reached from silence, or else from an unrelated pattern."""
    here = setting_of(net, ())
    noise = 0.0 if quiet else here.first_noise * max(here.plan.alpha, here.units[here.load])
    return here.settled(here.named(0.0, noise, 0.0), _without_overlap(here.theory))


@known
def _paramagnet(theory: MeanField) -> System:
    """An odd analog neuron rests at v = 0. Its glass sets in just where the equation for Γ folds,
    which with v as an unknown would be a degenerate point."""
    system = _without_overlap(theory)
    if not (theory.can_be_quiet and theory.shape):
        return system
    equations, at_rest = {theory.Gamma: system.equations[theory.Gamma]}, {theory.v: sp.S.Zero}
    return replace(system, equations=equations, definitions=at_rest | dict(system.definitions))


def spin_glass(net: OwnNetwork, varied: tuple[str, ...]) -> Problem:
    """The paramagnet, until it gives way to a spin glass."""
    here = _with_load(net, varied, "spin glass")
    crosstalk = here.theory.crosstalk
    is_faint = crosstalk.is_dense and crosstalk.fresh(0)[1] == 0
    if varied and is_faint and here.theory.can_be_quiet and here.theory.shape:
        raise NoStateError(
            "The silent state is stable at every load: its crosstalk is of a higher order in the "
            "activity."
        )
    cooling = _temperature_names(here.theory)
    route = {here.load: 0.0} if varied[:1] == (here.load,) else {}
    if cooling and varied[:1] == cooling and isinstance(neuron := here.plan.neuron, Discrete):
        # No state has a gain above that of the two outermost alone.
        span = float(np.ptp(neuron.states))
        coupling = abs(here.kappa) * here.strength
        route = dict.fromkeys(cooling, coupling * span**2 * (3 + here.plan.alpha) / 4)
    guess = here.named(0.0, 0.0, 0.0)
    if not (here.theory.can_be_quiet and here.theory.shape):
        guess = dict(unrecalled(net.replace(**route), quiet=True) or guess)
    return Problem(
        here.fields_of(_paramagnet(here.theory)),
        guess,
        route,
        "stable paramagnet",
        descending=cooling,
    )


@known
def _glassy(theory: MeanField) -> System:
    """Of the two roots κU = 1 ± O(√α), only the wanted one is left, and simple as α → 0."""
    system, v = theory.loaded, theory.v
    gap = theory.crosstalk.gap(theory.order)
    root = sp.Eq(v * gap, sp.sqrt(v * system.equations[v].rhs))
    conditions = {x: y for x, y in system.conditions.items() if y != gap}
    equations = {**system.equations, **dict.fromkeys(theory.overlaps.unknowns, sp.S.Zero), v: root}
    return replace(system, equations=equations, conditions=conditions, margins={})


def _glass(net: OwnNetwork, varied: tuple[str, ...]) -> Problem:
    here = setting_of(net, varied)
    return Problem(here.fields_of(_glassy(here.theory)), {})


def _rivals(net: OwnNetwork) -> Iterator[tuple[Family, Guess]]:
    """The stable states with m = 0: a quiet one, and one that its own noise sustains. And then
    the mixtures."""
    here = setting_of(net, ())
    field = here.fields_of(here.system)(net.parameters, ())
    for state in filter(None, (unrecalled(net, quiet) for quiet in (False, True))):
        if field.is_stable(u := field.pack(state)):
            has_noise = (u > field.floors)[field.never_negative].any()
            is_glass = has_noise and here.gain(state) > _STRONG_FEEDBACK
            yield _glass if is_glass else retrieval, state
    yield from stable_mixtures(net)


def first_order(net: OwnNetwork) -> FirstOrder:
    """Retrieval while its free energy is below that of the mixtures and the states with m = 0."""
    noise = (x.name for x in mean_field(net).noise_equations)
    return FirstOrder(retrieval, _rivals, aliases={f"{x}_rival": x for x in noise})
