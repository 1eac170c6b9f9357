"""Say on standard error what a long computation is doing.

A thread looks at the call stack now and then, so no solver pays for it, and none can forget it.
"""

import contextlib
import math
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator

FIRST_REPORT, LONGEST_SILENCE = 4.0, 30.0  # seconds
REPORTER = "mattis-progress"  # the name of the thread

_TASKS = {
    "mattis.theory.engine.precision": "refining digits",
    "mattis.study.phases.traced_diagrams": "mapping the phases",
    "mattis.theory.engine.continuation": "following the state",
    "mattis.theory.engine.maps": "iterating the map",
    "mattis.theory.engine.densities": "evolving densities",
    "mattis.theory.engine.delays": "solving the delay equations",
    "mattis.theory": "solving the equations",
    "mattis.simulate": "simulating",
    "mattis.derivations": "checking the derivation",
}
_STEPS = {
    "importlib._bootstrap": "loading libraries",
    "mattis.simulate.kernel_cache": "compiling",
    "sympy": "algebra",
    "mattis.theory.engine.lowering.rules": "numerical averages",
    "matplotlib": "drawing",
}
_hushed = threading.Event()


@contextlib.contextmanager
def progress_lines() -> Iterator[None]:
    """Within this, a line tells the time and the task after a few seconds, and then now and then.

    The environment variable MATTIS_PROGRESS=0 turns it off.
    """
    finished, worker, start = threading.Event(), threading.get_ident(), time.monotonic()

    def report() -> None:
        wait = FIRST_REPORT
        while not finished.wait(wait):
            elapsed = time.monotonic() - start
            wait = min(elapsed, LONGEST_SILENCE)
            if not _hushed.is_set():
                with contextlib.suppress(OSError, ValueError):  # standard error is closed
                    line = f"Still working after {math.floor(elapsed)} s{_activity(worker)}."
                    print(line, file=sys.stderr, flush=True)

    if os.environ.get("MATTIS_PROGRESS") != "0" and sys.stderr is not None:
        threading.Thread(target=report, name=REPORTER, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    """While a bar shows the progress."""
    _hushed.set()
    try:
        yield
    finally:
        _hushed.clear()


def _activity(thread: int) -> str:
    frames = traceback.walk_stack(sys._current_frames()[thread])
    modules = {frame.f_globals.get("__name__", "") for frame, _ in frames}
    found = (
        next((text for name, text in table.items() if any(x.startswith(name) for x in modules)), "")
        for table in (_TASKS, _STEPS)
    )
    words = ", ".join(filter(None, found))
    return f": {words}" if words else ""
