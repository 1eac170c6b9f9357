"""A closed line is traced once, and no line turns back on itself at a corner."""

import logging
import math

import numpy as np
import pytest
from scipy.optimize import brentq

from mattis import theory


def flow(rates, guess=0, **parameters):
    unknowns = {x: guess.get(x, 0) if isinstance(guess, dict) else guess for x in rates}
    return theory.model(rates=rates, unknowns=unknowns, parameters=parameters)


def pitchfork(x, growth):
    return {x: f"({growth})*{x} - {x}^3"}


def hopf(x, y, growth, frequency):
    return {
        x: f"({growth})*{x} - {frequency}*{y} - {x}^3",
        y: f"{frequency}*{x} + ({growth})*{y} - {y}^3",
    }


def places(line, kind, names="ab"):
    chosen = line["special_kind"].values == kind
    found = np.column_stack([line[f"special_{x}"].values[chosen] for x in names])
    return np.array(sorted(found.tolist(), key=lambda place: np.round(place, 5).tolist()))


def assert_goes_once_round_the_origin(a, b):
    """The angle about a point inside a convex loop only grows, by one turn in all."""
    steps = np.diff(np.unwrap(np.arctan2(b, a)))
    assert abs(steps.sum()) == pytest.approx(2 * math.pi)
    assert np.abs(steps).sum() == pytest.approx(2 * math.pi)


TOP, BOTTOM = "b + a^2 - 1", "a^2 - 1 - b"
# A function that vanishes on the line, and the corners. Each loop adds its rates and a guess.
LENS = lambda a, b: np.abs(b) + a**2 - 1, [[-1, 0], [1, 0]]
SQUARE = lambda a, b: np.maximum(a**2, b**2) - 1, [[-1, -1], [-1, 1], [1, -1], [1, 1]]
LOOPS = {
    "two pitchforks": (pitchfork("x", TOP) | pitchfork("y", BOTTOM), 0, *LENS),
    "unlike oscillators": (
        hopf("x", "y", TOP, 1) | hopf("z", "w", f"40*({BOTTOM})", 1.7),
        0,
        *LENS,
    ),
    "Hopf and pitchfork": (hopf("x", "y", TOP, 1) | pitchfork("z", BOTTOM), 0, *LENS),
    "two folds": ({"x": f"-({TOP}) - x^2", "y": f"-({BOTTOM}) - y^2"}, 1, *LENS),
    "fold and pitchfork": ({"x": f"-({TOP}) - x^2"} | pitchfork("y", BOTTOM), {"x": 1}, *LENS),
    "a double zero": ({"x": "y", "y": f"({BOTTOM})*x + ({TOP})*y - x^3 - x^2*y"}, 0, *LENS),
    "a square": (hopf("x", "y", "b^2 - 1", 1) | hopf("z", "w", "a^2 - 1", 1.7), 0, *SQUARE),
    # Once round, the neutral mode has changed its sign.
    "a twisted circle": (
        {"x": "(a - 1)*x + b*y - x^3", "y": "b*x - (1 + a)*y - y^3"},
        0,
        lambda a, b: a**2 + b**2 - 1,
        [],
    ),
}


MEETINGS = {
    "unlike oscillators": "hopf-hopf",
    "Hopf and pitchfork": "zero-hopf",
    "a square": "hopf-hopf",
}


@pytest.mark.parametrize("loop", LOOPS)
def test_a_closed_line_is_traced_once(loop):
    rates, guess, misfit, corners = LOOPS[loop]
    line = theory.boundary(flow(rates, guess, a=0, b=0.1), "b", {"a": (-1.01, 1.01)})
    a, b = line["a"].values, line["b"].values
    assert "status" not in line.attrs
    assert np.abs(misfit(a, b)).max() < 1e-9
    assert_goes_once_round_the_origin(a, b)
    np.testing.assert_allclose(places(line, MEETINGS.get(loop, "corner")), corners, atol=1e-9)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 20))]
)
def test_the_common_part_of_random_discs(seed):
    """Each part of the system is stable within a disc, and leaves it by a transition of its own."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 5)
    angles = (np.arange(count) + random.uniform(-0.2, 0.2, count) + random.uniform()) / count
    radii = random.uniform(1.2, 3, count)
    centres = (radii - random.uniform(0.6, 1, count)) * np.exp(2j * np.pi * angles)
    rates, guess = {}, {}
    for k, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        excess = f"(a - ({centre.real}))^2 + (b - ({centre.imag}))^2 - {radius**2}"
        x, growth = f"x{k}", f"{10 ** random.uniform(-1, 1)}*({excess})"
        parts = [
            hopf(x, f"y{k}", growth, 1 + 0.37 * k),
            pitchfork(x, growth),
            {x: f"({growth})*{x} - {x}^2"},
            {x: f"-({growth}) - {x}^2"},
        ]
        rates |= parts[kind := random.choice([0, 0, 1, 2, 3])]
        guess[x] = float(kind == 3)
    line = theory.boundary(flow(rates, guess, a=0.1, b=0.1), "b", {"a": (-3, 3)})
    z = line["a"].values + 1j * line["b"].values
    if "branch" in line:  # outside, other states have lines of their own
        z = z[line["branch"].values == line["branch"].values[np.abs(z).argmin()]]
    assert np.abs((np.abs(z[:, None] - centres) - radii).max(axis=1)).max() < 1e-9
    assert_goes_once_round_the_origin(z.real, z.imag)


def test_a_lens_in_other_units_lists_each_value_once():
    top, bottom = "b/300 + (a/0.002)^2 - 1", "50*((a/0.002)^2 - 1 - b/300)"
    net = flow(pitchfork("x", top) | pitchfork("y", bottom), a=0.001, b=20)
    line = theory.boundary(net, "b", {"a": [-0.00202, -0.001, 0, 0.001, 0.00202]})
    found = sorted(zip(line["a"].values, line["b"].values.round(6), strict=True))
    half = [(-0.001, 225), (0, 300), (0.001, 225)]
    assert found == sorted((a, sign * b) for a, b in half for sign in (1, -1))


@pytest.mark.parametrize("guess", [1, -1])
def test_a_loop_closes_through_tricritical_points(guess):
    net = flow({"x": "(1 - b^2 - a^2)*x + (a + 0.6)*x^3 - x^5"}, guess, a=0, b=0.1)
    line = theory.boundary(net, "b", {"a": (-2, 2)})
    assert_goes_once_round_the_origin(line["a"].values, line["b"].values)
    np.testing.assert_allclose(places(line, "tricritical"), [[-0.6, -0.8], [-0.6, 0.8]], atol=1e-8)


def test_a_line_does_not_come_back_as_its_mirror_image():
    """The state x² = b + a² - 1 starts to oscillate on b = a² - 1, and x vanishes at a = 1."""
    net = flow(pitchfork("x", TOP) | hopf("y", "z", BOTTOM, 1), {"x": 1}, a=1.5, b=2)
    line = theory.boundary(net, "b", {"a": [0.999, 1.5, 2]}, line="falling")
    np.testing.assert_allclose([line["a"], line["b"]], [[1.5, 2], [1.25, 3]])
    np.testing.assert_allclose(places(line, "corner"), [[1, 0]], atol=1e-9)


def delay_of_hopf_point(b, sign, turns):
    """A root iw of s² + d s + a + b - b exp(-s tau), for a = 0.5 and d = 0.2."""
    middle = 0.5 + b - 0.02
    w = math.sqrt(middle + sign * math.sqrt(middle**2 - (0.5 + b) ** 2 + b**2))
    return (-math.atan2(0.2 * w, 0.5 + b - w**2) + 2 * math.pi * turns) / w


def test_a_line_goes_on_where_two_oscillations_meet():
    rates = {"x": "v", "v": "-0.2*v - 0.5*x - x^3 - b*(x - delayed(x, tau))"}
    net = flow(rates, b=0.4, tau={"value": 0.1, "min": 0, "max": 20})
    line = theory.boundary(net, "tau", {"b": (0, 0.8)})

    def gap(b, k):
        return delay_of_hopf_point(b, -1, k) - delay_of_hopf_point(b, 1, k + 1)

    gains = {k: brentq(gap, 0.2, 0.8, (k,), xtol=1e-14) for k in (1, 2)}
    corners = [[delay_of_hopf_point(b, -1, k), b] for k, b in gains.items()]
    np.testing.assert_allclose(places(line, "hopf-hopf", ("tau", "b")), corners, rtol=1e-9)
    assert np.abs(np.diff(line["tau"].values)).sum() == pytest.approx(np.ptp(line["tau"].values))


def test_the_log_tells_of_cut_steps_junctions_and_ends(caplog):
    caplog.set_level(logging.DEBUG, "mattis.theory.engine.continuation")
    theory.boundary(flow(LOOPS["Hopf and pitchfork"][0], a=0, b=0.1), "b", {"a": (-1.01, 1.01)})
    theory.branch(flow({"x": "a - x^20"}, a=1), {"a": (0.001, 2)})  # with a sharp knee
    told = {
        level: [x.message for x in caplog.records if x.levelname == level]
        for level in ("DEBUG", "INFO")
    }
    assert any("is halved. It bends too much" in x for x in told["DEBUG"])
    assert "At a zero-hopf the line goes on as a pitchfork." in told["INFO"]
    assert any(x.startswith("The hopf line ends") and "closed" in x for x in told["INFO"])


def test_a_runaway_beside_a_loop_is_no_shortfall():
    """The guess is written for values outside the loop, where x grows without bound."""
    line = theory.boundary(flow({"x": "1 - a^2 - b^2 - x^2"}, 1, a=1.5, b=0.1), "b", {"a": (-2, 2)})
    assert "status" not in line.attrs
    assert np.hypot(line["a"], line["b"]).values == pytest.approx(1)
