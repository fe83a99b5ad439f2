"""A table from the rows of a text file or sheet."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from igr_rs._base.errors import IGRError, listing, warn
from igr_rs._tables.cells import Cells, Packed, as_integers
from igr_rs._tables.file import File
from igr_rs._tables.frames import as_cells, check_shape, named_column
from igr_rs._tables.header import HEAD_ROWS, Request, Row, find_header
from igr_rs._tables.table import Column, Table
from igr_rs._tables.text import cell_text
from igr_rs._tables.write import unescape

_CHUNK_CELLS = 20_000
_FOOTNOTE = re.compile(
    r"#+ |\*+ ?[^\W\d]|```|\(\d+ rows?\b|(notes?|sources?|exported|generated)\b.*[: ]", re.I
)
_TOTAL = re.compile(r"((grand )?totals?|totale|totaal|sum|summe|gesamt|mean|average):?", re.I)


def from_rows(
    rows: Iterator[Row], source: str, file: File, request: Request, delimiter: str | None, notes: list[str]
) -> Table:
    """The table under the header, without empty rows, unnamed empty columns, footnotes or totals."""
    noun = "line" if delimiter else "row"
    rows = (row for row in rows if not _blank(row[1], bool(delimiter)))
    head = list(_head(rows, file.header or 0, source, request.most_rows))
    if not head:
        raise IGRError(f"{source} is empty. Check that it was saved or exported in full.")
    header = find_header(head, source, noun, file, request)
    notes = [*notes, *header.notes]
    names = (
        [""] * len(head[0 if file.header == 0 else header.start][1]) if header.names is None else header.names
    )
    repeat = None if header.names is None or request.ids is not None else head[header.start - 1][1]
    parts: list[list[Any]] = [[] for _ in names]
    lines, count = [np.empty(0, np.intp)], 0
    for chunk in _chunks(chain(head[header.start :], rows), len(names), source, noun, notes):
        numbers, body = zip(*chunk, strict=True)
        if len(names) > 1 and repeat in body:
            line = numbers[body.index(repeat)]
            raise IGRError(f"{noun.title()} {line} of {source} repeats the header. Delete it.")
        if set(map(len, body)) != {len(names)}:
            body = tuple(_fitted(row, names, header.names is None, source) for row in chunk)
        count += len(body)
        check_shape(count, len(names), source, request.most_rows)
        lines.append(np.array(numbers, np.intp))
        for part, cells in zip(parts, zip(*body, strict=True), strict=True):
            part.append("\0".join(cells) if delimiter else cells)
    columns: list[Column] = []
    for name, part in zip(names, parts, strict=True):
        cells = _text_cells(part, count) if delimiter else _sheet_cells(part)
        if name or not _empty(cells):
            columns.append(named_column(name, len(columns), cells))
    return _without_totals(Table(source, columns, np.concatenate(lines), file, delimiter, tuple(notes)))


def _blank(cells: list[Any], textual: bool) -> bool:
    return not "".join(cells).strip() if textual else not any(map(cell_text, cells))


def _head(rows: Iterator[Row], header: int, source: str, most_rows: int) -> Iterator[Row]:
    """The first rows, and any more up to a header that the user has placed further down."""
    for count, row in enumerate(rows, 1):
        check_shape(count, len(row[1]), source, most_rows)
        yield row
        if count >= HEAD_ROWS and row[0] >= header:
            return


def _chunks(rows: Iterator[Row], width: int, source: str, noun: str, notes: list[str]) -> Iterator[list[Row]]:
    """The rows in batches, less the footnotes at the end."""
    size = max(HEAD_ROWS, _CHUNK_CELLS // width)
    chunk = list(islice(rows, size))
    while len(following := list(islice(rows, size))) == size:
        yield chunk
        chunk = following
    chunk += following
    while width > 1 and chunk and _is_footnote(chunk[-1][1], width):
        notes.append(f"Skipped the footnote in {noun} {chunk.pop()[0]} of {source}.")
    if chunk:
        yield chunk


def _is_footnote(cells: list[Any], width: int) -> bool:
    alone = len(cells) < width or not any(map(cell_text, cells[1:]))
    return alone and bool(_FOOTNOTE.match(cell_text(cells[0])))


def _fitted(row: Row, names: list[str], headless: bool, source: str) -> list[Any]:
    """The cells of a line of text, which may lack or add only empty cells that have no name."""
    line, cells = row
    if len(cells) < len(names) and (any(names[len(cells) :]) or headless):
        remedy = "The file may be cut short; otherwise add a delimiter for each empty cell"
    elif "".join(cells[len(names) :]).strip():
        remedy = (
            "Put quotes around cells that hold the delimiter and give every column a name, or set the "
            "layout with File(path, delimiter=..., header=...)"
        )
    else:
        return cells[: len(names)] + [""] * (len(names) - len(cells))
    raise IGRError(
        f"Line {line} of {source} has {len(cells):,} cell{'s' * (len(cells) > 1)} ({listing(cells, 4)}), but "
        f"the {'first line' if headless else 'header'} has {len(names):,}. {remedy}."
    )


def _text_cells(part: list[str], count: int) -> Cells:
    integers = as_integers(part)
    if integers is not None:
        return integers
    return Packed(
        ["\0".join(map(unescape, text.split("\0"))) if "'" in text else text for text in part], count
    )


def _sheet_cells(part: list[Any]) -> Cells:
    cells = chain.from_iterable(part)
    return as_cells([(unescape(cell) or None) if isinstance(cell, str) else cell for cell in cells])


def _empty(cells: Cells) -> bool:
    if isinstance(cells, Packed):
        return not any(text.replace("\0", "").strip() for text in cells.chunks)
    return not any(map(cell_text, cells))


def _without_totals(table: Table) -> Table:
    """The table less a last row that is labelled as totals, if it adds up."""
    if len(table) < 3 or table.lines is None:
        return table
    last = [_last(column.cells) for column in table.content]
    word = next(filter(None, last), "")
    if not _TOTAL.fullmatch(word) or table.text(last.index(word)).count(word) > 1:
        return table
    told = f"{table.where([len(table) - 1])} of {table.source}"
    for place in range(len(last)):
        *values, total = table.reading(place).values.tolist()
        known = [value for value in values if abs(value) < 1e300]
        sums = (math.fsum(known), math.fsum(known) / max(1, len(known)))
        if len(set(known)) > 1 and math.isclose(total, sums[word.lower()[0] in "ma"], rel_tol=1e-3):
            shorter = [replace(column, cells=_but_last(column.cells)) for column in table.content]
            notes = (*table.notes, f"Skipped the totals in {told}.")
            return _without_totals(
                Table(table.source, shorter, table.lines[:-1], table.file, table.delimiter, notes)
            )
    note = f"{word!r} in {told} was read as data. If that is a row of totals, delete it."
    warn(note)
    return replace(table, notes=(*table.notes, note))


def _last(cells: Cells) -> str:
    return cell_text(cells.chunks[-1].rpartition("\0")[2] if isinstance(cells, Packed) else cells[-1])


def _but_last(cells: Cells) -> Cells:
    if isinstance(cells, Packed):
        return Packed([*cells.chunks[:-1], *cells.chunks[-1].rsplit("\0", 1)[:-1]], len(cells) - 1)
    return cells[:-1]
