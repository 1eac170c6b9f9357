"""Independent pieces of one computation, shared with copies of this process.

A fresh process would take longer to import and to derive the equations than a piece lasts. A fork
has all that, but only Linux can fork safely once the numerical libraries are loaded.
"""

import gc
import io
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import IO, Any, NoReturn, TypeVar

from mattis.models.network import Network
from mattis.models.progress import REPORTER
from mattis.theory.engine.deferred import keep_facts

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_log = logging.getLogger(__name__)
_workers = ContextVar("workers", default=1)

_FORK_TIME = 0.12  # seconds that a copy costs, mostly for the pages that both then write to
_MOST_BY_DEFAULT = 8  # a diagram seldom has more pieces at a time
_MOST_TURNS = 2048  # whose numbers fit in the smallest pipe


@contextmanager
def on_workers(count: int | None) -> Iterator[None]:
    """Let `side_by_side` use so many processes. By default that is one for each core, unless
    this one is itself a worker, or has other threads whose locks a copy could never take."""
    # A log must keep its order, and a program that handles its children would take ours.
    if (
        sys.platform != "linux"
        or _log.isEnabledFor(logging.INFO)
        or signal.getsignal(signal.SIGCHLD) != signal.SIG_DFL
    ):
        count = 1
    elif count is None:
        is_alone = (
            sum(x.name != REPORTER for x in threading.enumerate()) == 1
            and not multiprocessing.parent_process()
        )
        count = min(len(os.sched_getaffinity(0)), _MOST_BY_DEFAULT) if is_alone else 1
    token = _workers.set(count)
    try:
        yield
    finally:
        _workers.reset(token)


def side_by_side(
    function: Callable[[Item], Answer],
    items: Sequence[Item],
    shared: Sequence[object] = (),
    *,
    alike: bool = True,
) -> list[Answer]:
    """`list(map(function, items))`, for a function that changes nothing but caches. Whatever a
    copy does not deliver is done here, so errors and warnings arise as they would without it.

    shared: what the answers may refer to, and need not carry. A network stands for all records of
        its model.
    alike: the first item fills the caches, and the next ones tell whether a copy would pay.
    """
    found: dict[int, Answer] = {}
    copies = min(_workers.get(), len(items)) - 1
    if copies > 0 and alike:
        found, paying = _until_copies_pay(function, items)
        copies = min(copies, paying)
    if copies > 0:
        with ExitStack() as stack:
            stack.enter_context(on_workers(1))
            own = len(found)
            turns, filling = _pipe(stack)
            with filling:
                later = range(own + 1, min(len(items), _MOST_TURNS))
                filling.write(b"".join(k.to_bytes(2) for k in later))

            def in_turn() -> dict[int, Answer]:
                numbers = map(int.from_bytes, iter(lambda: os.read(turns.fileno(), 2), b""))
                return {k: function(items[k]) for k in numbers}

            results = [_copy(in_turn, shared, stack) for _ in range(copies)]
            found[own] = function(items[own])
            found |= in_turn()
            for result in results:
                length, content = int.from_bytes(result.read(8)), result.read()
                if 0 < length == len(content):  # unless the copy has failed, or was killed
                    found |= _Reader(content, shared).load()
    return [found[k] if k in found else function(item) for k, item in enumerate(items)]


def _until_copies_pay(
    function: Callable[[Item], Answer], items: Sequence[Item]
) -> tuple[dict[int, Answer], int]:
    """The first answers, and how many copies would save more on the rest than they cost."""
    found, start = {0: function(items[0])}, time.perf_counter()
    for k in range(1, len(items)):
        found[k], left = function(items[k]), len(items) - k - 1
        saving = (time.perf_counter() - start) / k * left / 2
        if saving > _FORK_TIME:
            return found, min(left - 1, int(saving / _FORK_TIME))
    return found, 0


def _pipe(stack: ExitStack) -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = os.pipe()
    return stack.enter_context(open(reading, "rb")), stack.enter_context(open(writing, "wb"))


def _copy(work: Callable[[], Any], shared: Sequence[object], stack: ExitStack) -> IO[bytes]:
    """From where its answer can be read. It lasts no longer than the `stack`."""
    reading, writing = _pipe(stack)
    with writing:
        try:
            child = os.fork()
        except OSError as refusal:  # a limit on processes or on memory
            _log.debug("This process does the work alone: %s", refusal)
            return reading
        if not child:
            reading.close()
            _deliver(work, shared, writing)
        stack.callback(_end, child)
    return reading


def _end(child: int) -> None:
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)


def _deliver(work: Callable[[], Any], shared: Sequence[object], pipe: IO[bytes]) -> NoReturn:
    try:
        gc.freeze()  # a collection would write to every page
        with warnings.catch_warnings(record=True) as notices:
            _Writer(content := io.BytesIO(), shared).dump(work())
            keep_facts()
        if not notices:
            pipe.write(content.tell().to_bytes(8) + content.getvalue())
            pipe.flush()
    finally:
        os._exit(0)  # with no word of any failure, which the parent will meet for itself


class _Writer(pickle.Pickler):
    def __init__(self, file: IO[bytes], shared: Sequence[object]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_id(self, thing: object) -> tuple[int, Any] | None:
        for k, x in enumerate(self._shared):
            if type(thing) is type(x) and isinstance(thing, Network):
                return k, thing.parameters
            if thing is x:
                return k, None
        return None


class _Reader(pickle.Unpickler):
    def __init__(self, content: bytes, shared: Sequence[Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._shared = shared

    def persistent_load(self, key: tuple[int, Any]) -> Any:
        k, values = key
        return self._shared[k] if values is None else self._shared[k].replace(**values)
