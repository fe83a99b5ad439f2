"""A table from the rows of a text file or sheet."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from igr_rs._base.errors import listing
from igr_rs._base.wording import counted
from igr_rs._tables.batches import Batch, ColumnBlock, Row, batched
from igr_rs._tables.cells import Cells, Packed, as_integers
from igr_rs._tables.edition import Edition
from igr_rs._tables.file import reading_option
from igr_rs._tables.footers import without_footnotes, without_summaries
from igr_rs._tables.frames import as_cells, named_column
from igr_rs._tables.header import HEAD_ROWS, find_header
from igr_rs._tables.stored import Stored
from igr_rs._tables.table import Column, Table
from igr_rs._tables.text import cell_text
from igr_rs._tables.write import unescape

_CUT_SHORT = "The file may be cut short; otherwise add a delimiter for each empty cell"


def from_rows(batches: Iterator[Batch], stored: Stored, *, ended: bool = True) -> Table:
    """The table in rows that are not empty, less titles, footnotes, totals and unnamed empty columns.

    `ended` says whether the last line has a line end, without which it may have been cut short.
    """
    file, delimiter = stored.file, stored.delimiter
    head, batches = _head(batches, stored)
    if not head:
        raise stored.fault("is empty. Check that it was saved or exported in full.")
    header = find_header(head, stored)
    headless = header.names is None
    top = head[header.top][1]
    names = [""] * len(top) if header.names is None else header.names
    rest = next(batches)
    batches = chain([Batch(chain(head[header.start :], rest.rows))], batches)
    parts: list[list[Any]] = [[] for _ in names]
    lines = [np.empty(0, np.intp)]
    count = 0
    short: list[int] = []
    if file.footer:  # The last piece then holds the whole footer.
        batches = iter([Batch(chain.from_iterable(batch.rows for batch in batches))])

    for piece in _pieces(batches, top, stored):
        if isinstance(piece, ColumnBlock):
            numbers, added = np.arange(piece.lines.start, piece.lines.stop), list[Any](piece.columns)
        else:
            numbers, body = np.array([line for line, _ in piece], np.intp), [cells for _, cells in piece]
            if len(names) > 1 and not headless and top in body:
                raise stored.fault("repeats the header. Delete it.", numbers[body.index(top)])
            if set(map(len, body)) != {len(names)}:
                body = [_fitted(row, names, headless, stored, short) for row in piece]
            added = ["\0".join(cells) if delimiter else cells for cells in zip(*body, strict=True)]
        count += len(numbers)
        stored.check_shape(count, len(names))
        lines.append(numbers)
        for part, more in zip(parts, added, strict=True):
            part.append(more)
    columns: list[Column] = []
    for name, part in zip(names, parts, strict=True):
        cells = _text_cells(part, count) if delimiter else _sheet_cells(part, stored.edition)
        if name or not _empty(cells):
            number = f"column {len(columns) + 1}" if header.numbered else ""
            columns.append(named_column(name or number, len(columns), cells))
    table = Table(stored.name, columns, np.concatenate(lines), file, delimiter, edition=stored.edition)
    if short:
        stored.notes.warn(_short_lines(table, short, stored, ended), "short_lines")
    table = without_summaries(table, stored) if file.footer is None else table
    return replace(table, notes=tuple(stored.notes))


def _head(batches: Iterator[Batch], stored: Stored) -> tuple[list[Row], Iterator[Batch]]:
    """The first rows, down to any header that the user has placed, and at least one batch of the rest."""
    head: list[Row] = []
    for batch in batches:
        rows = iter(batch.rows)
        for row in rows:
            head.append(row)
            stored.check_shape(len(head), len(row[1]))
            if len(head) >= HEAD_ROWS and row[0] >= (stored.file.header or 0):
                return head, chain([Batch(rows)], batches)
    return head, iter([Batch(())])


def _pieces(batches: Iterator[Batch], top: list[Any], stored: Stored) -> Iterator[ColumnBlock | list[Row]]:
    """The rows, in whichever form is quicker, without the footnotes at the end."""
    previous: ColumnBlock | list[Row] = []
    for batch in batches:
        block = batch.shortcut and batch.shortcut(top)
        for piece in [block] if block else batched(batch.rows):
            if previous:
                yield previous
            previous = piece
    previous = without_footnotes(previous, top, stored) if isinstance(previous, list) else previous
    if previous:
        yield previous


def _fitted(row: Row, names: list[str], headless: bool, stored: Stored, short: list[int]) -> list[Any]:
    """A line's cells, one for each name. Lines that omit cells which have a name are added to `short`."""
    line, cells = row
    if len(cells) < len(names) and (any(names[len(cells) :]) or headless):
        # Spaces cannot show which cell is empty, and a lone cell may be a remark or have another delimiter.
        lone = len(cells) == 1 and re.search(r"[\s,;|]", cells[0].strip())
        if not (headless or stored.delimiter == " " or lone):
            short.append(line)
            return cells + [""] * (len(names) - len(cells))
        remedy = _CUT_SHORT
    elif "".join(cells[len(names) :]).strip():
        remedy = (
            "Put quotes around cells that hold the delimiter and give every column a name, or set the "
            f"layout with {reading_option(delimiter=..., header=...)}"
        )
    else:
        return cells[: len(names)] + [""] * (len(names) - len(cells))
    shape = f"{counted(len(cells), 'cell')} ({listing(cells, 4)})"
    top = "first line" if headless else "header"
    raise stored.fault(f"has {shape}, but the {top} has {len(names):,}. {remedy}.", line)


def _short_lines(table: Table, short: list[int], stored: Stored, ended: bool) -> str:
    """What to say of lines with too few cells. A last line that alone is short, and has no end, is refused."""
    assert table.lines is not None
    where = f"{table.where(np.searchsorted(table.lines, short))} of {table.source}"
    if not ended and short == [table.lines[-1]]:
        raise stored.fault(f"has fewer cells than the header. {_CUT_SHORT}.", short[0])
    return (
        f"There are fewer cells than names in {where}, so the last columns were left empty there. Check that no "
        "cell is missing from the middle."
    )


def _text_cells(part: list[str], count: int) -> Cells:
    if (integers := as_integers(part)) is not None:
        return integers
    chunks = ["\0".join(map(unescape, text.split("\0"))) if "'" in text else text for text in part]
    return Packed(chunks, count)


def _sheet_cells(part: list[Any], edition: Edition) -> Cells:
    cells = chain.from_iterable(part)
    return as_cells([(unescape(cell) or None) if isinstance(cell, str) else cell for cell in cells], edition)


def _empty(cells: Cells) -> bool:
    if isinstance(cells, Packed):
        return not any(text.replace("\0", "").strip() for text in cells.chunks)
    return not any(map(cell_text, cells))
