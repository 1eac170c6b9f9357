"""Every verb runs without the compiler, and gives what it gives with it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from mattis import simulate

PROGRAM = """
import sys
from mattis.cli import main
for line in sys.argv[1:]:
    try:
        main(line.split())
    except SystemExit as stop:
        assert not stop.code, line
"""
QUICK = [
    "critical hopfield T=0.3 --vary alpha",
    "simulate hopfield alpha=0.1 T=0.2 --size 200 --samples 2 --steps 5",
]
SMALL = "--size 200 --samples 2 --steps 5"
SWEEP = f"sweep simulate hopfield alpha=0.05,0.1 {SMALL} --workers 2"
OTHERS = [
    "solve hopfield alpha=0.05 T=0.3 --all",
    "solve hopfield alpha=0.05 T=0.3 --digits 20",
    "solve layered nu=0.62",
    "solve example:sparse-memory",
    "critical example:montbrio-pazo-roxin --vary eta",
    "critical delay-line L=3 --vary alpha",
    "tricritical refractory --vary T,delta",
    "boundary hopfield --vary alpha --along T=0:0.8:3",
    "branch hopfield T=0.3 --along alpha=0.01:0.1:3",
    "diagram example:sherrington-kirkpatrick --along J0=0:2 --along T=0.2:2",
    "cycle example:van-der-pol mu=1",
    "cycle example:hutchinson r=1.8 x=0.2",
    "evolve temporal T=0.3 lam=0.8 tau=10 --steps 20",
    "evolve hopfield alpha=0.1 m_init=0.3 --steps 3 --seed 1",
    *(f"simulate {net} {SMALL}" for net in ("layered", "delay-line", "example:sparse-memory")),
    *(f"simulate {net} {SMALL}" for net in ("temporal", "continuous-time", "fitzhugh-nagumo")),
    f"compare refractory delta=0.4 --along T=0.5,0.6 {SMALL}",
    "sweep critical hopfield T=0.1,0.3 --vary alpha --workers 2",
    SWEEP,
]


def run_without(library, folder, setting, lines):
    """In a process, and its workers, where importing this library leaves a mark and fails."""
    mark = folder / "imported"
    (folder / f"{library}.py").write_text(
        f"open({str(mark)!r}, 'w').close()\nraise OSError('lost')"
    )
    settings = os.environ | {"MATTIS_COMPILE": setting, "PYTHONPATH": str(folder)}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", PROGRAM, *lines]
    done = subprocess.run(command, env=settings, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done, mark.exists()


# An area counts the pixels, of 500 by 500, within lines that may be drawn through other points.
SOME_PIXELS = 25 / 500**2


def leaves(value, path=""):
    """By their paths. Estimates of rounding, and the record of how the work was done, differ."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    left_out = {"backend", "error", "special_error", "residual"}
    if "region_area" in value:  # rounding decides at which points a diagram's lines are drawn
        left_out |= {"line", "left", "right", "continuous", "kind", value["along"], value["vary"]}
    kept = (item for item in items if item[0] not in left_out)
    return {x: y for key, item in kept for x, y in leaves(item, f"{path}/{key}").items()}


@pytest.mark.parametrize("lines", [QUICK, pytest.param(OTHERS, marks=pytest.mark.slow)])
def test_no_verb_loads_llvmlite_or_changes_its_answer(lines, tmp_path, mattis):
    lines = [f"{line} --json" for line in lines]
    done, is_imported = run_without("llvmlite", tmp_path, "off", lines)
    assert not is_imported
    assert "Warning" not in done.stderr
    assert "Compiling" not in done.stderr
    for line, answer in zip(lines, done.stdout.splitlines(), strict=True):
        expected = {
            path: pytest.approx(x, rel=1e-7, abs=SOME_PIXELS if "area" in path else 1e-9)
            if isinstance(x, float)
            else x
            for path, x in leaves(mattis(line).json).items()
        }
        assert leaves(json.loads(answer)) == expected, line


@pytest.mark.parametrize(
    ("library", "lines"),
    [
        ("llvmlite", QUICK),
        pytest.param("llvmlite", OTHERS[-2:], marks=pytest.mark.slow),
        pytest.param("numba", [SWEEP, *QUICK], marks=pytest.mark.slow),
    ],
)
def test_a_broken_compiler_costs_one_notice(library, lines, tmp_path):
    done, is_imported = run_without(library, tmp_path, "on", lines)
    assert is_imported
    assert done.stderr.count("Compiling failed") == 1
    assert "Note: Compiling failed (OSError: lost)" in done.stderr


def test_a_simulator_that_does_not_compile_begins_again_in_numpy(mattis, monkeypatch):
    from numba.core.errors import TypingError

    from mattis.models import compiling
    from mattis.simulate.hebbian import updates_compiled

    def failing(*arguments):
        raise TypingError("no such type")

    expected = mattis(f"{QUICK[1]} --json --backend numpy").json
    monkeypatch.setenv("MATTIS_COMPILE", "on")
    monkeypatch.setattr(compiling, "_failed", set())
    monkeypatch.setattr(updates_compiled, "Neurons", failing)
    outcome = mattis(f"{QUICK[1]} --json")
    assert outcome.json == expected
    assert outcome.err.count("no such type") == 1


def test_a_bad_setting_is_refused(mattis, monkeypatch):
    monkeypatch.setenv("MATTIS_COMPILE", "nope")
    outcome = mattis(QUICK[0])
    assert outcome.code == 2
    assert "MATTIS_COMPILE is 'nope'. Set it to on or off" in outcome.err


def test_only_compiled_simulators_import_the_compiler():
    folder = Path(simulate.__file__).parent
    needs = r"numba|llvmlite|_compiled|kernel_cache|weighted_sums|lanes"
    for file in (x for x in folder.rglob("*.py") if not re.search(needs, x.name)):
        imports = re.findall(r"^(?:from|import) .*", file.read_text(), re.MULTILINE)
        assert not [line for line in imports if re.search(needs, line)], file.name
