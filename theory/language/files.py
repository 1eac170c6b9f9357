"""A model from a file. One that has been read before is not parsed again."""

import os
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from mattis.models.errors import unknown_name
from mattis.models.network import Network
from mattis.models.text import Text, decode, read_text
from mattis.theory.engine.deferred import Statements
from mattis.theory.language.record import new_record, record_of

MOST_BYTES = 100_000
EXAMPLE = "example:"

_statement_in = Statements("mattis.theory.language.from_file").statement_in


def example_names() -> list[str]:
    files = resources.files("mattis.theory.own") / "examples"
    return sorted(x.name.removesuffix(".toml") for x in files.iterdir() if x.name.endswith(".toml"))


def example_text(name: str) -> str:
    if name not in example_names():
        raise unknown_name("example", name, example_names())
    return (resources.files("mattis.theory.own") / "examples" / f"{name}.toml").read_text("utf-8")


def read_model(path: str | os.PathLike[str]) -> Network:
    """Read the model in a TOML file. Its expressions are parsed, never evaluated.

    Args:
        path: The file. A name such as "example:curie-weiss" is that of one that comes with Mattis.

    Returns:
        A model like that of `model`, at the file's own values of the parameters.

    Raises:
        InputError: The file cannot be read, or is faulty. The message gives the line and the key.

    Example:
        >>> theory.read_model("example:potts").parameters
        {'T': 0.3}
    """
    if isinstance(path, str) and path.startswith(EXAMPLE):
        text = decode(example_text(path.removeprefix(EXAMPLE)).encode(), path)
    else:
        text = read_text(path, MOST_BYTES)
    net = new_record(_statement_in(text, name := Path(path).name))
    type(net)._read_again = partial(_record_in, text, name)
    return net


def _record_in(text: Text, name: str, values: dict[str, float]) -> Any:
    return record_of(_statement_in(text, name), values)
