"""Ranges and lists of parameter values, as `along=` takes them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mattis.models.domains import Integer, Real
from mattis.models.errors import InputError
from mattis.models.network import Network

MOST_POINTS = 100_000


@dataclass(frozen=True)
class Range:
    """An interval of one parameter, with the values in it if the user chose them.

    finest: the least share of it that the result can show.
    """

    name: str
    start: Any
    stop: Any
    values: tuple[Any, ...] | None
    finest: float = 0.0

    def grid(self, net: Network, count: int) -> tuple[Any, ...]:
        """The chosen values, or else `count` evenly spaced ones."""
        if self.values is not None:
            return self.values
        if isinstance(net.domain(self.name), Integer):
            span = self.stop - self.start
            if span > count * 10:
                return tuple(round(x) for x in _spaced(self.start, self.stop, count))
            return tuple(range(self.start, self.stop + 1))
        return _spaced(self.start, self.stop, count)


def _spaced(start: float, stop: float, count: int) -> tuple[float, ...]:
    # Fifteen digits make 0:1:11 hold 0.3 rather than 0.30000000000000004.
    step = (stop - start) / (count - 1)
    inner = (float(f"{start + step * k:.15g}") for k in range(1, count - 1))
    return (start, *inner, stop)


def read_range(net: Network, name: str, spec: Any) -> Range:
    """Check a tuple `(start, stop)` or `(start, stop, count)`, or a list of values."""
    domain = net.domain(name)
    if isinstance(spec, str) or not isinstance(spec, Iterable):
        raise InputError(
            f"{name}={spec!r} is no range. Give (start, stop), (start, stop, count) or a list."
        )
    if not isinstance(spec, tuple):
        values = tuple(domain.check(name, value) for value in spec)
        if not 0 < len(values) <= MOST_POINTS:
            raise InputError(f"{name} has {len(values)} values. Give 1 to {MOST_POINTS}.")
        return Range(name, min(values), max(values), values)
    if len(spec) not in (2, 3) or not isinstance(domain, Real | Integer):
        raise InputError(
            f"{name}={spec!r} is no range of numbers. A tuple is (start, stop) or "
            "(start, stop, count); put single values in a list."
        )
    start, stop = (domain.check(name, Real().check(name, end)) for end in spec[:2])
    if start >= stop:
        raise InputError(
            f"The range of {name}, {start:g} to {stop:g}, is "
            f"{'empty' if start == stop else 'reversed'}. Give the smaller value first."
        )
    if len(spec) == 2:
        return Range(name, start, stop, None)
    count = Integer(2, MOST_POINTS).check(f"the count of {name}", spec[2])
    return Range(
        name, start, stop, tuple(domain.check(name, x) for x in _spaced(start, stop, count))
    )


def read_along(net: Network, along: Mapping[str, Any]) -> Range:
    """The single range in `along`."""
    if not isinstance(along, Mapping) or len(along) != 1:
        raise InputError(f"along={along!r} must name one parameter, as in {{'T': (0, 1)}}.")
    ((name, spec),) = along.items()
    return read_range(net, name, spec)
