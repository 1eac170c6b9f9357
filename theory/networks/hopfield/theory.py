"""The states of the Hopfield network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from mattis.models.errors import InputError
from mattis.models.hopfield import Hopfield
from mattis.models.lazy import xr
from mattis.models.ranges import Range
from mattis.theory.base import Theory
from mattis.theory.engine.continuation.coexistence import Coexisting
from mattis.theory.engine.core.kinds import Kind
from mattis.theory.engine.core.problem import Family, Problem
from mattis.theory.engine.core.symbolic_field import SymbolicField
from mattis.theory.engine.deferred import Statements
from mattis.theory.networks import hebbian_states as states
from mattis.theory.points import CriticalPoint

# By name, so that a command whose code is in the cache starts without SymPy.
equations = Statements(f"{__package__}.equations")
one_step = Statements(f"{__package__}.one_step")

_ONE_STEP_ANCHOR = 0.1  # at small loads the clusters shrink to nothing, like exp(-1/2α)


def retrieval(net: Hopfield, varied: tuple[str, ...]) -> Problem:
    problem = Problem(
        equations.system(net.mixture, states.is_loaded(net, varied)),
        states.GUESS,
        route={"T": 0.0, "alpha": 0.0},
        label=states.label,
        box=states.BOX,
        load="alpha",
    )
    if net.mixture == 1:
        return problem
    return replace(
        problem,
        state=f"mixture of {net.mixture} patterns",
        label=lambda values: "mixture" if values["m"] else states.label(values),
    )


def spin_glass(net: Hopfield, varied: tuple[str, ...]) -> Problem:
    """The spin glass branches off the paramagnet, so follow that until it does."""
    if varied and not states.is_loaded(net, varied):
        raise InputError("alpha=0 has no spin glass. Give alpha > 0, or vary alpha.")
    route = {"alpha": 0.0} if varied[:1] == ("alpha",) else {"T": 3.0 + net.alpha} if varied else {}
    return Problem(
        equations.without_overlap(), {"v": 0.0}, route, "stable paramagnet", descending=("T",)
    )


def first_order(net: Hopfield, varied: tuple[str, ...]) -> Problem:
    """Retrieval while its free energy is below the spin glass's."""
    if varied and not states.is_loaded(net, varied):
        raise InputError(
            "alpha=0 has no spin glass to compare with. Give alpha > 0, or vary alpha."
        )
    route = {"alpha": 1e-3 * max(1 - net.T, 1e-6) ** 2}
    guess = {**states.GUESS, "rival_m": 0.0, "rival_v": 1.0}

    def beside_the_glass(values: Mapping[str, float], free: tuple[str, ...]) -> Coexisting:
        systems = equations.system(net.mixture, True), equations.glass()
        state, glass = (SymbolicField(system, values, free) for system in systems)
        return Coexisting(state, glass, aliases={"v_glass": "v"})

    return Problem(beside_the_glass, guess, route, ends_by=Kind.FIRST_ORDER, load="alpha")


def almeida_thouless(net: Hopfield, varied: tuple[str, ...]) -> Problem:
    """Retrieval while it is stable against breaking replica symmetry, which cooling brings on."""
    return Problem(
        equations.replica_symmetric_system(net.mixture),
        states.GUESS,
        route={"T": 0.03, "alpha": 0.0},
        state="replica-symmetric retrieval state",
        load="alpha",
        descending=("T",),
        ends_by="replica-symmetry-breaking",
    )


def broken_once(net: Hopfield, varied: tuple[str, ...]) -> Problem:
    """Retrieval with one step of replica symmetry breaking."""
    if net.T > 0 or net.mixture > 1 or set(varied) - {"alpha"}:
        raise InputError(
            "line=one-step is the capacity for one pattern at T=0. Keep T=0 and mixture=1, and "
            "vary alpha. Above the Almeida–Thouless line, line=retrieval needs no such correction."
        )
    guess = {"m": 1.0, "v": _ONE_STEP_ANCHOR, "y": 1.0, "slope": 0.0}
    guess |= dict.fromkeys(("sigma", "spread", "C"), _ONE_STEP_ANCHOR**2)
    return Problem(one_step.system(), guess, {"alpha": _ONE_STEP_ANCHOR})


class HopfieldTheory(Theory[Hopfield]):
    not_in_diagrams = ("one-step", "ground-state")

    def lines(self, net: Hopfield) -> Mapping[str, Family]:
        return {
            "retrieval": retrieval,
            "spin-glass": spin_glass,
            "first-order": first_order,
            "almeida-thouless": almeida_thouless,
            "one-step": broken_once,
            "ground-state": first_order,
        }

    def critical(self, net: Hopfield, vary: str, line: str | None) -> CriticalPoint:
        if vary == "m_init" and line in (None, "basin"):
            from mattis.theory.networks.hebbian_transient import basin_edge

            return basin_edge(self.solve(net), self.evolve)
        return super().critical(net, vary, line)

    def boundary(self, net: Hopfield, vary: str, span: Range, line: str | None) -> xr.Dataset:
        answer = self.pointwise_boundary if vary == "m_init" else super().boundary
        return answer(net, vary, span, line)

    def evolve(
        self,
        net: Hopfield,
        steps: int,
        seed: int = 0,
        samples: int | None = None,
        order: str = "random",
        method: str = "sample",
    ) -> xr.Dataset:
        """Sampled at α > 0. At α = 0 it is a map, or for a random order a flow in sweeps.

        method="relax" only iterates the steady-state equations.
        """
        from mattis.theory.networks.hopfield.dynamics import course_of

        return course_of(net, steps, seed, samples, order, method)
