"""Mean-field theory: the same few functions for every network."""

from typing import TYPE_CHECKING

from mattis.models.lazy import exports

if TYPE_CHECKING:
    from mattis.theory.language.files import read_model
    from mattis.theory.language.forms import Discrete
    from mattis.theory.language.from_sympy import model
    from mattis.theory.points import CriticalPoint, Phase, State
    from mattis.theory.symbolic.averages import Gauss, Spins
    from mattis.theory.symbolic.past import Delayed
    from mattis.theory.symbolic.special import Erfcx, Implicit
    from mattis.theory.verbs.curves import boundary, branch, evolve, spectrum
    from mattis.theory.verbs.cycles.orbits import Cycle, cycle
    from mattis.theory.verbs.points import critical, equations, solve, states, tricritical

__all__ = [
    "CriticalPoint",
    "Cycle",
    "Delayed",
    "Discrete",
    "Erfcx",
    "Gauss",
    "Implicit",
    "Phase",
    "Spins",
    "State",
    "boundary",
    "branch",
    "critical",
    "cycle",
    "equations",
    "evolve",
    "model",
    "read_model",
    "solve",
    "spectrum",
    "states",
    "tricritical",
]

# Imported on use, so that a command whose code is in the cache never loads SymPy.
_HOMES = {
    "CriticalPoint": "points",
    "Cycle": "verbs.cycles.orbits",
    "Delayed": "symbolic.past",
    "Discrete": "language.forms",
    "Erfcx": "symbolic.special",
    "Gauss": "symbolic.averages",
    "Implicit": "symbolic.special",
    "Phase": "points",
    "Spins": "symbolic.averages",
    "State": "points",
    "boundary": "verbs.curves",
    "branch": "verbs.curves",
    "critical": "verbs.points",
    "cycle": "verbs.cycles.orbits",
    "equations": "verbs.points",
    "evolve": "verbs.curves",
    "model": "language.from_sympy",
    "read_model": "language.files",
    "solve": "verbs.points",
    "spectrum": "verbs.curves",
    "states": "verbs.points",
    "tricritical": "verbs.points",
}
__getattr__ = exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
