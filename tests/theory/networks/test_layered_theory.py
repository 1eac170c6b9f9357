"""The layered network. Check values come from separate enumerations of the paper's equations."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

from mattis import theory
from mattis.models import ComputationError, Hopfield, InputError, Layered, NoStateError
from mattis.theory.networks.layered.phases import classify

ASYMMETRIC = {"sequence": "asymmetric"}


def signs(c):
    return np.array(list(itertools.product((1, -1), repeat=c)))


def block(count, share, sequence="symmetric"):
    shift = np.roll(np.eye(count), 1, axis=0)
    return share * np.eye(count) + (1 - share) * (shift + shift.T * (sequence == "symmetric"))


def with_covariance_matrix(net, steps):
    """Eqs. 5 to 7 at T > 0, with the whole covariance of a long cycle of other overlaps."""
    xi, z = signs(net.c), np.linspace(-9, 9, 601)
    Dz = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    A, B = block(net.c, net.nu, net.sequence), block(4 * steps, net.b, net.sequence)
    m, W = [net.m_init * np.eye(net.c)[0]], net.alpha * np.eye(len(B))
    for _ in range(steps):
        W = B @ W @ B.T
        tanh = np.tanh(((xi @ A @ m[-1])[:, None] + math.sqrt(W[0, 0]) * z) / net.T)
        m.append(tanh @ Dz @ xi / len(xi))
        W = net.alpha * np.eye(len(B)) + ((1 - (tanh**2 @ Dz).mean()) / net.T) ** 2 * W
    return m


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    c=st.integers(1, 7),
    alpha=st.sampled_from([0, 0.03, 0.3]),
    T=st.floats(0.3, 1.5),
    nu=st.sampled_from([0, 1]) | st.floats(0, 1),
    b=st.sampled_from([0, 1]) | st.floats(0, 1),
    m_init=st.floats(-1, 1),
    sequence=st.sampled_from(["symmetric", "asymmetric"]),
)
def test_recursion(**values):
    net = Layered(**values)
    np.testing.assert_allclose(
        theory.evolve(net, 6).overlaps, with_covariance_matrix(net, 6), 0, 1e-12
    )


@pytest.mark.parametrize("nu", ["0.5", "0.55", "0.6", "0.25"])
def test_without_noise_the_recursion_is_that_of_whole_numbers(nu):
    share, xi = Fraction(nu), signs(13)
    m = [2**13 * np.eye(13, dtype=int)[0]]
    for _ in range(12):
        links = np.roll(m[-1], 1) + np.roll(m[-1], -1)
        h = share.numerator * m[-1] + (share.denominator - share.numerator) * links
        m.append(np.sign(xi @ h) @ xi)
    np.testing.assert_array_equal(theory.evolve(Layered(nu=float(nu)), 12).overlaps * 2**13, m)


@pytest.mark.parametrize(("nu", "c"), [(0.6, 13), (0.65, 13), (0.6, 200)])
def test_correlated_vector(nu, c):
    state = theory.solve(Layered(nu=nu, c=c))
    assert [128 * x for x in state.m] == [77, 51, 13, 3, 1, *[0] * (c - 9), 1, 3, 13, 51]
    assert (state.phase, state.stable, state.residual) == ("correlated", True, 0)


def test_the_papers_vector_does_not_fill_the_phase():
    run = theory.evolve(Layered(nu=0.55), 20)
    assert (128 * run.overlaps[-2:, :6]).values.tolist() == [
        [76, 52, 12, 4, 0, 0],
        [79, 49, 15, 1, 1, 0],
    ]
    assert (run.phase, run.period) == ("cyclic", 2)


def test_cycles_of_fig_2():
    net = Layered(nu=0.01, T=0.3)
    assert theory.evolve(net, 1500).m[-2:].values == pytest.approx(
        [0.0561967887, 0.4479910616], abs=1e-10
    )
    symmetric, asymmetric = theory.solve(net), theory.solve(net.replace(**ASYMMETRIC))
    assert (symmetric.period, symmetric.m[0]) == (2, pytest.approx(0.4479910616, abs=1e-10))
    assert (asymmetric.period, asymmetric.m[0]) == (13, pytest.approx(0.9972265154, abs=1e-10))
    assert asymmetric.stable


def test_the_two_cycle_is_unstable_against_losing_its_mirror_symmetry():
    state, xi, A = theory.solve(Layered(nu=0.01, T=0.3)), signs(13), block(13, 0.01)
    m, product = np.array(state.m), np.eye(13)
    for _ in range(2):
        tanh = np.tanh(xi @ A @ m / 0.3)
        m, product = tanh @ xi / 2**13, (xi.T * (1 - tanh**2)) @ xi @ A / 0.3 / 2**13 @ product
    assert state.multiplier == pytest.approx(np.abs(np.linalg.eigvals(product)).max(), abs=1e-11)
    assert state.multiplier > 1
    assert not state.stable


@pytest.mark.parametrize(
    ("values", "phase", "period"),
    [
        ({"nu": 0.5, "T": 1.501}, "paramagnetic", 1),
        ({"nu": 0.5, "T": 1.499}, "symmetric", 1),
        ({"alpha": 0.27}, "spin-glass", 1),
        ({"alpha": 0.269}, "hopfield-like", 1),
        ({"alpha": 0.5, "b": 0.5, "T": 2}, "spin-glass", 1),
        ({"nu": 0.9, "T": 0.8}, "symmetric-like", 1),
        ({"nu": 0.73, "T": 0.2}, "correlated", 1),
        ({"nu": 0.1, "T": 0.5, "c": 4}, "cyclic", 2),
        ({"nu": 0.1, "T": 0.2, "alpha": 0.05, "b": 0.3, "c": 5, **ASYMMETRIC}, "cyclic", 5),
        ({"nu": 0.4, "T": 0.25, "c": 4, **ASYMMETRIC}, "quasi-periodic", 0),
        ({"T": 1}, "not converged", 0),  # at the transition, m falls as 1/√t
    ],
)
def test_phases(values, phase, period):
    found = classify(Layered(**values), 2000)
    assert (found.phase, found.period) == (phase, period)


def test_a_short_run_has_not_converged():
    assert theory.evolve(Layered(nu=0.3, T=0.3), 3).phase == "not converged"
    assert theory.evolve(Layered(nu=0.3, T=0.3), 1).phase == "not converged"


@pytest.mark.parametrize(
    ("values", "period"), [({}, 1), ({"c": 200}, 1), ({"nu": 0, **ASYMMETRIC}, 13)]
)
def test_capacity(values, period):
    point = theory.critical(Layered(**values), "alpha")
    assert (point.kind, point.period) == ("fold", period)
    assert point.alpha == pytest.approx(0.269061629142, abs=1e-12)


def test_capacity_with_sequential_noise():
    # At b = ½ the mean over modes of g/(1 - C²g), with g = cos²(ω/2), is (1/√(1 - C²) - 1)/C².
    def load(y):
        v = math.erf(y) ** 2 / (2 * y**2)
        response = 2 / (math.pi * v) * math.exp(-2 * y**2)
        return v * response / (1 / math.sqrt(1 - response) - 1)

    best = minimize_scalar(lambda y: -load(y), (0.7, 1, 2), tol=1e-10)
    point = theory.critical(Layered(b=0.5, c=1, **ASYMMETRIC), "alpha")
    assert point.alpha == pytest.approx(-best.fun, abs=1e-12)


def uniform_multiplier(c, nu, T, mode, sequence):
    """Of one Fourier mode of the symmetric state, by enumeration."""
    xi, A = signs(c), block(c, nu, sequence)
    m = brentq(lambda m: np.tanh(xi @ A.sum(1) * m / T) @ xi[:, 0] / 2**c - m, 1e-6, 1, xtol=1e-15)
    wave = np.exp(2j * np.pi * mode * np.arange(c) / c)
    slope = 1 - np.tanh(xi @ A.sum(1) * m / T) ** 2
    return (xi[:, 0] * slope) @ xi @ A @ wave / T / 2**c


@pytest.mark.parametrize(
    ("values", "line", "mode", "kind"),
    [
        ({"c": 4, "nu": 0.2}, "cyclic", 2, "period-doubling"),
        ({"c": 4, "nu": 0.5}, "symmetric", 2, "period-doubling"),
        ({"c": 5, "nu": 0.5, **ASYMMETRIC}, "symmetric", 1, "neimark-sacker"),
    ],
)
def test_lines_of_oscillation(values, line, mode, kind):
    net = Layered(T=0.7, **values)
    curve = theory.boundary(net, "nu", {"T": [0.6, 0.7, 0.9]}, line=line)
    assert set(curve["kind"].values) == {kind}
    assert set(curve["T"].values) == {0.6, 0.7, 0.9}
    for nu, T in zip(curve["nu"].values, curve["T"].values, strict=True):
        multiplier = uniform_multiplier(net.c, nu, T, mode, net.sequence)
        assert abs(multiplier) == pytest.approx(1, abs=1e-11)


def test_a_change_within_the_cyclic_phase_does_not_end_it():
    point = theory.critical(Layered(c=4, nu=0.1), "T")
    assert uniform_multiplier(4, 0.1, point.T, 2, "symmetric") == pytest.approx(-1, abs=1e-11)


@pytest.mark.slow
def test_tricritical_point_of_odd_cycles():
    net = Layered(nu=0.01, T=0.3)
    point = theory.tricritical(net, ("T", "nu"))
    assert uniform_multiplier(13, point.nu, point.T, 6, "symmetric") == pytest.approx(-1, abs=1e-10)
    kinds = [theory.critical(net.replace(nu=point.nu * x), "T").kind for x in (0.9, 1.1)]
    assert kinds == ["period-doubling", "fold"]


def test_noiseless_retrieval_ends_where_the_neighbours_outweigh_the_pattern():
    point = theory.critical(Layered(), "nu")
    assert (point.kind, point.nu) == ("jump", pytest.approx(2 / 3, abs=1e-10))


def test_line_along_the_number_of_patterns():
    curve = theory.boundary(Layered(nu=0.1, T=0.3), "T", {"c": [4, 6]}, line="cyclic")
    for c, T in zip(curve["c"].values, curve["T"].values, strict=True):
        assert uniform_multiplier(c, 0.1, T, c // 2, "symmetric") == pytest.approx(-1, abs=1e-11)


def test_branch_of_a_cycle_shrinks_into_the_fixed_point():
    curve = theory.branch(Layered(c=4, nu=0.1, T=0.5), {"T": (0.5, 1.5)})
    assert curve["special_kind"].values.tolist() == ["period-doubling"]


def test_coexisting_states():
    found = [(x.phase, x.stable) for x in theory.states(Layered(alpha=0.2))]
    assert found == [("hopfield-like", True), ("hopfield-like", False), ("spin-glass", True)]
    stable = [x for x in theory.states(Layered(nu=0.75, T=0.15)) if x.stable]
    phases = {"hopfield-like", "correlated", "symmetric-like", "symmetric"}
    assert {x.phase for x in stable} == phases
    xi, A = signs(13), block(13, 0.75)
    for state in stable:
        tanh = np.tanh(xi @ A @ state.m / 0.15)
        assert tanh @ xi / len(xi) == pytest.approx(state.m, abs=1e-12)
        jacobian = (xi.T * (1 - tanh**2)) @ xi @ A / (0.15 * len(xi))
        assert np.abs(np.linalg.eigvals(jacobian)).max() < 1


def test_equations_at_zero_temperature_hold_no_temperature():
    stated = theory.equations(Layered(alpha=0.1, b=0.5))
    assert "erf" in str(stated)
    assert "T" not in map(str, stated.free_symbols)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: theory.solve(Layered(alpha=0.3)), NoStateError, "spin-glass"),
        (lambda: theory.solve(Layered(T=1, c=1)), ComputationError, "not converged"),
        (lambda: theory.solve(Layered(nu=0.3, c=40)), InputError, "c=40 .* too large"),
        (lambda: theory.solve(Layered(c=10**6, T=0.3)), InputError, "c=1000000"),
        (lambda: theory.critical(Layered(), "c"), InputError, "c cannot vary"),
        (lambda: theory.critical(Layered(), "b"), InputError, "b does not enter"),
        (lambda: theory.critical(Layered(), "T", line="cyclic"), NoStateError, "No cyclic state"),
        (lambda: classify(Hopfield()), InputError, "Expected a layered network"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_every_mirror_symmetric_attractor_of_random_starts_is_among_the_states():
    net, xi, random = Layered(c=5, nu=0.6, T=0.1), signs(5), np.random.default_rng(0)
    listed = [np.sort(np.abs(state.m)) for state in theory.states(net) if state.period == 1]
    m, mirror = random.uniform(-1, 1, (200, 5)), [0, 1, 2, 2, 1]
    for _ in range(500):
        m = np.tanh(m[:, mirror] @ block(5, net.nu) @ xi.T / net.T) @ xi / len(xi)
    reached = np.unique(np.sort(np.abs(m)).round(7), axis=0)
    assert len(reached) > 1
    for state in reached:
        assert np.abs(listed - state).max(axis=1).min() < 1e-6


def last_two_layers(net):
    """Eqs. 5 to 7 at T > 0 and b = 1, for long enough to settle a few percent from a transition."""
    xi, z = signs(net.c), np.linspace(-8, 8, 161)
    Dz, A = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum(), block(net.c, net.nu, net.sequence)
    m, v = [np.eye(net.c)[0]], net.alpha
    for _ in range(8000):
        tanh = np.tanh(((xi @ A @ m[-1])[:, None] + math.sqrt(v) * z) / net.T)
        m.append(tanh @ Dz @ xi / len(xi))
        v = net.alpha + ((1 - (tanh**2 @ Dz).mean()) / net.T) ** 2 * v
    return np.array(m[-2:])


def swing(net):
    return np.ptp(last_two_layers(net), axis=0).max()


@pytest.mark.slow
@pytest.mark.parametrize("count", [6, 11])
def test_a_line_that_misses_some_of_the_values_keeps_its_end(count):
    net = Layered(c=3, T=0.1, **ASYMMETRIC)
    line = theory.boundary(net, "alpha", {"nu": (0, 1, count)})
    assert line.special_kind.values.tolist() == ["limit"]
    assert line.special_alpha.item() == 0
    end = line.special_nu.item()
    assert end == pytest.approx(theory.critical(net, "nu").nu, abs=1e-12)
    kept, lost = (last_two_layers(net.replace(nu=end + x))[-1] for x in (1e-4, -1e-4))
    assert kept[0] > 0.9 > lost[0]


@pytest.mark.slow
def test_points_beyond_a_traced_line_are_joined_to_it_and_its_special_points():
    net = Layered(c=4, nu=0.1, T=0.3)
    line = theory.boundary(net, "T", {"nu": (0, 1, 6)})
    assert line.nu.values.tolist() == [0, 0.2, 0.4, 0.6]
    assert set(line.special_kind.values) == {"corner", "limit"}
    assert "nu=0.6." in line.attrs["note"]
    assert line["T"].values[0] == pytest.approx(2)  # the largest eigenvalue of the couplings
    for nu, T in zip(line.nu.values[1:], line["T"].values[1:], strict=True):
        cold, warm = (swing(net.replace(nu=nu, T=x * T)) for x in (0.97, 1.03))
        assert cold > 0.01
        assert warm < 1e-6


@pytest.mark.slow
def test_the_critical_load_of_a_cycle_is_where_its_swing_dies():
    net = Layered(c=4, nu=0.1, T=0.5)
    line = theory.boundary(net, "alpha", {"T": (0, 1.5, 4)})
    load = line.alpha.values[line["T"].values == 0.5].item()
    assert swing(net.replace(alpha=0.97 * load)) > 0.01
    assert swing(net.replace(alpha=1.03 * load)) < 1e-6
    assert theory.boundary(net, "alpha", {"T": (0, 1.5)}).v.min() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("c", "T", "hottest"),
    [(6, 0.6, 1.2), (5, 0.3, 0.8), (7, 0.5, 2), (6, 0.4, 0.9), (7, 0.3, 0.7), (6, 0.5, 2)],
)
def test_a_line_of_folds_runs_into_zero_temperature_as_a_limit(c, T, hottest):
    """There the cue's field ν - 2(1 - ν) vanishes for the neurons that oppose both neighbours."""
    line = theory.boundary(Layered(c=c, nu=0.9, T=T), "nu", {"T": (0, hottest)})
    assert set(line.special_kind.values) == {"limit"}
    assert line.special_nu.min() == pytest.approx(2 / 3, abs=1e-6)


@pytest.mark.slow
def test_a_line_that_is_solved_point_by_point_has_the_columns_of_a_traced_one():
    net = Layered(T=0.5, nu=0.932, c=3, sequence="asymmetric")
    traced, pointwise = (theory.boundary(net, "T", {"alpha": [0.075, x]}) for x in (0.15, 0.3))
    assert pointwise.sizes["point"] == 1
    for name in ("T", "m", "v", "q"):
        assert pointwise[name].values[0] == pytest.approx(traced[name].values[0], rel=1e-9)


@pytest.mark.slow
def test_a_line_does_not_pass_for_the_end_of_a_phase_that_goes_on():
    """In the cold, nine patterns have two-cycles of several shapes."""
    net = Layered(c=9, nu=0.001)
    end = theory.critical(net.replace(T=0.1), "nu", line="cyclic").nu
    phases = [theory.evolve(net.replace(T=0.1, nu=end + x), 2000)["phase"] for x in (-2e-3, 2e-3)]
    assert [x == "cyclic" for x in phases] == [True, False]
    traced = theory.boundary(net, "nu", {"T": (0.1, 0.7)}, line="cyclic")
    assert traced["nu"].values[traced["T"].values == 0.1].max() < end / 2
    assert "At T=0.1" in traced.attrs["note"]
    assert "note" not in theory.boundary(net, "nu", {"T": (0.4, 0.7)}, line="cyclic").attrs
