"""From the neurons of a user's network to the equations that the solver uses."""

import logging
from typing import Any

import sympy as sp

from mattis.derivations.crosstalk import SAME, crosstalk, split_field
from mattis.derivations.network_statement import NetworkPage, state_network
from mattis.derivations.replicas import free_energy, replica_symmetry
from mattis.derivations.sample_point import SamplePoint
from mattis.derivations.steps import Derivation, plain
from mattis.models.errors import InputError
from mattis.theory.language.record import OwnNetwork, in_symbols
from mattis.theory.neurons.assumptions import approximations, assumptions
from mattis.theory.neurons.coverage import require_covered, require_finite_gain
from mattis.theory.neurons.fields import Setting
from mattis.theory.neurons.overlaps import Few
from mattis.theory.neurons.theory import written_equations, written_system
from mattis.theory.neurons.written import Written, needed
from mattis.theory.symbolic.special import Implicit
from mattis.theory.symbolic.system import System

_log = logging.getLogger(__name__)


def derivation(net: OwnNetwork) -> Derivation:
    net.blueprint()  # refuses values that state no network
    page = NetworkPage(net)
    state_network(page, net)
    if isinstance(own := _point(net), str):
        page.open_with("No steady-state theory", (own, []))
        return page
    warm, cold = _at_both_temperatures(own)
    main = own if isinstance(warm, str) else warm
    written, theory = main.written, main.theory
    page.unnamed = assumptions(theory, written.loaded)
    names = ", ".join(["an infinite network", *(x.replace("-", " ") for x in page.unnamed)])
    split_field(page, main)
    crosstalk(page, main)
    results = []
    if not isinstance(warm, str):
        _one_neuron(page, warm)
        results.append((_lead(warm), _equations(page, warm)))
    if cold is not None:
        page.section("Zero temperature")
        if isinstance(cold, str):
            page.remark(cold)
        else:
            shown = _equations(page, cold)
            results += [("At zero temperature the equations are", shown)] * own.is_cold
    if written.loaded and not own.here.is_loaded:
        page.section("Without a load")
        table = net.statement.written.network
        unloaded = SamplePoint(own.here, Written(own.theory, table, loaded=False))
        text = "Without a load" + " and at zero temperature" * own.is_cold + ", they become"
        results.append((text, _equations(page, unloaded)))
    _stability(page, main)
    if theory.has_energy and not main.is_cold:
        results.append(("The free energy per neuron is", free_energy(page, main)))
    if theory.is_equilibrium and written.loaded and not main.is_cold:
        replica_symmetry(page, main)
    notes = [_legend(page, main), f"The assumptions, which are stated below, are: {names}."]
    notes += approximations(theory, written.loaded)
    page.open_with("The result", *results, (" ".join(notes), []))
    return page


def _point(net: OwnNetwork) -> SamplePoint | str:
    """Or the reason why the network has no steady-state equations."""
    try:
        require_covered(net.statement.rule, net.parameters)
        require_finite_gain(net.statement.rule, net.parameters)
        here = Setting(in_symbols(net))
        here.system  # noqa: B018 (it refuses some transfer functions)
    except InputError as refusal:
        _log.info("The derivation ends with the statement: %s", refusal)
        return plain(str(refusal)).replace("`", "")
    return SamplePoint(here, written_equations(here))


def _at_both_temperatures(own: SamplePoint) -> tuple[SamplePoint | str, SamplePoint | str | None]:
    """Under parallel updates, a network may have a theory at only one of them."""
    T, net = own.theory.temperature, own.here.net
    if own.theory.shape is not None:
        return own, None
    if T is None:
        return ("", own) if own.is_cold else (own, None)
    other = _point(net.replace(**{T.name: own.here.units[T.name] if own.is_cold else 0.0}))
    return (other, own) if own.is_cold else (own, other)


def _one_neuron(page: NetworkPage, point: SamplePoint) -> None:
    written, theory, tex = point.written, point.theory, page.tex
    h, s, reacts = written.h, written.state, written.reaction != 0
    page.section("One neuron")
    page.define(
        f"With a standard normal ${tex(written.z)}$, the signal and the noise add up to the field"
        if written.loaded
        else "The field is the signal alone:",
        (h, written.field),
    )
    if theory.shape is not None:
        (page.assume if reacts else page.define)(
            "The network comes to rest, and this equation for the output, which includes the "
            "neuron's own reaction, has one solution. The solver refuses where it has several."
            if reacts
            else "The output is",
            *_shown({written.S: written.neuron[written.S]}),
        )
        return
    if reacts or theory.is_paired:
        page.assume(
            "The reaction is the neuron's own doing, so it enters the energy with a half. The "
            f"weight of a {'pair of states' if theory.is_paired else 'state'} is",
            (written.W, written.weight),
        )
    known = {x: y for x, y in written.neuron.items() if x != h}
    rows, name = written.each(s, written.weight), written.bracket(s)
    mean = sp.Add(*(x * weight for x, weight in rows)) / sp.Add(*(weight for _, weight in rows))
    response = (written.bracket(s**2) - name**2) / theory.T
    at = {**point.values, h: point.values[theory.v] ** 0.5}
    page.compare(
        "Its thermal mean, and its susceptibility, which is its variance over the temperature, are",
        lambda: (
            [point.printed(x, known, at) for x in (name, response)],
            [point.printed(x, values=at) for x in (mean, mean.diff(h))],
        ),
        SAME,
        [
            *reversed(
                _shown(
                    needed(
                        {x: y for x, y in known.items() if x not in (written.W, *written.halves)},
                        name,
                    )
                )
            ),
            (rf"\frac{{\partial {tex(name)}}}{{\partial {tex(h)}}}", response),
        ],
    )
    page.section("The equations")


def _shown(definitions: dict[sp.Symbol, sp.Expr]) -> list[tuple[sp.Expr, sp.Expr]]:
    return [(x, y.args[0] if isinstance(y, Implicit) else y) for x, y in definitions.items()]


def _lead(point: SamplePoint) -> str:
    if point.written.crosstalk.is_map:
        return "With a prime for the next step, the network obeys"
    return "The steady state obeys" if point.written.loaded else "Without a load, a state obeys"


def _legend(page: NetworkPage, point: SamplePoint) -> str:
    theory, written = point.theory, point.written
    meanings = {
        theory.v: "the variance of the crosstalk",
        theory.Gamma: "the Onsager reaction",
        theory.U: "the susceptibility",
        written.bracket(written.state): "the thermal mean of a neuron"
        + " over two successive steps" * theory.is_paired,
        written.S: "the output of a neuron",
        theory.activity: "the mean activity",
    }
    used = written_system(point.here, written).stated().atoms(sp.Symbol)
    known = "".join(f", ${page.tex(x)}$ {y}" for x, y in meanings.items() if x in used)
    return f"Here $m$ is the overlap{known}."


def _in_reading_order(page: NetworkPage, point: SamplePoint, system: System) -> list[Any]:
    """The equations, the order parameters, and then what those need."""
    theory, definitions, prime = (
        point.theory,
        dict(system.definitions),
        point.written.crosstalk.is_map,
    )
    means = [x for x in (theory.q, theory.Q, theory.U, point.written.U_b) if x in definitions]
    first = {x: definitions.pop(x) for x in means}
    sides = [(page.tex(x) + "'" * prime, y) for x, y in system.sides]
    return [*sides, *_shown(first), *reversed(_shown(definitions))]


def _equations(page: NetworkPage, point: SamplePoint) -> list[Any]:
    """The printed averages, term by term, against the solver's special functions."""
    written, theory, printed = (
        point.written,
        point.theory,
        written_system(point.here, point.written),
    )
    solver, overlaps = theory.loaded if written.loaded else theory.unloaded, theory.overlaps
    (_, overlap), *_ = printed.sides
    means = {x: solver.definitions[x] for x in (theory.q, theory.Q, theory.U)}
    means[written.U_b] = solver.definitions.get(theory.flips, sp.S.Zero) / theory.T
    means = {x: y for x, y in means.items() if x in printed.definitions}
    stated = {x: x for x in means}
    if theory.hears_activity:
        stated[theory.activity], means[theory.activity] = (
            x.equations[theory.activity] for x in (printed, solver)
        )
    unknowns = overlaps.unknowns if isinstance(overlaps, Few) else [theory.m]
    solved = [
        solver.written_out(x) for x in (*map(solver.equations.get, unknowns), *means.values())
    ]

    def sides() -> tuple[list[float], list[float]]:
        places = ({**point.values, written.mu: k} for k in point.places)
        left = [point.printed(overlap, printed.definitions, at) for at in places]
        left += [point.printed(x, printed.definitions) for x in stated.values()]
        return left, point.solved(solved, point.values)

    text = (
        "The neuron now takes its likeliest state, and so steps from state to state as its field "
        "rises." + " The average of a step is an error function." * written.loaded
        if point.is_cold
        else "The network is infinite, so each mean over the neurons is one over their fields."
    )
    shown = _in_reading_order(page, point, printed)
    page.compare(f"{text} These equations are the solver's:", sides, SAME, shown)
    return shown


def _stability(page: NetworkPage, point: SamplePoint) -> None:
    theory = point.theory
    page.section("Stability and transitions")
    page.remark(
        "SymPy differentiates the equations in their unknowns. A state is stable while "
        + (
            "they relax to it, which says nothing of replica symmetry. "
            if theory.is_recurrent
            else "each eigenvalue of the map lies within the unit circle. "
        )
        + "The capacity is the load at which the retrieval state ends or turns unstable."
    )
    for name in list(page.unnamed):
        page.name_assumption(name)
