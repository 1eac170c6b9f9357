"""Each ingredient of a [network]: a whole run against a NumPy float32 script, and peak memory.

The scripts update all neurons at once, which is NumPy's best case, and so does Mattis here.
"""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import Row, best_times, require

from mattis import simulate, theory
from mattis.models.network import Network

STEPS, T, SAME_OVERLAP = 50, 0.2, 0.04
COMPARED = 2  # the step: later, runs that lose their pattern drift apart
NORMAL = {"pattern": "z", "post": "z", "pre": "z"}
Single = np.float32
# From the patterns, one a row, to what gives the fields from all states so far.
Script = Callable[[np.ndarray], Callable[[list[np.ndarray]], np.ndarray]]


def network(alpha: float, **rule: Any) -> Network:
    hebb = {"pattern": "xi", "post": "xi", "pre": "xi", "states": [-1, 1], "updates": "parallel"}
    laws = {"xi": [1, -1], "z": "normal"}
    return theory.model(
        parameters={"alpha": alpha, "T": T}, distributions=laws, network=hebb | rule
    )


def hebbian(xi: np.ndarray) -> Any:
    own = np.einsum("pi,pi->i", xi, xi)
    return lambda s: ((xi @ s[-1]) @ xi - own * s[-1]) / len(own)


def refractory(xi: np.ndarray) -> Any:
    p, N = xi.shape
    return lambda s: ((xi @ s[-1]) @ xi - p * s[-1]) / N - 0.1 * (1 + s[-1])


def delayed(xi: np.ndarray) -> Any:
    (p, N), m = xi.shape, []

    def fields(s: list[np.ndarray]) -> np.ndarray:
        m.append(xi @ s[-1] / N)
        return (m[-1] + 0.2 * np.roll(m[max(len(m) - 6, 0)], 1)) @ xi - p / N * s[-1]

    return fields


def forgetting(xi: np.ndarray) -> Any:
    p, N = xi.shape
    weights = np.exp(-np.arange(p, dtype=Single) / N / 0.12) / N
    return lambda s: (weights * (xi @ s[-1])) @ xi - weights.sum() * s[-1]


def dense(xi: np.ndarray) -> Any:
    N, sums = xi.shape[1], xi.sum(axis=0)

    def fields(s: list[np.ndarray]) -> np.ndarray:
        m = xi @ s[-1] / N
        return m**2 @ xi - 2 * s[-1] * m.sum() / N + sums / N**2

    return fields


def clipped(xi: np.ndarray) -> Any:
    J, (p, N) = np.sign(xi.T @ xi), xi.shape
    np.fill_diagonal(J, 0)
    return lambda s: J @ s[-1] * (p**0.5 / N)


def noisy(xi: np.ndarray) -> Any:
    p, N = xi.shape
    z = np.triu(np.random.default_rng(1).standard_normal((N, N), Single), 1)
    J = xi.T @ xi + (z + z.T) * (p**0.5 / 2)
    np.fill_diagonal(J, 0)
    return lambda s: J @ s[-1] / N


def unlearnt(xi: np.ndarray) -> Any:
    p, N = xi.shape
    dual = 2 * np.linalg.inv(np.eye(p, dtype=Single) + xi @ xi.T / N) @ xi / N
    own = (xi * dual).sum(axis=0)
    return lambda s: (dual @ s[-1]) @ xi - own * s[-1]


CASES: dict[str, tuple[Script, int, float, dict[str, Any]]] = {
    "field": (refractory, 20_000, 0.05, {"field": "h - 0.1*(1 + s)"}),
    "delay": (delayed, 20_000, 0.05, {"drive": "m[mu] + 0.2*delayed(m[mu - 1], 5)"}),
    "age": (forgetting, 4000, 1.0, {"drive": "exp(-age/0.12)*m[mu]"}),
    "dense": (dense, 600, 0.04, {"drive": "m[mu]^2"}),
    "clipped synapses": (clipped, 6000, 0.05, {"synapse": "sign(J)"}),
    "noisy synapses": (noisy, 4000, 0.05, {"synapse": "J + z/2"}),
    "unlearning": (unlearnt, 4000, 0.2, {"unlearning": 1}),
    "normal patterns": (hebbian, 20_000, 0.05, NORMAL),
}


def by_script(script: Script, N: int, p: int) -> float:
    rng = np.random.default_rng(0)
    if script is hebbian:
        xi = rng.standard_normal((p, N), Single)
    else:
        xi = 2 * rng.integers(2, size=(p, N), dtype=np.int8).astype(Single) - 1
    fields, states = script(xi), [np.sign(xi[0])]
    for _ in range(STEPS):
        states.append(np.sign(np.tanh(fields(states) / T) + 1 - 2 * rng.random(N, Single)))
    return float(xi[0] @ states[COMPARED] / N)


def by_mattis(net: Network, N: int, steps: int = STEPS) -> float:
    return float(simulate.run(net, size=N, steps=steps, samples=1).m[COMPARED])


def speed(name: str) -> Row:
    script, N, alpha, rule = CASES[name]
    theirs = partial(by_script, script, N, round(alpha * N ** (1 + (name == "dense"))))
    ours = partial(by_mattis, network(alpha, **rule), N)
    require(abs(theirs() - ours()) < SAME_OVERLAP, f"the overlap of {name}")
    numpy, mattis = best_times(theirs, ours, repeats=2)
    return Row(f"{name}, N = {N}: against NumPy float32", numpy / mattis, detail=f"{mattis:.2g} s")


def memory(name: str, N: int, alpha: float) -> Row:
    code = (
        f"import resource, ingredients as x; net = x.network({alpha}, **x.CASES[{name!r}][-1]);"
        f"x.by_mattis(net, {N}, 2); print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    peak = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
    return Row(f"{name}, N = {N}, α = {alpha}: the peak of the process", int(peak) / 1e3, "MB")


def measure() -> list[Row]:
    by_mattis(network(0.1), 10_000, 200)  # long enough to compile, as all runs then do
    return [*map(speed, CASES), memory("clipped synapses", 20_000, 0.1), memory("dense", 2000, 0.1)]
