"""The starts of a model's unknowns, which may depend on its parameters."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mattis.theory.engine.lowering.plain_code import evaluated
from mattis.theory.language.faults import Fault
from mattis.theory.language.names import vector_of


def start_at(statement: Any, values: Mapping[str, Any]) -> dict[str, float]:
    """Of each scalar unknown of a `Statement`, or of a stand-in for one."""
    starts = statement.scalars.starts
    if statement.starts is None:
        return {name: float(x) for name, x in starts.items()}
    parameters = (np.float64(values[name]) for name in statement.parameters)
    numbers = dict(zip(starts, evaluated(statement.starts, *parameters).tolist(), strict=True))
    for name, number in numbers.items():
        if not math.isfinite(number):
            cause = f"The start {starts[name]} has no finite value here. Give another."
            raise Fault("unknowns", vector_of(name), cause)
    return numbers
