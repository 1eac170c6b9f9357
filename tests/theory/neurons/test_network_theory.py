"""Derived theories against closed forms, the built-in networks and independent SciPy scripts."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import expit

from mattis import theory
from mattis.models import Hopfield, InputError, Layered, NoStateError
from mattis.theory.engine.continuation import diagrams
from mattis.theory.engine.continuation.branches import Branch
from mattis.theory.neurons import lines

SIGNS = [-1, 1]
Z, WEIGHTS = np.polynomial.hermite_e.hermegauss(151)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def capacity(net, **more):
    return theory.critical(net, "alpha", **more).alpha


@pytest.mark.parametrize(
    ("name", "m", "alpha_c"),
    [
        ("sparse-memory", 0.9804737752, 0.3766791236),
        ("three-state", 0.9950316413, 0.0400042172),
        pytest.param("analog", 0.9903156958, 0.1185388936, marks=pytest.mark.slow),
    ],
)
def test_the_examples_give_the_values_of_independent_scripts(name, m, alpha_c):
    net = theory.read_model(f"example:{name}")
    assert theory.solve(net).m == pytest.approx(m, abs=1e-10)
    assert capacity(net) == pytest.approx(alpha_c, abs=1e-10)


def test_three_states_at_zero_temperature():
    net = theory.read_model("example:three-state").replace(T=0)
    assert capacity(net) == pytest.approx(0.0471473088, abs=1e-10)


@pytest.mark.parametrize(
    ("architecture", "alpha_c"),
    [("recurrent", 0.1379055665), ("layered", 0.2690616291), ("diluted", 2 / math.pi)],
)
def test_the_three_textbook_capacities(network, architecture, alpha_c):
    net = network({"alpha": 0.1, "T": 0}, states=SIGNS, architecture=architecture)
    assert capacity(net) == pytest.approx(alpha_c, abs=1e-10)


@pytest.mark.parametrize("architecture", ["layered", "diluted"])
def test_a_sparse_map_against_plain_iteration(sparse, architecture):
    def iterated(alpha, steps):
        m, v, course = 1.0, alpha * 0.1, [1.0]
        for _ in range(steps):
            s = expit((np.array([[0.9], [-0.1]]) * m + math.sqrt(v) * Z - 0.5) / 0.05)
            Q, U = [0.1, 0.9] @ s @ WEIGHTS, [0.1, 0.9] @ (s - s * s) @ WEIGHTS / 0.05
            m, v = [1, -1] @ s @ WEIGHTS, alpha * Q + (architecture == "layered") * U**2 * v
            course.append(m)
        return course

    net = sparse(architecture=architecture)
    assert theory.evolve(net, 6).m.values == pytest.approx(iterated(0.25, 6), abs=1e-6)
    alpha_c = capacity(net)
    assert iterated(alpha_c - 1e-3, 500)[-1] > 0.7 > 1e-6 > iterated(alpha_c + 1e-3, 500)[-1]


def test_signs_are_the_built_in_networks(network):
    values = {"alpha": 0.05, "T": 0.3}
    own, built_in = theory.solve(network(values, states=SIGNS)), theory.solve(Hopfield(**values))
    for name in ("m", "v", "q", "free_energy", "replicon"):
        assert own.values[name] == pytest.approx(built_in.values[name], rel=1e-12)
    layers = theory.evolve(network(values, states=SIGNS, architecture="layered"), 5, m_init=0.4)
    expected = theory.evolve(Layered(**values, nu=1, b=1, m_init=0.4), 5)
    assert layers.m.values == pytest.approx(expected.m.values, rel=1e-10)


@pytest.mark.parametrize(
    ("line", "built_in", "alpha"),
    [
        ("first-order", "ground-state", 0.03),
        ("spin-glass", "spin-glass", 0.05),
        ("almeida-thouless", "almeida-thouless", 0.13),
    ],
)
def test_the_further_lines_of_the_hopfield_model(network, line, built_in, alpha):
    own = theory.critical(network({"alpha": alpha, "T": 0.2}, states=SIGNS), "T", line=line)
    expected = theory.critical(Hopfield(alpha=alpha), "T", line=built_in)
    assert own.values["T"] == pytest.approx(expected.values["T"], rel=1e-9)


def test_a_line_reaches_both_axes(network):
    line = theory.boundary(network({"alpha": 0.1, "T": 0}, states=SIGNS), "alpha", {"T": (0, 2)})
    assert line.alpha.values[[0, -1]] == pytest.approx([0.1379055665, 0], abs=1e-9)
    assert line["T"].values[[0, -1]] == pytest.approx([0, 1], abs=1e-7)


def test_three_states_have_the_tricritical_point_of_blume_and_capel(network):
    net = network({"alpha": 0, "T": 0.4, "b": 0.1}, states=[-1, 0, 1], cost="b*s^2")
    point = theory.tricritical(net, ("T", "b"))
    assert [point.values[x] for x in "Tb"] == pytest.approx([1 / 3, math.log(4) / 3], abs=1e-10)


@pytest.mark.parametrize(("post", "pre", "size"), [(1e3, 1.0, 1.0), (0.02, 1e-3, 50.0)])
def test_the_capacity_does_not_depend_on_units(network, post, pre, size):
    T = 0.3 * post * pre * size**2
    rule = {"post": f"{post}*xi", "pre": f"{pre}*xi", "states": [-size, size]}
    assert capacity(network({"alpha": 0.01, "T": T}, **rule)) == pytest.approx(0.10332978258)


@pytest.mark.parametrize("name", ["three-state", "analog"])
def test_the_free_energy_has_the_slope_that_its_stationarity_demands(name):
    """Only the explicit dependence on α may count, if the state makes it stationary."""
    net = theory.read_model(f"example:{name}")
    below, here, above = (theory.solve(net.replace(alpha=net.alpha + x)) for x in (-1e-6, 0, 1e-6))
    T = net.parameters.get("T", 0)
    explicit = (here.Q + T * math.log(1 - here.U) - here.q / (1 - here.U)) / 2
    assert (above.free_energy - below.free_energy) / 2e-6 == pytest.approx(explicit, rel=1e-6)


def test_the_replicon_of_three_states_against_direct_quadrature():
    net = theory.read_model("example:three-state").replace(T=0.15, alpha=0.005)
    state, s = theory.solve(net), np.array([-1, 0, 1])[:, None, None]
    h = np.array([[1], [0]]) * state.m + math.sqrt(state.v) * Z
    p = np.exp((s * h + (state.Gamma / 2 - 0.5) * s**2) / net.T)
    variance = (s**2 * p).sum(0) / p.sum(0) - ((s * p).sum(0) / p.sum(0)) ** 2
    loss = net.alpha * ([2 / 3, 1 / 3] @ variance**2 @ WEIGHTS) / net.T
    assert state.replicon == pytest.approx(net.T * (1 - state.U) ** 2 - loss, rel=1e-10)


def test_all_states_of_the_sparse_memory(sparse):
    stable = [x.state for x in theory.states(sparse()) if x.stable]
    assert sorted(stable) == ["paramagnetic", "retrieval", "spin-glass"]


def test_beyond_the_capacity_no_state_is_made_up(sparse):
    with pytest.raises(NoStateError, match=r"ends at alpha=0\.37667912"):
        theory.solve(sparse().replace(alpha=0.5))


def test_more_digits(network):
    net = network({"alpha": 0.1, "T": 0}, states=SIGNS)
    assert str(capacity(net, digits=25)) == str(capacity(Hopfield(), digits=25))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["three-state", "analog"])
def test_more_digits_of_both_special_functions(name):
    net = theory.read_model(f"example:{name}")
    assert float(theory.solve(net, digits=18).m) == pytest.approx(theory.solve(net).m, abs=1e-14)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"post": "xi"}, r"⟨post⟩ = f\. .*post = \"-f \+ xi\""),
        ({"pre": "xi/f", "architecture": "layered"}, "⟨pre⟩ = 1"),
    ],
)
def test_a_rule_with_a_mean_is_refused(sparse, change, reason):
    for verb in (theory.solve, theory.evolve, theory.equations, theory.states, capacity):
        with pytest.raises(InputError, match=reason):
            verb(sparse(**change))


def test_a_mean_that_vanishes_by_choice_must_not_be_varied(network):
    rule = {"post": "xi - b", "pre": "xi", "states": SIGNS, "architecture": "layered"}
    net = network({"alpha": 0.1, "T": 0, "b": 0}, **rule)
    assert capacity(net) == pytest.approx(0.269, abs=1e-3)
    with pytest.raises(InputError, match="⟨post⟩ = -b"):
        theory.critical(net, "b")


def test_asymmetric_couplings_have_a_map_but_no_equilibrium(network):
    rule = {"values": [-2, -1, 1, 2], "pre": "sign(xi)", "states": SIGNS}
    with pytest.raises(InputError, match="not proportional"):
        theory.solve(network({"alpha": 0.01, "T": 0}, **rule))
    assert theory.solve(network({"alpha": 0.01, "T": 0}, architecture="layered", **rule)).m > 0.99


def test_the_users_names_definitions_and_lines(network):
    tables = {"definitions": {"T": "1/beta", "r": "v/α"}, "lines": {"good": "m - 99/100"}}
    net = network({"α": 0.05, "beta": 5, "q": 1}, post="q*xi", states=SIGNS, tables=tables)
    state, expected = theory.solve(net), theory.solve(Hopfield(alpha=0.05, T=0.2))
    assert (state.q_, state.r) == pytest.approx((expected.q, expected.r))
    assert theory.critical(net, "α", line="good").m == pytest.approx(0.99)
    assert pickle.loads(pickle.dumps(net)) == net


def test_a_diluted_state_that_other_patterns_invade_says_so(network):
    net = network({"alpha": 0.05, "T": 0}, [-1, 0, 1], states=SIGNS, architecture="diluted")
    assert "leaves this state for a mixture" in theory.solve(net).note
    assert "note" not in theory.solve(net.replace(alpha=0.4)).values


@pytest.mark.slow
def test_the_first_order_point_against_a_glass_that_needs_a_load(sparse):
    point = theory.critical(sparse().replace(theta=0.35), "alpha", line="first-order")
    energies = {x.state: x.free_energy for x in theory.states(point.net) if x.stable}
    assert energies["retrieval"] == pytest.approx(energies["spin-glass"], abs=1e-12)
    assert energies["retrieval"] < energies["paramagnetic"]


@pytest.mark.parametrize("T", [1.05, 1.2])
def test_the_glass_branches_off_the_paramagnet(network, T):
    """There its variance is 0, from which no relative step would lead away."""
    net = network({"alpha": (T - 1) ** 2 / 2, "T": T}, states=SIGNS)
    field = lines.retrieval(net, ("alpha",)).bind(net, ("alpha",))
    follower, ranges = Branch(field), ((0, math.inf), (0, 0.1))
    start = field.pack({"m": 0, "v": 0, "Gamma": 0})
    paramagnet = diagrams.whole_branch(follower, start, *ranges)
    (glass,) = diagrams.crossing_branches(follower, paramagnet, *ranges)
    assert glass[0].point.u[-1] == pytest.approx((T - 1) ** 2)
    end = field.unpack(glass[-1].point.u)
    q = np.tanh(math.sqrt(end["v"]) * Z / T) ** 2 @ WEIGHTS
    assert (end["alpha"], q > 0.01) == (0.1, True)
    assert end["v"] == pytest.approx(0.1 * q / (1 - (1 - q) / T) ** 2, rel=1e-9)
