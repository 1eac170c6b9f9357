"""Each shorthand against the same thing written out by hand."""

import math
import pickle

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from mattis import theory
from mattis.models import InputError
from mattis.theory.engine.lowering.lowered import Lowered
from mattis.theory.language.starts import start_at

A, B = 0.7, 0.25


def value_of(text, **tables):
    """At a = A and b = B, with the vector v = (2, 3, 5)."""
    net = theory.model(
        parameters={"a": A, "b": B, "n": 3},
        unknowns={"y": 0, "v": [2, 3, 5]},
        equations={"y": text, "v[k]": "1"},
        **tables,
    )
    system, known = net.statement.system, {**net.parameters, **net.statement.unknowns}
    lowered = Lowered([system.residuals[0]], list(map(sp.Symbol, known)))
    return float(lowered(*map(float, known.values()))[0])


XI = {"distributions": {"xi": {"values": [1, 0], "weights": ["b", "1 - b"]}}}


@pytest.mark.parametrize(
    ("text", "tables", "expected"),
    [
        ("sum(a^k, k, 0, 4)", {}, (1 - A**5) / (1 - A)),
        ("sum(sum(j*k, j, 1, k), k, 1, n)", {}, 25),
        ("1 + sum(k, k, 1, 0)", {}, 1),
        ("v[-1] + 10*v[4] + 100*v[n]", {}, 5 + 30 + 200),
        ("sum(w, k, 0, 2)", {"definitions": {"w": "k*v[k]"}}, 13),
        ("sum(w, k, 0, 2)", {"definitions": {"u": "a^k", "w": "2*u"}}, 2 * (1 + A + A * A)),
        ("w[0] + w[2]", {"definitions": {"w[j]": "v[j]*v[j + 1]"}}, 16),
        ("w[2]", {"definitions": {"w[0]": "1", "w[j]": "v[j]*w[j - 1]"}}, 15),
        ("w[3]", {"definitions": {"w": [4, "a"]}}, A),
        ("diff(a^3*b, a)", {}, 3 * A * A * B),
        ("diff(h^2, a)", {"definitions": {"h": "a*b"}}, 2 * A * B * B),
        ("diff(h^2 + a, h)", {"definitions": {"h": "a*b"}}, 2 * A * B),
        ("diff(sum(v[k]^2, k, 0, 2), v[1])", {}, 6),
        ("diff(abs(a - 1) + max(a, b), a) + 1", {}, 1),
        ("gauss(diff(sign(a + z), z), z)", {}, math.sqrt(2 / math.pi) * math.exp(-A * A / 2)),
        ("gauss((a*z + w)^2, z, w)", {}, 1 + A * A),
        ("gauss((z[0] + a*z[1])^2, z)", {}, 1 + A * A),
        ("spins(s[0]*s[3]*sum(s[j]*v[j], j, 0, 2)^2, s)", {}, 38),
        ("average(exp(a*xi), xi)", XI, 1 + B * math.expm1(A)),
        ("average(h^2, xi)", {**XI, "definitions": {"h": "xi - b"}}, B * (1 - B)),
        ("average(xi[0]*xi[1] + xi, xi)", XI, B * B + B),
        ("average(xi*average(xi, xi), xi)", XI, B * B),
        ("average(s^2, s)", {"distributions": {"s": [-1, 0, 1]}}, 2 / 3),
        ("average(s, s)", {"distributions": {"s": {"values": ["a", 2], "weights": [3, 1]}}}, 1.025),
        ("F(F(a)) + G(1, 2)", {"functions": {"G(x, u)": "F(x) - u", "F(x)": "x^2"}}, A**4 - 1),
        ("φ'(a) + phi''(2)^2", {"functions": {"phi(x)": "x^3"}}, 3 * A * A + 144),
        ("F(1, 2)", {"functions": {"F(i, j)": "v[i]*v[j]"}}, 15),
        # An argument hides a parameter in the function, but not in a definition.
        ("F(3)", {"functions": {"F(a)": "a*d"}, "definitions": {"d": "a"}}, 3 * A),
        # A function's own average does not capture the z of its argument.
        ("gauss(F(z), z)", {"functions": {"F(x)": "gauss((x + z)^2, z)"}}, 2),
        (
            "gauss(F(z), z)",
            {"functions": {"F(x)": "gauss((x + h)^2, z)"}, "definitions": {"h": "z"}},
            2,
        ),
        ("average(F(xi), xi)", {**XI, "functions": {"F(x)": "average(x*xi, xi)"}}, B * B),
        ("exp(loggamma(n + 1)) + exp(loggamma(5))", {}, 30),
        ("erfcx(1) + erfcx(-1) + erfcx(30)", {}, 2 * math.e + 0.018795888861416751),
        ("sum*diff", {"definitions": {"sum": "2", "diff": "gauss(average^2, average)"}}, 2),
        ("erfcx(2)", {"functions": {"erfcx(x)": "x"}}, 2),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_shorthand_has_its_value(text, tables, expected):
    assert value_of(text, **tables) == pytest.approx(expected, rel=1e-12)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(1, 9)), min_size=1, max_size=5))
def test_a_discrete_average_is_the_weighted_mean(pairs):
    values, weights = map(list, zip(*pairs, strict=True))
    expected = sum(w * math.sin(A + x) for x, w in pairs) / sum(weights)
    found = value_of(
        "average(sin(a + s), s)", distributions={"s": {"values": values, "weights": weights}}
    )
    assert found == pytest.approx(expected, abs=1e-14)


EVERYTHING = """free_energy = "sum(m[j]^2, j, 0, K)"
[parameters]
T = 0.5
f = 0.2
tau = 2
K = 1
[unknowns]
m = [1, "f"]
v = 0
[distributions]
xi = { values = [1, 0], weights = ["f", "1 - f"] }
[functions]
"H(x)" = "erfc(x/T)/2"
[definitions]
h = "xi*m[0] + delayed(v, tau)"
[rates]
"m[k]" = "-m[k] + average(H(h + m[k + 1]), xi)"
v = "diff(H(v), v) - v"
"""


def test_sympy_states_the_same_and_the_text_states_it_again(read):
    T, f, tau, K, v, xi, x, h, j, k = sp.symbols("T f tau K v xi x h j k")
    m, H = sp.IndexedBase("m"), sp.Function("H")
    net = theory.model(
        name="own.toml",
        free_energy=sp.Sum(m[j] ** 2, (j, 0, K)),
        parameters={T: 0.5, f: 0.2, tau: 2, K: 1},
        unknowns={m: [1, f], v: 0},
        distributions={xi: {"values": [1, 0], "weights": [f, 1 - f]}},
        functions={H(x): sp.erfc(x / T) / 2},
        definitions={h: xi * m[0] + theory.Delayed(v, tau)},
        rates={m[k]: -m[k] + theory.Discrete(H(h + m[k + 1]), xi), v: H(v).diff(v) - v},
    )
    assert net == read(EVERYTHING) == read(net.equations) == pickle.loads(pickle.dumps(net))


def test_keys_as_papers_print_them(read):
    printed = EVERYTHING.replace('"m[k]"', "dm[k]/dt").replace('\nv = "d', "\nv' = \"d")
    assert read(printed.replace('"H(x)"', "H( x )")) == read(EVERYTHING)


def test_parameters_keep_to_where_the_model_has_a_meaning(read):
    net = read(EVERYTHING)
    for name, value in (("f", 1.1), ("f", -0.1), ("tau", -1), ("K", 0.5)):
        with pytest.raises(InputError, match=f"{name}={value} is not allowed"):
            net.replace(**{name: value})
    assert start_at(net.replace(f=0.4).statement, {**net.parameters, "f": 0.4})["m[1]"] == 0.4


def test_a_limit_of_a_sum_follows_its_parameter():
    net = theory.model(parameters={"n": 2}, unknowns={"y": 0}, equations={"y": "sum(k, k, 1, n)"})
    assert [theory.solve(net.replace(n=n)).y for n in (2, 10)] == pytest.approx([3, 55])
    with pytest.raises(InputError, match="limit of 1000"):
        net.replace(n=10**5)


@pytest.mark.parametrize(
    ("old", "new", "line", "message", "under"),
    [
        ("[rates]", '[equations]\n"dr/dt" = 1', 17, r"belongs in \[rates\]", None),
        ("[rates]", "[equations]", 15, r"needs \[rates\]", "delayed"),
        ("[rates]", "[equations]\nv = 1\n[rates]", 18, "take the place of", None),
        ("v, tau", "v, v", 15, "parameters alone", "delayed"),
        ("tau = 2", "tau = -2", 15, "must not be negative", None),
        ("delayed(v, tau)", "m[t - tau]", 15, r"delayed\(x, tau\)", "t - tau"),
        ("-m[k]", "-m", 17, r"\[rates\] m\[k\]: m is a vector", "m +"),
        ("-m[k]", "-T[k]", 17, "T is no vector", "T[k]"),
        ("-m[k]", "-m[k/2]", 17, "whole number, not 0.5", "m[k/2]"),
        ("-m[k]", "-m[v]", 17, "v has no value", "m[v]"),
        ("-m[k]", "-m[k, 1]", 17, "one index", ", 1]"),
        ("-m[k]", "-xi", 17, r"average\(..., xi\)", "xi +"),
        ("), xi)", "), eta)", 17, "Unknown distribution 'eta'", "eta"),
        ("average(", "gauss(", 17, "xi has a distribution", "xi)"),
        ('"m[k]"', '"m[2]" = 1\n"m[k]"', 17, "from 0 to 1", None),
        ('"m[k]"', 'm = 1\n"m[k]"', 17, "has 2 components", None),
        ('"m[k]"', '"m[T]"', 17, "cannot be the index", None),
        (
            '"m[k]" = "-m[k] + average(H(h + m[k + 1]), xi)"',
            '"m[0]" = "1"',
            8,
            r"no rate for m\[1\]",
            None,
        ),
        ("diff(H(v), v)", "H(v, v)", 18, r"Write it as H\(x\)", "H(v"),
        ("diff(H(v), v)", "diff(H(v), 2)", 18, "A name belongs here", "2)"),
        ("diff(H(v), v)", "v", 18, "never changes", None),
        ("diff(H(v), v)", "loggamma(1000000000)", 18, "limit of 160", "loggamma"),
        ("erfc(x/T)", "H(x - 1)", 13, "through itself", "H(x"),
        ("erfc(x/T)", "erfc(u/T)", 13, "Unknown name 'u'", "u/T"),
        ('"H(x)"', '"H(x, x)"', 13, "new names in the brackets", None),
        ('"H(x)"', '"erf(x)"', 13, "built in", None),
        ('"H(x)"', "H", 13, "Name its arguments", None),
        ('"1 - f"]', '"1 - f", 1]', 11, "2 values and 3 weights", None),
        ('"1 - f"', '"1 - g"', 11, "Unknown name 'g'", "g"),
        ('"1 - f"', "-1", 11, "must not be negative", None),
        ("weights", "weight", 11, "Did you mean 'weights'", None),
        ("[1, 0]", "[]", 11, "1 to 200 entries", None),
        ('[1, "f"]', '[1, "v"]', 8, "parameters alone", "v"),
        ('[1, "f"]', str([0] * 30), 7, "limit of 24", None),
        ("T = 0.5", "T = [1, 2]", 3, "one number", None),
        ("0, K)", "0, v)", 1, "v has no value", "sum"),
        ("0, K)", "0, 10^9)", 1, "limit of 1000 terms", "sum"),
        ("m[j]^2", "sum(sum(i*j*l*v, i, 1, 99), l, 1, 999)", 1, "30000 operations", None),
        ("m[j]^2", "__import__('os')", 1, "is no function", "__import__"),
    ],
    ids=lambda x: str(x)[:20],
)
def test_a_fault_has_its_line_and_caret(read, old, new, line, message, under):
    assert old in EVERYTHING
    with pytest.raises(InputError, match=f"line {line}: .*{message}") as refusal:
        read(EVERYTHING.replace(old, new, 1))
    if under:
        *_, shown, caret = str(refusal.value).split("\n")
        assert shown[len(caret) - 1 :].startswith(under)


@pytest.mark.parametrize(
    "step", ["{0}(x) + {0}(x + 1)^2", "{0}({0}(x))", "diff({0}(x)^3, x)", "{0}(x)"]
)
def test_functions_cannot_grow_without_bound(step):
    chain = {f"F{k + 1}(x)": step.format(f"F{k}") for k in range(150)}
    with pytest.raises(InputError, match="limit"):
        value_of("F150(y)", functions={"F0(x)": "sin(x)", **chain})


def test_a_large_discrete_average_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="20000 operations"):
        value_of(
            "average(sin(s*u*w), s, u, w)", distributions=dict.fromkeys("suw", tuple(range(99)))
        )
