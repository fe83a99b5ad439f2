"""Between TOML text and plain data."""

import datetime
import math
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from igr_rs._base import faults, limits
from igr_rs._base.files import read_start
from igr_rs._specify.component import Component
from igr_rs._tables.decoding import decode
from igr_rs._tables.file import File, given_options
from igr_rs._tables.text import label

DEEPEST = 8
_SAVE_AS_UTF8 = "Save the spec as UTF-8, which most editors offer under Save As."
_PASTED = re.compile(r"[^\S\x00-\x7f]|[\u200b-\u200f\u2060\ufeff‘’“”„«»−–—＝]")
"""What word processors and web pages put in place of a space, a quote or a minus sign."""


def read_text(path: Path) -> str:
    """A spec file's text, in whatever encoding an editor left it."""
    content = read_start(path, limits.SPEC_BYTES + 1)
    limits.within(len(content), limits.SPEC_BYTES, f"bytes or more in {path}", "Check that it is the spec.")
    if content.startswith(b"PK\x03\x04"):
        raise faults.bad_file(
            f"{path} is a zip file, such as a registration or a workbook. Give the TOML spec."
        )
    text = decode(content, str(path), None, [], _SAVE_AS_UTF8)
    return text if "\n" in text else text.replace("\r", "\n")  # Old Mac line ends are not TOML.


def loads(text: str) -> dict[str, Any]:
    """The data in some TOML."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "Put text in quotes, and write each key once."
        if "\\" in text and ("hex" in str(error) or "nescaped" in str(error)):
            hint = "Write paths with / or between single quotes."
        raise faults.bad_file(
            f"This is not TOML: {error}. {_pasted_character(text, str(error)) or hint}"
        ) from None


def _pasted_character(text: str, error: str) -> str:
    """A sentence on the character at which the parser stopped, if it only looks like one that TOML knows."""
    place = re.search(r"line (\d+), column (\d+)", error)
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    # A typographic closing quote leaves the string open, so the parser stops at the end of the line.
    found = _PASTED.match(line, int(place[2]) - 1) or ("Illegal character" in error and _PASTED.search(line))
    if not found:
        return ""
    name = unicodedata.name(found[0], "space").lower().replace("no-break", "non-breaking")
    return (
        f"That line has a {name} (U+{ord(found[0]):04X}) in column {found.start() + 1}, as text pasted from a "
        "document often does. Type it again in a plain text editor."
    )


def plain(value: Any, depth: int = 0) -> Any:
    """A copy of `value` that TOML can hold. A key whose value is None is left out."""
    if depth > DEEPEST:
        raise faults.bad_value("The spec is nested more deeply than any setting is. Check its brackets.")
    if isinstance(value, Component):
        value = value.to_spec()
    elif isinstance(value, File):
        value = {"path": value.path, **options} if (options := given_options(value)) else value.path
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_key(key): plain(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        if len(value) == 2 and any(item is None for item in value):  # Bounds, of which one is open.
            value = [
                end if item is None else item for item, end in zip(value, (-math.inf, math.inf), strict=True)
            ]
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        value = Path(value).as_posix()
    if isinstance(value, str) and value.encode(errors="ignore").decode() == value:
        return str(value)
    if isinstance(value, int) and not -(2**63) <= value < 2**63 and value.bit_length() < 128:
        return str(value)
    if isinstance(value, float | datetime.date) or (isinstance(value, int) and value.bit_length() <= 64):
        return value
    shown = "so large a number" if isinstance(value, int) else f"{value!r:.60}"
    raise faults.bad_value(f"A spec cannot hold {shown}. Use text, numbers, lists and tables.")


def _key(key: object) -> str:
    return plain(key) if isinstance(key, str) else label(key)


def dumps(data: Mapping[str, Any]) -> str:
    """The TOML of plain data."""
    import tomli_w

    return tomli_w.dumps(data)
