import math

import numpy as np
import pytest

from mattis import theory


def special(branch, name):
    kinds, values = (branch[f"special_{x}"].values.tolist() for x in ("kind", name))
    return sorted(zip(kinds, values, strict=True))


def orbits(branch):
    return branch.isel(point=np.isfinite(branch["period"].values))


@pytest.mark.parametrize(
    ("cubic", "word"), [(-0.26, "supercritical"), (-0.24, "subcritical")], ids=str
)
@pytest.mark.parametrize("unit", [1, 1e-8])
def test_quadratic_terms_count_in_the_criticality(flow, cubic, word, unit):
    """The planar Lyapunov coefficient a has 16a = f_xxx + f_xy f_xx = 6 cubic + 1.5."""
    rates = {"x": "mu*x - y + (x**2 + 0.75*x*y)/u + c*x**3/u**2", "y": "x + mu*y"}
    point = theory.critical(flow(rates, [0, 0], mu=-0.3, c=cubic, u=unit), "mu")
    assert (point.kind, point.criticality) == ("hopf", word)
    assert point.period == pytest.approx(2 * math.pi)


def test_two_folds_at_nearly_one_value_are_both_listed(polar):
    """μ = (R − 0.1)³ − 3e-6 (R − 0.1) turns back at R = 0.1 ∓ 0.001, where it is ±2e-9."""
    net = polar("mu - (R - 0.1)**3 + 3e-6*(R - 0.1)", "1 + x**2 + y**2", (0, 0), mu=-0.01)
    branch = theory.branch(net, {"mu": (-0.01, 0.01)}, cycles=True)
    assert branch["special_kind"].values.tolist() == ["hopf", *["fold-of-cycles"] * 2]
    periods = 2 * math.pi / np.array([1.099, 1.101])
    assert branch["special_period"].values[1:] == pytest.approx(periods, rel=1e-6)


@pytest.mark.parametrize(("force", "rest"), [("-x", 0), ("x - x**3", 1), ("-x*(1 + x**2)", 0)])
def test_an_oscillator_keeps_an_ordered_state_if_its_force_has_one(flow, force, rest):
    net = flow({"x": "v", "v": f"{force} - c*v"}, [0.8, 0], c=1)
    branch = theory.branch(net, {"c": (0.5, 2)})
    assert branch["x"].values == pytest.approx(rest, abs=1e-12)
    assert branch["stable"].values.all()


def test_a_hopf_point_without_a_cubic_term_is_degenerate(polar):
    assert (
        theory.critical(polar("mu - R**2", start=(0, 0), mu=-1), "mu").criticality == "degenerate"
    )


def test_the_orbits_of_a_subcritical_hopf_point_turn_stable_in_a_fold(polar):
    net = polar("mu + R - R**2", start=(0, 0), mu=-1)
    branch = theory.branch(net, {"mu": (-1, 1)}, cycles=True)
    assert special(branch, "criticality") == [("fold-of-cycles", ""), ("hopf", "subcritical")]
    assert [x for _, x in special(branch, "mu")] == pytest.approx([-0.25, 0], abs=1e-10)
    found = orbits(branch)
    squares = found["x_max"].values ** 2
    assert found["mu"].values == pytest.approx(squares**2 - squares, abs=1e-5)
    assert (found["stable"].values == (squares > 0.501)).all()
    assert "status" not in branch.attrs

    given = orbits(theory.branch(net, {"mu": [-0.5, -0.1875, 0.75]}, cycles=True))
    assert given["x_max"].values ** 2 == pytest.approx([0.25, 0.75, 1.5], abs=1e-8)


@pytest.mark.slow
def test_a_branch_between_two_hopf_points_is_listed_once(polar):
    branch = theory.branch(polar("1 - a**2 - R", start=(0, 0), a=-2), {"a": (-2, 2)}, cycles=True)
    assert special(branch, "a") == [("hopf", pytest.approx(x)) for x in (-1, 1)]
    assert set(branch["branch"].values) == {0, 1}


@pytest.mark.slow
def test_a_closed_branch_is_reached_from_the_start(polar):
    net = polar("0.25 - a**2 - (R - 1)**2", a=0.1)
    branch = theory.branch(net, {"a": (-1, 1)}, cycles=True)
    assert special(branch, "a") == [("fold-of-cycles", pytest.approx(x)) for x in (-0.5, 0.5)]
    assert "status" not in branch.attrs


def test_the_steady_states_are_found_from_a_start_on_the_orbit(polar):
    net = polar("mu - R", mu=1)
    branch = theory.branch(net, {"mu": (-1, 1)}, cycles=True)
    assert special(branch, "criticality") == [("hopf", "supercritical")]
    assert set(branch["branch"].values) == {0, 1}
    assert branch.attrs["equations"] == net.equations


@pytest.mark.slow
def test_switch_follows_the_doubled_orbit(roessler):
    branch = theory.branch(roessler, {"c": [2.5, 3.5]}, cycles=True, switch=True)
    at_the_end = orbits(branch).where(orbits(branch)["c"] == 3.5, drop=True)["period"].values
    assert len(at_the_end) == 2
    assert at_the_end.max() == pytest.approx(theory.cycle(roessler.replace(c=3.5)).period)


@pytest.mark.slow
@pytest.mark.parametrize("window", [(2.7, 3.1), (2.6, 3.3)])
def test_a_doubled_orbit_merges_at_the_doubling_wherever_the_steps_fall(roessler, window):
    branch = theory.branch(roessler, {"c": window}, cycles=True)
    assert special(branch, "c") == [("period-doubling", pytest.approx(2.832445, abs=1e-6))]


def test_a_branch_that_cannot_go_on_says_where():
    rates = {"x": "(a - x**2 - y**2)*x - y", "y": "(a - x**2 - y**2)*y + x"}
    tables = {"unknowns": {"x": 0, "y": 0}, "parameters": {"a": -1}}
    net = theory.model(rates=rates, conditions={"x below one": "1 - x"}, **tables)
    branch = theory.branch(net, {"a": (-1, 2)}, cycles=True)
    assert branch.attrs["status"] == "incomplete"
    assert "x below one" in branch.attrs["note"]
    assert dict(special(branch, "a"))["stopped"] == pytest.approx(1, abs=0.02)


def test_hutchinson_from_the_command_line(mattis, tmp_path):
    found = mattis("branch example:hutchinson --along r=1,1.8 --cycles --json --plot b.png").json
    assert found["special_r"] == [pytest.approx(math.pi / 2)]
    assert found["special_criticality"] == ["supercritical"]
    assert found["period"] == [None, None, pytest.approx(4.18353, abs=1e-5)]
    assert (tmp_path / "b.png").exists()


@pytest.mark.slow
def test_a_canard_explosion_is_no_bifurcation(flow):
    net = flow({"x": "100*(y - x**3/3 + x)", "y": "a - x"}, [1.5, -0.4], a=1.5)
    branch = theory.branch(net, {"a": (0.5, 1.5)}, cycles=True)
    assert special(branch, "a") == [("hopf", pytest.approx(1))]
    assert orbits(branch)["stable"].values[1:].all()


@pytest.mark.slow
def test_the_unstable_orbits_of_lorenzs_model_end_in_its_homoclinic_explosion(flow):
    """That is known to lie at r = 13.926."""
    net = flow({"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8*z/3"}, [5, 5, 10], r=12)
    branch = theory.branch(net, {"r": (10, 30)}, cycles=True)
    assert special(branch, "r") == [
        ("hopf", pytest.approx(470 / 19)),
        ("infinite-period", pytest.approx(13.926, abs=1e-3)),
    ]


@pytest.mark.slow
def test_a_doubled_orbit_ends_where_it_was_born(flow):
    """Mackey and Glass's equation. Its Hopf point is where cos(ωτ) = −1/4, with ω² = 0.15."""
    net = flow({"x": "0.2*delayed(x, tau)/(1 + delayed(x, tau)**10) - 0.1*x"}, [0.9], tau=2)
    found = special(theory.branch(net, {"tau": (0, 16)}, cycles=True), "tau")
    assert [kind for kind, _ in found] == ["hopf", "period-doubling", "period-doubling"]
    assert found[0][1] == pytest.approx(math.acos(-0.25) / math.sqrt(0.15))
