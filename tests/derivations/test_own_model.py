import shutil
import subprocess

import pytest

from mattis import derivations, theory
from mattis.derivations import own_model
from mattis.models import ComputationError
from mattis.theory.language.files import example_names
from mattis.theory.symbolic.system import System

ODD = theory.model(
    name=r"50% of $x_1$ <b> \input{a}",
    equations={"μ": "tanh(μ/T) + lambda_/T"},
    unknowns={"μ": 1},
    parameters={"T": 1, "lambda_": 0},
)


TYPESET = [f"example:{x}" for x in ("biased-patterns", "sequence-memory", "potts", "edge-of-chaos")]
WITH_A_LIMIT = "biased-patterns blume-capel curie-weiss hopfield sherrington-kirkpatrick"


@pytest.mark.parametrize("name", [*WITH_A_LIMIT.split(), "hopfield-free-energy"])
def test_each_example_has_a_checked_limit(name):
    steps = derivations.derive(theory.read_model(f"example:{name}")).steps
    assert [x.kind for x in steps if x.text.startswith("In the limit")] == ["checked numerically"]


@pytest.mark.slow
@pytest.mark.parametrize("name", example_names())
def test_each_example_has_a_page(name):
    assert "Stability" in derivations.derive(theory.read_model(f"example:{name}")).markdown()


def test_the_page_shows_the_equations_of_a_free_energy():
    page = derivations.derive(theory.read_model("example:hopfield-free-energy"))
    (slopes,) = (x for x in page.steps if x.text.startswith("The free energy is stationary"))
    assert slopes.kind == "checked numerically"
    assert r"q = \int\! Dz\, \tanh^{2}" in page.markdown()


def test_an_abbreviation_stays_inside_its_average_and_a_function_keeps_its_name():
    opening = derivations.derive(theory.read_model("example:gardner")).steps[1].equations[0]
    before, _, inside = opening.partition(r"\int")
    assert "u" not in before.replace("\\", "")
    assert "H(u)" in inside


def test_a_wrong_rearrangement_of_what_is_printed_fails_the_page(monkeypatch):
    monkeypatch.setattr(own_model, "compact", lambda expr, _: 1.001 * expr)
    with pytest.raises(ComputationError, match="stationary"):
        derivations.derive(theory.read_model("example:spherical-p-spin"))


def test_the_page_shows_the_statement_and_what_became_of_it():
    page = derivations.derive(theory.read_model("example:hopfield")).markdown()
    assert r"m = \int\! Dz\, \tanh(\beta h)" in page
    assert r"m = \mathrm{erf}\left(\frac{m}{\sqrt{2 \alpha r}}\right)" in page


def test_a_wrong_reduction_fails_the_page(monkeypatch):
    net, reduced = theory.read_model("example:hopfield"), System.reduced
    theory.solve(net)  # so that nothing wrong is cached
    monkeypatch.setattr(System, "reduced", lambda self, expr: 1.001 * reduced(self, expr))
    with pytest.raises(ComputationError, match="fails at"):
        own_model.derivation(net)


def test_a_users_text_stays_text_and_a_missing_limit_is_told():
    page = derivations.derive(ODD)
    assert "No finite limit was found" in page.markdown()
    assert r"\<b\>" in page.markdown()
    assert r"\input" not in page.latex()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("net", [ODD, *map(theory.read_model, TYPESET)])
def test_the_latex_compiles(tmp_path, net):
    (tmp_path / "page.tex").write_text(derivations.derive(net).latex())
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "page.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
