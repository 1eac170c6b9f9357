import pytest

from mattis import theory
from mattis.models import InputError
from mattis.theory.language.files import example_text

SPARSE = example_text("sparse-memory")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"recurrent"', '"recurent"', r"line 15.*Did you mean 'recurrent'"),
        ('pattern = "xi"', 'pattern = "eta"', "Unknown distribution 'eta'"),
        ("post =", "pots =", "Did you mean 'post'"),
        ('post = "xi - f"', "", "Its post is missing"),
        ('"xi - f"', '"xi - g"', r"(?s)line 17.*Unknown name 'g'.*\^"),
        ('"xi - f"', '"xi - m"', "may depend on xi and the parameters, but not on m"),
        ('"xi - f"', "\"__import__('os').getcwd()\"", "line 17"),
        ('"theta*s"', '"theta*xi"', "may depend on s and the parameters, but not on xi"),
        ("[0, 1]", "[1, 1]", "given twice"),
        ("[0, 1]", "3", "a list of 2 to 32 states"),
        ("states = [0, 1]", 'transfer = "tanh(h)"', "An analog neuron has none"),
        ("states = [0, 1]", "", "Its neuron is missing"),
        ("T = 0.05", "", "needs a temperature"),
        ("alpha = 0.25", "", "needs its load"),
        ("alpha = 0.25", "alpha = -0.25", ">= 0"),
        ("theta = 0.5", "theta = 0.5\nm = 1", "m is the overlap"),
        ("f = 0.1", "f = 0", "has no finite real value at f=0"),
        ("[network]", "[unknowns]\nx = 1\n[network]", "derives this from"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, message):
    assert old in SPARSE
    (tmp_path / "net.toml").write_text(SPARSE.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        theory.read_model(tmp_path / "net.toml")


def test_values_that_state_no_network_are_refused_by_the_verbs():
    with pytest.raises(InputError, match="at f=1"):
        theory.solve(theory.read_model("example:sparse-memory").replace(f=1))


@pytest.mark.parametrize(
    ("values", "neuron", "cue"),
    [
        ([1, 0], {"states": [-1, 0, 1]}, [1, 0]),
        ([1, 0], {"states": [-1, 1]}, [1, -1]),
        ([1, 0], {"states": [0, 40]}, [40, 0]),
        ([1, 0, -1], {"transfer": "50/(1 + exp(-h))"}, [50, 25, 0]),
        ([2, 0], {"transfer": "max(h, 0)"}, [2, 0]),
    ],
)
def test_the_cue_is_the_pattern_as_the_neuron_can_show_it(values, neuron, cue):
    rule = {"pattern": "ξ", "post": "xi - average(xi, xi)", "pre": "xi", **neuron}
    parameters = {"alpha": 0} | ({"T": 0} if "states" in neuron else {})
    net = theory.model(parameters=parameters, distributions={"xi": values}, network=rule)
    assert net.blueprint().cue == pytest.approx(cue)
