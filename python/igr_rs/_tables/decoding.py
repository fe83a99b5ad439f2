"""The text of a file, whatever its encoding."""

import codecs
import re

from igr_rs._base import faults
from igr_rs._base.messages import Message
from igr_rs._tables.file import reading_option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1e]")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5\xce-\xd1][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
# What other code pages look like when read as Windows-1252.
_GARBLED = re.compile(
    r"[À-ÿ]{4}|[^\x00-\x7f\xa0]{5}|(?<![A-Za-z])[À-ÿ]{3}(?![A-Za-z])|[ƒ†‡ˆ‰˜¤¦¨¬¯¸]"
    r"|[a-zß-ÿ][À-ÖØ-ÞŠŒŽŸ]|[^\W\d][£¥§©±³µ¶¹¼½¾¿][^\W\d]|[£¥][^\W\d]"
)
_REMEDY = (
    f"Save it as UTF-8, or name its encoding with {reading_option(encoding=...)}: 'cp1252' (Western), 'cp1250' "
    "(Central European), 'cp1251' (Cyrillic), 'mac_roman', 'shift_jis', 'gbk' or 'cp949', say."
)


def decode(
    data: bytes, source: str, encoding: str | None, notes: list[Message], remedy: str = _REMEDY
) -> str:
    """`data` as text. A byte-order mark outranks `encoding`, which outranks any guess."""
    declared = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    known = declared or _unmarked_utf16(data[:2000])
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        _refuse_binary(data[:2000].decode(known or "latin-1", "replace"), source)
        line = _line(data[: error.start].decode(known or "utf-8", "replace"))
        if known:
            raise faults.bad_file(f"Line {line} of {source} is not valid {known}. {remedy}") from None
        text = _western(data, source, line, remedy)
        note = f"{source} is not UTF-8 and was read as Windows-1252. Check its accented letters."
        notes.append(Message(note, "guessed_encoding"))
    if "\0" in text[:2000]:
        _refuse_binary(text[:2000], source)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")


def _line(before: str) -> int:
    return max(before.count("\n"), before.count("\r")) + 1


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(start: str, source: str) -> None:
    if len(_CONTROL.findall(start)) > len(start) / 50:
        raise faults.bad_file(
            f"{source} is not a table in a known format. Save it as CSV, Excel, Stata, SPSS, Parquet or .rds."
        )


def _western(data: bytes, source: str, line: int, remedy: str) -> str:
    text = data.decode("cp1252", "replace")
    odd = _GARBLED.search(text) or re.search("\ufffd", text)
    if odd is None and not _UTF8_LETTER.search(data):
        return text
    if len(_UTF8_LETTER.findall(data)) > data.decode("utf-8", "replace").count("\ufffd") or odd is None:
        raise faults.bad_file(
            f"{source} seems to mix encodings: line {line} is not UTF-8. Retype that line. {remedy}"
        )
    shown = text[max(0, odd.start() - 5) : odd.end() + 5]
    raise faults.bad_file(
        f"{source} is not UTF-8, and as Windows-1252 its line {_line(text[: odd.start()])} would read "
        f"{shown!r}. {remedy}"
    )
