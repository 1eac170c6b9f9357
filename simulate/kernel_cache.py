"""Numba kernels, kept in the private cache.

Numba's own cache watches only the file that defines a kernel, so it goes on serving a constant or
a helper that has changed in another file. It also fails where no folder can be written. The cache
here needs private names of Numba. Where those have changed, each process compiles anew.
"""

import inspect
import logging
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import llvmlite
import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from mattis.models.cache import Store, sources_behind

_log = logging.getLogger(__name__)

_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_CHANGED = (ImportError, AttributeError, TypeError)  # how a private name shows that it has changed


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, cached. Other threads run while the kernel does."""

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        if kernel is not function:  # as it is under NUMBA_DISABLE_JIT
            if hasattr(own := getattr(kernel, "_cache", None), "load_overload"):
                kernel._cache = _KernelCache(function, own)
            kernel.compile = partial(_out_of_earshot, kernel.compile)
        return kernel

    return decorate


def helper(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """For what only kernels call. It compiles sooner, since Python needs no way into its code."""
    return cast(Callable[..., Any], register_jitable(no_cfunc_wrapper=True, **options))


class _Compiler(threading.Thread):
    """Not a daemon, because LLVM may crash if the process ends under it."""

    is_wanted = True


class _Stopper(event.Listener):
    """Ends a compilation that nobody waits for, between two of its passes."""

    def on_start(self, _: Any) -> None:
        if isinstance(thread := threading.current_thread(), _Compiler) and not thread.is_wanted:
            raise KeyboardInterrupt

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:run_pass", _Stopper())


def _out_of_earshot(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Compile on a thread that hears no Ctrl-C, while this one waits and does.

    LLVM calls back into Python. An interrupt there is lost, and so is the code being made.
    """
    if isinstance(threading.current_thread(), _Compiler):  # one kernel calls another
        return compile_for(signature)
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(compile_for(signature))
        except BaseException as error:
            outcome.set_exception(error)

    thread = _Compiler(target=work, daemon=False)
    try:
        try:
            thread.start()
        except RuntimeError:
            _log.info("The system allows no more threads, so this one compiles.")
            work()
        return outcome.result()
    finally:
        thread.is_wanted = False


@cache
def _store(file: str) -> Store:
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    versions = numba.__version__, llvmlite.__version__, np.__version__
    return Store(sources_behind(Path(file)), *versions, *settings)


class _KernelCache:
    def __init__(self, function: Callable[..., Any], empty: Any) -> None:
        self._empty = empty
        self._store = _store(inspect.getfile(function))
        self._name = f"{function.__module__}.{function.__qualname__}"

    def __getattr__(self, name: str) -> Any:
        return getattr(self._empty, name)

    def _key(self, signature: Any, generator: Any) -> str:
        return repr((self._name, signature, generator.magic_tuple()))  # the last names the CPU

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.compiler import CompileResult

            context.refresh()
            if stored := self._store.get(self._key(signature, context.codegen())):
                return CompileResult._rebuild(context, *pickle.loads(stored))
        except _CHANGED as error:
            _log.info("This Numba cannot load %s from the cache: %r", self._name, error)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if not result.library.has_dynamic_globals:  # addresses hold in this process only
                self._store.put(self._key(signature, result.codegen), dumps(result._reduce()))
        except _CHANGED as error:
            _log.info("This Numba cannot keep %s in the cache: %r", self._name, error)
