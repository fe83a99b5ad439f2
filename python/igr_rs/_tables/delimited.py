"""CSV, TSV and their relatives as rows of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice

from igr_rs._base import faults, limits
from igr_rs._tables.batches import Batch, ColumnBlock, Row
from igr_rs._tables.header import HEAD_ROWS
from igr_rs._tables.stored import Stored

DELIMITERS = "\t;,|"
"""In order of preference: commas also occur inside the cells of the first two."""

_DECLARED = re.compile(r'"?sep=([^\r\n"])"?[^\w\r\n]*(?:\r\n|\r|\n)', re.IGNORECASE)
_LINE_END = re.compile(r"\r\n|\r|\n")
_BLOCK = 1 << 16
_QUOTED = r'"(?:[^"\r\n]|"")*+"'


def split(text: str, stored: Stored) -> tuple[str, Iterator[Batch]]:
    """The delimiter, and the rows that are not empty. Pairs of ids and .dat files may be split at spaces."""
    given = stored.file.delimiter
    if stored.file.header in (None, 1) and not stored.edition.is_first:
        text, given = _with_row_names_headed(text, stored)
    stored.check_shape(max(text.count("\n"), text.count("\r")) - HEAD_ROWS, 0)
    spaced = stored.ids is not None or stored.suffix == ".dat"
    if declared := _DECLARED.match(text):
        text = "\n" + text[declared.end() :]
        given = given or declared[1]
    delimiter = given or _detect(text[: 16 * _BLOCK], spaced)
    if delimiter == " ":
        text = re.sub(r"(?<![ \t])[ \t]++(?=[\r\n]|$)", "", text.replace("\t", " "))
    elif '" ' in text:  # The csv module refuses spaces after a closing quote.
        mark = re.escape(delimiter)
        text = re.sub(rf'(?<![^{mark}\r\n])( *+"(?:[^"]++|"")*+") *+(?![^{mark}\r\n])', r"\1", text)
    return delimiter, _batches(text, stored.name, delimiter)


def _blocks(text: str, source: str, delimiter: str) -> Iterator[str]:
    """The text in pieces of whole lines, the last of which is not short."""
    start = 0
    while start < len(text):
        found = _LINE_END.search(text, start + _BLOCK)
        end = found.end() if found and found.end() + _BLOCK < len(text) else len(text)
        block, start = text[start:end], end
        if len(block) > 100 * _BLOCK:
            widest = max(line.count(delimiter) for line in _LINE_END.split(block)) + 1
            limits.within(widest, limits.COLUMNS, f"columns in {source}", "Keep only those you need.")
        yield block


def _batches(text: str, source: str, delimiter: str) -> Iterator[Batch]:
    blocks = _blocks(text, source, delimiter)
    if text.find('"', _BLOCK) >= 0:  # A quoted cell may run on into the next block.
        yield Batch(_rows(blocks, 1, source, delimiter))
        return
    line, left = 1, len(text)
    for block in blocks:
        left -= len(block)
        block = block.replace("\r\n", "\n").replace("\r", "\n")
        lines = range(line, line := line + block.count("\n"))
        # The last block has no shortcut, since footnotes may end the file.
        shortcut = partial(_column_block, block, lines, delimiter) if left else None
        yield Batch(_rows([block], lines.start, source, delimiter), shortcut)


def _column_block(block: str, lines: range, delimiter: str, top: list[str]) -> ColumnBlock | None:
    mark, width = re.escape(delimiter), len(top)
    cell = f'[^{mark}\\n"]' + ("++" if delimiter == " " else "*+")
    full_lines = rf"(?:(?![{mark}\s]*?\n){cell}(?:{mark}{cell}){{{width - 1}}}\n)*+"
    if not re.fullmatch(full_lines, block) or f"\n{delimiter.join(top)}\n" in f"\n{block}":
        return None
    cells = block[:-1].replace("\n", delimiter).split(delimiter)
    return ColumnBlock(lines, ["\0".join(cells[place::width]) for place in range(width)])


def _rows(blocks: Iterable[str], first: int, source: str, delimiter: str) -> Iterator[Row]:
    lines = chain.from_iterable(io.StringIO(block, newline="") for block in blocks)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line, cells
            line = first + reader.line_num
    except csv.Error:
        raise faults.bad_file(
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


def _with_row_names_headed(text: str, stored: Stored) -> tuple[str, str | None]:
    """The text and its delimiter, with a header cell added above the row names that R's write.table leaves."""
    given = stored.file.delimiter
    start = text[: 1 << 20].replace('\\"', '""')  # R writes a quote inside quotes as \".
    lines = list(islice(io.StringIO(start, newline=""), HEAD_ROWS))
    lines = [line for line in (lines if len(text) <= 1 << 20 else lines[:-1]) if line.strip()]
    for delimiter in given or "\t;, ":
        names = _row_names(lines, delimiter)
        if not names or not start.startswith(lines[0]):
            continue
        counting = [str(number + 1) for number in range(len(names))]
        all_quoted = re.compile(rf"{_QUOTED}(?:{re.escape(delimiter)}{_QUOTED})*+[\r\n]*")
        # A quoted title above a quoted header has the same shape, but no row number and nothing unquoted.
        if all_quoted.fullmatch(lines[0]) and lines[1][0] == '"':
            if all(map(str.isdecimal, names)) or not all_quoted.fullmatch(lines[1]):
                note = f"The first column of {stored.name} has no name, and holds R's row names."
                stored.notes.add(note, "row_names")
                return '""' + delimiter + text.replace('\\"', '""'), delimiter
        # Among commas, the extra cell could as well come from a decimal comma.
        elif delimiter in (given or "\t;") and delimiter != "," and names == counting:
            stored.notes.warn(
                f"The header of {stored.name} is one name short, so its first column was taken for R's row names. "
                "If another column lacks its name, add that.",
                "row_names",
            )
            return '""' + delimiter + text, delimiter
    return text, given


def _row_names(lines: list[str], delimiter: str) -> list[str]:
    """The rows' first cells, if they are distinct and every row has one cell more than the header."""
    if len(lines) < 2 or delimiter not in lines[1]:
        return []
    try:
        header, *rows = csv.reader(lines, delimiter=delimiter)
    except csv.Error:
        return []
    rows = rows[:-1] if len(lines) == HEAD_ROWS else rows  # The last may have been cut inside a cell.
    names = [row[0] for row in rows]
    fits = all(len(row) == len(header) + 1 for row in rows) and any(row[-1].strip() for row in rows)
    return names if fits and len(set(names)) == len(names) else []
