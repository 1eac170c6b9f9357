"""Whole phase diagrams in wall time, on one core and on all.

`BASELINE` may name another checkout with its own `.venv`, to draw them with that too. Each is drawn
in a new process with a full cache: as a command, and as a call whose libraries are imported first.
"""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import Row, require

PLANES = {
    "sparse-memory": {"theta": (0, 0.8), "alpha": (0, 0.55)},
    "three-state": {"alpha": (0, 0.06), "T": (0, 0.5)},
    "hopfield-free-energy": {"alpha": (0, 0.15), "T": (0, 1.5)},
    "analog": {"alpha": (0, 0.15), "g": (0.5, 10)},
}
_SAME = 2e-3  # of the sides of the plane
_ROUNDS = 2


def drawn(name: str, libraries: list[str]) -> dict[str, Any]:
    from mattis import study, theory

    for library in libraries:
        importlib.import_module(library)
    draw, net, plane = study.phase_diagram, theory.read_model(f"example:{name}"), PLANES[name]
    start = time.perf_counter()
    diagram = draw(net, plane)
    seconds = time.perf_counter() - start
    places = np.column_stack([(diagram[x] - a) / (b - a) for x, (a, b) in plane.items()])
    folds = diagram["kind"].values == "fold"
    lines = [places[folds & (diagram["line"].values == k)] for k in np.unique(diagram["line"])]
    return {
        "seconds": seconds,
        "folds": [line.tolist() for line in lines if len(line)],
        "libraries": [x for x, module in sys.modules.items() if getattr(module, "__file__", None)],
    }


class Side:
    """One Python on some cores, with the least times that it has taken for a diagram."""

    def __init__(self, python: str, cores: set[int], name: str, folder: Path) -> None:
        self.python, self.cores, self.name, self.folder = python, cores, name, folder
        self.cold = self._command()
        self.answer, self.call, self.command = self._call([]), np.inf, np.inf

    def _run(self, *words: str, given: str = "") -> str:
        kept = {"MATTIS_CACHE": str(self.folder / "cache"), "PYTHONDONTWRITEBYTECODE": ""}
        return subprocess.check_output(
            [self.python, *words],
            input=given,
            text=True,
            cwd=tempfile.gettempdir(),
            env=os.environ | kept | {"MATTIS_PROGRESS": "0"},
            preexec_fn=lambda: os.sched_setaffinity(0, self.cores),
        )

    def _call(self, libraries: list[str]) -> dict[str, Any]:
        script = str(Path(__file__).resolve())
        return dict(json.loads(self._run(script, self.name, given=json.dumps(libraries))))

    def _command(self) -> float:
        axes = [f"--along={x}={a}:{b}" for x, (a, b) in PLANES[self.name].items()]
        start = time.perf_counter()
        self._run("-m", "mattis.cli", "diagram", f"example:{self.name}", *axes)
        return time.perf_counter() - start

    def again(self) -> None:
        libraries = [x for x in self.answer["libraries"] if x != "__main__"]
        self.call = min(self.call, self._call(libraries)["seconds"])
        self.command = min(self.command, self._command())


def has_folds_of(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    """Lines of other kinds differ between versions, as they compare more states."""
    from mattis.theory.engine.search.polylines import distances

    points = np.vstack(theirs["folds"])
    gaps = np.min([distances(points, np.array(line)) for line in ours["folds"]], axis=0)
    return bool(gaps.max() < _SAME)


def rows_of(name: str, folder: Path) -> list[Row]:
    cores = os.sched_getaffinity(0)
    plans = {"one core": (sys.executable, {min(cores)}), "all cores": (sys.executable, cores)}
    if baseline := os.environ.get("BASELINE"):
        plans["baseline"] = str(Path(baseline, ".venv", "bin", "python")), {min(cores)}
    sides = {x: Side(*plan, name, folder / x) for x, plan in plans.items()}
    for _ in range(_ROUNDS):  # in turn, so that a busy spell slows all alike
        for side in sides.values():
            side.again()
    alone, shared = sides["one core"], sides["all cores"]
    require(alone.answer["folds"] == shared.answer["folds"], f"{name} on one core and on all")
    if baseline:
        require(has_folds_of(alone.answer, sides["baseline"].answer), f"the fold lines of {name}")
    return [
        Row(f"{name}, {label}", x.call, "s", f"as a command {x.command:.2f} s; cold {x.cold:.1f} s")
        for label, x in sides.items()
    ]


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for name in PLANES:
            yield from rows_of(name, Path(folder, name))


if __name__ == "__main__":
    print(json.dumps(drawn(sys.argv[1], json.load(sys.stdin))))
