"""A model from SymPy objects."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from mattis.models.domains import Real
from mattis.models.errors import InputError, unknown_name
from mattis.models.network import Network
from mattis.models.spelling import normalised, spelt_out
from mattis.theory.language.faults import Fault, check_name, entry
from mattis.theory.language.parser import INFINITY, parse
from mattis.theory.language.record import new_record
from mattis.theory.language.statement import Statement
from mattis.theory.language.sympy_forms import from_sympy
from mattis.theory.language.tables import (
    FREE_ENERGY,
    NORMAL,
    TABLES,
    Distribution,
    Entry,
    Key,
    Tables,
)

Table = Mapping[Any, Any]

MOST_ENTRIES, MOST_VALUES = 200, 200  # of a table; of a list

_LABELLED = ("conditions", "lines", "network")  # tables whose keys declare nothing
_RATE = re.compile(r"[d∂]\s*(.+?)\s*/\s*[d∂]\s*t|(.+?)\s*['′]")


def model(
    *,
    unknowns: Table | None = None,
    equations: Table | None = None,
    parameters: Table | None = None,
    definitions: Table | None = None,
    conditions: Table | None = None,
    lines: Table | None = None,
    name: str = "own model",
    temperature: Any = None,
    dynamics: str | None = None,
    rates: Table | None = None,
    free_energy: Any = None,
    maximise: Sequence[Any] | None = None,
    functions: Table | None = None,
    distributions: Table | None = None,
    network: Table | None = None,
) -> Network:
    """State a model in SymPy or in text, for all functions of `theory`.

    The arguments are the tables of an equation file. A key is a SymPy symbol, a component `m[k]`
    of an `IndexedBase`, a call `H(x)` of a `Function`, or the text of one of these. An expression
    is SymPy's, or text.

    Args:
        unknowns: A start for each: a number, an expression in the parameters, or for a vector a
            list. The state followed is the one reached from these.
        equations: For each unknown x, the right side of x = ...
        parameters: A value for each, or a mapping of "value" and any of "min", "max", "meaning".
        definitions: Abbreviations, in order. Those that have a value are reported with each state.
        conditions: By name, what must be positive for the equations to apply.
        lines: By name, what is positive on one side of a further line, for `line=`.
        name: The name in results.
        temperature: The parameter whose zero is taken as a limit; by default `T`.
        dynamics: "map" if x → right side is the true dynamics, "flow" if dx/dt = right side - x is.
        rates: For each unknown x, dx/dt, in place of `equations`.
        free_energy: Reported with each state. Without equations, the unknowns make it stationary.
        maximise: The unknowns in which that free energy is a maximum. By default Mattis finds out.
        functions: For each call, such as `H(x)`, its value.
        distributions: For each variable, a mapping of "values" and "weights" to lists, or "normal".
        network: The neurons and couplings of a network, in place of unknowns and equations.

    Returns:
        A frozen model, with each parameter as an attribute and the text of its file as
        `equations`.

    Raises:
        InputError: An entry is faulty. The message names its table and its key.

    Warns:
        InputWarning: A network has a parameter that nothing uses.

    Example:
        >>> import sympy as sp
        >>> m, T = sp.symbols("m T")
        >>> f = m**2 / 2 - T * sp.log(2 * sp.cosh(m / T))
        >>> magnet = theory.model(free_energy=f, unknowns={m: 1}, parameters={T: 0.5})
        >>> round(theory.solve(magnet).m, 6)
        0.957504
    """
    return new_record(statement_of(**locals()))


def statement_of(
    name: str,
    temperature: Any = None,
    dynamics: str | None = None,
    free_energy: Any = None,
    maximise: Sequence[Any] | None = None,
    **given: Table | None,
) -> Statement:
    tables = {table: by_name(table, given.get(table)) for table in ("parameters", *TABLES)}
    reader = Reader(tables)
    for table in ("equations", "rates"):
        tables[table] = _spelt_as_declared(tables[table], list(tables["unknowns"]))
    for table, entries in tables.items():
        for key, value in entries.items():
            with entry(table, key):
                entries[key] = reader.entry(table, key, value)
    with entry("", FREE_ENERGY):
        energy = None if free_energy is None else reader.expression(free_energy)
    values = tables.pop("parameters")
    with entry("", "maximise"):
        largest = None if maximise is None else tuple(map(reader.name, _listed(maximise)))
    written = Tables(
        **tables, free_energy=energy, maximise=largest, dynamics=dynamics, typed=reader.typed
    )
    T = None if temperature is None else normalised(str(temperature))
    return Statement(name, values, written, T)


def by_name(table: str, entries: Table | None) -> dict[str, Any]:
    if not isinstance(entries, Mapping | None):
        raise Fault("", table, "This must be a table of names and their values.")
    if len(entries or {}) > MOST_ENTRIES:
        raise Fault("", table, f"There are more than the limit of {MOST_ENTRIES} entries.")
    named = {}
    for key, value in (entries or {}).items():
        if not isinstance(key, str | sp.Symbol | sp.Indexed | sp.IndexedBase | AppliedUndef):
            raise Fault(table, str(key), "A key must be a symbol or its name.")
        name = normalised(str(key)).strip()
        if table not in _LABELLED:
            name = _checked_key(table, rate_name(name) if table == "rates" else name)
        if name in named:
            raise Fault(table, name, f"{name} is given twice. Keep one.")
        named[name] = value
    return named


def rate_name(key: str) -> str:
    """The v of a rate's key, which may be written v, dv/dt or v'."""
    return (match[1] or match[2]) if (match := _RATE.fullmatch(key)) else key


def _checked_key(table: str, text: str) -> str:
    key = Key.read(text)
    if table in ("equations", "rates") and _RATE.search(text):
        cause = 'A rate belongs in [rates], as v = "..." for dv/dt, with all factors on the right.'
        raise Fault(table, text, cause)
    if table == "functions" and key.arguments is None:
        raise Fault(table, text, 'Name its arguments, as in "H(x)", or move it to [definitions].')
    if table != "functions" and key.arguments is not None:
        raise Fault(table, text, "What has arguments belongs in [functions].")
    if key.index is not None and table not in ("definitions", "equations", "rates"):
        advice = "Give a vector as one list, as in m = [1, 0], in [unknowns] or [definitions]."
        raise Fault(table, text, advice)
    check_name(table, key.name, text)
    if len(set(key.variables)) < len(key.variables) or not all(map(_is_name, key.variables)):
        raise Fault(table, text, 'Write new names in the brackets, as in "H(x, y)" or "m[k]".')
    return str(key)


def _is_name(text: str) -> bool:
    return text.isidentifier() and not text.startswith("_")


def _spelt_as_declared(entries: dict[str, Any], unknowns: list[str]) -> dict[str, Any]:
    if len({spelt_out(x) for x in entries}) < len(entries):
        return entries
    spellings = {spelt_out(x): x for x in unknowns} | {x: x for x in unknowns}

    def respelt(key: Key) -> str:
        name = spellings.get(key.name) or spellings.get(spelt_out(key.name), key.name)
        return str(Key(name, key.index, key.arguments))

    return {respelt(Key.read(text)): right for text, right in entries.items()}


class Reader:
    """Reads the values of a model's tables, given all the names that these declare."""

    def __init__(self, tables: Mapping[str, Mapping[str, Any]]) -> None:
        declaring = ("parameters", "unknowns", "distributions", "definitions")
        self._declared = [Key.read(key).name for table in declaring for key in tables[table]]
        self._functions = [Key.read(key).name for key in tables["functions"]]
        self.typed: dict[sp.Expr, Any] = {}

    def entry(self, table: str, key: str, value: Any) -> Entry:
        if table == "parameters":
            return _parameter(key, value)
        if table == "distributions":
            return self._distribution(value)
        if table == "network" and key in ("architecture", "pattern", "updates"):
            return str(value)
        if (table, key) == ("network", "unlearning") and str(value).strip() in INFINITY:
            return sp.oo
        if table not in ("functions", "conditions", "lines") and _is_list(value):
            return tuple(self._scalar(table, key, x) for x in _listed(value))
        return self._scalar(table, key, value)

    def _scalar(self, table: str, key: str, value: Any) -> Entry:
        if table != "unknowns":
            return self.expression(value, () if table in _LABELLED else Key.read(key).variables)
        start = self.expression(value) if isinstance(value, str | sp.Expr) else value
        return start if getattr(start, "free_symbols", None) else _number(key, start)

    def expression(self, value: Any, variables: Sequence[str] = ()) -> sp.Expr:
        if isinstance(value, str):
            parsed = parse(value, [*self._declared, *variables], self._functions)
            self.typed = {**parsed.typed, **self.typed}
            return parsed.expr
        if isinstance(value, numbers.Real) and not isinstance(value, bool | sp.Basic):
            value = sp.Float(Real().check("the value", value))
        if not isinstance(value, sp.Expr):
            raise InputError(f"Expected an expression, not {value!r}. Give only the right side.")
        return from_sympy(value)

    def name(self, value: Any) -> str:
        if not (symbol := self.expression(value)).is_Symbol:
            raise InputError(f"Expected the name of an unknown, not {value!r}.")
        return str(symbol.name)

    def _distribution(self, given: Any) -> Distribution:
        if isinstance(given, str) and normalised(given).strip().lower() == NORMAL:
            return Distribution()
        lists = dict(given) if isinstance(given, Mapping) else {"values": given}
        for key in lists:
            if key not in ("values", "weights"):
                raise unknown_name("key", key, ("values", "weights"))
        if not _is_list(lists.get("values")):
            raise InputError(
                'Its values are missing. Write { values = [1, 0], weights = [1, 3] }, or "normal".'
            )
        values = tuple(map(self.expression, _listed(lists["values"])))
        weights = tuple(map(self.expression, _listed(lists.get("weights", [1] * len(values)))))
        if len(weights) != len(values):
            raise InputError(f"It has {len(values)} values and {len(weights)} weights. Match them.")
        if sp.Add(*weights) == 0:
            raise InputError("Its weights add up to zero. Give weights that are not negative.")
        return Distribution(values, weights)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | sp.Tuple) or getattr(value, "ndim", 0) == 1


def _listed(value: Any) -> list[Any]:
    if not _is_list(value) or not 0 < len(value) <= MOST_VALUES:
        raise InputError(f"Expected a list in square brackets, of 1 to {MOST_VALUES} entries.")
    return list(value)


def _number(name: str, value: Any) -> float:
    if isinstance(value, str):
        value = parse(value).expr
    if isinstance(value, sp.Expr) and value.is_number and not value.has(sp.Integral):
        value = float(value) if value.is_extended_real else math.nan
    return Real().check(name, value)


def _parameter(name: str, given: Any) -> dict[str, Any]:
    if _is_list(given):
        raise InputError("A parameter is one number. Put a list of them in [definitions].")
    read = dict(given) if isinstance(given, Mapping) else {"value": given}
    known = ("value", "min", "max", "meaning")
    for key in read:
        if key not in known:
            raise unknown_name("key", key, known)
    if "value" not in read:
        raise InputError("Its value is missing. Write { value = 0.5, min = 0 }.")
    read = {
        key: " ".join(str(read[key]).split()) if key == "meaning" else _number(name, read[key])
        for key in known
        if key in read and (key, read[key]) not in (("min", -math.inf), ("max", math.inf))
    }
    if read.get("min", -math.inf) >= read.get("max", math.inf):
        raise InputError("Its min is not below its max. Give the smaller value as min.")
    return read
