"""A user's rates with delays, linearised about a steady state."""

from functools import lru_cache

import sympy as sp

from mattis.theory.engine.core.derivatives import Derivatives
from mattis.theory.engine.lowering.functions import Evaluator
from mattis.theory.engine.lowering.lowered import Lowered
from mattis.theory.engine.types import Array
from mattis.theory.own.restated import Restated
from mattis.theory.symbolic.calculus import derivative, substituted
from mattis.theory.symbolic.system import System


class Linearised:
    """The Jacobian of the rates for each delay, 0 first, and then those delays."""

    def __init__(
        self, form: Restated, system: System, free: tuple[str, ...], motion: System
    ) -> None:
        statement = form.statement
        symbols = {(x, sp.S.Zero): x for x in motion.unknowns}
        symbols |= {pair: past for past, pair in statement.pasts.items()}
        delays = list(dict.fromkeys(delay for _, delay in symbols))
        in_slopes = {x.unknown: x.limit + system.temperature * x.symbol for x in form.slopes}
        present = {past: in_slopes.get(x, x) for (x, _), past in symbols.items()}
        entries = [
            substituted(derivative(rate, symbols.get((x, delay), sp.Dummy())), present)
            for delay in delays
            for rate in motion.residuals
            for x in motion.unknowns
        ]
        rows = [*entries, *map(system.reduced, delays)]
        self.shape = (len(delays), len(motion.unknowns), len(motion.unknowns))
        self.derivatives = Derivatives(rows, system.unknowns, system.parameters, free, Lowered)
        self.values: Evaluator = self.derivatives.lowered(rows)

    def split(self, rows: Array) -> tuple[Array, Array]:
        count = self.shape[0]
        return rows[:-count].reshape(self.shape + rows.shape[1:]), rows[-count:]


linearised = lru_cache(maxsize=64)(Linearised)
