"""A user's model as a parameter record like those of the built-in networks."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import FrozenInstanceError
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, ClassVar, cast

from mattis.models.blueprint import Blueprint, FromNeurons
from mattis.models.errors import InputWarning
from mattis.models.network import Network, Parameter
from mattis.theory.engine.deferred import real
from mattis.theory.language.network_numbers import blueprint_of

if TYPE_CHECKING:
    from mattis.theory.language.statement import Statement


class _Text:
    """The `equations` of a record or its class. Printing them can take as long as solving them."""

    def __get__(self, record: object, kind: type[OwnRecord]) -> str:
        return kind._stated.text


class OwnRecord(Network):
    """Each statement has a subclass. It is no dataclass, so a parameter may be called `lambda`."""

    _stated: ClassVar[Statement]
    _written_out: Statement
    # Of a file's model, from its values: so that a worker too finds it in the cache.
    _read_again: ClassVar[Callable[..., Any] | None] = None
    summary = "your own equations"
    source = "your own equations"

    def __init__(self, **values: Any) -> None:
        for name, declared in self.declared().items():
            value = declared.domain.check(name, values.get(name, declared.default))
            object.__setattr__(self, name, value)
        stated, values = self._stated, self.parameters
        counts = (x for x in stated.scalars.counts if values[x] != stated.parameters[x]["value"])
        changed = tuple((x, float(values[x])) for x in sorted(counts))
        object.__setattr__(self, "_written_out", stated.at(changed) if changed else stated)

    @property
    def statement(self) -> Statement:
        return real(self._written_out)

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        return dict(cls._stated.declared)

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"A model is frozen. Use replace({name}=...).")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError("A model is frozen.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, OwnRecord) or self.parameters != other.parameters:
            return False
        return type(self) is type(other) or self.equations == other.equations

    def __hash__(self) -> int:
        return hash((self.name, *self.parameters.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        again = type(self)._read_again or partial(record_of, real(self._stated))
        return again, (self.parameters,)

    def __repr__(self) -> str:
        values = (f"{name}={value!r}" for name, value in self.parameters.items())
        return f"{type(self).__name__}({', '.join([repr(self.name), *values])})"


class OwnModel(OwnRecord):
    """A model that is stated by its equations."""


class OwnNetwork(OwnRecord, FromNeurons):
    """A model that is stated by its neurons."""

    summary = "your own network"
    source = "your own network"

    def blueprint(self) -> Blueprint:
        return blueprint_of(facts_of(self).rule, self.parameters)


@lru_cache(maxsize=64)
def _record_type(statement: Statement) -> type[Any]:
    base = OwnNetwork if statement.written.network else OwnModel
    kind: Any = type(base.__name__, (base,), {"name": statement.name, "equations": _Text()})
    kind._stated = statement  # only now, since a new class has the types of its members tested
    return cast(type[Any], kind)


def record_of(statement: Statement, values: dict[str, float] | None = None) -> Any:
    return _record_type(statement)(**(values or {}))


def new_record(statement: Statement) -> OwnRecord:
    """At the model's own values, for the function that the user has called."""
    for idle in statement.idle:
        cause = f"Nothing in {statement.name} uses the parameter {idle}."
        warnings.warn(f"{cause} Use it in [network], or remove it.", InputWarning, stacklevel=3)
    record: OwnRecord = record_of(statement)
    return record


def facts_of(net: OwnRecord) -> Statement:
    """Its statement, for reading only. That of a file is a stand-in, which needs no SymPy."""
    return net._written_out


def in_symbols(net: OwnRecord) -> Any:
    """An equal record that gives no stand-ins, for algebra."""
    return record_of(real(net._stated), net.parameters)
