"""Stability where the Jacobian does not tell it: under delays, and at a free energy's saddle."""

from __future__ import annotations

import logging
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from mattis.theory.engine.core.relaxation import Stranded, relax
from mattis.theory.engine.core.roots import root_of, scale_of
from mattis.theory.engine.deferred import real
from mattis.theory.engine.delays.characteristic_roots import rightmost_roots
from mattis.theory.engine.delays.delay_modes import DelayModes
from mattis.theory.engine.delays.rate_characteristic import RateCharacteristic
from mattis.theory.engine.delays.root_count import Characteristic, Complex
from mattis.theory.engine.search.starts import any_answer
from mattis.theory.engine.types import Array, Breakdown
from mattis.theory.language.names import vector_of
from mattis.theory.own.field import OwnField
from mattis.theory.own.solvable import Solvable

if TYPE_CHECKING:
    from mattis.theory.language.statement import Statement
    from mattis.theory.own.delayed_rates import Linearised

_log = logging.getLogger(__name__)

_REACHES = (2, 8, 32, 128, 512)  # of the search for roots, in units of the fastest rate
_FAR, _RESOLVED = 1e7, 1e-11  # in units; of the largest curvature
_FLAT = 1e-9  # a curvature this small beside the others has no sign


def field_type(statement: Statement) -> type[OwnField]:
    """The field with the kind of stability that the statement asks for."""
    if statement.pasts:
        return DelayedRates
    return Saddle if statement.is_gradient else OwnField


class DelayedRates(DelayModes, OwnField):
    """The modes of rates with delays."""

    def for_existence(self) -> OwnField:
        return OwnField(self._form, self.order, self.values, self.free)

    @cached_property
    def _linear(self) -> Linearised:
        from mattis.theory.own.delayed_rates import linearised  # which imports SymPy

        motion = self._form.motion(self.values, self.free)
        return linearised(real(self._form.symbols), self.system, self.free, real(motion))

    def characteristic(self, u: Array, depth: float = 0.5, reach: float = 2) -> RateCharacteristic:
        jacobians, delays = self._linear.split(self._evaluate(self._linear.values, u))
        return RateCharacteristic(jacobians, delays, depth, reach)

    def root_gradient(self, u: Array, root: complex, equation: Characteristic) -> Complex:
        assert isinstance(equation, RateCharacteristic)
        derivatives = self._linear.derivatives
        changes = self._evaluate(derivatives.first, u)[len(derivatives.expressions) :]
        return equation.root_change(root, *self._linear.split(changes.reshape(-1, len(u))))

    def rightmost(self, u: Array, count: int) -> Complex:
        floor = 0.0
        for reach in _REACHES:
            equation = self.characteristic(u, 0.99, reach)
            roots = rightmost_roots(equation, count)
            if len(roots) == count or equation.floor == floor or not equation.memory:
                break
            floor = equation.floor
        return roots


class Saddle(OwnField):
    """F = -∂f/∂x. A state is stable if f is a maximum in as many directions as it should be."""

    def _signs(self) -> Array:
        return np.where(np.arange(self.size) < self.size - maximised(self._form), 1.0, -1.0)

    def eigenvalues(self, u: Array) -> Complex:
        """The curvatures of f, each with the sign that makes it negative where it is as wanted."""
        n = self.size
        jacobian = self.linearise(u)[1][:, :n]
        if maximised(self._form):
            # Only signs matter here, and in these units rounding does not swamp the smallest.
            scale = scale_of(u, self.units)[:n] / np.exp(np.log(self.units[:n]).mean())
            jacobian = jacobian * np.outer(scale, scale)
        values = np.sort(np.linalg.eigvals(jacobian).real)
        # Conjugate unknowns that diverge cancel each other, and rounding would then fake a fold.
        is_far = (np.abs(u[:n]) > _FAR * self.units[:n]).any()
        if is_far and np.abs(values).min() < _RESOLVED * np.abs(values).max():
            raise Breakdown(f"The curvatures are lost to rounding at {self.place(u)}.")
        return np.sort(self._signs() * values)[::-1].astype(complex)

    def relaxation(self, u: Array) -> tuple[Array, Array]:
        """Uphill in the directions of the most negative curvature, and downhill in the rest."""
        residual, jacobian = self.linearise(u)
        square = jacobian[:, : self.size]
        axes = np.linalg.eigh(square + square.T)[1]
        reflection = axes * self._signs() @ axes.T
        return reflection @ residual, reflection @ jacobian


@lru_cache(maxsize=64)
def maximised(form: Solvable) -> int:
    """In how many directions f is a maximum, in the state that the model's own values lead to."""
    statement = form.statement
    assert statement.stationarity
    if statement.written.maximise is not None:
        return sum(vector_of(x) in statement.written.maximise for x in statement.unknowns)
    values = {name: parameter.default for name, parameter in statement.declared.items()}
    field = OwnField(form, (), values, ())
    guess = field.pack(form.guess(values, statement.unknowns))
    if not statement.stationarity.is_replica and _has_minimum(field, guess):
        return 0

    def at_root(start: Array) -> int | None:
        return _downward_directions(field, root_of(field, start, patience=6).u)

    count = any_answer("a saddle of the free energy", at_root, [guess])
    return (_downward_directions(field, guess) or 0) if count is None else count


def _has_minimum(field: OwnField, guess: Array) -> bool:
    """Whether going downhill comes to rest."""
    try:
        return _downward_directions(field, relax(field, guess).u) is not None
    except (Breakdown, np.linalg.LinAlgError) as failure:
        _log.info("Seeking a minimum of the free energy from %s: %s", guess, failure)
        return isinstance(failure, Stranded)


def _downward_directions(field: OwnField, u: Array) -> int | None:
    """None if f is flat in some direction."""
    jacobian = field.linearise(u)[1]
    sizes = np.sqrt(np.abs(jacobian).max(axis=1))
    if not (sizes > 0).all():
        return None
    values = np.linalg.eigvals(jacobian / np.outer(sizes, sizes)).real
    return int((values > 0).sum()) if np.abs(values).min() > _FLAT else None
