"""The `mattis` command: parse arguments, call the library, print.

Heavy libraries are imported inside the commands, so that help and refusals come at once.
"""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from mattis.cli.app import app
from mattis.cli.printing import printable, terminal
from mattis.models import compiling
from mattis.models.errors import InputError, MattisError
from mattis.models.files import protecting_inputs
from mattis.models.progress import progress_lines

__all__ = ["main"]

_OBJECTS_OF_A_START, _OBJECTS_BETWEEN_COLLECTIONS = 1_000_000, 50_000


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 2 for bad input and 1 for a failed computation, each with one message."""
    if arguments is None:  # the process is ours
        _spare_the_collector()
    words = list(sys.argv[1:] if arguments is None else arguments)
    if "--verbose" in words:  # it serves every command, and may stand anywhere
        arguments = sorted(words, key=lambda word: word != "--verbose")
    with terminal(), protecting_inputs(words):
        try:
            compiling.is_wanted()  # a bad setting is refused before any work
            with progress_lines():
                app(arguments, prog_name="mattis")
        except Exception as error:
            if os.environ.get("MATTIS_TRACEBACK"):
                raise
            print(f"Error: {printable(_explained(error))}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)


def _spare_the_collector() -> None:
    """Imports make many objects that last. Searching them for garbage only costs time."""
    gc.set_threshold(_OBJECTS_OF_A_START)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS))
    atexit.register(gc.freeze)


def _explained(error: Exception) -> str:
    if isinstance(error, MattisError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The computation ran out of memory. Make it smaller, or allow it more memory."
    return (
        f"The computation failed unexpectedly ({type(error).__name__}: {error}). "
        "Set MATTIS_TRACEBACK=1 to see where."
    )
