"""CSV, TSV and their relatives as rows of text."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from igr_rs._base import limits
from igr_rs._base.errors import IGRError
from igr_rs._tables.header import HEAD_ROWS, Row

DELIMITERS = "\t;,|"
"""In order of preference: commas also occur inside the cells of the first two."""

_DECLARED = re.compile(r'"?sep=([^\r\n"])"?[^\w\r\n]*(?:\r\n|\r|\n)', re.IGNORECASE)
_LINE_END = re.compile(r"\r\n|\r|\n")
_BLOCK = 1 << 20


def split(
    text: str, source: str, given: str | None, *, spaced: bool, most_rows: int
) -> tuple[str, Iterator[Row]]:
    """The delimiter and the rows. `spaced` lets runs of spaces be the delimiter where nothing else is."""
    count = max(text.count("\n"), text.count("\r"))
    limits.within(
        count - HEAD_ROWS, most_rows, f"rows in {source}", "Split the study, or aggregate its rows."
    )
    if declared := _DECLARED.match(text):
        text, given = "\n" + text[declared.end() :], given or declared[1]
    delimiter = given or _detect(text[:_BLOCK], spaced)
    if delimiter == " ":
        text = re.sub(r"(?<![ \t])[ \t]++(?=[\r\n]|$)", "", text.replace("\t", " "))
    elif '" ' in text:  # Spaces after a closing quote.
        mark = re.escape(delimiter)
        text = re.sub(rf'(?<![^{mark}\r\n])( *+"(?:[^"]++|"")*+") *+(?![^{mark}\r\n])', r"\1", text)
    return delimiter, _rows(text, source, delimiter)


def _blocks(text: str) -> Iterator[io.StringIO]:
    """The text in pieces of whole lines, since a StringIO takes four bytes a character."""
    start = 0
    while start < len(text):
        found = _LINE_END.search(text, start + _BLOCK)
        end = found.end() if found else len(text)
        yield io.StringIO(text[start:end], newline="")
        start = end


def _rows(text: str, source: str, delimiter: str) -> Iterator[Row]:
    def lines() -> Iterator[io.StringIO]:
        for block in _blocks(text):
            if block.seek(0, io.SEEK_END) > 2 * _BLOCK:
                widest = max(line.count(delimiter) for line in _LINE_END.split(block.getvalue())) + 1
                limits.within(widest, limits.COLUMNS, f"columns in {source}", "Keep only those you need.")
            block.seek(0)
            yield block

    reader = csv.reader(chain.from_iterable(lines()), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise IGRError(
            f"Line {line} of {source} has a quote that is misplaced or never closed, or an enormous cell. "
            'Close the quote, and write a quote inside a quoted cell as "".'
        ) from None


def _detect(start: str, spaced: bool) -> str:
    lines = [line for line in islice(io.StringIO(start, newline=""), HEAD_ROWS) if line.strip()]
    scores = {delimiter: _score(lines, delimiter) for delimiter in DELIMITERS}
    best = max(DELIMITERS, key=scores.__getitem__)
    if scores[best] > 1:
        return best
    if spaced and _score([line.strip() + "\n" for line in lines], " ") > 1:
        return " "
    return best if 2 * scores[best] > 1 else ","


def _score(lines: list[str], delimiter: str) -> float:
    """The share of rows that this delimiter splits, plus the share that it splits to the usual width."""
    widths: list[int] = []
    with suppress(csv.Error):
        widths.extend(map(len, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
    split_widths = Counter(width for width in widths if width > 1)
    return (split_widths.total() + max(split_widths.values(), default=0)) / max(1, len(widths))
