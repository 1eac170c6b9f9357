"""Libraries that are imported on first use, because each would double the time of a command.

A module that names their types in annotations needs `from __future__ import annotations`.
"""

import importlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

__all__ = ["exports", "mpmath", "sp", "xr"]


class _Library:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # as tools ask of everything in a module
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import mpmath
    import sympy as sp
    import xarray as xr
else:
    mpmath, sp, xr = map(_Library, ("mpmath", "sympy", "xarray"))


def exports(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """The `__getattr__` of a package whose names each come from a module within it."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{package}.{homes[name]}"), name)

    return find
