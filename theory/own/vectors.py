"""Results in which the scalars m[0], m[1], ... are one vector m again."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from mattis.models.lazy import xr
from mattis.theory.engine.core.field import Reported
from mattis.theory.language.names import component_name, vector_of
from mattis.theory.points import Finding

Found = TypeVar("Found", bound=Finding)


def _members(names: Iterable[Any]) -> dict[str, list[str]]:
    """The components of each vector in order, and each other name by itself."""
    found = defaultdict(list)
    for name in map(str, names):
        found[vector_of(name) if name.endswith("]") else name].append(name)
    return {x: sorted(members, key=lambda y: (len(y), y)) for x, members in found.items()}


def with_vectors(point: Found) -> Found:
    """A vector is a list. Its components can still be looked up by name."""
    scalars = point.values
    values = Reported(
        (name, scalars[name] if members == [name] else [scalars[x] for x in members])
        for name, members in _members(scalars).items()
    )
    if values.keys() == scalars.keys():
        return point
    values.unlisted = scalars
    return replace(point, values=values)


def in_scalars(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values with each list as its components."""
    scalars: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, list):
            scalars |= {component_name(name, k): x for k, x in enumerate(value)}
        else:
            scalars[name] = value
    return scalars


def column_name(scalar: str) -> str:
    """In a table of measurements m[0] is m_0, because brackets hold a unit there."""
    return scalar.replace("[", "_").removesuffix("]")


def along_patterns(data: xr.Dataset) -> xr.Dataset:
    """A vector lies along `pattern`. One that is shorter than another is filled up with NaN."""
    groups = _members(data.data_vars)
    if all(members == [name] for name, members in groups.items()):
        return data
    longest = max(map(len, groups.values()))
    variables = {
        name: data[name].variable
        if members == [name]
        else xr.Variable.concat([data[x].variable for x in members], "pattern")
        .pad(pattern=(0, longest - len(members)))
        .transpose(..., "pattern")
        for name, members in groups.items()
    }
    return xr.Dataset(variables, data.coords, data.attrs)
