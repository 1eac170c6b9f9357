"""Which backend runs. NumPy's stands in for Numba's where compiling is off or fails, and where
it would take longer than the run."""

import logging
import math
import time
from dataclasses import replace
from functools import cache
from typing import Any

import xarray as xr

from mattis.models import compiling
from mattis.models.cache import Store, sources_under
from mattis.simulate.simulator import Overdue, Simulator, Trial

_log = logging.getLogger(__name__)

_SECONDS_TO_COMPILE = 4.0
_SHARE_IN_TURN = 0.5  # of that time, in which the kernels for updates in turn compile


def usable(backend: str) -> str:
    needed = "mattis.simulate.kernel_cache"
    return "numba" if backend == "numba" and compiling.can_import("simulators", needed) else "numpy"


@cache
class _Account:
    """The seconds that a simulator has spent in NumPy to avoid compiling, in all processes. Once
    they would pay for it, it compiles, and they are infinite."""

    def __init__(self, simulator: str) -> None:
        self._store, self._key = Store(sources_under("simulate")), f"{__name__} {simulator}"
        self.spent = float(self._store.get(self._key) or 0)

    def add(self, seconds: float) -> None:
        if self.spent < math.inf:
            self.spent += seconds
            self._store.put(self._key, repr(self.spent).encode())


def sample_by_either(simulator: Simulator, samples: int, net: Any, trial: Trial) -> xr.Dataset:
    """A kernel is compiled at its first call. If that fails, the sample begins again in NumPy."""

    def sample(**changes: Any) -> xr.Dataset:
        result = simulator.sample(net, used := replace(trial, **changes))
        result.encoding["backend"] = used.backend
        return result

    if usable(trial.backend) == "numpy":
        return sample(backend="numpy")
    account, start = _Account(simulator.sample.__module__), time.thread_time()
    left, remaining = _SECONDS_TO_COMPILE - account.spent, max(samples - trial.index, 1)
    if remaining * simulator.numpy_seconds(net, trial) < left:
        try:
            result = sample(backend="numpy", deadline=start + _SHARE_IN_TURN * left / remaining)
            account.add(time.thread_time() - start)
            return result
        except Overdue:
            _log.info("Sample %d is too slow in NumPy, and begins again in Numba.", trial.index)
            account.add(math.inf)
    from numba.core.errors import NumbaError

    try:
        result = sample()
    except (NumbaError, ImportError) as error:
        compiling.give_up("simulators", error)
        return sample(backend="numpy")
    account.add(math.inf)
    return result
