"""The overlap of an infinite network in time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from mattis.models.blueprint import Analog, Blueprint, Letters, Numbers, Synapse
from mattis.models.errors import InputError
from mattis.models.lazy import xr
from mattis.theory.engine.core.iteration import trajectory
from mattis.theory.engine.lowering.cells import gathered
from mattis.theory.engine.transients.condensed import Links
from mattis.theory.engine.transients.crosstalk import Modes
from mattis.theory.engine.transients.draws import Draws, Singles
from mattis.theory.engine.transients.sampling import Ensemble, sampled_transient
from mattis.theory.language.record import OwnNetwork, facts_of
from mattis.theory.neurons.coverage import require_covered
from mattis.theory.neurons.fields import Setting

_STILL_RUNS = "`simulate` runs the network as it is."
_HUGE_SIZES, _SAME_LIMIT = (1e20, 1e40), 1e-6
_AGES, _AGE_CELLS = 2**14, 48
# An endless chain has the modes of a ring so long that no echo comes round it.
_LEAST_RING, _RING_PER_SHIFT = 32, 8
# Of the root mean square: rounding, or for a normal pattern the error of its cells.
_NO_MEAN = {False: 1e-12, True: 1e-3}
# The moments of a synapse come from so many draws, whose error is well below `_NOT_CURVED`.
_SYNAPSES, _NOT_CURVED = 2**17, 5e-3
_FAINT = 1e-2  # a strength whose own echo, of the relative size of its square, is negligible


def options(net: OwnNetwork) -> list[str]:
    plan = net.blueprint()
    may_be_sampled = plan.architecture == "recurrent" or facts_of(net).rule.extensions
    is_chain = plan.reach and not plan.cycle_length
    return ["m_init", *["seed", "samples"] * bool(may_be_sampled), *["recorded"] * bool(is_chain)]


def evolution(
    net: OwnNetwork, steps: int, m_init: float | None, recorded: int | None = None, **sampling: Any
) -> xr.Dataset:
    """A plain Hebbian network is a map, or without a load a flow. Any other is sampled."""
    rule, plan = facts_of(net).rule, net.blueprint()
    if rule.extensions:
        _require_transient(plan, is_normal=rule.is_normal)
    else:
        require_covered(rule, net.parameters, in_equilibrium=False)
    intact = plan.intact_share(m_init)
    if rule.extensions or (plan.architecture == "recurrent" and plan.alpha):
        return sampled_transient(ensemble(plan, intact, recorded), steps, **sampling)
    here = Setting(net)
    return trajectory(
        here.system, net.parameters, here.cue | {"m": intact * plan.cue_overlap}, steps
    )


def _require_transient(plan: Blueprint, *, is_normal: bool) -> None:
    plan.require_cued_pattern()
    beyond = {
        "a drive that is not linear in the overlaps": plan.polynomial,
        "a synapse on several delay lines, whose distortions are correlated": plan.synapse
        and len({term.delay for term in plan.terms}) > 1,
        "unlearning, whose couplings are not a sum over the patterns": plan.unlearning,
    }
    for what in filter(beyond.get, beyond):
        raise InputError(f"`evolve` has no transient for {what}. {_STILL_RUNS}")
    factors = {"post": plan.post, "pre": plan.pre}
    if plan.architecture == "diluted" and len(plan.terms) == 1 and not plan.synapse:
        del factors["post"]  # each neuron hears others, so such a shift is part of its noise
    for key, factor in factors.items():
        mean, size = plan.shares @ factor, np.sqrt(plan.shares @ factor**2)
        if not size:
            raise InputError(f"{key} is 0 for every entry of a pattern, so nothing is stored.")
        if abs(mean) > _NO_MEAN[is_normal] * size:
            raise InputError(
                f"The theory needs ⟨{key}⟩ = 0, and here ⟨{key}⟩ = {mean:.6g}. Subtract that "
                f"mean from {key}. {_STILL_RUNS}"
            )


def _strengths(plan: Blueprint, ages: Numbers) -> Numbers:
    """Of each term, in the infinite network."""
    with np.errstate(all="ignore"):
        near, nearer = (np.array([x.strength(ages, N) for x in plan.terms]) for N in _HUGE_SIZES)
        settles = np.abs(near - nearer) <= _SAME_LIMIT * (np.abs(nearer).max() or 1)
    if not settles.all():
        raise InputError(
            f"The drive has no finite limit for large N at age={ages[settles.all(0).argmin()]:g}. "
            "Change it so that it has one."
        )
    return nearer


def _modes(plan: Blueprint) -> Modes:
    """One for each cell of ages and each wave along the patterns. ω and -ω count as one."""
    ages = plan.alpha * (np.arange(_AGES) + 0.5) / _AGES if plan.alpha else np.full(2, plan.cue_age)
    shares, strengths = gathered(_strengths(plan, ages), np.ones_like(ages), _AGE_CELLS)
    farthest = max(abs(term.shift) for term in plan.terms)
    ring = (plan.cycle_length or _LEAST_RING + _RING_PER_SHIFT * farthest) if farthest else 1
    waves = np.arange(ring // 2 + 1)
    by_delay = dict.fromkeys((term.delay for term in plan.terms), np.zeros(1, np.complex64))
    for term, strength in zip(plan.terms, strengths, strict=True):
        part = np.outer(np.exp(2j * np.pi * term.shift * waves / ring), strength).ravel()
        by_delay[term.delay] = by_delay[term.delay] + part.astype(np.complex64)
    return Modes(np.outer(np.where(2 * waves % ring, 2, 1) / ring, shares).ravel(), by_delay)


def _synapse_moments(synapse: Synapse) -> tuple[float, float]:
    """The gain g = ⟨JF⟩, and the variance of F - gJ."""
    draws = Draws(_SYNAPSES, np.random.default_rng(0))
    J = draws.normal().astype(float)
    drawn = [
        draws.normal()
        if law is None
        else law[0][np.searchsorted(law[1].cumsum()[:-1], draws.uniform())]
        for law in synapse.laws
    ]
    with np.errstate(all="ignore"):
        F = np.array([synapse.function(x, *drawn) for x in (J, -J)])
        gain, curvature = (J * (F[0] - F[1])).mean() / 2, (F * (J**2 - 1)).mean()
    if not abs(curvature) <= _NOT_CURVED * F.std() < np.inf:
        raise InputError(
            f"The theory needs a synapse that is finite, and odd on average. {_STILL_RUNS}"
        )
    return float(gain), max(0.0, float(F.var() - gain**2))


def _distorted(plan: Blueprint, synapse: Synapse, modes: Modes) -> tuple[float, Modes]:
    """A synapse scales the drive by its gain, and adds Gaussian couplings. These act as very many
    more patterns would, half with a faint strength and half with its negative."""
    ((delay, strengths),) = modes.strengths.items()
    square = float(modes.shares @ np.abs(strengths) ** 2)
    A, B, kappa = _moments(plan)
    is_real = np.abs(strengths.imag).max() <= _SAME_LIMIT * np.sqrt(square)
    if plan.architecture == "recurrent" and not (is_real and np.isclose(A * B, kappa**2)):
        raise InputError(
            f"`evolve` has no transient for a synapse of asymmetric couplings. {_STILL_RUNS}"
        )
    gain, variance = _synapse_moments(synapse)
    if not square * variance:
        return gain, Modes(modes.shares, {delay: gain * strengths})
    faint = _FAINT * np.sqrt(square * variance) * np.array([1, -1])
    shares = np.append(modes.shares, [0.5 / _FAINT**2] * 2)
    return gain, Modes(shares, {delay: np.append(gain * strengths, faint).astype(np.complex64)})


def _moments(plan: Blueprint) -> list[float]:
    """A, B and κ."""
    return [float(plan.shares @ x) for x in (plan.post**2, plan.pre**2, plan.post * plan.pre)]


def ensemble(plan: Blueprint, intact: float, recorded: int | None) -> Ensemble:
    def start(letters: Letters, chance: Callable[[], Singles]) -> Numbers:
        states = plan.start(letters, chance().astype(float))
        if intact == 1:
            return states
        shares, _, others = plan.cued_kinds()  # a neuron may start in the state of another
        exchanged = others[np.searchsorted(shares.cumsum()[:-1], chance())]
        return np.where(chance() < intact, states, exchanged)

    gain, modes = 1.0, _modes(plan)
    if plan.synapse:
        gain, modes = _distorted(plan, plan.synapse, modes)
    cued = (gain * _strengths(plan, np.array([plan.cue_age]))[:, 0]).tolist()
    terms = tuple((x.shift, x.delay, c) for x, c in zip(plan.terms, cued, strict=True))
    followed = tuple(plan.followed(recorded).tolist())
    A, B, kappa = _moments(plan)
    is_analog = isinstance(plan.neuron, Analog)
    at_once: Any = "layers" if plan.architecture == "layered" else "parallel"
    return Ensemble(
        shares=plan.shares,
        post=plan.post,
        pre=plan.pre,
        start=start,
        respond=lambda field, _, chance: plan.neuron.respond(
            field.astype(float), chance.astype(float)
        ),
        alpha=plan.alpha,
        noise=plan.alpha * A * B,
        echo=kappa * (plan.architecture != "diluted"),
        update=("relaxing" if is_analog else "random") if plan.in_turn else at_once,
        stochastic=not is_analog,
        links=Links(terms, plan.cycle_length, plan.pace, len(plan.mixture), followed),
        modes=modes,
        total=plan.field.total if plan.field else None,
    )
