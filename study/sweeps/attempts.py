"""One job, run in the same way wherever it runs."""

import traceback
from collections.abc import Callable, Generator, Mapping
from functools import cache
from typing import Any

import xarray as xr
from threadpoolctl import ThreadpoolController

from mattis.models.errors import ComputationError, MattisError
from mattis.simulate.threads import on_one_core
from mattis.study.sweeps.encoding import encode
from mattis.theory.engine.deferred import keep_facts

Function = Callable[[Any], xr.Dataset]
Outcome = bytes | Exception
Outcomes = Generator[tuple[int, Outcome], None, None]  # by index, in the order of finishing
Place = Callable[[Function, Mapping[int, Any]], Outcomes]  # where jobs run


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, found only once it is loaded)

    return ThreadpoolController()


def attempt(function: Function, job: Any) -> Outcome:
    """The encoded result, or the error. On one thread, as BLAS rounds by its number of threads."""
    try:
        with _thread_pools().limit(limits=1), on_one_core():
            return encode(function(job))
    except Exception as error:
        return error


def attempt_afar(function: Function, job: Any) -> Outcome:
    """In another process, from which a traceback comes back only as text."""
    outcome = attempt(function, job)
    keep_facts()  # a worker is killed, and so does not do that at its exit
    if isinstance(outcome, Exception) and not isinstance(outcome, MattisError):
        outcome.add_note("In the worker:\n" + "".join(traceback.format_exception(outcome)))
    return outcome


def in_this_process(function: Function, jobs: Mapping[int, Any]) -> Outcomes:
    for index, job in jobs.items():
        yield index, attempt(function, job)


def deadly_job() -> ComputationError:
    return ComputationError(
        "Each worker that took this job died, most likely for lack of memory. Use fewer workers "
        "or a smaller size."
    )
