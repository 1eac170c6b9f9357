"""What every benchmark uses: a row of the report, and a fair clock."""

import gc
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measured figure."""

    what: str
    value: float
    unit: str = "times"
    detail: str = ""


def _remembered_points() -> list[dict]:
    """The engine keeps its latest evaluations, which would serve a repeated call for nothing."""
    if not (module := sys.modules.get("mattis.theory.engine.lowering.compiled")):
        return []
    functions = (x for x in gc.get_objects() if type(x) is module.Compiled)
    return [x._recent for x in functions if getattr(x, "_recent", None) is not None]


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of `work`, in seconds. Call it once before, so that nothing compiles."""
    times, memories = [], _remembered_points()
    for _ in range(repeats):
        for memory in memories:
            memory.clear()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def require(agree: object, what: str) -> None:
    """A ratio means nothing unless both sides give the same answer."""
    if not agree:
        raise SystemExit(f"The two sides disagree: {what}")


def best_times(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """The `best_time` of each, warm. They take turns, so that a busy spell slows all alike."""
    rounds = [[best_time(work, 1) for work in works] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]


def skip(rival: str, remedy: str) -> list[Row]:
    print(f"Skipped, because {rival} is missing: {remedy}.", file=sys.stderr)
    return []


def process_time(run: Callable[[], object]) -> float:
    """The CPU time of the processes that `run` starts and waits for, in seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
