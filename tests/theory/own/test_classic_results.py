"""The examples, against closed forms and against separate SciPy scripts of the same equations."""

import math
from pathlib import Path

import pytest

from mattis import theory
from mattis.theory.language.files import example_names


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "changes", "vary", "line", "expected"),
    [
        slow("gardner", {}, "alpha", None, 2),
        slow("gardner", {"kappa": 0.5}, "alpha", None, 0.9612050528),
        ("binary-perceptron", {}, "alpha", "zero-entropy", 0.8330785997),
        ("binary-teacher", {}, "alpha", "first-order", 1.2446839899),
        slow("binary-teacher", {}, "alpha", None, 1.4926318182),
        ("potts", {}, "T", None, 0.3642133336),
        ("potts", {}, "T", "first-order", 1 / (4 * math.log(2))),
        slow("hopfield-free-energy", {}, "alpha", "first-order", 0.05072488),
        ("ising-p-spin", {}, "T", None, 0.6815980406),
        ("ising-p-spin", {}, "T", "static", 0.6513852269),
        ("spherical-p-spin", {}, "T", None, math.sqrt(3 / 8)),
        slow("spherical-p-spin", {}, "T", "first-order", 0.5860539724),
        ("phasor", {}, "alpha", None, 0.0377001277),
        slow("signal-to-noise", {}, "alpha", None, 0.1262930081),
        ("amari-maginu", {}, "alpha", None, 0.1596081343),
        ("amari-maginu", {}, "m0", "basin", 0.1543124266),
        ("donoho-tanner", {}, "rho", "recovery", 0.3856896662),
        ("edge-of-chaos", {}, "var_w", "chaos", 1.7609546396),
        ("montbrio-pazo-roxin", {}, "eta", None, -3.1361340862),
        ("montbrio-pazo-roxin", {"eta": 0}, "eta", "falling", -5.7435271617),
    ],
)
def test_a_critical_value(name, changes, vary, line, expected):
    point = theory.critical(
        theory.read_model(f"example:{name}").replace(**changes), vary, line=line
    )
    tolerance = 5e-9 if name == "hopfield-free-energy" else 1e-10  # it is known to 8 decimals
    assert getattr(point, vary) == pytest.approx(expected, abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"), [("sk-one-step", -0.7912088424), ("sk-one-step-cold", -0.7652594347)]
)
def test_one_step_of_replica_symmetry_breaking(name, expected):
    state = theory.solve(theory.read_model(f"example:{name}"))
    assert (state.free_energy, state.stable) == (pytest.approx(expected, abs=1e-10), True)


def test_the_manual_and_the_command_list_every_example(mattis):
    page = (Path(__file__).parents[3] / "docs/development/validation.md").read_text("utf-8")
    listed, described = mattis("models").out, mattis("models --examples --json").json
    assert list(described) == [f"example:{x}" for x in example_names()]
    assert "# Wu, The Potts model" in mattis("models example:potts").out
    for name in example_names():
        assert f"[`{name}`]" in page
        assert f"example:{name}: {described[f'example:{name}']['summary']}" in listed
