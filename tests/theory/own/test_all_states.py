"""The search for all states, against plain Newton iterations from thousands of starts."""

from functools import cache

import numpy as np
import pytest
from scipy.special import expit

from mattis import theory
from mattis.theory.engine.search import all_states, subdivision


@cache
def sigmoid_units(n):
    """Unit i is stated in its own size u_i, and relaxes in its own time."""
    fields = [" + ".join([f"b{i}", *(f"w{i}_{j}*x{j}/u{j}" for j in range(n))]) for i in range(n)]
    names = [f"w{i}_{j}" for i in range(n) for j in range(n)]
    names += [f"{x}{i}" for x in ("b", "u", "tau") for i in range(n)]
    return theory.model(
        parameters=dict.fromkeys(names, 1.0),
        unknowns={f"x{i}": f"u{i}/2" for i in range(n)},
        rates={f"x{i}": f"(-x{i} + u{i}/(1 + exp(-({h}))))/tau{i}" for i, h in enumerate(fields)},
    )


def draw(seed):
    """Steep, and with self-excitation, so that many states coexist."""
    random = np.random.default_rng(seed)
    n = 2 + seed % 5
    w = random.normal(0, random.uniform(3, 10), (n, n)) + np.diag(random.uniform(0, 25, n))
    b = -w.sum(axis=1) / 2 + random.normal(0, 3, n)
    u = 10 ** (random.uniform(-3, 3, n) * (seed % 2))
    return w, b, u, random.uniform(0.5, 2, n)


def by_newton(w, b, starts=4000):
    """In the fields h = w σ(h) + b, from starts in and between the corners of the unit cube."""
    random, n = np.random.default_rng(1), len(b)
    x = random.random((starts, n))
    x = np.where(random.random(x.shape) < 0.5, x.round(), x)
    h = np.concatenate([x @ w.T + b, 12 * x - 6])
    for _ in range(60):
        s = expit(h)
        jacobian = w * (s * (1 - s))[:, None] - np.eye(n)
        step = np.linalg.solve(jacobian, (h - s @ w.T - b)[..., None])[..., 0]
        h += step * np.minimum(1, 4 / (np.abs(step).max(axis=1, keepdims=True) + 1e-300))
    roots = expit(h[np.abs(expit(h) @ w.T + b - h).max(axis=1) < 1e-10])
    return roots[np.unique(roots.round(6), axis=0, return_index=True)[1]]


def searched(seed):
    """The states that Newton's method finds and Mattis does not, and what Mattis says."""
    w, b, u, tau = draw(seed)
    n = len(b)
    values = {f"w{i}_{j}": w[i, j] for i in range(n) for j in range(n)}
    values |= {f"{x}{i}": y[i] for x, y in (("b", b), ("u", u), ("tau", tau)) for i in range(n)}
    states = theory.states(sigmoid_units(n).replace(**values))
    found = np.array([[state.values[f"x{i}"] for i in range(n)] for state in states]) / u
    assert np.abs(expit(found @ w.T + b) - found).max() < 1e-9
    assert len(np.unique(found.round(7), axis=0)) == len(found)
    rates = ((x * (1 - x))[:, None] * w - np.eye(n) for x in found)
    stable = [np.linalg.eigvals(x / tau[:, None]).real.max() < 0 for x in rates]
    assert [state.stable for state in states] == stable
    return [x for x in by_newton(w, b) if np.abs(found - x).max(axis=1).min() > 1e-6], states.attrs


@pytest.mark.parametrize(
    "seeds",
    [
        [0, 1, 5, 6, 11],
        *(pytest.param(range(k, k + 100), marks=pytest.mark.slow) for k in range(0, 1000, 100)),
    ],
    ids=str,
)
def test_no_state_of_a_steep_network_is_missed(seeds):
    for seed in seeds:
        missed, attrs = searched(seed)
        assert not missed, seed
        assert "status" not in attrs, seed


@pytest.mark.parametrize("seed", [1, 6, 7])
def test_random_starts_and_the_degree_stand_in_where_subdivision_gives_up(monkeypatch, seed):
    monkeypatch.setattr(subdivision, "_MOST_BOXES", 0)
    missed, attrs = searched(seed)
    assert "add up to its degree" in attrs["completeness"]
    # That rules out a single missing state, but not a pair of opposite index.
    w = draw(seed)[0]
    assert (
        sum(np.sign(np.linalg.det((x * (1 - x))[:, None] * w - np.eye(len(w)))) for x in missed)
        == 0
    )


def test_a_state_that_is_missing_shows_in_the_degree(monkeypatch):
    """Newton's method is made blind to the saddle between two attractors."""
    root = all_states._Collector._root

    def blind(search, guess):
        u = root(search, guess)
        return u if u is not None and abs(u[0]) > 0.5 else None

    monkeypatch.setattr(subdivision, "_MOST_BOXES", 0)
    monkeypatch.setattr(all_states, "_MOST_ROUNDS", 3)
    monkeypatch.setattr(all_states._Collector, "_root", blind)
    found = theory.states(theory.model(unknowns={"x": 1}, rates={"x": "-x + tanh(3*x + 0.1)"}))
    assert (len(found), found.attrs["status"]) == (2, "incomplete")
    assert "add up to -2 and not to -1" in found.attrs["note"]


@pytest.mark.parametrize(
    ("rate", "count"),
    [
        ("-x + 1000*tanh(x - 500) + 2000*tanh(3*(x + 700))", 3),  # far from the guess
        ("-x + 20*sin(x) + 0.1", 11),
        ("-x + tanh(1/x) + 0.1", 2),  # no degree holds across the jump at 0
    ],
)
def test_states_are_sought_wherever_the_right_side_reaches(rate, count):
    found = theory.states(theory.model(unknowns={"x": 0.5}, rates={"x": rate}))
    assert len(found) == count
    assert "status" not in found.attrs


def test_the_only_stable_state_is_found():
    fields = ["4*a + b - 6*c + 1", "2*a + 32*b - 13*c - 11", "9*a + b + 5*c - 6"]
    rates = {x: f"-{x} + 1/(1 + exp(-({h})))" for x, h in zip("abc", fields, strict=True)}
    net = theory.model(unknowns=dict.fromkeys("abc", 0.5), rates=rates)
    found = theory.states(net)
    assert "interval arithmetic" in found.attrs["completeness"]
    (stable,) = (x for x in found if x.stable)
    assert len(found) == 3
    assert [stable.a, stable.b, stable.c] == pytest.approx([0.261499, 0.999997, 0.680697], abs=1e-6)
