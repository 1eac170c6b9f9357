"""The field of a network with a whole vector of overlaps."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import scipy
import sympy as sp

from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.tolerances import MARGINAL
from mattis.theory.engine.delays.delay_field import DelayField
from mattis.theory.engine.delays.delay_modes import DelayModes
from mattis.theory.engine.delays.root_count import Characteristic, Complex
from mattis.theory.engine.types import Array
from mattis.theory.engine.vectors.vector_field import VectorField
from mattis.theory.neurons.delays import delay_system
from mattis.theory.neurons.network_fields import OfNetwork, Situation
from mattis.theory.neurons.overlaps import PROBE, Many
from mattis.theory.symbolic.patterns import VectorSystem


class NeighboursField(OfNetwork, VectorField):
    def __init__(
        self,
        here: Situation,
        system: VectorSystem,
        values: Mapping[str, Any],
        free: tuple[str, ...],
    ) -> None:
        overlaps = here.theory.overlaps
        assert isinstance(overlaps, Many)
        super().__init__(system, values, free, overlaps.classes)
        others = [x.name for x in system.unknowns[1:]]
        self._adopt(here, ["m"] * len(self.order) + [*others, *free])
        live = np.eye(overlaps.count)[np.array(overlaps.classes) >= 0]
        turned = np.roll(live[:, ::-1], 1, axis=1)
        for kind, answer in here.theory.hidden_modes(here.is_loaded).items():
            modes = live - turned if kind == Kind.SYMMETRY_BREAKING else live
            if len(basis := scipy.linalg.orth(modes.T).T):
                self.margins = {**self.margins, kind: partial(self._margin, answer, basis)}

    def _margin(self, answer: sp.Expr, basis: Array, u: Array) -> tuple[float, Array]:
        """A broad state can move along the cycle at almost no cost, which is no instability."""
        gain, gradient = self.largest_gain(answer, PROBE, basis, u)
        return 1 + MARGINAL - gain, -gradient

    def unpack(self, u: Array) -> dict[str, Any]:
        return self.named(u, ())

    def describe(self, u: Array) -> dict[str, Any]:
        return super().unpack(u)


class DelayedField(DelayModes, NeighboursField):
    """With the characteristic roots of the same state as one of delay equations."""

    def __init__(
        self,
        here: Situation,
        system: VectorSystem,
        values: Mapping[str, Any],
        free: tuple[str, ...],
    ) -> None:
        super().__init__(here, system, values, free)
        delayed = delay_system(here.theory)
        assert delayed is not None
        self._delayed = DelayField(*delayed, np.eye(self.size), values, free)

    def characteristic(self, u: Array, depth: float = 0.5) -> Characteristic:
        return self._delayed.characteristic(u, depth)

    def root_gradient(self, u: Array, root: complex, equation: Characteristic) -> Complex:
        return self._delayed.root_gradient(u, root, equation)
