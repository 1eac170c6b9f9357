"""Errors in one entry of a model, and the rule for names."""

import contextlib
from collections.abc import Iterator
from typing import Any

from mattis.models.errors import InputError
from mattis.models.network import Network

MOST_NAME_LENGTH = 60

# Records and results have attributes, keys and dimensions of these names.
_RESULT_NAMES = (
    "along branch cls digits equations error exists findings format_version kind line "
    "mattis_version model net note pattern point residual self setting special stable state "
    "statement status steps time to_dataset to_dict values vary verb"
)
_TAKEN = {*_RESULT_NAMES.split(), *dir(Network), "name", "summary", "source"}


class Fault(InputError):
    """An error in one entry. A file's reader adds the line, and a caret under `symbol`."""

    def __init__(self, table: str, key: str, cause: str, symbol: str | None = None) -> None:
        super().__init__(f"[{table}] {key}: {cause}" if table else f"{key}: {cause}")
        self.table, self.key, self.cause, self.symbol = table, key, cause, symbol

    def __reduce__(self) -> tuple[Any, ...]:
        return Fault, (self.table, self.key, self.cause, self.symbol)


class Misuse(InputError):
    """An error at the name `symbol`, found where the entry is not known."""

    def __init__(self, cause: str, symbol: object) -> None:
        super().__init__(cause)
        self.symbol = str(symbol)


@contextlib.contextmanager
def entry(table: str, key: str, passing: type[InputError] = Fault) -> Iterator[None]:
    """Lay every refusal within to this entry, unless it names its own or is of a `passing` kind."""
    try:
        yield
    except (Fault, passing):
        raise
    except InputError as error:
        cause = str(error) if str(error).endswith((".", "^")) else f"{error}."
        raise Fault(table, key, cause, getattr(error, "symbol", None)) from None


def check_name(table: str, name: str, key: str | None = None) -> None:
    """`key` is the entry that declares the name, if that is more than the name."""
    from mattis.theory.language.vocabulary import RESERVED  # which imports SymPy

    if not name.isidentifier() or name.startswith("_") or len(name) > MOST_NAME_LENGTH:
        cause = f"A name is a letter, then letters, digits or _, up to {MOST_NAME_LENGTH} in all."
    elif name in RESERVED:
        cause = f"{name} is built in. Choose another name, such as {name}_."
    elif name in _TAKEN or name.startswith("special_"):
        cause = f"Results use the name {name}. Choose another, such as {name.capitalize()}."
    else:
        return
    raise Fault(table, (key or name)[:MOST_NAME_LENGTH], cause)
