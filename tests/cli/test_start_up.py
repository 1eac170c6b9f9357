"""What a command imports, and that the cache of generated code never changes its answer."""

import json
import os
import subprocess
import sys

import pytest

from mattis.models import Hopfield
from mattis.theory import critical
from mattis.theory.language.files import example_names

PROGRAM = """
import sys
from mattis.cli import main
try:
    main()
finally:
    print(*{"sympy", "xarray", "scipy.linalg", "scipy.special", "numba"} & set(sys.modules))
"""
# Answers each line in turn. With "real" a file gives symbolic objects, and no stand-ins for them.
MANY = """
import contextlib, io, json, sys, warnings
from mattis.cli import main
from mattis.theory.language import files
if sys.argv[1] == "real":
    from mattis.theory.language.from_file import statement_in
    files._statement_in = statement_in
for line in sys.argv[2:]:
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        with contextlib.suppress(SystemExit):
            main([*line.split(), "--json"])
    print(json.dumps([x for x in said.getvalue().splitlines() if "Still working" not in x]))
"""
NETWORK = """
[parameters]
alpha = 0.05
T = 0.1
{}
[distributions]
xi = {{ values = [1, -1], weights = ["{}", 1] }}
[network]
pattern = "xi"
post = "xi"
pre = "xi"
states = [-1, 1]
"""


def answer_and_imports(cache, line):
    command = [sys.executable, "-c", PROGRAM, *line.split(), "--json"]
    settings = os.environ | {"MATTIS_CACHE": str(cache)}
    answer, imports = subprocess.check_output(command, env=settings, text=True).split("\n")[:2]
    return json.loads(answer), imports.split()


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


def test_a_repeated_command_needs_no_sympy_at_other_values_either(cache):
    _, imports = answer_and_imports(cache, "critical hopfield T=0.3 --vary alpha")
    assert imports == ["sympy"]
    answer, imports = answer_and_imports(cache, "critical hopfield T=0 --vary alpha")
    assert imports == []
    assert answer["alpha"] == pytest.approx(0.1379055665, abs=1e-10)


@pytest.mark.parametrize("stated_by", ["equations", "neurons"])
def test_nor_does_one_on_a_file(tmp_path, cache, stated_by):
    (path := tmp_path / "network.toml").write_text(NETWORK.format("", 1))
    model = path if stated_by == "neurons" else "example:hopfield"
    answer_and_imports(cache, f"critical {model} T=0.5 --vary alpha")
    answer, imports = answer_and_imports(cache, f"critical {model} T=0.3 --vary alpha")
    assert imports == []
    assert answer["alpha"] == pytest.approx(critical(Hopfield(T=0.3), "alpha").alpha, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["hopfield", "example:hopfield"])
def test_nor_do_the_workers_of_a_repeated_sweep(tmp_path, model):
    settings = os.environ | {
        "MATTIS_CACHE": str(tmp_path / "cache"),
        "PYTHONPROFILEIMPORTTIME": "1",
    }

    def imports_sympy(out):
        line = f"sweep critical {model} T=0.2,0.3 --vary alpha --workers 2 --out {tmp_path / out}"
        command = [sys.executable, "-c", PROGRAM, *line.split()]
        return "sympy.core" in subprocess.check_output(
            command, env=settings, stderr=subprocess.STDOUT, text=True
        )

    assert [imports_sympy(out) for out in ("first.nc", "second.nc")] == [True, False]


@pytest.mark.slow
def test_stand_ins_give_the_answers_notes_and_errors_of_the_real_objects(tmp_path):
    faulty = {
        "idle": NETWORK.format("unused = 1", 1),
        "biased": NETWORK.format("w = 1", "w"),
        "start": '[parameters]\na = 1\n[unknowns]\nx = "1/a"\n[equations]\nx = "cos(x)"',
        "typo": '[unknowns]\nx = 1\n[equations]\nx = "cos(y)"',
    }
    for name, text in faulty.items():
        (tmp_path / f"{name}.toml").write_text(text)
    lines = [f"solve example:{name}" for name in example_names()]
    lines += [f"solve {name}.toml" for name in faulty]
    lines += ["solve biased.toml w=2", "solve biased.toml w=-1", "solve start.toml a=0"]
    lines += [
        "critical start.toml --vary a",
        "critical example:hopfield --vary T --line first-order",
        "critical example:refractory-period --vary alpha",
        "critical example:sparse-memory --vary alpha --line spin-glass",
        "critical idle.toml --vary alpha --line first-order",
        "critical idle.toml --vary T --line almeida-thouless",
        "solve example:hopfield T=0 --digits 20",
        "solve example:blume-capel --all",
        "evolve example:amari-maginu m0=0.3 --steps 3",
    ]

    def said(way, seed):
        settings = os.environ | {"MATTIS_CACHE": str(tmp_path / "cache"), "PYTHONHASHSEED": seed}
        command = [sys.executable, "-c", MANY, way, *lines]
        printed = subprocess.check_output(command, env=settings, cwd=tmp_path, text=True)
        return dict(zip(lines, map(json.loads, printed.splitlines()), strict=True))

    first = said("cold", "1")
    assert "uses the parameter unused" in first["solve idle.toml"][0]
    assert "needs ⟨post⟩ = 0" in first["solve biased.toml w=2"][0]
    assert "no finite value" in first["solve start.toml a=0"][0]
    assert not [x for x in first.values() if "unexpectedly" in str(x)]
    assert said("repeated", "2") == first
    assert said("real", "1") == first


@pytest.mark.slow
def test_no_state_of_the_cache_changes_an_answer(tmp_path):
    model, cache = tmp_path / "model.toml", tmp_path / "cache"

    def solved(gain, folder=cache):
        model.write_text(f'[unknowns]\nm = 1\n[equations]\nm = "tanh({gain}*m)"')
        return answer_and_imports(folder, f"solve {model}")[0]["m"]

    first = solved(2)
    assert first == pytest.approx(0.9575040240772688, abs=1e-14)
    assert solved(2) == first
    assert solved(3) == pytest.approx(0.9949015284526289, abs=1e-14)
    for number, entry in enumerate(cache.iterdir()):
        whole = entry.read_bytes()
        entry.write_bytes(
            [whole[:-9], b"", whole[:99] + b"\0" * 9 + whole[108:], whole][number % 4]
        )
    assert solved(2) == first
    assert solved(2, model / "unwritable") == first
