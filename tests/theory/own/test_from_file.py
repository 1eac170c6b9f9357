import pytest

from mattis import theory
from mattis.models import InputError
from mattis.theory.language.files import example_names

CLEAN = """name = "Magnét"

[parameters]
T = 0.5
h = -0.1   # a field

[unknowns]
m = 1.0

[equations]
m = "tanh((m + h)/T)"
"""


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(x) for x in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("[parameters]", "[Parameters]").replace("name", "NAME"),
        CLEAN.replace("-0.1", "−.1").replace("1.0", "1."),
        CLEAN.replace('"tanh((m + h)/T)"', "“tanh((m + h)/T)”"),
        CLEAN.replace("T = 0.5", 'T\u00a0=\u00a0"1/2"'),
        f"```toml\n{CLEAN}```",
    ],
)
def test_a_file_as_people_save_it(read, saved):
    assert read(saved) == read(CLEAN)


def test_greek_keys_need_no_quotes(read):
    net = read('[parameters]\nβ = 2\n[unknowns]\nμ = 1\n[equations]\nmu = "tanh(beta*μ)"')
    assert (net.name, net.parameters) == ("own.toml", {"β": 2})
    assert theory.critical(net, "β").β == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "+ h",
            "+ H",
            r"line 11: \[equations\] m: Unknown name 'H'. Did you mean 'h'.*\n.*\n {14}\^",
        ),
        ("(m + h)", "(m h)", r"line 11: \[equations\] m: An operator is missing"),
        ("0.5", "0,5", "line 4: .*decimals with a point"),
        ("0.5", "-1", "line 4: .*T must be a finite number >= 0"),
        ("0.5", "nan", "line 4: .*T=nan is not allowed"),
        ("0.5", "true", "line 4: .*T=True is not allowed"),
        ("0.5", "{ value = 2, max = 1 }", r"line 4: .*in \[0, 1\]"),
        ("0.5", "{ valeu = 2 }", "line 4: .*Did you mean 'value'"),
        ("h = ", "T = ", "line 5: .*given twice"),
        ("h = ", "m = ", "line 8: .*already among the parameters"),
        ("h = ", "name = ", "line 5: .*Results use the name"),
        ("h = ", "error = ", "line 5: .*Results use the name"),
        ("h = ", "tanh = ", "line 5: .*built in"),
        ("[unknowns]", "[unknown]", "line 7: .*Did you mean 'unknowns'"),
        ("m = 1.0", "m = 1.0\nq = 1", "line 9: .*no equation q"),
        ("[equations]", "[equations]\nq = 1", "line 11: .*q is not an unknown"),
        ('"tanh((m + h)/T)"', "tanh(m)", "line 11: This is not valid TOML"),
        ('"tanh((m + h)/T)"', '"m"', "holds for every value"),
        ('"tanh((m + h)/T)"', '"z + gauss(z^2, z)"', "z is left outside"),
        ('"tanh((m + h)/T)"', '"gauss(m*h, h)"', "h is declared"),
        ('"tanh((m + h)/T)"', '"e^m"', r"exp\(1\)"),
        ('"tanh((m + h)/T)"', "[" * 5000, "nested too deeply"),
        (
            "[equations]",
            '[definitions]\na = "b"\nb = "1"\n[equations]',
            "line 11: .*before it is defined",
        ),
        ("# a field", "#" * 200_000, "larger than the limit"),
    ],
    ids=lambda text: text[:25],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("first", "step", "message"),
    [
        # What depends on an averaged variable is written out.
        ("m + z", "sin({0}) + cos({0})", "20000 operations"),
        ("m + z", "sin({0})", "40 levels of nesting"),
        ("9", "{0}^9", "300 digits"),
        ("m", "{0}^9", "limit of 64"),
        ("m + h + T", "({0} + 1)^9", "5000 terms"),
        ("m", "spins(x*y*w*{0}, x, y, w)", "limit of"),
    ],
)
def test_definitions_cannot_grow_without_bound(read, first, step, message):
    chain = "\n".join(f'd{k + 1} = "{step.format(f"d{k}")}"' for k in range(60))
    with pytest.raises(InputError, match=message):
        read(f'{CLEAN}[definitions]\nd0 = "{first}"\n{chain}\nmean = "gauss(d60, z)"')


def test_letters_of_an_unknown_code_page_are_not_guessed(read):
    greek = CLEAN.replace("é", "e").replace("h ", "η ").replace("h)", "η)").encode("cp1253")
    with pytest.raises(InputError, match=r"line 5: .*Save the file as UTF-8"):
        read(greek)


def test_a_missing_file_or_example(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        theory.read_model(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="Did you mean 'curie-weiss'"):
        theory.read_model("example:curie")


@pytest.mark.parametrize("name", example_names())
def test_the_text_that_results_carry_states_the_same_model(read, name):
    net = theory.read_model(f"example:{name}")
    assert read(net.equations) == net
    assert read(net.equations).statement.equations == net.statement.equations
