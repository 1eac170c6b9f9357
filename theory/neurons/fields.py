"""The equations of a network at given values: their units, their symmetry, and a first guess."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from mattis.models.blueprint import Analog, Blueprint, Numbers
from mattis.models.errors import InputError
from mattis.models.lazy import sp
from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.problem import FieldFactory
from mattis.theory.engine.core.relaxation import relax
from mattis.theory.engine.core.tolerances import NO_ORDER, ROUNDING
from mattis.theory.engine.deferred import Statements, known, real
from mattis.theory.engine.search.starts import any_answer
from mattis.theory.engine.types import Breakdown, Unbounded
from mattis.theory.language.names import component_name, vector_of
from mattis.theory.language.network_numbers import blueprint_of, number_at
from mattis.theory.language.record import OwnNetwork, facts_of
from mattis.theory.neurons.first_guess import Guess, first_guess_of
from mattis.theory.neurons.network_fields import MixtureField, NetworkField
from mattis.theory.neurons.updates import regime_of

if TYPE_CHECKING:
    from mattis.theory.neurons.equations import MeanField
    from mattis.theory.symbolic.patterns import VectorSystem
    from mattis.theory.symbolic.system import System

_NUDGES = (0.0137, -0.0137)
_TEST_FIELDS = np.geomspace(1e-4, 1e4, 33)

_log = logging.getLogger(__name__)
_equations, _delays, _strengths = (
    Statements(f"{__package__}.{x}") for x in ("equations", "delays", "strengths")
)


def mean_field(
    net: OwnNetwork, varied: tuple[str, ...] = (), cue: Sequence[float] | None = None
) -> MeanField:
    """For a file it is a stand-in, unless its averages need SymPy anyway."""
    rule, values, shape = facts_of(net).rule, net.parameters, None
    if rule.is_normal:
        rule = real(rule)
    if rule.transfer is not None:
        from mattis.theory.neurons.transfer import shape_of

        rule = real(rule)
        shape = shape_of(rule.transfer, values)
    weights = None if cue is None else tuple(cue)
    theory: MeanField = _equations.MeanField(rule, shape, regime_of(rule, values, varied), weights)
    return theory if theory.overlaps.is_few else real(theory)


@known
def _youngest_power(theory: MeanField) -> sp.Expr:
    return sp.Add(*(a**2 for a in theory.crosstalk.strengths.youngest))


class Setting:
    """A network at the values of its record, of which the `varied` are about to move.

    cue: the weights of a mixture, in place of the network's own.
    """

    def __init__(
        self, net: OwnNetwork, varied: tuple[str, ...] = (), cue: Sequence[float] | None = None
    ) -> None:
        self.net, self.varied = net, varied
        self.plan, self.theory = net.blueprint(), mean_field(net, varied, cue)
        if cue is not None:
            self.plan = replace(self.plan, mixture=np.array(cue, float))
        plan, self.load = self.plan, self.theory.alpha.name
        self.is_loaded = plan.alpha > 0 or self.load in varied
        self.A, self.B, self.kappa = (
            float(plan.shares @ x) for x in (plan.post**2, plan.pre**2, plan.post * plan.pre)
        )
        self.feels_delays = not self.is_loaded and _delays.delay_system(self.theory) is not None
        self._activity = float(plan.shares @ plan.cue)
        # The overlap of a whole pattern, whatever the cue.
        self._recall = float(plan.shares @ (plan.pre * plan.cue))

    @property
    def system(self) -> System:
        return self.theory.loaded if self.is_loaded else self.theory.unloaded

    def number(self, expr: sp.Expr) -> float:
        """Of the parameters, at the activity of the cue."""
        return number_at(expr, {**self.net.parameters, self.theory.activity.name: self._activity})

    @cached_property
    def strength(self) -> float:
        """By how much the drive multiplies an overlap, at most and for the youngest pattern."""
        size = abs(self.number(self.theory.crosstalk.largest_drive))
        size *= abs(self._recall) ** (self.theory.rule.drive.degree - 1)
        return size if 0 < size < math.inf else 1.0

    @cached_property
    def first_noise(self) -> float:
        """Roughly the variance of the crosstalk at the cue, for each unit of load."""
        size = self.B * float(self.plan.shares @ self.plan.cue**2)
        power = self.number(self.theory.crosstalk.first_power)
        return self.A * size**self.theory.rule.drive.degree * power

    @cached_property
    def _fading(self) -> float:
        """The mean of |λ|² over all ages, against that of the youngest pattern."""
        strengths = self.theory.crosstalk.strengths
        if not (strengths.has_ages and self.plan.alpha):
            return 1.0
        youngest = self.number(_youngest_power(self.theory))
        return self.number(strengths.power) / youngest if 0 < youngest < math.inf else 1.0

    @cached_property
    def units(self) -> dict[str, float]:
        """Of each unknown and parameter, from the field that the cue itself makes."""
        plan, theory = self.plan, self.theory
        state = float(np.abs(plan.cue).max()) or 1.0
        overlap = abs(self._recall) or math.sqrt(self.B) * state or 1.0
        field = self.strength * overlap * float(np.abs(plan.post).max()) or 1.0
        units = {
            name: abs(x) if 0 < abs(x) < math.inf else 1.0
            for name, x in self.net.parameters.items()
        }
        if theory.shape is None and theory.temperature is not None:
            units[theory.temperature.name] = field * state
        units[self.load] = field**2 / (self.first_noise or field**2)
        units |= {theory.rule.names[x].name: field / state for x in ("Gamma", "Gamma_b")}
        return units | {"m": overlap, theory.v.name: field**2, theory.activity.name: state}

    @cached_property
    def is_mirrored(self) -> bool:
        """Whether m → -m is a symmetry, here and wherever the varied parameters go."""
        theory, rule, plans, values = (
            self.theory,
            self.theory.rule,
            [self.plan],
            self.net.parameters,
        )
        for nudge in _NUDGES if self.varied else ():
            moved = {x: values[x] + nudge * self.units[x] for x in self.varied}
            try:
                plans.append(blueprint_of(rule, values | moved))
            except InputError as no_network:  # on the edge of a parameter's range
                _log.debug("The symmetry is not tested at %s: %s", moved, no_network)
        fields = _TEST_FIELDS * math.sqrt(self.units[theory.v.name])
        if rule.is_normal:
            turned = {rule.pattern: -rule.pattern}
            is_even = all(
                _strengths.vanishes(x + x.xreplace(turned)) for x in (rule.post, rule.pre)
            )
        else:
            is_even = all(map(_has_even_patterns, plans))
        is_plain = theory.input.offset == 0 and not theory.hears_activity
        is_odd = rule.drive.degree % 2 == 1
        return is_odd and (is_even or (is_plain and all(_is_odd(x, fields) for x in plans)))

    def fields_of(self, system: System) -> FieldFactory:
        return partial(_field_of, self, system)

    def _scaled(self, values: Mapping[str, Any]) -> Numbers:
        """The overlaps in their unit, with the sign that makes the cue's first one positive."""
        way = -1 if self.plan.cue_overlaps[0] < 0 else 1
        return np.asarray(way * np.ravel(values["m"]) / self.units["m"])

    def retrieves(self, values: Mapping[str, Any]) -> bool:
        """Whether the cued patterns have an overlap, and a larger one than any other has."""
        m, count = self._scaled(values), len(self.theory.cue)
        lead = m[0] if count == 1 else np.abs(m[:count]).max()
        return bool(lead > np.abs(m[count:]).max(initial=0.0) + NO_ORDER)

    def label(self, values: Mapping[str, Any]) -> str:
        sizes = np.sort(np.abs(self._scaled(values)))
        if sizes[-1] > NO_ORDER:
            # The neighbours of a single cued pattern have overlaps too.
            second = sizes[:-1].max(initial=0.0) if len(self.theory.cue) == 1 else sizes[:-1].sum()
            if second > sizes[-1] - NO_ORDER:
                return "mixture"
            is_reversed = self._scaled(values).min() == -sizes[-1] and not self.is_mirrored
            return "reversed" if is_reversed else "retrieval"
        replicon = values.get(self.theory.rule.names["replicon"].name) or 0
        return "spin-glass" if replicon < 0 < values[self.theory.v.name] else "paramagnetic"

    def named(self, m: Any, v: float, reaction: float, activity: float = 0.0) -> dict[str, Any]:
        """A value for every unknown that the equations may have."""
        names = self.theory.rule.names
        others = {"v": v, "Gamma": reaction, "Gamma_b": reaction, "activity": activity}
        return {"m": m, **{names[x].name: y for x, y in others.items()}}

    def cued(self, share: float = 1.0, v: float | None = None) -> dict[str, Any]:
        """A start with this share of the cue's overlaps."""
        m, overlaps = share * self.plan.cue_overlaps, self.theory.overlaps
        start = np.pad(m, (0, overlaps.count - len(m))) if overlaps.is_vector else m[0]
        noise = self.plan.alpha * self.first_noise * self._fading if v is None else v
        return self.named(start.tolist(), noise, 0.0, self._activity)

    @property
    def cue(self) -> dict[str, Any]:
        return self.cued()

    def gain(self, state: Guess) -> float:
        """The largest with which the overlap of another pattern feeds back."""
        return first_guess_of(self.theory, True).answer(state, self.net.parameters)[1]

    @property
    def reverses_cue(self) -> bool:
        """As an anti-Hebbian rule does. At T = 0 the overlap then jumps to and fro across 0."""
        guess = first_guess_of(self.theory, self.is_loaded)
        return bool(guess.answer(self.cue, self.net.parameters)[0] @ np.ravel(self.cue["m"]) < 0)

    def require_bounded(self) -> None:
        """Raises `Unbounded` if the cue's activity runs away even without crosstalk."""
        field = self.fields_of(self.theory.unloaded)({**self.net.parameters, self.load: 0.0}, ())
        try:
            relax(field, field.pack(self.cue))
        except Unbounded as reason:
            raise Unbounded(
                "No state was found, and without a load the activity runs away from the cue. Use a "
                "bounded transfer function, a lower gain, or more inhibition."
            ) from reason
        except Breakdown as reason:
            _log.debug("Without a load, the activity does not run away: %s", reason)

    def settled(
        self, start: Guess, system: System, seen: Sequence[Guess] = ()
    ) -> dict[str, Any] | None:
        """The state of `system` that the network reaches from `start`, if one is found. The search
        may be given up on its way to one that has been `seen`: see `FirstGuess.settled`."""
        has_overlap = any(vector_of(x.name) == self.theory.m.name for x in system.unknowns)
        theory = self.theory if has_overlap else self.theory.without_overlap
        is_loaded, values = bool(self.plan.alpha), self.net.parameters

        def settle(guess: Guess) -> dict[str, Any] | None:
            if is_loaded or theory.overlaps.is_vector:
                near = first_guess_of(theory, is_loaded).settled(guess, values, self.units, seen)
                if near is None:
                    return None
                guess = near
            if not system.unknowns:
                return dict(guess)
            field = self.fields_of(system)(values, ())
            u = relax(field, field.pack(guess)).u
            if field.violated_condition(u):
                return None
            found, v = {**guess, **field.unpack(u)}, theory.v.name
            return found | {v: max(found[v], 0.0)}  # which rounding may have left below

        return any_answer("a state of the network", settle, [start])


def _field_of(
    here: Setting, system: System, values: Mapping[str, Any], free: tuple[str, ...]
) -> Field:
    names = [x.name for x in system.unknowns]
    if not here.theory.overlaps.is_few and here.theory.m.name in names:
        from mattis.theory.neurons.neighbour_fields import DelayedField, NeighboursField

        kind = DelayedField if here.feels_delays else NeighboursField
        return kind(here, cast("VectorSystem", system), values, free)
    is_mixture = component_name("m", 0) in names
    return (MixtureField if is_mixture else NetworkField)(here, system, values, free)


def _same_rows(rows: Numbers, others: Numbers) -> bool:
    """Whether the two hold the same rows, in any order."""
    slack = 10 * ROUNDING * np.abs(rows).max(axis=0)
    own, found = (
        (np.abs(rows[:, None] - x) <= slack).all(axis=2).sum(axis=1) for x in (rows, others)
    )
    return bool((own == found).all())


def _has_even_patterns(plan: Blueprint) -> bool:
    rows = np.column_stack([plan.shares, plan.post, plan.pre])
    return _same_rows(rows, rows * [1, -1, -1])


def _is_odd(plan: Blueprint, fields: Numbers) -> bool:
    if isinstance(plan.neuron, Analog):
        up, down = plan.neuron.transfer(fields), plan.neuron.transfer(-fields)
        return bool(np.allclose(up, -down, rtol=1e-12, atol=0))
    rows = np.column_stack([plan.neuron.states, plan.neuron.costs])
    return _same_rows(rows, rows * [-1, 1])
