"""The NumPy code of a `Lowered` that has no averages, which runs without SymPy."""

import logging
import marshal
import pickle
from collections.abc import Callable, Sequence
from functools import lru_cache
from types import FunctionType
from typing import Any

import numpy as np

from mattis.theory.engine.deferred import IN_MEMORY, Deferred, real
from mattis.theory.engine.types import Array

_log = logging.getLogger(__name__)


def rows_of(function: Callable[..., Any], values: Sequence[Any]) -> Array | None:
    """None if an intermediate overflows, as in exp(x)/(1 + exp(x))."""
    try:
        with np.errstate(all="ignore", over="raise"):
            rows = function(*values)
            shapes = {value.shape for value in values if isinstance(value, np.ndarray)}
            if not shapes:
                return np.array(rows, dtype=float)
            shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
            result = np.empty((len(rows), *shape))
            for k, row in enumerate(rows):
                result[k] = row
            return result
    except (FloatingPointError, OverflowError) as error:
        _log.debug("Numbers of a wider range take over: %s", error)
        return None


def packed(function: Callable[..., Any]) -> bytes | None:
    """Generated code, with what it calls. None if some of that has no name to be found under."""
    code, names = function.__code__, function.__globals__
    try:
        return pickle.dumps(
            (marshal.dumps(code), {x: names[x] for x in code.co_names & names.keys()})
        )
    except (pickle.PicklingError, AttributeError) as error:
        _log.debug("This code is not cached: %s", error)
        return None


@lru_cache(maxsize=IN_MEMORY)
def _unpacked(stored: bytes) -> Callable[..., Any]:
    code, names = pickle.loads(stored)
    return FunctionType(marshal.loads(code), names)


def evaluated(lowered: Any, *values: Any) -> Array:
    """Call a `Lowered`. A stand-in becomes real only for an average, a limit or an overflow."""
    if type(lowered) is Deferred and lowered.plain_code:
        rows = rows_of(_unpacked(lowered.plain_code), values)
        is_limit = any(np.ndim(values[k]) == 0 == values[k] for k in lowered.under_roots)
        if rows is not None and not (is_limit and np.isnan(rows).any()):
            return rows
    return real(lowered)(*values)
