"""The equations of a network as a `Field`, in the network's own units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.small_matrices import eigenvalues
from mattis.theory.engine.core.symbolic_field import SymbolicField
from mattis.theory.engine.core.tolerances import NO_ORDER, SMALLEST_SCALE
from mattis.theory.engine.types import Array
from mattis.theory.language.names import component_name, vector_of

if TYPE_CHECKING:
    from mattis.theory.neurons.equations import MeanField
    from mattis.theory.neurons.overlaps import Few
    from mattis.theory.symbolic.system import System

_LEAST_VARIANCE = 1e-10  # in its unit: well above the rounding of q = Q - TU
_LEAST_DECAY = 0.01  # any negative trace would do


class Situation(Protocol):
    """What a field needs to know of the network at its parameters."""

    theory: MeanField
    is_loaded: bool
    feels_delays: bool

    @property
    def units(self) -> dict[str, float]: ...

    @property
    def is_mirrored(self) -> bool: ...


class OfNetwork(Field):
    """The overlaps are its order, if m → -m is a symmetry."""

    def _adopt(self, here: Situation, names: Sequence[str]) -> None:
        """`names` are those of the components of u."""
        theory, unknowns = here.theory, list(map(vector_of, names[: self.size]))
        self._overlaps = [k for k, x in enumerate(unknowns) if x == "m"]
        noise = [k for k, x in enumerate(unknowns) if x in (str(theory.v), str(theory.Gamma))]
        self._noise = noise if len(noise) == 2 else []
        self.order = tuple(self._overlaps) if here.is_mirrored else ()
        self.units = np.array([here.units[x] for x in (*unknowns, *self.free)])
        least = np.where(np.arange(len(names)) < self.size, _LEAST_VARIANCE, SMALLEST_SCALE)
        self.floors = self.units * np.where(self.never_negative, least, 1.0)

    def eigenvalues(self, u: Array) -> NDArray[np.complex128]:
        """A glass has noise and no overlap. It has no dynamics in v and Γ, which could spiral. It
        ends only where their determinant vanishes, so their trace is held below zero."""
        has_noise = any(u[k] > self.floors[k] for k in self._noise[:1])
        if not has_noise or any(abs(u[k]) >= NO_ORDER * self.units[k] for k in self._overlaps):
            return super().eigenvalues(u)
        jacobian = self.linearise(u)[1]

        def block(rows: list[int], columns: list[int]) -> Array:
            return jacobian.take(rows, 0).take(columns, 1)

        noise, rates = block(self._noise, self._noise), []
        if rest := sorted(set(range(self.size)) - {*self._noise, *self._overlaps}):
            # These follow the noise at once.
            following = np.linalg.pinv(block(rest, rest)) @ block(rest, self._noise)
            noise = noise - block(self._noise, rest) @ following
        for some in filter(None, (rest, self._overlaps)):
            rates += eigenvalues(block(some, some)).tolist()
        (a, b), (c, d) = noise.tolist()
        half, determinant = min(a + d, -_LEAST_DECAY) / 2, a * d - b * c
        fast = half - np.sqrt(half * half - determinant + 0j)
        values = np.array([determinant / fast, fast, *rates])
        return values[(-values.real).argsort()]


class NetworkField(OfNetwork, SymbolicField):
    def __init__(
        self, here: Situation, system: System, values: Mapping[str, Any], free: tuple[str, ...]
    ) -> None:
        super().__init__(system, values, free)
        self._adopt(here, self.layout.variables)
        self._here = here


class MixtureField(NetworkField):
    """Its unknowns m[0], m[1], ... are one list m to the outside."""

    def pack(self, values: Mapping[str, Any]) -> Array:
        overlaps = np.broadcast_to(values["m"], self._here.theory.overlaps.count)
        return super().pack(
            {**values, **{component_name("m", k): x for k, x in enumerate(overlaps)}}
        )

    def _joined(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {x: y for x, y in values.items() if not x.startswith("m[")}

    def unpack(self, u: Array) -> dict[str, Any]:
        values, overlaps = super().unpack(u), cast("Few", self._here.theory.overlaps)
        return {"m": [values[x.name] for x in overlaps.each], **self._joined(values)}

    def describe(self, u: Array) -> dict[str, Any]:
        return self._joined(super().describe(u))
