"""The stable states at places within the regions of a phase diagram, which name and check them."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from mattis.models.domains import Real
from mattis.models.network import Network
from mattis.study.phases.arcs import Frame
from mattis.study.phases.regions import Regions
from mattis.theory.answers import state_at
from mattis.theory.catalogue import theory_of
from mattis.theory.engine.continuation.coexistence import FREE_ENERGY, FreeEnergy, free_energy
from mattis.theory.engine.core.problem import Problem
from mattis.theory.engine.core.roots import root_of
from mattis.theory.engine.core.symbolic_field import SymbolicField
from mattis.theory.engine.forking import side_by_side
from mattis.theory.engine.search.ground_state import ground_states
from mattis.theory.engine.search.starts import Search, any_answer
from mattis.theory.engine.types import Array
from mattis.theory.language.record import OwnNetwork
from mattis.theory.own.vectors import in_scalars
from mattis.theory.points import State

NO_STATE, UNRESOLVED = "no stable state", "unresolved"

_AREA_A_SAMPLE = 0.04
_NEIGHBOURS = 4
_WELL_INSIDE = 0.6  # of the most room in a region: enough for its name in a plot


@dataclass(frozen=True)
class Sample:
    """The stable states at a place, the `ground` states first. There are several if they tie."""

    place: Array
    number: int
    names: tuple[str, ...] | None = None
    ground: frozenset[str] = frozenset()
    states: tuple[State, ...] = ()

    def agrees_with(self, other: "Sample") -> bool:
        """Where states tie, either may count as the ground state."""
        if self.names is None or other.names is None:
            return True
        shares_ground = bool(self.ground & other.ground) or not self.names
        return sorted(self.names) == sorted(other.names) and shares_ground

    @property
    def region(self) -> str:
        if self.names is None:
            return UNRESOLVED
        counts = Counter(self.names).items()
        return " + ".join(f"{n} {name}" if n > 1 else name for name, n in counts) or NO_STATE


def _energy(net: Network, problem: Problem, values: Mapping[str, Any]) -> FreeEnergy:
    field = cast(SymbolicField, problem.bind(net))
    return free_energy(field, field.pack(values))


def _sample(net: Network, blank: Sample) -> Sample:
    theory, search = theory_of(net), Search("the stable states")
    if (stable := next(search.each(theory.stable_states, [net]), None)) is None:
        return replace(blank, names=None if search.unfinished else ())
    return _named(net, blank.place, blank.number, stable)


def _named(net: Network, place: Array, number: int, stable: Sequence[State]) -> Sample:
    theory = theory_of(net)
    names = theory.phase_names(net, stable)
    lowest: Sequence[int] = range(len(names))
    if names and all(state.values.get(FREE_ENERGY) is not None for state in stable):
        problem = theory.family(net)(net, ())
        states = [(problem, in_scalars(x.values)) for x in stable]
        others = [(family(net, ()), values) for family, values in problem.challengers(net)]
        if len(names) + len(others) > 1:
            lowest = ground_states([_energy(net, *x) for x in states + others])
        if min(lowest) >= len(names):  # a challenger is named only where it beats all the rest
            winners = sorted({others[k - len(names)][0].state for k in lowest})
            names, lowest = [*winners, *names], range(len(winners))
        lowest = [k for k in lowest if k < len(names)]
    ranked = sorted((k not in lowest, name) for k, name in enumerate(names))
    ground = frozenset(names[k] for k in lowest)
    return Sample(place, number, tuple(name for _, name in ranked), ground, tuple(stable))


def _completed(net: Network, frame: Frame, samples: Sequence[Sample]) -> list[Sample]:
    """A search that takes only the states which a network reaches may miss one with a small
    basin. So each state is also sought at the nearest samples that have none of its name."""
    found = list(samples)
    waiting = [(k, state) for k, sample in enumerate(found) for state in sample.states]
    for source, state in waiting:  # to which the new states are added
        apart = [np.linalg.norm(x.place - found[source].place) for x in found]
        for k in np.argsort(apart)[1 : 1 + _NEIGHBOURS].tolist():
            sample = found[k]
            if sample.states and all(x.state != state.state for x in sample.states):
                here = net.replace(**_values_at(net, frame, sample.place))
                if new := any_answer("a neighbour's state", partial(_continued, here), [state]):
                    found[k] = _named(here, sample.place, sample.number, [*sample.states, new])
                    waiting.append((k, new))
    return found


def _continued(net: Network, state: State) -> State | None:
    """The stable state of the same name that Newton's method reaches from one at other values."""
    problem = theory_of(net).family(net)(net, ())
    field = problem.bind(net)
    new = state_at(problem, net, field, root_of(field, field.pack(state.values)).u)
    return new if new.stable and new.state == state.state else None


def _values_at(net: Network, frame: Frame, place: Array) -> dict[str, float]:
    values = zip(frame.names, frame.values(place).tolist(), strict=True)
    return {x: y if isinstance(net.domain(x), Real) else round(y) for x, y in values}


def samples_in(
    net: Network, frame: Frame, regions: Regions, earlier: Sequence[Sample]
) -> list[Sample]:
    """For each region a place well inside it, the `earlier` samples in it, and as many more as
    its area asks for."""
    samples, new = list[Sample](), dict[int, Network]()
    for number in range(regions.count):
        kept = [replace(x, number=number) for x in earlier if regions.holds(number, x.place)]
        count = 2 + int(regions.area(number) / _AREA_A_SAMPLE) - len(kept)
        kept.sort(key=lambda x: -regions.depth(x.place))
        is_named = kept and regions.depth(kept[0].place) > _WELL_INSIDE
        count = max(count, int(not is_named))
        for place in itertools.islice(regions.inner_places(number), count):
            values = _values_at(net, frame, place)
            where = (np.array(list(values.values())) - frame.low) / (frame.high - frame.low)
            if regions.at(where) == number:
                new[len(samples)] = net.replace(**values)
                samples.append(Sample(where, number))
        samples += kept
    found = side_by_side(lambda k: _sample(new[k], samples[k]), list(new), [net])
    for k, sample in zip(new, found, strict=True):
        samples[k] = sample
    return _completed(net, frame, samples) if isinstance(net, OwnNetwork) else samples


def representatives(samples: Sequence[Sample]) -> dict[int, Sample]:
    """For each region, its innermost sample at which a state was found, and fewest tie."""
    groups = itertools.groupby(samples, lambda sample: sample.number)
    return {k: min(group, key=lambda x: (x.names is None, len(x.ground))) for k, group in groups}


def disagreements(samples: Sequence[Sample]) -> list[tuple[Sample, Sample]]:
    """Samples of one region that differ. A line between them has been missed."""
    chosen = representatives(samples)
    odd = (x for x in samples if not x.agrees_with(chosen[x.number]))
    return list({(x.number, x.names): (chosen[x.number], x) for x in odd}.values())
