"""Stata files, of which those before format 118 (Stata 14) do not say how their text is encoded."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from typing import Any

from pandas.io.stata import StataReader

from igr_rs._base import faults
from igr_rs._base.errors import IGRError
from igr_rs._base.messages import Message, arg
from igr_rs._tables.decoding import decode
from igr_rs._tables.file import reading_option
from igr_rs._tables.stored import Stored
from igr_rs._tables.table import Table
from igr_rs._tables.typed import typed_table

FIRST_IN_UTF8 = 118


class _Undecoded(StataReader):
    """Gives each byte of a text as one character, so that it can be decoded afterwards.

    pandas has no public way to ask for that, nor for a file's shape, format and sets of labels, so
    `tests/tables/test_stata_reader.py` guards the private names that this module uses.
    """

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"


def read_stata(stored: Stored) -> Table:
    """A .dta file. Every missing code, `.a` to `.z` included, is a gap."""
    with stored.open() as stream, warnings.catch_warnings(action="ignore"):
        kind: Any = StataReader if stored.edition.is_first else _Undecoded
        # The labels are applied here, since pandas refuses a file in which two values share one.
        with kind(stream, convert_categoricals=False) as reader:
            reader.variable_labels()  # This reads the header.
            stored.check_shape(reader._nobs, reader._nvar)
            frame, sets = reader.read(), reader.value_labels()
    labels = [sets.get(key, {}) for key in reader._lbllist]
    if not stored.edition.is_first:
        textual = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "iufM"]
        cells = (frame[name].unique() for name in textual)
        texts = {*chain(frame.columns, *cells, *(own.values() for own in sets.values()))}
        foreign = sorted(text for text in texts if isinstance(text, str) and not text.isascii())
        if decoded := _decoded(foreign, reader._format_version >= FIRST_IN_UTF8, stored):
            for name in textual:
                frame[name] = [decoded.get(cell, cell) for cell in frame[name]]
            frame = frame.rename(columns=decoded)
            labels = [{code: decoded.get(text, text) for code, text in own.items()} for own in labels]
    return typed_table(frame, dict(zip(frame.columns, labels, strict=True)), stored)


def _decoded(texts: list[str], unicode: bool, stored: Stored) -> dict[str, str]:
    """What each undecoded text says. A `unicode` file may still hold some text from an older one."""
    found = _each(texts, "utf-8") if unicode else {}
    rest = [text for text in texts if text not in found]
    if not rest:
        return found
    if (encoding := stored.file.encoding) is not None:
        found |= _each(rest, encoding)
        if wrong := [text for text in rest if text not in found]:
            raise faults.bad_file(
                f"The text {wrong[0][:40]!r} in {stored.name} is not valid {encoding}. Correct {arg('encoding')}."
            )
        return found
    try:
        guessed: list[Message] = []
        decode(b"\n" + "\n".join(rest).encode("latin-1"), stored.name, None, guessed)
    except IGRError:
        stored.notes.warn(
            f"{stored.name} does not say how its text is encoded, and some looks garbled, such as {rest[0][:40]!r}. "
            f"Name the encoding with {reading_option(encoding=...)}, such as 'cp1250' or 'cp1251'.",
            "guessed_encoding",
        )
        return found
    stored.notes.extend(guessed)
    return found | _each(rest, "cp1252" if guessed else "utf-8")


def _each(texts: Iterable[str], encoding: str) -> dict[str, str]:
    """Those of the texts that are valid in this encoding, decoded."""
    found = {}
    for text in texts:
        with suppress(UnicodeError):
            found[text] = text.encode("latin-1").decode(encoding)
    return found
