import math

import numpy as np
import pytest
from scipy.optimize import brentq

from mattis import theory
from mattis.models import Hopfield, InputError, NoStateError


def stated(free_energy, unknowns, maximise=None, **parameters):
    return theory.model(
        free_energy=free_energy, unknowns=unknowns, parameters=parameters, maximise=maximise
    )


MAGNET = stated("m^2/2 - T*log(2*cosh((m + h)/T))", {"m": 1}, T=0.5, h=0.1)
THREE_STATES = stated("m^2/2 - T*log(1 + 2*exp(-D/T)*cosh(m/T))", {"m": 1}, T=0.2, D=0.3)
SPONTANEOUS = brentq(lambda m: math.tanh(2 * m) - m, 0.5, 1, xtol=1e-15)


def test_minima_are_stable_and_each_state_has_its_free_energy():
    states = sorted(theory.states(MAGNET), key=lambda state: state.m)
    assert [state.stable for state in states] == [True, False, True]
    for state in states:
        assert state.m == pytest.approx(math.tanh(2 * (state.m + 0.1)), abs=1e-13)
        expected = state.m**2 / 2 - math.log(2 * math.cosh(2 * (state.m + 0.1))) / 2
        assert state.free_energy == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("maximise", [None, ["field"]])
def test_a_saddle_with_a_conjugate_field_is_followed_to_its_end(maximise):
    energy = "-m^2/2 + field*m - T*log(2*cosh(field/T))"
    net = stated(energy, {"m": 1, "field": 1}, maximise, T=0.5)
    state = theory.solve(net)
    assert (state.m, state.stable) == (pytest.approx(SPONTANEOUS, abs=1e-12), True)
    assert theory.critical(net, "T").values["T"] == pytest.approx(1, abs=1e-10)
    for verb in (theory.evolve, theory.spectrum):
        with pytest.raises(InputError, match="no dynamics"):
            verb(net)


def test_a_constrained_minimum_is_a_saddle():
    energy = "sum(T*x[k]*log(x[k]) - x[k]^2/2 + mu*x[k], k, 0, 2) - mu"
    net = stated(energy, {"x": [0.8, 0.1, 0.1], "mu": 0.5}, T=0.3)
    point = theory.critical(net, "T", line="first-order")
    assert point.values["T"] == pytest.approx(1 / (4 * math.log(2)), abs=1e-12)
    assert point.x + point.rival_x == pytest.approx([2 / 3, 1 / 6, 1 / 6, *[1 / 3] * 3])


@pytest.mark.parametrize("T", [0.0, 0.3])
def test_replica_equations_are_those_of_the_built_in_network(T):
    own = theory.critical(theory.read_model("example:hopfield-free-energy").replace(T=T), "alpha")
    built_in = theory.critical(Hopfield(T=T), "alpha")
    assert (own.alpha, own.m, own.r) == pytest.approx((built_in.alpha, built_in.m, built_in.r))


def test_common_factors_cancel_for_any_power():
    energy = (
        "(p - 1)*m^p - (1 + (p - 1)*q^p - p*q^(p - 1))/(4*T)"
        " - T*gauss(log(2*cosh((p*m^(p - 1) + sqrt(p*q^(p - 1)/2)*z)/T)), z)"
    )
    first, second, _ = theory.equations(stated(energy, {"m": 1, "q": 1}, T=0.5, p=3))
    assert (str(first.lhs), str(second.lhs)) == ("m", "q")
    assert second.rhs.integrand == first.rhs.integrand**2


@pytest.mark.parametrize(("depth", "size"), [(1, 1), (1e-6, 1e3), (50, 0.01)])
def test_a_landau_transition_in_any_units(depth, size):
    x = f"(x/{size})"
    net = stated(f"{depth}*(a*{x}^2 - b*{x}^4 + {x}^6)", {"x": size}, a=0.1, b=1.3)
    point = theory.critical(net, "a", line="first-order")
    assert (point.kind, point.a) == ("first-order", pytest.approx(1.3**2 / 4, rel=1e-10))
    assert (point.x, point.rival_x) == pytest.approx((size * math.sqrt(0.65), 0))


def test_equations_of_ones_own_take_a_free_energy_too():
    net = theory.model(
        free_energy="m^2/2 - T*log(2*cosh((m + h)/T))",
        equations={"m": "tanh((m + h)/T)"},
        unknowns={"m": 1},
        parameters={"T": 0.5, "h": 0.1},
    )
    point = theory.critical(net, "h", line="first-order")
    assert (point.h, point.rival_m) == (0, pytest.approx(-SPONTANEOUS))


def test_digits_and_zero_temperature():
    landau = stated("a*x^2 - x^4/3 + x^6", {"x": 0.5}, a=0.01)
    assert str(theory.critical(landau, "a", line="first-order", digits=20).a) == (
        "0.027777777777777777778"
    )
    cold = theory.critical(THREE_STATES.replace(T=0), "D", line="first-order")
    assert (cold.D, cold.m) == pytest.approx((0.5, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("net", "vary", "kind", "place"),
    [
        (THREE_STATES, "D", "tricritical", (1 / 3, math.log(4) / 3)),
        (MAGNET, "h", "critical-point", (1, 0)),
    ],
)
def test_a_line_ends_where_its_states_merge(net, vary, kind, place):
    line = theory.boundary(net, vary, {"T": (0.1, 1.5)}, line="first-order")
    assert line.special_kind.values.tolist() == [kind]
    found = (line.special_T.item(), line[f"special_{vary}"].item())
    assert found == pytest.approx(place, abs=min(line.special_error.item(), 1e-8))


@pytest.mark.slow
def test_a_line_changes_its_rival_at_a_triple_point():
    net = stated("x^2*(x^2 - 1)^2 + a*x^2 - h*x", {"x": 1}, a=0.1, h=0.3)
    line = theory.boundary(net, "h", {"a": (-0.3, 1, 14)}, line="first-order")
    assert line.special_kind.values.tolist() == ["triple-point"]
    assert (line.special_a.item(), line.special_h.item()) == pytest.approx((0, 0), abs=1e-10)
    x = np.linspace(-2, 2, 40001)
    for a, h, state in zip(line.a.values, line.h.values, line.x.values, strict=True):
        energy = np.polynomial.Polynomial([0, -h, 1 + a, 0, -2, 0, 1])
        assert energy(state) <= energy(x).min() + 1e-12


@pytest.mark.slow
def test_a_continuous_transition_has_no_first_order_point():
    with pytest.raises(NoStateError, match="among those found"):
        theory.critical(MAGNET.replace(h=0), "T", line="first-order")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[unknowns]\nm = 1\n[definitions]\nfree_energy = "m^2"', "line 4: .*top of the file"),
        ('free_energy = "m^2"\n[unknowns]\nm = 1\nq = 1', "line 4: .*does not depend on q"),
        ('free_energy = "m^2"\nmaximise = ["q"]\n[unknowns]\nm = 1', "line 2: .*'q'"),
        ('free_energy = "m^2"\ndynamics = "map"\n[unknowns]\nm = 1', "line 2: .*A map needs"),
        ('free_energy = "m^2 + M"\n[unknowns]\nm = 1', r"line 1: .*\n.*\n {10}\^"),
    ],
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_line_needs_a_free_energy():
    with pytest.raises(InputError, match="Add free_energy"):
        theory.critical(theory.read_model("example:phasor"), "alpha", line="first-order")


@pytest.mark.slow
def test_conjugate_unknowns_that_diverge_fake_no_fold():
    entropy = (
        "alpha*gauss(log(erfc(sqrt(q/(2 - 2*q))*t)/2), t)"
        " + q*F/2 + E/2 - log(E + F)/2 + F/(2*(E + F))"
    )
    point = theory.critical(stated(entropy, {"q": 0.5, "F": 1, "E": 1}, alpha=0.5), "alpha")
    assert point.kind == "divergence"
    assert abs(point.alpha - 2) <= point.error < 1e-4


@pytest.mark.parametrize("T", [1.0536, 1.0608, 1.0771, 1.0844, 1.1134, 1.2366])
def test_rounding_does_not_end_the_paramagnet(T):
    """Near the glass, the equations magnify the rounding of its q = 0 a thousand times."""
    net = theory.read_model("example:hopfield-free-energy")
    branch = theory.branch(net.replace(T=T, alpha=0.2 * (T - 1) ** 2), {"alpha": (0, 0.15)})
    assert branch["special_kind"].values.tolist() == ["transcritical"]
    assert branch["special_alpha"].item() == pytest.approx((T - 1) ** 2, rel=1e-9)
