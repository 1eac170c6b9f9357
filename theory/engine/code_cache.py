"""What the theory keeps on disk between processes: generated code, and facts about equations."""

import pickle
import platform
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from mattis.models.cache import Store, sources_under

Value = TypeVar("Value")


@cache
def _store() -> Store:
    # SymPy's version is read from its file, because importing it takes half a second.
    spec = find_spec("sympy")
    sympy = [Path(spec.origin).with_name("release.py")] if spec and spec.origin else []
    return Store([*sources_under("theory", "models"), *sympy], np.__version__, platform.machine())


def recalled(key: str) -> Any:
    """What a process has left under this key, or None."""
    stored = _store().get(key)
    return stored and pickle.loads(stored)


def remember(key: str, value: object) -> None:
    _store().put(key, pickle.dumps(value))


def remembered(key: str | None, make: Callable[[], Value]) -> Value:
    """`make()`, which holds no SymPy. With a key, an earlier process may have left it for us."""
    if key and (found := recalled(key)) is not None:
        return cast(Value, found)
    value = make()
    if key:
        remember(key, value)
    return value
