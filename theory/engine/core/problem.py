"""What a network tells the engine about one of its states."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from mattis.models.network import Network
from mattis.theory.engine.core.field import Field
from mattis.theory.engine.core.settings import BUILT_IN, Settings
from mattis.theory.engine.core.symbolic_field import SymbolicField

if TYPE_CHECKING:
    from mattis.theory.symbolic.system import System

FieldFactory = Callable[[Mapping[str, Any], tuple[str, ...]], Field]


@dataclass(frozen=True)
class Problem:
    """A state, by its equations and by how it is reached.

    equations: a `System`, a `Deferred` one, or what makes a `Field` from parameter values and the
        names of the free ones.
    guess: unknowns from which the state is reached at the anchor.
    route: the anchor, where the state is easy to find, as values of some parameters. From there
        the state is followed as each of them in turn moves to the value asked for.
    load: the parameter of the route that wears the state down. Under a large one, the state may
        last only within a pocket of another parameter.
    state: its name in messages.
    ordered: its order parameters do not vanish.
    recognise: tells it from other ordered states, given all that is reported about one.
    descending: parameters in whose fall, not rise, the state ends.
    ends_by: the only kind of transition that counts, if there is such a one.
    label: names any state, given all that is reported about it.
    units: the natural size of each varied parameter, where that may be far from 1.
    settings: how widely to search.
    home: the values for which a user wrote the guess, of the parameters that now have others.
    box: for each unknown, where other states are sought.
    region: bounds the states of a field by interval arithmetic, if its equations allow that.
    attractors: finds the stable states, if the network has a quicker way than that search.
    challengers: finds the stable states of other families, which count only as ground states.
    descends: tells whether the flow goes down a free energy, whose minima are the states.
    """

    equations: "System | FieldFactory"
    guess: Mapping[str, Any]
    route: Mapping[str, float] = field(default_factory=dict)
    state: str = "retrieval state"
    ordered: bool = True
    recognise: Callable[[Mapping[str, Any]], bool] = lambda values: True
    descending: Collection[str] = ()
    ends_by: str | None = None
    label: Callable[[Mapping[str, Any]], str] | None = None
    box: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    attractors: Callable[[], Iterable[Mapping[str, Any]]] | None = None
    challengers: "Rivals" = lambda net: ()
    load: str | None = None
    units: Mapping[str, float] = field(default_factory=dict)
    settings: Settings = BUILT_IN
    home: Mapping[str, float] = field(default_factory=dict)
    region: Callable[[Any], Any] | None = None
    descends: Callable[[], bool] = lambda: False

    def bind(self, net: Network, free: tuple[str, ...] = ()) -> Field:
        stated = self.equations
        make = stated if callable(stated) else partial(SymbolicField, stated)
        return make(net.parameters, free)


# The problem at a record's values, given which parameters are about to move. A network may choose
# simpler equations where, say, the load is zero and stays so.
Family = Callable[[Any, tuple[str, ...]], Problem]
# The stable states at a record's values, each with the family whose equations it solves. All have
# the same unknowns.
Rivals = Callable[[Any], Iterable[tuple[Family, Mapping[str, Any]]]]
