"""A model's tables with every shorthand written out, and the checks that need that form."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from mattis.theory.language.expansion import Expansion, Scope
from mattis.theory.language.faults import Fault, Misuse, entry
from mattis.theory.language.forms import Component, component
from mattis.theory.language.names import component_name, vector_of
from mattis.theory.language.tables import FREE_ENERGY, Entry, Key, Tables
from mattis.theory.symbolic.calculus import parts_of, symbols_of

MOST_UNKNOWNS = 24


class Bound(NamedTuple):
    """An expression that must not be negative, what it is, and the entry that it comes from."""

    expr: sp.Expr
    what: str
    table: str
    key: str


class Scalars:
    """The tables by the names of scalars, such as "q" and "m[0]", at these parameter `values`.

    rights: the equations or the rates, whichever the model has.
    lengths, counts, pasts, overlaps: as in `Expansion`.
    """

    def __init__(self, tables: Tables, values: Mapping[str, float]) -> None:
        self._tables, self._values = tables, values
        self.lengths = {x: len(y) for x, y in tables.unknowns.items() if isinstance(y, tuple)}
        self._count_unknowns()
        self._measure_definitions()
        self._expand = Expansion(tables, values, self.lengths)
        self.counts, self.pasts = self._expand.counts, self._expand.pasts
        self.overlaps = self._expand.overlaps
        self._delay_entries: dict[sp.Symbol, tuple[str, str]] = {}
        for key, name, expr, scope in self._entries("definitions"):
            with entry("definitions", key):
                self._expand.define(sp.Symbol(name), expr, scope)
            self._note_delays("definitions", key)
        self.starts = {name: self._start(key, x) for key, name, x, _ in self._entries("unknowns")}
        self.rights = self._rights("rates" if tables.rates else "equations")
        # The formulas of a network may hold unknowns that are not derived yet.
        stated = Tables() if tables.network else tables
        self.conditions, self.lines = (
            {key: self._closed(table, key, expr) for key, expr in getattr(stated, table).items()}
            for table in ("conditions", "lines")
        )
        self.free_energy = self._free_energy()
        self.bounds = list(self._bounds())
        self.definitions = self._needed_definitions()

    def _count_unknowns(self) -> None:
        if not (self._tables.unknowns or self._tables.network):
            raise Fault("", "unknowns", "There are none. Give each a starting guess, as in m = 1.")
        if sum(self.lengths.get(x, 1) for x in self._tables.unknowns) > MOST_UNKNOWNS:
            raise Fault("", "unknowns", f"There are more than the limit of {MOST_UNKNOWNS}.")

    def _measure_definitions(self) -> None:
        """A defined vector is as long as its list, or as the vectors that it is made from."""
        keys = {text: Key.read(text) for text in self._tables.definitions}
        for text, key in sorted(keys.items(), key=lambda pair: not pair[1].is_general):
            given = self._tables.definitions[text]
            if isinstance(given, tuple):
                self.lengths[key.name] = len(given)
            elif key.is_general:
                self.lengths[key.name] = self._length_of(text, given)
            elif key.index is not None:
                count = sum(other.name == key.name for other in keys.values())
                self.lengths.setdefault(key.name, count)

    def _length_of(self, text: str, expr: sp.Expr) -> int:
        index = sp.Symbol(str(Key.read(text).index))
        indexed = [x.args[0].name for x in expr.atoms(Component) if x.args[1].has(index)]
        for names in (indexed, self._tables.unknowns):
            if len(lengths := {self.lengths[x] for x in names if x in self.lengths}) == 1:
                return lengths.pop()
        cause = 'Nothing tells the length of this vector. Give it as a list, as in h = ["a", "b"].'
        raise Fault("definitions", text, cause)

    def _entries(self, table: str) -> Iterator[tuple[str, str, sp.Expr, Scope]]:
        """For each scalar: its key, its name, its expression and the value of its index."""
        entries: Mapping[str, Entry] = getattr(self._tables, table)
        singled = {text for text in entries if not Key.read(text).is_general}
        seen = set()
        for text, given in entries.items():
            for name, expr, scope in self._components(table, text, given):
                if scope and name in singled:
                    continue  # it has an entry of its own
                if name in seen:
                    raise Fault(table, text, f"{name} is given twice. Keep one.")
                seen.add(name)
                yield text, name, sp.S(expr), scope

    def _components(self, table: str, text: str, given: Entry) -> list[tuple[str, Entry, Scope]]:
        key = Key.read(text)
        length, is_list = self.lengths.get(key.name), isinstance(given, tuple)
        if length is None and key.index is None and not is_list:
            return [(text, given, {})]
        if length is None:
            cause = f"{key.name} is no vector. Start it from a list, as in {key.name} = [1, 0]."
        elif key.index is None and is_list and len(given) == length:
            return [(component_name(text, k), x, {}) for k, x in enumerate(given)]
        elif key.index is None or is_list:
            cause = f'{key.name} has {length} components. Write "{key.name}[k]" = "...".'
        elif key.is_general:
            scopes = ({sp.Symbol(key.index): sp.Integer(k)} for k in range(length))
            return [(component_name(key.name, k), given, x) for k, x in enumerate(scopes)]
        elif int(key.index) < length:
            return [(component(key.name, int(key.index)).name, given, {})]
        else:
            cause = f"The indices of {key.name} run from 0 to {length - 1}."
        raise Fault(table, text, cause)

    def _note_delays(self, table: str, key: str) -> None:
        self._delay_entries = dict.fromkeys(self.pasts, (table, key)) | self._delay_entries

    def _is_known(self, x: sp.Symbol) -> bool:
        return x.name in self._values or vector_of(x) in self._tables.unknowns or x in self.pasts

    def written_out(self, table: str, key: str, expr: sp.Expr) -> sp.Expr:
        """The expression of an entry, with every shorthand and definition put in."""
        with entry(table, key):
            return self._expand.whole(self._expand(expr))

    def whole_number(self, table: str, key: str, expr: sp.Expr) -> int:
        with entry(table, key):
            return self._expand.integer(expr, {}, "This", expr)

    def _closed(self, table: str, key: str, expr: sp.Expr, scope: Scope | None = None) -> sp.Expr:
        """Written out, with no variable left outside its average."""
        with entry(table, key):
            plain = self._expand(expr, scope)
            for x in sorted(symbols_of(self._expand.whole(plain)), key=str):
                if not self._is_known(x):
                    z = vector_of(x)
                    form = "spins" if z != x.name else "gauss"
                    form = "average" if z in self._tables.distributions else form
                    cause = (
                        f"{z} is left outside any average or sum. Use it as in {form}(..., {z})."
                    )
                    raise Misuse(cause, z)
        self._note_delays(table, key)
        return plain

    def _start(self, key: str, expr: sp.Expr) -> sp.Expr:
        start = expr if expr.is_Float else self._expand.whole(self._closed("unknowns", key, expr))
        for x in sorted(symbols_of(start), key=str):
            if x.name not in self._values:
                cause = f"A start may depend on the parameters alone, and {x} is none."
                raise Fault("unknowns", key, cause, vector_of(x))
        return start

    def _rights(self, table: str) -> dict[str, sp.Expr]:
        for text in getattr(self._tables, table):
            if (name := Key.read(text).name) not in self._tables.unknowns:
                cause = f"{name} is not an unknown. Give it a starting guess among the unknowns."
                raise Fault(table, text, cause)
        rights = {}
        for key, name, expr, scope in self._entries(table):
            rights[name] = self._closed(table, key, expr, scope)
            if table == "equations" and self._expand.whole(rights[name]) == sp.Symbol(name):
                cause = f"{name} = {name} holds for every value. State what fixes {name}."
                raise Fault(table, key, cause)
            if table == "rates" and self._expand.whole(rights[name]) == 0:
                raise Fault(table, key, f"{name} never changes. Make it a parameter.")
        for name in self.starts if rights or self._tables.free_energy is None else ():
            if name not in rights:
                missing = (
                    f"rate for {name}" if table == "rates" else f"equation {name} = ... for it"
                )
                raise Fault("unknowns", vector_of(name), f"There is no {missing}. Add one.")
        return rights

    def _free_energy(self) -> sp.Expr | None:
        if self._tables.free_energy is None:
            return None
        plain = self._closed("", FREE_ENERGY, self._tables.free_energy)
        held = {x.name for x in symbols_of(self._expand.whole(plain))}
        for name in self.starts if not self.rights else ():
            if name not in held:
                cause = f"The free energy does not depend on {name}, so nothing fixes it."
                raise Fault("unknowns", vector_of(name), f"{cause} Make it a parameter.")
        return plain

    def _bounds(self) -> Iterator[Bound]:
        for name, law in self._tables.distributions.items():
            for value in law.values:
                self._closed("distributions", name, value)
            for weight in law.weights:
                plain = self._expand.whole(self._closed("distributions", name, weight))
                yield Bound(plain, f"a weight of {name}", "distributions", name)
        for past, (_, delay) in self.pasts.items():
            yield Bound(delay, "a delay", *self._delay_entries[past])

    def _needed_definitions(self) -> dict[str, sp.Expr]:
        """Those that only served a sum or a discrete average are gone with it."""
        stated = [*self.rights.values(), *self.conditions.values(), *self.lines.values()]
        stated += [] if self.free_energy is None else [self.free_energy]
        plain = self._expand.plain
        bound = {
            x for y in parts_of(*stated, *plain.values()) for x in getattr(y, "bound_symbols", ())
        }
        used = set().union(*map(self._expand.uses, stated))
        for symbol in plain:
            if all(self._is_known(x) or x in bound for x in symbols_of(self._expand.whole(symbol))):
                used |= self._expand.uses(symbol)
        return {x.name: meaning for x, meaning in plain.items() if x in used}
