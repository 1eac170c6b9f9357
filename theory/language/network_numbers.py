"""From a network in symbols to its `Blueprint`, at the values of its parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mattis.models.blueprint import (
    Analog,
    Blueprint,
    Discrete,
    Field,
    Numbers,
    Synapse,
    Term,
    working_temperature,
)
from mattis.theory.engine.deferred import Statements, known
from mattis.theory.engine.lowering.cells import gathered
from mattis.theory.engine.lowering.plain_code import evaluated
from mattis.theory.language.faults import Fault

if TYPE_CHECKING:
    import sympy as sp

    from mattis.theory.language.network_rule import NetworkRule

_FAR_FIELDS = np.array([-1e15, -1e12, 1e12, 1e15])
_NOT_NEGATIVE = ("weights", "T", "unlearning", "cue_age")
# A normal entry is held in a byte: these points are gathered into that many levels.
_NORMAL_RANGE, _NORMAL_POINTS, _NORMAL_LEVELS = 6.0, 2**16, 255
_TYPICAL = 1.5  # standard deviations of a normal entry, at which its cue saturates

_of_names = Statements("mattis.theory.engine.lowering.lowered").of_names
_symbols_of = Statements("mattis.theory.symbolic.calculus").symbols_of


def number_at(expr: sp.Expr, values: Mapping[str, Any]) -> float:
    if expr.is_Number:
        return float(expr)
    return float(evaluated(_of_names((expr,), tuple(values)), *map(np.float64, values.values()))[0])


def blueprint_of(rule: NetworkRule, values: Mapping[str, Any]) -> Blueprint:
    """The network in numbers. Raises `InputError` at values that state none."""
    return _blueprint_at(rule, tuple(values.items()))


@lru_cache(64)
def _blueprint_at(rule: NetworkRule, values: tuple[tuple[str, Any], ...]) -> Blueprint:
    """A search asks for the same one many times over."""
    return _in_numbers(rule).blueprint(dict(values))


@lru_cache(64)
def _in_numbers(rule: NetworkRule) -> RuleInNumbers:
    return RuleInNumbers(rule)


class RuleInNumbers:
    """Each expression of the rule is lowered once, when it is first needed."""

    def __init__(self, rule: NetworkRule) -> None:
        self._rule = rule
        self._vectors: dict[tuple[str, str], Sequence[sp.Expr]] = {}
        laws = {x.name: (law.values, law.shares) for x, law in rule.synapse_laws.items()}
        for name, law in {rule.pattern.name: (rule.values, rule.shares), **laws}.items():
            self._vectors[name, "values"], self._vectors[name, "weights"] = law
        own = {
            "post": () if rule.is_normal else rule.each(rule.post),
            "pre": () if rule.is_normal else rule.each(rule.pre),
            "states": rule.states,
            "cost": rule.costs,
            "T": (rule.temperature,),
            "cue": rule.cue,
            "cue_age": (rule.cue_age,),
            "unlearning": () if rule.unlearning.is_infinite else (rule.unlearning,),
        }
        self._vectors |= {("", key): vector for key, vector in own.items()}
        self._entries = tuple(x for vector in self._vectors.values() for x in vector)
        ends = [0, *itertools.accumulate(map(len, self._vectors.values()))]
        self._slices = dict(zip(self._vectors, map(slice, ends, ends[1:]), strict=True))

    def _lowered(self, expressions: tuple[sp.Expr, ...], *first: Any) -> Callable[..., Numbers]:
        names = (*(getattr(x, "name", x) for x in first), *self._rule.parameters)
        return partial(evaluated, _of_names(expressions, names))

    def _function(
        self, expr: sp.Expr, variables: Sequence[Any], parameters: list[np.float64]
    ) -> Callable[..., Numbers]:
        def function(*given: Any) -> Numbers:
            arguments = (np.asarray(x, float) for x in given)
            return np.asarray(self._lowered((expr,), *variables)(*arguments, *parameters)[0])

        return function

    def blueprint(self, values: Mapping[str, Any]) -> Blueprint:
        rule = self._rule
        parameters = [np.float64(values[name]) for name in rule.parameters]
        function = partial(self._function, parameters=parameters)
        entries = self._lowered(self._entries)(*parameters)
        numbers = {key: entries[part] for key, part in self._slices.items()}
        if rule.is_normal:
            numbers |= self._normal(parameters)
        for (name, key), vector in numbers.items():
            for k, x in enumerate(vector.tolist()):
                if not math.isfinite(x) or (x < 0 and key in _NOT_NEGATIVE):
                    raise self._refusal(name, key, k, vector, values)
        letters, shares, *_ = numbers.values()
        *_, post, pre, states, costs, (T,), mixture, (cue_age,), unlearning = numbers.values()
        if not mixture.any():
            raise Fault("network", "cue", "All its weights are 0. Give one that is not.")
        typical = post
        if rule.is_normal:
            bulk = post[np.abs(letters) <= _TYPICAL]
            typical = np.clip(post, bulk.min(), bulk.max()) if np.ptp(bulk) else post
        neuron: Discrete | Analog
        if rule.transfer is None:
            neuron = Discrete(states, costs, working_temperature(T, states, post, pre))
            cue = _discrete_cue(letters, typical, states)
        else:
            neuron = Analog(function(rule.transfer, ["h"]))
            cue = _analog_cue(letters, typical, neuron.transfer(_FAR_FIELDS))
        alpha, m_init = values[rule.load.name], values.get("m_init")
        return Blueprint(
            *(rule.architecture, alpha, shares, post, pre, cue, neuron, m_init),
            **self._ingredients(parameters, numbers),
            degree=rule.drive.degree,
            pace=rule.pace,
            cycle_length=rule.cycle_length,
            mixture=mixture,
            cue_age=float(cue_age),
            updates=rule.updates,
            unlearning=float(unlearning[0]) if len(unlearning) else math.inf,
        )

    def _ingredients(
        self, parameters: list[np.float64], numbers: Mapping[tuple[str, str], Numbers]
    ) -> dict[str, Any]:
        """Those that are functions."""
        rule, function = self._rule, partial(self._function, parameters=parameters)
        h, s, activity, age, N, J = map(rule.symbol, ("h", "s", "activity", "age", "N", "J"))
        terms = (Term(k, delay, function(x, [age, N])) for k, delay, x in rule.drive.terms)
        found: dict[str, Any] = {"terms": tuple(terms)}
        if polynomial := rule.drive.polynomial:
            lowered = self._lowered(polynomial, N)
            found["polynomial"] = lambda size: lowered(np.float64(size), *parameters)
        if rule.field != h:
            found["field"] = Field(function(rule.field, [h, s, activity]), _has_affine_field(rule))
        if rule.synapse != J:
            laws = tuple(
                None if law.is_normal else (numbers[x.name, "values"], numbers[x.name, "weights"])
                for x, law in rule.synapse_laws.items()
            )
            found["synapse"] = Synapse(function(rule.synapse, [J, *rule.synapse_laws]), laws)
        return found

    def _normal(self, parameters: list[np.float64]) -> dict[tuple[str, str], Numbers]:
        """The means over narrow cells, which are narrowest where post and pre change most."""
        rule, step = self._rule, 2 * _NORMAL_RANGE / _NORMAL_POINTS
        xi = step * (np.arange(_NORMAL_POINTS) + 0.5) - _NORMAL_RANGE
        rows = np.array([xi, *self._lowered((rule.post, rule.pre), rule.pattern)(xi, *parameters)])
        shares, (letters, post, pre) = gathered(rows, np.exp(-(xi**2) / 2), _NORMAL_LEVELS)
        law = {"values": letters, "weights": shares}
        found = {(rule.pattern.name, key): vector for key, vector in law.items()}
        return found | {("", "post"): post, ("", "pre"): pre}

    def _refusal(
        self, law: str, key: str, k: int, vector: Numbers, values: Mapping[str, Any]
    ) -> Fault:
        rule = self._rule
        stated = {"post": rule.post, "pre": rule.pre, "cost": rule.cost}.get(key)
        stated = self._vectors[law, key][k] if stated is None else stated
        names = sorted(x.name for x in _symbols_of(stated) if x.name in values)
        where = " at " * bool(names) + ", ".join(f"{x}={values[x]:g}" for x in names)
        fault = "is negative" if np.isfinite(vector[k]) else "has no finite real value"
        cause = f"{stated} {fault}{where}. Change {' or '.join(names) or 'it'}."
        if law:
            return Fault("distributions", law, cause)
        return Fault("definitions" if key == "T" else "network", key, cause)


def _stretched(post: Numbers, low: float, high: float) -> Numbers:
    return np.asarray(low + (high - low) * (post - post.min()) / (np.ptp(post) or 1.0))


def _discrete_cue(letters: Numbers, post: Numbers, states: Numbers) -> Numbers:
    """The pattern itself, or else the states nearest to post, stretched over their range."""
    if {*letters.tolist()} <= {*states.tolist()}:
        return letters
    wanted = _stretched(post, states.min(), states.max())
    return np.asarray(states[np.abs(wanted[:, None] - states).argmin(axis=1)])


def _analog_cue(letters: Numbers, post: Numbers, far: Numbers) -> Numbers:
    """post, stretched between the two outputs at which the neuron saturates; else the pattern."""
    low, high = far[0], far[-1]
    if np.isfinite(far).all() and np.ptp(far[:2]) + np.ptp(far[2:]) < 1e-4 * (high - low):
        return _stretched(post, low, high)
    return letters


@known
def _has_affine_field(rule: NetworkRule) -> bool:
    return _is_affine_in(rule.field, {rule.symbol("h"), rule.symbol("activity")})


def _is_affine_in(expr: sp.Expr, variables: set[sp.Symbol]) -> bool:
    """By its form. SymPy's derivative of nested steps would take for ever."""
    moving = [x for x in expr.args if _symbols_of(x) & variables]
    is_linear = expr.is_Add or (expr.is_Mul and len(moving) == 1)
    return not moving or (is_linear and all(_is_affine_in(x, variables) for x in moving))
