import math

import mpmath
import numpy as np
import pytest
import sympy as sp

from mattis.models import compiling
from mattis.theory.engine.lowering.boltzmann_kernel import boltzmann_table
from mattis.theory.engine.lowering.compiled import Compiled, Rows
from mattis.theory.engine.lowering.lowered import Lowered
from mattis.theory.engine.lowering.precise_context import mp
from mattis.theory.engine.precision.precise_lowering import Precise
from mattis.theory.multistate.boltzmann import _in_floats, boltzmann
from mattis.theory.multistate.boltzmann_values import FLOATS, boltzmann_values, kernel_plans

mu, v, T, gap, top = SYMBOLS = sp.symbols("mu v T gap top")
STATES = [sp.S(-1), sp.S(0), sp.S(1) / 2, top]
BIASES = [-gap * s**2 for s in STATES]


def potential():
    return boltzmann(0, [], mu, v, T, STATES, BIASES)


def by_mpmath(point):
    """The potential, the mean state and the variance over T, straight from their definitions."""
    mean, variance, width, *_ = point
    given = dict(zip(SYMBOLS, map(sp.Rational, point), strict=True))
    states, biases = ([mpmath.mpf(x.subs(given).n(30)) for x in row] for row in (STATES, BIASES))

    def thermal(z):
        field = mean + mpmath.sqrt(variance) * z
        weights = [mpmath.exp((s * field + b) / width) for s, b in zip(states, biases, strict=True)]
        total = sum(weights)
        first, second = (mpmath.fdot(weights, [s**n for s in states]) / total for n in (1, 2))
        return width * mpmath.log(total), first, (second - first**2) / width

    marks = [-10, *np.linspace(-4, 4, 17), 10]
    values = [lambda z, k=k: thermal(z)[k] * mpmath.npdf(z) for k in range(3)]
    return [mpmath.quad(f, marks, method="gauss-legendre") for f in values]


@pytest.mark.slow
@pytest.mark.parametrize(
    "point",
    [(0.3, 0.2, 0.1, 0.5, 2.0), (-0.2, 0.001, 0.7, 0.5, 1.0), (0.1, 0.1, 0.06, -0.2, 1.5)],
)
def test_values_in_floats_and_with_more_digits(point):
    rows = [potential().diff(mu, k) for k in range(3)]
    with mpmath.workdps(22), mp.workdps(22):
        exact = by_mpmath(point)
        precise = Precise(rows, SYMBOLS)(*map(mp.mpf, point))
        assert max(abs(a - b) for a, b in zip(exact, precise, strict=True)) < 1e-19
    assert Lowered(rows, SYMBOLS)(*point) == pytest.approx(list(map(float, exact)), abs=3e-15)


@pytest.mark.parametrize(
    "point",
    [
        (0.3, 0.2, 0.1, 0.5, 2.0),  # three states compete
        (0.3, 0.2, 0.004, 0.5, 2.0),  # only two at a time
        (0.3, 0.0, 0.3, 0.5, 2.0),
        (0.3, 0.2, 0.0, 0.5, 2.0),
        (0.3, 0.2, 0.01, -0.3, 0.2),  # two states never lead, and the order has changed
    ],
)
def test_each_derivative_is_the_slope_of_the_one_before(point):
    rows = [potential(), potential().diff(mu, 2), potential().diff(gap, top, T)]
    slopes = Lowered([f.diff(x) for x in SYMBOLS for f in rows], SYMBOLS)(*point)
    function, step = Lowered(rows, SYMBOLS), 1e-6 * np.eye(len(point))
    differences = [(function(*(point + h)) - function(*(point - h))) / 2e-6 for h in step]
    assert slopes == pytest.approx(np.ravel(differences), rel=1e-6, abs=1e-7)


def test_the_two_rules_meet_without_a_step():
    rows = Lowered([potential().diff(mu, 2), potential().diff(gap, 3)], SYMBOLS)
    switch = 0.5 * 0.5 / 42  # of T, where the third state is 42 T behind
    below, above = (rows(0.3, 0.2, switch * (1 + x), 0.5, 2.0) for x in (-1e-12, 1e-12))
    assert below == pytest.approx(above, rel=1e-11)


def test_the_kernel_agrees_with_numpy():
    random = np.random.default_rng(0)
    orders = ((0, 0, ()), (1, 0, ()), (0, 0, (0,)), (0, 1, ()), (3, 0, ()), (1, 1, (0, 1)))
    for _ in range(100 if compiling.is_on("theory") else 5):
        count = int(random.integers(3, 6))
        # Round numbers give equal states, and takeovers that coincide.
        neuron = random.normal(size=(4, count)).round(random.choice([0, 8]))
        neuron[0, :2] = -1, 1
        noise = 10 ** random.uniform(-2.5, 0.5, 2) * random.choice([0, 1, 1, 1, 1], 2)
        inputs = np.array([random.normal(), *noise * [1, random.choice([1, 1, -1])], *neuron.flat])
        expected = boltzmann_values(FLOATS, orders, count, *inputs)
        found = boltzmann_table(*kernel_plans(orders, 2), inputs)
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-11), inputs


@pytest.mark.parametrize("count", [3, 5])
def test_fewer_nodes_suffice_for_even_states_with_concave_biases(count):
    """NumPy's rule has twice or four times as many. At the least concavity, poles may merge."""
    random, states = np.random.default_rng(count), np.linspace(-1, 1, count)
    orders = ((0, 0, ()), (1, 0, ()), (4, 0, ()), (2, 1, (0,)), (0, 0, (0, 0, 0, 0)))
    for _ in range(40 if compiling.is_on("theory") else 3):
        T, concavity = 10 ** random.uniform(-1, 0), math.log(2) + 10 ** random.uniform(-6, 0)
        biases = -T * concavity * (np.arange(count) - random.uniform(0, count - 1)) ** 2
        neuron = [*states, *biases, *random.normal(size=count)]
        inputs = np.array([random.normal(0, 0.5), T**2 * 10 ** random.uniform(-1, 1.5), T, *neuron])
        expected = boltzmann_values(FLOATS, orders, count, *inputs)
        found = boltzmann_table(*kernel_plans(orders, 1), inputs)
        assert found == pytest.approx(expected, rel=1e-11, abs=1e-13 / T**4), inputs


@pytest.mark.parametrize("variance", [0.2, 0.0, -1e-4])
def test_machine_code_agrees_with_numpy(variance):
    rows = [potential(), *map(potential().diff, SYMBOLS), potential().diff(gap, top)]
    compiled, point = Compiled(lambda: Rows(rows, [], SYMBOLS)), [0.3, variance, 0.1, 0.5, 2.0]
    assert bool(compiled.native) == compiling.is_on("theory")
    expected, filled = Lowered(rows, SYMBOLS)(*point), np.zeros(len(rows))
    compiled.filling(np.zeros(0))(np.array(point), filled)
    assert compiled(np.zeros(0), np.array(point))[0] == pytest.approx(expected, rel=1e-12)
    assert filled == pytest.approx(expected, rel=1e-12)


def test_both_go_on_to_a_negative_variance_alike():
    arguments = ((0, 0, ()), (2, 1, ())), 3, 0.3, -1e-3, 0.2, -1.0, 0.0, 1.0, -0.5, 0.0, -0.5
    assert _in_floats(*arguments) == pytest.approx(boltzmann_values(FLOATS, *arguments), rel=1e-12)
