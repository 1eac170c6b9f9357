"""The states of the refractory network in both closures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from mattis.models.errors import ComputationError, InputError
from mattis.models.hopfield import Refractory
from mattis.models.lazy import xr
from mattis.models.ranges import Range
from mattis.theory import answers
from mattis.theory.base import Theory
from mattis.theory.engine.core.problem import Family, Problem
from mattis.theory.engine.deferred import Statements
from mattis.theory.engine.search.starts import Search
from mattis.theory.engine.search.tracking import find_state
from mattis.theory.engine.search.transitions import find_transition
from mattis.theory.networks import hebbian_states as states
from mattis.theory.points import CriticalPoint, State

# By name, so that a command whose code is in the cache starts without SymPy.
equations = Statements(f"{__package__}.equations")
equilibrium = Statements(f"{__package__}.equilibrium")

# Under a load, T = 0 and, there, Δ = 0 have equations of their own. A state that is to move in
# either parameter starts this far from zero.
_CLEAR_OF_ZERO = 0.01
_COLDEST, _COLDEST_BRANCH = 1e-5, 1e-3  # C = 2(1 - flips - q)/T loses digits as T falls
_COLD_POINTS = 61
_JUST_BEYOND = 1.0001


def retrieval(net: Refractory, varied: tuple[str, ...]) -> Problem:
    loaded, route = states.is_loaded(net, varied), {"T": 0.0, "delta": 0.0}
    if net.closure == "published":
        route["alpha"] = 0.0
        system = equations.published(loaded)
        return Problem(
            system, states.GUESS, route, label=states.label, box=states.BOX, load="alpha"
        )
    if net.T == 0 and net.delta >= 1 and not varied:
        route = {}  # m has jumped to 1/2: the pattern's neurons fire at every other step
    guess, box = {"m": 1.0, "activity": 0.5}, {"m": (0.0, 1.0), "activity": (0.0, 1.0)}
    if not loaded:
        return Problem(
            equations.corrected(), guess, route, box=box, load="delta" if route else None
        )
    if 0 < net.T < _COLDEST:
        raise InputError(
            f"T={net.T:g} is too small for closure=corrected under a load. Give T=0, where m "
            f"differs by about T, or at least {_COLDEST:g}."
        )
    if net.T > 0 or "T" in varied:
        system = equilibrium.warm(_COLDEST_BRANCH if "T" in varied else 0.0)
    else:
        system = equilibrium.cold(net.delta > 0 or "delta" in varied)
    return Problem(
        system,
        {**guess, "v": net.alpha, "K": -net.delta / 2},
        {**route, "alpha": 0.0} | {x: _CLEAR_OF_ZERO for x in varied if x != "alpha"},
        label=states.label,
        box={**box, "v": states.BOX["v"], "K": (-net.delta / 2 - net.alpha, net.alpha)},
        load="alpha",
    )


def full_recall(net: Refractory, varied: tuple[str, ...]) -> Problem:
    """The state that begins at m = 1, up to its first fold, though a poorer one may carry on."""
    problem = retrieval(net, varied)
    return replace(problem, recognise=lambda values: False) if varied else problem


def plateau(net: Refractory, varied: tuple[str, ...]) -> Problem:
    """The state near m = 1/2, in which the pattern's neurons fire at every other step."""
    problem = retrieval(net, varied)
    guess = {**problem.guess, "m": 0.5, "activity": 0.25}
    return replace(problem, guess=guess, route={"alpha": 0.0}, load=None)


def _may_have_plateau(net: Refractory) -> bool:
    """A signal of 1/2 must not overcome the threshold."""
    return net.closure == "corrected" and net.alpha > 0 and net.delta > 1 / 2


def _on_plateau(net: Refractory) -> State:
    problem = plateau(net, ())
    field = problem.bind(net)
    return answers.state_at(problem, net, field, field.pack(find_state(plateau, net)))


def paramagnetic(net: Refractory, varied: tuple[str, ...]) -> Problem:
    """The state m = 0, down to where it turns unstable: the whole pitchfork line."""
    if states.is_loaded(net, varied):
        raise InputError("line=paramagnetic belongs to alpha=0. Keep alpha at 0.")
    return replace(
        retrieval(net, varied),
        guess={"m": 0.0, "activity": 0.5},
        route=dict.fromkeys(varied[:1], 2.0),
        load=None,
        state="paramagnet",
        ordered=False,
        descending=("T", "delta"),
    )


class RefractoryTheory(Theory[Refractory]):
    def lines(self, net: Refractory) -> Mapping[str, Family]:
        return {"retrieval": retrieval, "full-recall": full_recall, "paramagnetic": paramagnetic}

    def solve(self, net: Refractory) -> State:
        """The state that begins at m = 1, and the plateau only where that does not exist."""
        ways = {"m = 1": super().solve} | (
            {"m = 1/2": _on_plateau} if _may_have_plateau(net) else {}
        )
        search = Search("the retrieval state", decisive=(ComputationError,))
        return search.first(search.each(lambda start: ways[start](net), ways))

    def critical(self, net: Refractory, vary: str, line: str | None) -> CriticalPoint:
        """Recall goes on if the plateau outlasts the better state."""
        if vary == "m_init" and line is None and net.closure == "corrected":
            from mattis.theory.networks.hebbian_transient import basin_edge

            return basin_edge(self.solve(net), self.evolve)
        end = super().critical(net, vary, line)
        beyond = net.replace(**{vary: _JUST_BEYOND * getattr(end, vary)})
        if line not in (None, "retrieval") or not _may_have_plateau(beyond):
            return end
        search = Search("the plateau", decisive=(ComputationError,))
        if not any(search.each(partial(find_state, plateau), [beyond])):
            return end
        found = find_transition(plateau, beyond, vary, [getattr(beyond, vary)])
        return answers.point_at(net, found)

    def boundary(self, net: Refractory, vary: str, span: Range, line: str | None) -> xr.Dataset:
        """The corrected capacity is pieced together from several folds, so it is not traced."""
        if vary == "m_init":
            return self.pointwise_boundary(net, vary, span, line)
        if net.closure == "published" or not states.is_loaded(net, (vary, span.name)):
            return super().boundary(net, vary, span, line)
        if net.T == 0 and "T" not in (vary, span.name):
            span = replace(span, values=tuple(span.grid(net, _COLD_POINTS)))
        return self.pointwise_boundary(net, vary, span, line)

    def evolve(
        self, net: Refractory, steps: int, seed: int = 0, samples: int | None = None
    ) -> xr.Dataset:
        """With closure=corrected, the true dynamics; else the published equations, iterated."""
        from mattis.theory.networks.refractory.dynamics import course_of

        return course_of(net, steps, seed, samples)
