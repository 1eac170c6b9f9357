"""A statement from the text of an equation file."""

import re
import tomllib
from typing import Any

from mattis.models.errors import InputError, unknown_name
from mattis.models.formats import XPP
from mattis.models.spelling import PASTED_SIGNS, spelt_out
from mattis.models.text import Text
from mattis.theory.language.faults import Fault
from mattis.theory.language.from_sympy import rate_name, statement_of
from mattis.theory.language.notation import NO_BACKSLASH
from mattis.theory.language.parser import place_of, pointing
from mattis.theory.language.statement import Statement
from mattis.theory.language.tables import FREE_ENERGY, TABLES

_SETTINGS = ("name", "temperature", "dynamics", FREE_ENERGY, "maximise")
_TABLES = ("parameters", *TABLES)
_MOST_REPAIRS = 300
_SAVE_AS_UTF8 = "A letter here is in an unknown legacy encoding. Save the file as UTF-8."
_XPP = re.compile(r"(?i)\s*((par|param|init|aux|@)\s+\w+\s*=|done\s*$)")
_HEADER = re.compile(r"""\s*\[\s*["']?(\w+)["']?(?:\.["']?(\w+))?""")
_ENTRY = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^\s"'=#\[{][^"=#]*?))\s*=\s*(.*)""")


def statement_in(text: Text, name: str) -> Statement:
    """`name` serves if the file gives none."""
    content: dict[str, Any] = {}
    try:
        content |= _sections(text)
        if text.legacy:
            _require_plain_letters(content)
        return statement_of(**{"name": name, **content})
    except Fault as fault:
        raise _located(fault, text, content) from None


def _sections(text: Text) -> dict[str, Any]:
    content = {}
    try:
        tables = _toml(text)
    except InputError:
        _refuse_other_programs(text)
        raise
    for key, value in tables.items():
        section = key.strip().lower()
        if section not in (*_SETTINGS, *_TABLES):
            _refuse_other_programs(text)
            refusal = unknown_name("table or setting", key, (*_TABLES, *_SETTINGS))
            raise Fault("", key, str(refusal))
        if section in content:
            raise Fault("", key, "This is given twice. Merge the two.")
        content[section] = value
    return content


def _refuse_other_programs(text: Text) -> None:
    if text.source.lower().endswith((".ode", ".xpp")) or any(map(_XPP.match, text.lines)):
        raise InputError(f"{text.source} is {XPP.name}, which is not read here. {XPP.advice}")


def _toml(text: Text) -> dict[str, Any]:
    """Valid TOML is read as it is. A line that is not gets one chance to be mended."""
    # Within triple quotes, a line that starts with u must not look like what is left of \nu.
    lines = [re.sub(r"^(?=u(?![a-z])|abla)", " ", line) for line in text.lines]
    for _ in range(_MOST_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            raise InputError(f"{text.source} is nested too deeply for an equation file.") from None
        except ValueError as error:
            cause, _, place = str(error).partition(" (at ")
        found = [int(x) for x in re.findall(r"\d+", place)]
        if len(found) != 2:
            raise InputError(f"{text.source} is not valid TOML: {cause}. Check its quotes.")
        number, line = found[0], lines[found[0] - 1]
        lines[number - 1] = _mended(line)
        if lines[number - 1] == line:
            break
    advice = _SAVE_AS_UTF8 if text.legacy and not line.isascii() else _advice(line, cause)
    fault = pointing(f"This is not valid TOML: {cause}. {advice}", line, found[1] - 1)
    raise text.refusal(number, str(fault))


def _mended(line: str) -> str:
    """As a word processor or a physicist would write it: Greek keys, curly quotes, −.5."""
    line = re.sub(r"[^\S\t]", " ", line)
    if not (entry := _ENTRY.fullmatch(line)):
        return "" if line.startswith("```") else line
    key, value = _key(entry), entry[4]
    value = re.sub(r"^[“„”‘’](.*)[“”‘’](\s*(#.*)?)$", r'"\1"\2', value)
    plain = value.partition("#")[0].strip().translate(PASTED_SIGNS)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", plain):
        value = repr(float(plain))
    elif value.startswith(("{", "[")):
        value = value.replace("−", "-")
    is_bare = not entry[3] or re.fullmatch(r"[A-Za-z0-9_.-]+", key)
    return line[: entry.start(4)] + value if is_bare else f'"{key}" = {value}'


def _key(entry: re.Match[str]) -> str:
    return entry[1] or entry[2] or entry[3] or ""


def _advice(line: str, cause: str) -> str:
    if "overwrite" in cause or "twice" in cause:
        return "This name is given twice. Keep one."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write decimals with a point."
    if "\\" in line:
        return NO_BACKSLASH
    return 'Write name = 0.5 or name = "expression", and start a comment with #.'


def _require_plain_letters(content: dict[str, Any]) -> None:
    """Which letter a byte of a legacy code page stands for, nothing in the file tells."""
    # A name in a Western language has its few accents among plain letters.
    if re.search("[^\x00-\x7f]{3}|\ufffd", str(content.get("name"))):
        raise Fault("", "name", _SAVE_AS_UTF8)
    for table in ("", *_TABLES):
        entries = content.get(table) if table else {FREE_ENERGY: content.get(FREE_ENERGY)}
        for key, value in entries.items() if isinstance(entries, dict) else ():
            stated = key + ("" if table == "parameters" else " ".join(_texts(value)))
            if any(not x.isascii() and (x.isalpha() or x == "\ufffd") for x in stated):
                raise Fault(table, key, _SAVE_AS_UTF8)


def _texts(value: Any) -> list[str]:
    """The expressions of an entry, which may be a list or a table of lists."""
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return [text for part in parts for text in _texts(part)]
    return [value] if isinstance(value, str) else []


def _located(fault: Fault, text: Text, content: dict[str, Any]) -> InputError:
    def matches(key: str) -> bool:
        written, sought = ("".join(spelt_out(x).split()) for x in (key, fault.key))
        return sought in (written, rate_name(written) if fault.table == "rates" else None)

    message = str(fault)
    entries = content.get(fault.table, content) if fault.symbol else {}
    for stated in _texts([value for key, value in entries.items() if matches(key)]):
        if (place := place_of(str(fault.symbol), stated)) is not None:
            message = str(pointing(message, stated, place))
            break
    table = ""
    for number, line in enumerate(text.lines, 1):
        if header := _HEADER.match(line):
            table = header[1].lower()
            is_whole = not fault.table and table == fault.key.lower()
            if is_whole or (table == fault.table and header[2] and matches(header[2])):
                return text.refusal(number, message)
        elif (entry := _ENTRY.match(line)) and table == fault.table and matches(_key(entry)):
            return text.refusal(number, message)
    return InputError(f"{text.source}: {message}")
