from dataclasses import replace

import pytest

from mattis import simulate
from mattis.models import Hopfield
from mattis.simulate import backends
from mattis.simulate.hebbian import trials


@pytest.fixture
def used(monkeypatch, tmp_path):
    """The backend of each sample, from an empty cache."""
    found, start = [], trials.start

    def noted(net, trial):
        found.append(trial.backend)
        return start(net, replace(trial, backend="numpy"))  # compiling would take too long

    monkeypatch.setenv("MATTIS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("MATTIS_COMPILE", "on")
    monkeypatch.setattr(trials, "start", noted)
    monkeypatch.setattr(backends, "_SECONDS_TO_COMPILE", 0.05)
    backends._Account.cache_clear()
    yield found
    backends._Account.cache_clear()


def run(steps):
    return simulate.run(Hopfield(alpha=0.1, T=0.5), size=200, steps=steps, samples=1)


def test_only_a_long_run_compiles_and_then_all_later_ones_gain(used):
    first = run(3)
    run(2000)
    backends._Account.cache_clear()  # as in a new process
    assert run(3).identical(first.assign_attrs(run(3).attrs))
    assert used == ["numpy", "numba", "numba", "numba"]


def test_many_short_runs_compile_too(used):
    while "numba" not in used and len(used) < 1000:
        run(50)
    assert (used[0], used[-1]) == ("numpy", "numba")


def test_a_result_names_the_backend_of_each_sample(used):
    assert run(3).encoding["backends"] == ["numpy"]
    assert run(2000).encoding["backends"] == ["numba"]


def test_updates_in_turn_begin_again_in_numba_once_they_are_overdue(used, monkeypatch):
    def in_turn(**settings):
        net = Hopfield(alpha=0.1, T=0.5, update="sequential")
        return simulate.run(net, size=200, steps=3, samples=2, **settings)

    monkeypatch.setattr(backends, "_SHARE_IN_TURN", -1.0)
    assert in_turn().equals(in_turn(backend="numpy"))
    assert used == ["numpy", "numba", "numba", "numpy", "numpy"]
