"""What a built-in network tells the engine by hand, found from a user's equations."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mattis.models.errors import ComputationError, InputError
from mattis.models.lazy import sp
from mattis.models.network import Network
from mattis.theory.engine.core.problem import Problem
from mattis.theory.engine.core.settings import OWN_EQUATIONS
from mattis.theory.engine.core.tolerances import NO_ORDER
from mattis.theory.engine.deferred import known
from mattis.theory.engine.types import Array, Breakdown
from mattis.theory.language.record import OwnModel, facts_of
from mattis.theory.language.starts import start_at
from mattis.theory.own.field import OwnField
from mattis.theory.own.modes import field_type, maximised
from mattis.theory.own.solvable import Solvable, solvable

if TYPE_CHECKING:
    from mattis.theory.symbolic.system import System

_ALL_SUBSETS_UP_TO = 5
_FAR_OUT = (0.4, 1.3, 5, 30)  # in units
_NUDGES, _LEAST_ROUNDING = 1e-11 * np.sqrt(np.arange(1, 9)), 1e-20  # in units


@lru_cache(maxsize=512)
def _order(form: Solvable, net: Network, free: tuple[str, ...]) -> tuple[int, ...]:
    """The most unknowns whose signs can be flipped together, leaving the equations as they are.

    This is tested in numbers, because it often holds only at some values, such as a field h=0.
    """
    guess = form.guess(net.parameters, start_at(form.statement, net.parameters))
    field, random = OwnField(form, (), net.parameters, free), np.random.default_rng(0)
    n = field.size
    given = np.array([guess[x.name] for x in field.stated.unknowns])
    centre = np.clip(given, -5 * field.units[:n], 5 * field.units[:n])
    samples: list[Any] = []
    for _ in range(12):
        held = [
            _nearby(net, x, unit, random.uniform(0.1, 0.3))
            for x, unit in zip(free, field.units[n:], strict=True)
        ]
        size = np.abs(centre) + 0.2 * field.units[:n]
        u = np.append(
            centre * random.uniform(0.4, 0.8) + size * random.uniform(0.02, 0.1, len(size)), held
        )
        if len(samples) < 2 and (residual := _residual(field, u)) is not None:
            samples.append((u, residual))

    def is_symmetry(flipped: tuple[int, ...], u: Array, residual: Array) -> bool:
        signs = np.ones(len(u))
        signs[list(flipped)] = -1.0
        image = _residual(field, signs * u)
        expected = signs[: field.size] * residual
        return image is not None and bool(
            (abs(image - expected) <= 1e-14 * (1 + abs(expected))).all()
        )

    counts = (k for k in range(n, 0, -1) if n <= _ALL_SUBSETS_UP_TO or min(k, n - k) <= 2)
    for flipped in (x for k in counts for x in itertools.combinations(range(n), k)):
        if samples and all(is_symmetry(flipped, *sample) for sample in samples):
            near = samples[0][0]
            if _differs_far_out(field, near, flipped) or _is_pushed(field, near, list(flipped)):
                continue
            return tuple(sorted(flipped, key=lambda k: -abs(given[k] / field.units[k])))
    return ()


@known
def _forced_to_zero(system: System) -> set[str]:
    """The unknowns that an equation holds at zero, as dx/dt = v does, and what follows in turn."""
    rows, zeros = [system.written_out(right - left) for left, right in system.sides], set[Any]()
    while True:
        factors = ([x for x in sp.Mul.make_args(row) if x.has(*system.unknowns)] for row in rows)
        new = {x[0] for x in factors if len(x) == 1 and x[0].is_Symbol}
        if not new:
            return {x.name for x in zeros}
        rows, zeros = [row.xreplace(dict.fromkeys(new, sp.S.Zero)) for row in rows], zeros | new
        rows = [row for row in rows if not row.has(sp.zoo, sp.oo, -sp.oo)]


def lacks_order(net: OwnModel, varied: tuple[str, ...]) -> bool:
    """Whether the form of the equations proves that no isolated state is ordered."""
    form = solvable(facts_of(net), None)
    system = form.system(net.parameters, varied)
    order = {system.unknowns[k].name for k in _order(form, net, varied)}
    return not order or order <= _forced_to_zero(system)


def _differs_far_out(field: OwnField, u: Array, flipped: tuple[int, ...]) -> bool:
    """Below a threshold, the equations may look symmetric though they are not."""
    signs = np.where(np.isin(np.arange(len(u)), flipped), -1.0, 1.0)
    for factor in _FAR_OUT:
        far = np.where(signs < 0, np.copysign(factor * field.units, u) + u, u)
        one, other = (_residual(field, x) for x in (far, signs * far))
        if one is None or other is None:
            return one is not other  # a symmetry maps the domain onto itself
        if np.abs(other - signs[: field.size] * one).max() > 1e-9 * max(np.abs(one).max(), 1):
            return True
    return False


def _is_pushed(field: OwnField, u: Array, flipped: list[int]) -> bool:
    """Whether a term too small to show beside the others, such as a far tail, moves these unknowns
    off zero. Rounding does so too, but unlike such a term it changes with the least nudge."""
    axes = np.isin(np.arange(len(u)), flipped)

    def even_part(nudge: float) -> Array:
        sides = [_residual(field, np.where(axes, x * field.units, u)) for x in (nudge, -nudge)]
        return np.add(*(np.zeros(len(flipped)) if x is None else x[flipped] for x in sides))

    if not (force := even_part(0.0)).any():
        return False
    scatter = np.ptp([force, *map(even_part, _NUDGES)], axis=0)
    return bool(((force != 0) & (scatter < _LEAST_ROUNDING)).any())


def _nearby(net: Any, name: str, unit: float, fraction: float) -> float:
    value, domain = getattr(net, name), net.domain(name)
    edge = domain.high if value < domain.high else domain.low
    return float(value + fraction * np.clip(edge - value, -unit, unit))


def _residual(field: OwnField, u: Array) -> Array | None:
    """None where the equations do not apply. Averages of a negative variance are also slow."""
    try:
        if any(field.conditions[name](u)[0] < 0 for name in field.variances):
            return None
        return field.linearise(u)[0] / field.residual_units
    except Breakdown:
        return None


@dataclass(frozen=True)
class OwnFamily:
    """The state that the guesses lead to, or the `symmetric` one, followed up or `falling`.

    route: parameter values at which to start from the guesses, if not the record's own.
    """

    margin: str | None = None
    symmetric: bool = False
    falling: bool = False
    route: tuple[tuple[str, float], ...] = ()

    def __call__(self, net: Network, varied: tuple[str, ...]) -> Problem:
        assert isinstance(net, OwnModel)
        form = solvable(facts_of(net), self.margin)
        try:
            unknowns = [x.name for x in form.system(net.parameters, varied).unknowns]
        except InputError as no_limit:
            # A search may pass T=0 on its way. The verbs refuse it where the user asks for it.
            raise ComputationError(str(no_limit)) from None
        order = _order(form, net, varied)
        names = [unknowns[k] for k in order]
        guess = form.guess(net.parameters, start_at(form.statement, net.parameters))
        units = form.units(net.parameters, varied)[0]
        if self.symmetric:
            # Without a symmetry of signs, as in the Potts model, all unknowns vanish in it.
            guess |= dict.fromkeys(names or unknowns, 0.0)
        ordered = any(guess[name] for name in names)
        unordered = "symmetric" if order or self.symmetric else "steady"
        stated = {x.name: form.statement.declared[x.name].default for x in form.warm.parameters}
        return Problem(
            partial(field_type(form.statement), form, order),
            guess,
            dict(self.route),
            state=f"{'ordered' if ordered else unordered} state",
            ordered=ordered,
            recognise=partial(_has_order, names if ordered else [], units),
            descending=tuple(net.parameters) if self.falling else (),
            ends_by=self.margin,
            label=partial(_label, names),
            units={name: units[name] for name in varied},
            settings=OWN_EQUATIONS,
            descends=lambda: form.statement.is_gradient and not maximised(form),
            home={name: x for name, x in stated.items() if getattr(net, name) != x},
            region=_region,
        )


def _region(field: OwnField) -> Any:
    from mattis.theory.engine.search.subdivision import Region  # which imports SymPy

    return Region(field.system, field.values, field.units, field.residual_units)


def _has_order(order: list[str], units: Mapping[str, float], values: Mapping[str, Any]) -> bool:
    """Exactly at a pitchfork, rounding leaves an amplitude of its square root."""
    return not order or max(abs(values[name]) / units[name] for name in order) > NO_ORDER


def _label(order: list[str], values: Mapping[str, Any]) -> str:
    if not order:
        return "steady"
    return "ordered" if any(values[name] for name in order) else "symmetric"
