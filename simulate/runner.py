"""Run a network's simulator over samples and average them."""

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mattis.models.blueprint import FromNeurons
from mattis.models.domains import Choice, Integer
from mattis.models.errors import InputError, unknown_name
from mattis.models.memory import require_memory, room_for
from mattis.models.network import Network
from mattis.models.provenance import provenance
from mattis.models.spelling import spelt_out
from mattis.simulate import given_patterns
from mattis.simulate.backends import sample_by_either, usable
from mattis.simulate.catalogue import simulator_of
from mattis.simulate.shares import Share
from mattis.simulate.simulator import Simulator, Trial
from mattis.simulate.threads import free_cores, side_by_side

_UPDATES_WORTH_A_THREAD = 200_000  # in a sample. Below this, threads mostly wait for each other
_BYTES_PER_SAMPLE = 20_000  # a small Dataset, before its data


def prepare(
    net: Network,
    *,
    size: int | None = None,
    steps: int | None = None,
    samples: int = 10,
    seed: int = 0,
    backend: str = "numba",
    **options: Any,
) -> tuple[Simulator, Trial]:
    """Check a request without running it; return the simulator and the first trial."""
    simulator = simulator_of(net)
    for name in options:
        if name not in simulator.options:
            raise unknown_name(f"option of the {net.name} simulator", name, simulator.options)
    if options.get("patterns") is not None:
        options["patterns"] = given_patterns.checked(options["patterns"], size)
        size = options["patterns"].shape[1]
    if size is None:
        raise InputError("A simulation needs the number of neurons. Give a size, such as 1000.")
    trial = Trial(
        size=Integer(2).check("size", size),
        steps=Integer(1).check("steps", simulator.steps(net) if steps is None else steps),
        backend=usable(Choice(("numba", "numpy")).check("backend", backend)),
        seed=Integer(0).check("seed", seed),
        options={**simulator.options, **options},
    )
    samples = Integer(1).check("samples", samples)
    recorded = 16 * len(simulator.averaged) * trial.steps
    require_memory(samples * (_BYTES_PER_SAMPLE + recorded), samples=samples, steps=trial.steps)
    simulator.check(net, trial)
    return replace(simulator, sample=partial(sample_by_either, simulator, samples)), trial


@np.errstate(all="ignore")  # each simulator checks what it records
def run(
    net: Network,
    *,
    size: int | None = None,
    steps: int | None = None,
    samples: int = 10,
    seed: int = 0,
    backend: str = "numba",
    workers: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """Simulate independent finite networks, each with its own random patterns.

    Args:
        net: The network and its parameters.
        size: The number of neurons. It may be left out if `patterns` are given.
        steps: The number of updates, or of units of time. Each network has its own default.
        samples: The number of independent networks.
        seed: The seed of all random numbers.
        backend: "numba", which is fast, or "numpy". Both give the same trajectories.
            The second runs in any case where compiling is off or fails, or would take longer.
        workers: The threads on which samples run side by side. By default there is one for each
            core, if the network is large enough to gain by it and the memory has room. The result
            does not depend on their number.
        **options: Those of the network's simulator, such as `dt`. Where it takes `patterns`, an
            array with one pattern a row, all samples store those.

    Returns:
        A Dataset along `time` and `sample`. `m` is the overlap with the recalled pattern, averaged
        over samples, and `m_late` is its mean over the last half of the run. Each such `x` comes
        with `x_samples` and, given two samples or more, its standard error `x_error`. The attribute
        `backend` is the fastest that was allowed, and `encoding["backends"]` names the one that
        ran each sample.

    Raises:
        InputError: A setting is not allowed, or the run would not fit in memory.

    Example:
        >>> run = simulate.run(Hopfield(alpha=0.01), size=200, steps=3, backend="numpy")
        >>> run["m"].values.tolist(), run["m_samples"].shape
        ([1.0, 1.0, 1.0, 1.0], (10, 4))
    """
    if options.get("patterns") is not None:
        net = _without_usual_load(net)
    simulator, first = prepare(
        net, size=size, steps=steps, samples=samples, seed=seed, backend=backend, **options
    )
    trials = side_by_side(
        lambda k: simulator.sample(net, replace(first, index=k)),
        int(samples),
        _thread_count(net, simulator, first, int(samples), workers),
    )
    result = _combine(trials, simulator.averaged)
    settings: dict[str, Any] = {"size": first.size, "steps": first.steps, "samples": len(trials)}
    if first.options.get("patterns") is not None:
        settings["patterns"] = given_patterns.digest(first.options["patterns"])
    # Not an attribute, since it depends on the cache, and equal requests must give equal files.
    result.encoding["backends"] = [trial.encoding["backend"] for trial in trials]
    return result.assign_attrs(
        provenance(net, "simulate", **settings, seed=first.seed, backend=usable(first.backend)),
        **trials[0].attrs,
    )


def _without_usual_load(net: Network) -> Network:
    """Given patterns set the load. That of a user's file yields to them, unless it was changed."""
    declared = net.declared() if isinstance(net, FromNeurons) else {}
    loads = [x for x in declared if spelt_out(x) == "alpha"]
    usual = {x: 0 for x in loads if getattr(net, x) == declared[x].default}
    return net.replace(**usual) if usual else net


def _thread_count(
    net: Network, simulator: Simulator, trial: Trial, samples: int, workers: int | None
) -> int:
    if workers is None:
        gains = trial.backend == "numba" and trial.size * trial.steps >= _UPDATES_WORTH_A_THREAD
        workers = free_cores() if gains else 1
    threads = min(Integer(1).check("workers", workers), samples)
    while threads > 1:
        with contextlib.suppress(InputError), room_for(2 * threads):  # half stays free for others
            simulator.check(net, trial)
            break
        threads //= 2
    return threads


def _standard_error(values: np.ndarray) -> np.ndarray:
    """Over the first axis. Activity that runs away may be finite where its square is not."""
    size = np.ldexp(1.0, np.frexp(np.abs(values).max(axis=0).astype(float))[1] - 1)
    return (values / size).std(axis=0, ddof=1) / len(values) ** 0.5 * size


def _combine(trials: list[xr.Dataset], averaged: tuple[str, ...]) -> xr.Dataset:
    stacked = {
        str(name): (
            ("sample", *trials[0].variables[name].dims),
            np.stack([trial.variables[name].data for trial in trials]),
        )
        for name in trials[0].data_vars
    }
    overlaps = stacked["m"][1]
    stacked["m_late"] = (("sample",), overlaps[:, (overlaps.shape[1] + 1) // 2 :].mean(axis=1))
    variables: dict[str, Any] = {}
    for name, (dims, values) in stacked.items():
        if name not in (*averaged, "m_late"):
            variables[name] = (dims, values)
            continue
        variables[name] = (dims[1:], values.mean(axis=0))
        if len(trials) > 1:
            variables[f"{name}_error"] = (dims[1:], _standard_error(values))
        if values.dtype == bool and values.ndim == 1:
            variables[f"{name}_low"], variables[f"{name}_high"] = Share.of(values).interval()
        variables[f"{name}_samples"] = (dims, values)
    return xr.Dataset(variables, coords=trials[0].coords)
