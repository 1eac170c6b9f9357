"""Whole phase diagrams from two ranges, against the textbooks and closed forms."""

import math

import numpy as np
import pytest

from mattis import figures, study, theory
from mattis.figures.style import new_figure, symbol
from mattis.models import DelayLine, Hopfield, InputError
from mattis.theory.engine.core.outcome import Outcome
from mattis.theory.own.verbs import OwnVerbs


def points(diagram, kind, *names):
    return [diagram[name].values[diagram["kind"].values == kind] for name in names]


def sides(diagram, kind):
    return {frozenset(pair) for pair in zip(*points(diagram, kind, "left", "right"), strict=True)}


def special(diagram, *names):
    places = np.column_stack([diagram[f"special_{name}"] for name in names])
    return dict(zip(diagram["special_kind"].values.tolist(), places.tolist(), strict=True))


@pytest.mark.slow
def test_blume_capel(tmp_path):
    net = theory.read_model("example:blume-capel")
    diagram = study.phase_diagram(net, {"D": (0, 0.6), "T": (0, 0.7)})
    assert "status" not in diagram.attrs
    assert special(diagram, "D", "T") == {"tricritical": pytest.approx([math.log(4) / 3, 1 / 3])}
    D, T = points(diagram, "pitchfork", "D", "T")
    assert D[T > 0] == pytest.approx(T[T > 0] * np.log(2 / T[T > 0] - 2), abs=1e-8)
    D, T = points(diagram, "first-order", "D", "T")
    assert D[T.argmin()] == pytest.approx(0.5)
    assert sides(diagram, "first-order") == {
        frozenset(("ordered + paramagnetic", "paramagnetic + ordered"))
    }
    continuous = diagram.isel(point=diagram["continuous"].values)
    assert sides(continuous, "pitchfork") == {frozenset(("ordered", "paramagnetic"))}
    assert float(diagram["region_area"].sum()) == pytest.approx(1)

    study.save(diagram, tmp_path / "diagram.nc")
    ax = figures.plot(study.load(tmp_path / "diagram.nc"), new_figure()[1])
    assert {"O", "P"} <= {text.get_text() for text in ax.texts}
    legend = {text.get_text() for text in ax.get_legend().get_texts()}
    assert {"O: ordered", "first-order", "tricritical"} <= legend


@pytest.mark.slow
def test_hopfield():
    diagram = study.phase_diagram(Hopfield(), {"alpha": (0, 0.15), "T": (0, 1.5)})
    assert "status" not in diagram.attrs
    assert set(diagram["region_name"].values) == {
        "paramagnetic",
        "spin-glass",
        "spin-glass + retrieval",
        "retrieval + spin-glass",
    }
    alpha, T = points(diagram, "transcritical", "alpha", "T")
    assert pytest.approx(1 + np.sqrt(alpha), abs=1e-7) == T
    # Amit, Gutfreund and Sompolinsky: 0.138 and 0.051 at T = 0.
    for kind, load in (("fold", 0.1379055665), ("first-order", 0.0518543309)):
        alpha, T = points(diagram, kind, "alpha", "T")
        assert alpha[T.argmin()] == pytest.approx(load, abs=1e-9)


@pytest.mark.slow
def test_sherrington_and_kirkpatrick():
    net = theory.read_model("example:sherrington-kirkpatrick")
    diagram = study.phase_diagram(net, {"J0": (0, 2), "T": (0, 2)})
    assert "status" not in diagram.attrs
    assert special(diagram, "J0", "T") == {"corner": pytest.approx([1, 1])}
    assert points(diagram, "transcritical", "T")[0] == pytest.approx(1)
    J0, T = points(diagram, "pitchfork", "J0", "T")
    assert J0[T > 1] == pytest.approx(T[T > 1])
    assert J0[T.argmin()] == pytest.approx(math.sqrt(math.pi / 2))
    assert set(diagram["region_name"].values) == {
        "paramagnetic",
        "ordered",
        "ordered (beyond almeida-thouless)",
        "spin-glass (beyond almeida-thouless)",
    }


def switch(unit):
    return theory.model(
        rates={"x": f"a*{unit} + b*x - x^3/{unit}^2"},
        unknowns={"x": unit},
        parameters={"a": 0, "b": 1},
    )


@pytest.mark.parametrize("unit", [pytest.param(1, marks=pytest.mark.slow), 1e-9])
def test_the_cusp_in_any_unit(unit):
    diagram = study.phase_diagram(switch(unit), {"a": (-1, 1), "b": (-1, 1.5)})
    a, b = points(diagram, "fold", "a", "b")
    assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-9)
    assert special(diagram, "a", "b") == {"cusp": pytest.approx([0, 0], abs=1e-9)}
    areas = dict(zip(diagram["region_name"].values, diagram["region_area"].values, strict=True))
    wedge = 2 * math.sqrt(4 / 27) * 1.5**2.5 / 2.5 / 5
    assert areas == pytest.approx({"2 steady": wedge, "steady": 1 - wedge}, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("height", "size"), [(1, 1), (0.7, 30)])
def test_lines_that_meet_in_corners_are_listed_once(height, size):
    """Two modes turn unstable on the parabolas b = ±height (1 - a²), which cross at a = ±1."""
    growth = {"x": f"b/{height} + a^2 - 1", "y": f"a^2 - 1 - b/{height}"}
    rates = {x: f"({rate})*{x} - {x}^3/{size**2}" for x, rate in growth.items()}
    net = theory.model(rates=rates, unknowns={"x": 0, "y": 0}, parameters={"a": 0, "b": 0})
    diagram = study.phase_diagram(net, {"a": (-2, 2), "b": (-2, 2)})
    assert "status" not in diagram.attrs
    a, b, line = (diagram[x].values for x in ("a", "b", "line"))
    assert np.abs(b) == pytest.approx(height * np.abs(1 - a**2), abs=1e-4)
    assert len(set(line)) == 5
    # Each parabola is covered once, from the frame to the frame.
    covered = np.abs(np.diff(a))[np.diff(line) == 0].sum()
    assert covered == pytest.approx(4 * math.sqrt(1 + 2 / height), abs=1e-4)


def test_a_missed_line_is_sought_again_and_else_reported(monkeypatch):
    plane = {"a": (-1, 1), "b": (0.5, 2.5)}
    monkeypatch.setattr(OwnVerbs, "diagram_lines", lambda *_: Outcome([]))
    assert set(study.phase_diagram(switch(1), plane)["kind"].values) == {"fold"}
    monkeypatch.setattr(
        "mattis.study.phases.traced_diagrams.lines_from_cuts", lambda *_: Outcome([])
    )
    diagram = study.phase_diagram(switch(1), plane)
    assert diagram.attrs["status"] == "incomplete"
    assert "No line was found between" in diagram.attrs["note"]
    legend = figures.plot(diagram, new_figure()[1]).get_legend()
    assert "not resolved" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.slow
def test_an_island_on_a_branch_that_is_mostly_unstable():
    fields = ["12*x - 2*y + 4*z - 7 + P", "6*x + 10*y - 7 + Q", "-6*x - 6*y + 14*z"]
    rates = {x: f"-{x} + 1/(1 + exp(-({h})))" for x, h in zip("xyz", fields, strict=True)}
    net = theory.model(rates=rates, unknowns=dict.fromkeys(rates, 0.5), parameters={"P": 0, "Q": 0})
    diagram = study.phase_diagram(net, {"P": (-2, 2), "Q": (-2, 2)})
    # There fsolve finds nine states from random starts, of which two are stable.
    near = np.hypot(diagram["region_P"] + 1.37, diagram["region_Q"] + 1.88) < 0.15
    assert diagram["region_name"].values[near].tolist() == ["2 steady"]


@pytest.mark.slow
def test_an_axis_of_whole_numbers():
    diagram = study.phase_diagram(DelayLine(), {"L": (1, 3), "alpha": (0, 0.7)})
    assert diagram["alpha"].values == pytest.approx([0.269061629, 0.451941276, 0.644772727])
    assert sorted(diagram["region_name"].values) == ["no-recall", "retrieval"]


@pytest.mark.slow
def test_the_command(mattis):
    words = "diagram example:curie-weiss --along J=0.5:2 --along T=0.2:1.5"
    found = mattis(f"{words} --json --out d.csv").json
    assert found["T"] == pytest.approx(found["J"])
    assert "paramagnetic" in mattis(words).out
    assert (
        mattis("diagram example:curie-weiss --along J=1:2 --along T=3:4 --json").json["kind"] == []
    )
    assert mattis("diagram hopfield --along T=0:1").code == 2


@pytest.mark.parametrize(
    "along", [{"T": (0, 1)}, {"T": (0, 1, 5), "alpha": (0, 1)}, {"T": (0, 1), "a": (0, 1)}]
)
def test_what_is_no_plane_is_refused(along):
    with pytest.raises(InputError):
        study.phase_diagram(Hopfield(), along)


def test_names_are_typeset():
    names = ["eta", "η", "J0", "sigma_w", "tau_ref", "m[2]", "gain", "a$b"]
    shown = [r"$\eta$"] * 2 + ["$J_{0}$", r"$\sigma_{w}$", r"$\tau_{\mathrm{ref}}$", "$m_{2}$"]
    assert list(map(symbol, names)) == [*shown, "gain", r"a\$b"]


@pytest.mark.slow
def test_three_state_neurons_need_no_hints():
    net = theory.read_model("example:three-state")
    diagram = study.phase_diagram(net, {"alpha": (0, 0.06), "T": (0, 0.5)})
    assert {"paramagnetic", "spin-glass"} <= set(diagram["region_name"].values)
    assert diagram["region_resolved"].all()
    # Each of the three states is the ground state somewhere, and their regions meet in one point.
    grounds = {x.split(" + ")[0] for x in diagram["region_name"].values if x.count("+") == 2}
    assert grounds == {"retrieval", "paramagnetic", "spin-glass"}
    assert diagram["special_kind"].values.tolist().count("triple-point") == 1
    # Recall and silence tie as they freeze, at b = 1/2. The line between them ends there.
    (T,) = points(diagram, "tie", "T")
    assert 1e-11 < math.exp(-0.5 / T.max()) < 1e-7
    assert "hopf" not in diagram["kind"].values
    coldest = diagram["alpha"].values[(diagram["kind"] == "fold") & (diagram["T"] < 1e-6)]
    assert coldest.max() == pytest.approx(0.0471473088, abs=1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.parametrize(
    ("name", "plane"),
    [
        ("sparse-memory", {"theta": (0, 0.8), "alpha": (0, 0.55)}),
        ("hopfield-free-energy", {"alpha": (0, 0.15), "T": (0, 1.5)}),
    ],
)
def test_the_workers_change_nothing(name, plane):
    net = theory.read_model(f"example:{name}")
    shared, alone = (study.phase_diagram(net, plane, workers=k) for k in (3, 1))
    assert shared.identical(alone)


def test_no_workers_are_refused():
    with pytest.raises(InputError, match="workers=0"):
        study.phase_diagram(Hopfield(), {"alpha": (0, 0.2), "T": (0, 2)}, workers=0)


@pytest.mark.slow
def test_a_sliver_that_only_a_second_cut_meets():
    """No sample asks for it. It is met on a cut through samples that another line has parted."""
    net = theory.read_model("example:three-state").replace(b=0.3)
    diagram = study.phase_diagram(net, {"alpha": (0, 0.08), "T": (0, 0.8)})
    k = diagram["region_name"].values.tolist().index("spin-glass + paramagnetic + 2 retrieval")
    there = net.replace(alpha=diagram["region_alpha"].item(k), T=diagram["region_T"].item(k))
    assert sum(x.stable and x.state == "retrieval" for x in theory.states(there)) == 2
