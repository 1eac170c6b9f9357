"""Stand-ins for symbolic objects, so that a repeated command never imports SymPy.

A `Deferred` stands for what some function gives. Its attributes, and what `known` functions make of
it, are *facts* if they are plain data, and otherwise stand-ins again. Facts are cached under the
calls that led to them, and the real object is made only for one that is missing. So code that
merely reads a symbolic object serves for both. Algebra needs a `known` function, or `real`.

No argument should be the value of a parameter, or each new value would need SymPy again.
"""

import atexit
import dataclasses
import hashlib
import importlib
import inspect
import operator
import pickle
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache, lru_cache, partial, wraps
from typing import Any, NamedTuple, TypeVar, cast

from mattis.theory.engine.code_cache import recalled, remember

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])

IN_MEMORY = 256  # calls of each function


class _Gap(NamedTuple):
    """What the cache holds of an object, of a method, or of a collection with some of these."""

    kind: type
    parts: dict[Any, Any]


class _Facts(dict[str, bytes]):
    """All that follow from one call with plain arguments. They share an entry of the cache."""

    def __init__(self, key: str) -> None:
        super().__init__(recalled(key) or {})
        self.count = len(self)  # of those that the cache has


_ALL_FACTS: dict[str, _Facts] = {}


def _facts_under(key: str) -> _Facts:
    return _ALL_FACTS[key] if key in _ALL_FACTS else _ALL_FACTS.setdefault(key, _Facts(key))


@atexit.register
def keep_facts() -> None:
    """Cache the new ones, beside any that another process has found meanwhile."""
    for key, facts in list(_ALL_FACTS.items()):
        if len(facts) > facts.count:
            facts.count = len(facts)
            remember(key, {**(recalled(key) or {}), **facts})


class Deferred:
    def __init__(self, facts: _Facts, name: str, make: Callable[[], Any]) -> None:
        self._facts, self._name, self._make = facts, name, make

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as tools ask of everything
            raise AttributeError(name)
        found = _fact(self._facts, f"{self._name}.{name}", lambda: getattr(self._make(), name))
        setattr(self, name, found)
        return found

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """For `isinstance`, which is then right, at the cost of the real object."""
        return type(self._make())

    def __repr__(self) -> str:
        return self._name

    def __str__(self) -> str:
        return _applied(str, self)

    def __bool__(self) -> bool:
        return _applied(bool, self)

    def __float__(self) -> float:
        return _applied(float, self)

    def __iter__(self) -> Iterator[Any]:
        return iter(_applied(tuple, self))

    def __eq__(self, other: object) -> bool:
        """Hashes go by identity, though. So compare sets of names, not of symbols."""
        return bool(known(operator.eq)(self, other))

    __hash__ = object.__hash__


def deferred(key: str, make: Callable[[], Value]) -> Value:
    """A stand-in for `make()`. The `key` names all that it depends on, beside the sources."""
    return cast(Value, Deferred(_facts_under(f"facts of {key}"), key, cache(make)))


def real(value: Value) -> Value:
    """The object itself, also within a tuple."""
    given: Any = value
    if type(given) is tuple:
        return cast(Value, tuple(map(real, given)))
    return cast(Value, given._make()) if type(given) is Deferred else value


def _is_plain(value: Any, stand_ins: list[Deferred]) -> bool:
    """Whether it is data without SymPy. The stand-ins within it are collected."""
    kind = type(value)
    if kind is Deferred:
        stand_ins.append(value)
        return True
    if value is None or isinstance(value, int | float | str | bytes | Enum):
        return True
    if dataclasses.is_dataclass(kind):
        value = [getattr(value, x.name) for x in dataclasses.fields(kind)]
    parts = tuple(value.items()) if isinstance(value, dict) else value
    is_collection = isinstance(parts, tuple | list | set | frozenset)
    return is_collection and all(_is_plain(x, stand_ins) for x in parts)


def _outline(value: Any) -> Any:
    if _is_plain(value, []):
        return value
    if type(value) in (tuple, list):
        return _Gap(type(value), dict(enumerate(map(_outline, value))))
    if type(value) is dict and _is_plain(tuple(value), []):
        return _Gap(dict, {key: _outline(x) for key, x in value.items()})
    return _Gap(partial if inspect.isroutine(value) else Deferred, {})


def _filled(facts: _Facts, name: str, make: Callable[[], Any], outline: Any) -> Any:
    if type(outline) is not _Gap:
        return outline
    if outline.kind in (Deferred, partial):
        stand_in = Deferred(facts, name, make)
        return partial(known(operator.call), stand_in) if outline.kind is partial else stand_in

    def part(key: Any) -> Any:
        return _filled(facts, f"{name}[{key!r}]", lambda: make()[key], outline.parts[key])

    parts = {key: part(key) for key in outline.parts}
    return parts if outline.kind is dict else outline.kind(parts.values())


def _fact(facts: _Facts, name: str, make: Callable[[], Any]) -> Any:
    """An error is never kept, so it is raised again, by the same code."""
    make = cache(make)
    if name not in facts:
        facts[name] = pickle.dumps(_outline(make()))  # now, before a caller can change it
    return _filled(facts, name, make, pickle.loads(facts[name]))


def _known(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    @lru_cache(maxsize=IN_MEMORY, typed=True)
    def called(*arguments: Any) -> Any:
        stand_ins: list[Deferred] = []
        if not _is_plain(arguments, stand_ins):
            return function(*real(arguments))
        call = f"<{hashlib.sha256(ascii((name, arguments)).encode()).hexdigest()}>"
        facts = stand_ins[0]._facts if stand_ins else _facts_under(call)
        return _fact(facts, call, lambda: function(*real(arguments)))

    return called


@cache
def known(function: Function) -> Function:
    """Cache a pure function, which gets real objects. If it is given any, it gives real ones."""
    name = f"{function.__module__}.{function.__qualname__}"
    return cast(Function, wraps(function, updated=())(_known(name, function)))


def _applied(function: Callable[[Any], Value], stand_in: Deferred) -> Value:
    return known(function)(stand_in)


class Statements:
    """Stands for a module that imports SymPy. All its functions and classes are `known`."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)

        def function(*arguments: Any) -> Any:
            return getattr(importlib.import_module(self._module), name)(*arguments)

        setattr(self, name, found := _known(f"{self._module}.{name}", function))
        return found
