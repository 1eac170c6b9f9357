"""What follows from a `System`, cached under its content, so that equal systems share it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from mattis.theory.engine.code_cache import remembered
from mattis.theory.engine.deferred import IN_MEMORY, Statements, real
from mattis.theory.engine.lowering.compiled import Compiled, Rows

Fact = TypeVar("Fact")

_fingerprint = Statements("mattis.theory.symbolic.fingerprint").fingerprint


def _key(function: Callable[..., Any], system: Any, arguments: tuple[Any, ...]) -> str | None:
    name = _fingerprint(system)
    return name and repr((function.__module__, function.__qualname__, name, arguments))


def known_of_system(function: Callable[..., Fact]) -> Callable[..., Fact]:
    """Cache a function of a system and of plain values. Its result must hold no SymPy."""

    @lru_cache(maxsize=IN_MEMORY)
    def known(system: Any, *arguments: Any) -> Fact:
        key = _key(function, system, arguments)
        return remembered(key, lambda: function(real(system), *arguments))

    return known


def compiled_for_system(function: Callable[..., Rows]) -> Callable[..., Compiled]:
    """Compile and cache the rows that a function of a system and of plain values states."""

    @lru_cache(maxsize=IN_MEMORY)
    def compiled(system: Any, *arguments: Any) -> Compiled:
        key = _key(function, system, arguments)
        return Compiled(lambda: function(real(system), *arguments), key)

    return compiled
