"""Reads and checks the table [network]."""

from collections.abc import Collection
from typing import Any

import sympy as sp

from mattis.models.blueprint import ARCHITECTURES, UPDATES
from mattis.models.errors import unknown_name
from mattis.models.spelling import normalised, spelt_out
from mattis.theory.language.drive import Drive, read_drive
from mattis.theory.language.faults import Fault, entry
from mattis.theory.language.forms import Component
from mattis.theory.language.names import vector_of
from mattis.theory.language.network_rule import DERIVED, FIELD, STATE, NetworkRule
from mattis.theory.language.scalars import Scalars
from mattis.theory.language.tables import FREE_ENERGY, Distribution, Tables, unused_symbol
from mattis.theory.symbolic.calculus import parts_of, symbols_of

MOST_STATES, MOST_CUED, MOST_IN_A_CYCLE = 32, 16, 1000

_KEYS = (
    *("architecture", "pattern", "post", "pre", "states", "cost", "transfer"),
    *("drive", "field", "updates", "synapse", "unlearning", "cue", "cue_age", "cycle_length"),
)
_EXAMPLES = {"pattern": '"xi"', "post": '"xi"', "pre": '"xi"'}
_KEPT_FREE = {"m": "the overlap", "blueprint": "the network in numbers"}


class _Reader:
    def __init__(self, tables: Tables, parameters: Collection[str], scalars: Scalars) -> None:
        self.tables, self.table, self.scalars = tables, tables.network, scalars
        self.parameters, self.taken = set(map(sp.Symbol, parameters)), tables.taken(parameters)
        self.declared = [*parameters, *tables.distributions, *tables.definitions]
        self.derived = list(map(self.symbol, DERIVED))
        self.architecture = self.table.get("architecture", ARCHITECTURES[0])

    def symbol(self, name: str) -> sp.Symbol:
        return unused_symbol(name, self.taken)

    def read(
        self, where: str, key: str, expr: Any, *variables: sp.Symbol, named: str = ""
    ) -> sp.Expr:
        """Written out. Beside the parameters it may hold the `variables`, `named` in an error."""
        if isinstance(expr, tuple):
            raise Fault(where, key, "Give one expression, and no list.")
        whole = self.scalars.written_out(where, key, expr)
        known = {*self.parameters, *variables, *(self.scalars.overlaps if key == "drive" else ())}
        own = (STATE, FIELD, *self.derived, *map(self.symbol, ("mu", "age", "N", "J")))
        for x in sorted(symbols_of(whole) - known, key=str):
            allowed = [named] if named else map(str, variables[:1])
            if x.name in self.declared or x in own or vector_of(x) == "m":
                cause = f"This may depend on {' and '.join([*allowed, 'the parameters'])}"
                cause += f", but not on {x}."
            else:
                cause = self.tables.undeclared(x.name, [*self.declared, *map(str, variables)])
            raise Fault(where, key, cause, vector_of(x))
        return whole

    def key(self, key: str, default: Any, *variables: sp.Symbol, named: str = "") -> sp.Expr:
        given = self.table.get(key, sp.S(default))
        return self.read("network", key, given, *variables, named=named)

    def function_of(self, key: str, what: str, example: str, *variables: sp.Symbol) -> sp.Expr:
        """An entry that has to depend on the first of its `variables`, which is its default."""
        found = self.key(key, variables[0], *variables, named=", ".join(map(str, variables)))
        if (x := variables[0]) not in symbols_of(found):
            cause = f'This must depend on {what} {x}, as in "{example.format(x)}".'
            raise Fault("network", key, cause)
        return found

    def law(self, name: str) -> Distribution:
        law = self.tables.distributions[name]
        values, shares = (
            tuple(self.read("distributions", name, x) for x in given)
            for given in (law.values, law.shares)
        )
        return Distribution(values, shares)

    def neuron(self, temperature: str | None) -> dict[str, Any]:
        if "transfer" in self.table:
            return {"transfer": self.function_of("transfer", "the field", "tanh({})", FIELD)}
        states = tuple(self.read("network", "states", x) for x in self.table["states"])
        if len(set(states)) < len(states):
            raise Fault("network", "states", "A state is given twice. Keep one.")
        cost = self.key("cost", 0, STATE)
        if (T := temperature or "T") not in self.declared:
            cause = "A neuron with states needs a temperature. Add T = 0 to [parameters]."
            raise Fault("network", "states", cause)
        written = self.read("definitions", T, sp.Symbol(T))
        return {"states": states, "cost": cost, "temperature": written}

    def field(self) -> sp.Expr:
        h, s, activity = map(self.symbol, ("h", "s", "activity"))
        found = self.function_of("field", "the Hebbian field", "{} - 0.2", h, s, activity)
        if self.architecture == "layered" and s in symbols_of(found):
            cause = f"A neuron of a new layer has no last state. Leave {s} out."
            raise Fault("network", "field", cause, s.name)
        return found

    def drive(self) -> Drive:
        if "drive" not in self.table:
            return Drive()
        mu, age, N = map(self.symbol, ("mu", "age", "N"))
        stated = sp.Tuple(self.table["drive"])
        overlaps = (x for x in stated.atoms(Component) if x.args[0].name == "m")
        for x in (x for overlap in overlaps for x in overlap.args[1].free_symbols):
            if x != mu and spelt_out(x.name) == "mu":
                cause = f"You have declared {x}, so the index of a pattern is {mu}. Write m[{mu}]."
                raise Fault("network", "drive", cause, x.name)
        named = f"m[{mu}], its neighbours such as m[{mu} - 1], {age}, {N}"
        whole = self.key("drive", 0, age, N, named=named)
        with entry("network", "drive"):
            return read_drive(whole, self.scalars.overlaps, age)

    def couplings(self, pattern: sp.Symbol) -> dict[str, Any]:
        drive, J = self.drive(), self.symbol("J")
        random = [x for x in map(sp.Symbol, self.tables.distributions) if x != pattern]
        synapse = self.function_of("synapse", "the Hebbian coupling", "sign({})", J, *random)
        is_endless = self.table.get("unlearning") == sp.oo
        unlearning = sp.oo if is_endless else self.key("unlearning", 0)
        for key, is_given in (("synapse", synapse != J), ("unlearning", unlearning != 0)):
            if is_given and drive.polynomial:
                cause = "This acts on couplings between pairs, and so needs a drive that is linear."
                raise Fault("network", key, f"{cause} Leave out one of the two.")
        laws = {x: self.law(x.name) for x in random if x in symbols_of(synapse)}
        return {"drive": drive, "synapse": synapse, "synapse_laws": laws, "unlearning": unlearning}

    def cycle_length(self) -> int | None:
        if "cycle_length" not in self.table:
            return None
        self.key("cycle_length", 0)
        length = self.scalars.whole_number("network", "cycle_length", self.table["cycle_length"])
        if not 1 <= length <= MOST_IN_A_CYCLE:
            cause = f"Give a length from 1 to {MOST_IN_A_CYCLE}, not {length}."
            raise Fault(
                "network", "cycle_length", f"{cause} Without it, all patterns form a cycle."
            )
        return length

    def reported(self) -> dict[sp.Symbol, sp.Expr]:
        found = {}
        for key in filter(str.isidentifier, self.tables.definitions):
            if not isinstance(self.tables.definitions[key], tuple):
                whole = self.scalars.written_out("definitions", key, sp.Symbol(key))
                if symbols_of(whole) <= {*self.parameters, *self.derived}:
                    found[sp.Symbol(key)] = whole
        return found

    def labelled(self, where: str) -> dict[str, sp.Expr]:
        entries = getattr(self.tables, where).items()
        return {key: self.read(where, key, x, *self.derived) for key, x in entries}


def read_rule(
    tables: Tables, parameters: Collection[str], temperature: str | None, scalars: Scalars
) -> NetworkRule:
    """The rule that checked tables state. Raises a `Fault` in the entry that is wrong."""
    table, reader = tables.network, _Reader(tables, parameters, scalars)
    xi = sp.Symbol(_spelt(table["pattern"], tables.distributions))
    if xi.name not in tables.distributions:
        refusal = unknown_name("distribution", xi.name, tables.distributions)
        advice = "Declare it in [distributions], as in xi = { values = [1, -1] }."
        raise Fault("network", "pattern", f"{refusal} {advice}")
    neuron = reader.neuron(temperature)
    if (load := _spelt("alpha", parameters)) not in parameters:
        cause = "A network needs its load, the patterns per input. Add alpha = 0.1 to [parameters]."
        raise Fault("", "network", cause)
    law = reader.law(xi.name)
    return NetworkRule(
        architecture=reader.architecture,
        parameters=tuple(parameters),
        load=sp.Symbol(load),
        pattern=xi,
        values=law.values,
        shares=law.weights,
        post=reader.key("post", 0, xi),
        pre=reader.key("pre", 0, xi),
        taken=reader.taken,
        field=reader.field(),
        updates=table.get("updates", UPDATES[reader.architecture != "recurrent"]),
        cue=tuple(reader.read("network", "cue", x) for x in table.get("cue", [sp.S.One])),
        cue_age=reader.key("cue_age", 0),
        cycle_length=reader.cycle_length(),
        **reader.couplings(xi),
        **neuron,
        reported=reader.reported(),
        conditions=reader.labelled("conditions"),
        lines=reader.labelled("lines"),
    )


def idle_parameters(
    tables: Tables, parameters: Collection[str], temperature: str | None
) -> list[str]:
    """Those that no entry of a network's tables holds, and that have no meaning of their own."""
    entries = [x if isinstance(x, tuple) else (x,) for x in tables.network.values()]
    formulas = [x for listed in entries for x in listed if not isinstance(x, str)]
    formulas += [expr for *_, expr in tables.formulas()]
    used = {x.name for x in parts_of(*formulas) if x.is_Symbol}
    used |= {_spelt("alpha", parameters), "m_init"}
    if "states" in tables.network:
        used.add(temperature or "T")
    return [name for name in parameters if name not in used]


def _spelt(name: str, declared: Collection[str]) -> str:
    """As it is declared: ξ and xi are one name."""
    name = normalised(name).strip()
    alike = (x for x in declared if spelt_out(x) == spelt_out(name))
    return name if name in declared else next(alike, name)


def check_table(tables: Tables, parameters: Collection[str]) -> None:
    """What can be told before any expression is written out."""
    _check_keys(tables)
    _check_names(tables, parameters)


def _check_keys(tables: Tables) -> None:
    table = tables.network
    for other in ("unknowns", "equations", "rates", FREE_ENERGY, "dynamics"):
        if getattr(tables, other) not in (None, {}):
            raise Fault("", other, "Mattis derives this from [network]. Leave one of the two out.")
    for key in table:
        if key not in _KEYS:
            raise Fault("network", key, str(unknown_name("key", key, _KEYS)))
    for key, example in _EXAMPLES.items():
        if key not in table:
            raise Fault("", "network", f"Its {key} is missing. Add it, as in {key} = {example}.")
    if (architecture := table.get("architecture", ARCHITECTURES[0])) not in ARCHITECTURES:
        with entry("network", "architecture"):
            raise unknown_name("architecture", architecture, ARCHITECTURES)
    if (updates := table.get("updates", UPDATES[1])) not in UPDATES:
        with entry("network", "updates"):
            raise unknown_name("kind of updates", updates, UPDATES)
    if updates != "parallel" and architecture != "recurrent":
        cause = f"A {architecture} network updates all neurons at once. Leave this line out."
        raise Fault("network", "updates", cause)
    if "cue" in table and not (isinstance(table["cue"], tuple) and len(table["cue"]) <= MOST_CUED):
        raise Fault("network", "cue", f"Give a list of 1 to {MOST_CUED} weights, as in [1, 1, 1].")
    if "transfer" in table:
        for key in table.keys() & {"states", "cost"}:
            raise Fault("network", key, "An analog neuron has none. Keep this or the transfer.")
    elif "states" not in table:
        cause = 'Its neuron is missing. Add states = [-1, 1], or transfer = "tanh(4*h)".'
        raise Fault("", "network", cause)
    elif not isinstance(table["states"], tuple) or not 2 <= len(table["states"]) <= MOST_STATES:
        cause = f"Give a list of 2 to {MOST_STATES} states, as in [-1, 1]."
        raise Fault("network", "states", cause)


def _check_names(tables: Tables, parameters: Collection[str]) -> None:
    kept = dict(_KEPT_FREE)
    if "transfer" in tables.network:
        kept[FIELD.name] = "the field"
    if "cost" in tables.network:
        kept[STATE.name] = "the state"
    for where in ("parameters", "distributions", "definitions"):
        for name in kept.keys() & (parameters if where == "parameters" else getattr(tables, where)):
            cause = f"In a network, {name} is {kept[name]}. Choose another name, such as {name}0."
            raise Fault(where, name, cause)
