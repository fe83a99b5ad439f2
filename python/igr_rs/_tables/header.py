"""Finding the column names among the first rows of a text file or sheet."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from igr_rs._base.errors import listing
from igr_rs._base.messages import arg
from igr_rs._tables.batches import Row
from igr_rs._tables.dates import read_dates
from igr_rs._tables.file import reading_option
from igr_rs._tables.kinds import NUMERIC_GAPS
from igr_rs._tables.numerals import is_number, read_numbers
from igr_rs._tables.stored import Stored
from igr_rs._tables.text import cell_text, fold, plain_whole
from igr_rs._tables.write import unescape

HEAD_ROWS = 100
"""The header is looked for in this many rows."""
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 20, 200
_COMMENT = re.compile(r"#+( |$|[^\W\d])|%( |$)|```")
_PLAINLY_DATA = 2
"""One sign is not enough: columns may be named 2019 and 2020, and one named `treated` may hold that word."""


class Header(NamedTuple):
    """Where a table starts."""

    names: list[str] | None
    top: int
    """The index of the header or, without one, of the first row of data."""
    start: int
    """The index of the first row of data."""
    numbered: bool = False
    """Whether the columns' numbers count as their names, so that a fingerprint covers them."""


def find_header(head: Sequence[Row], stored: Stored) -> Header:
    """The header among `head`, the first rows that are not empty."""
    file, notes = stored.file, stored.notes
    lines = [line for line, _ in head]
    rows = [[unescape(cell_text(cell)) for cell in cells] for _, cells in head]
    if file.header == 0:
        return Header(None, 0, 0)
    if file.header is not None:
        if file.header not in lines:
            raise stored.fault(f"is empty, so it cannot be the {arg('header')}. Choose another.", file.header)
        top = lines.index(file.header)
        return Header(rows[top], top, top + 1)
    at = _row_with_names(rows, _first_full(rows, stored.ids), stored.expect)
    if at:
        notes.add(f"Skipped what stands above {stored.noun} {lines[at]} of {stored.name}.", "skipped_rows")
    remedy = reading_option(header=lines[at])
    if stored.ids is not None:
        margin = min(next((place for place, cell in enumerate(row) if cell), 0) for row in rows[at:])
        if _is_pair(rows[at][margin:], [row[margin:] for row in rows[at + 1 :]], stored.ids):
            note = f"{stored.title(lines[at])} was read as data. If it is a header, use {remedy}."
            notes.add(note, "no_header")
            return Header(None, at, at)
        return Header(rows[at], at, at + 1)
    has_names = _names(rows[at], stored.expect)
    if all(is_number(cell) for cell in rows[at] if cell) and not has_names:
        raise stored.fault(
            f"seems to have no header: {stored.noun} {lines[at]} holds only numbers. Add a row of column "
            f"names, or use {remedy} if these are the names, or {reading_option(header=0)} to number the columns."
        )
    if len(rows) > at + 2 and rows[at + 2][0].startswith('{"ImportId"'):
        notes.add(f"Skipped the two rows of Qualtrics labels in {stored.name}.", "skipped_rows")
        return Header(rows[at], at, at + 3)
    gaps = NUMERIC_GAPS | {word.lower() for word in file.gaps or ()}
    if len(rows) > at + 2 and _heads_numbers(rows[at + 1], rows[at + 2 :], gaps) > 1:
        raise stored.fault(
            "has words wherever the rows below have numbers, like a second header or a row of units. Delete it, "
            f"or use {reading_option(header=lines[at + 1])} if it holds the names, or {remedy} if it is data.",
            lines[at + 1],
        )
    signs = _signs_of_data(rows[at], rows[at + 1 :])
    looks = f"{stored.title(lines[at])} ({listing(rows[at], 4)}) looks like data"
    if signs >= _PLAINLY_DATA and not has_names and not stored.edition.is_first:
        notes.warn(
            f"{looks}, so the table was read without a header, as 'column 1', 'column 2' and so on. "
            f"Add a row of column names, or use {remedy} if these are the names.",
            "no_header",
        )
        return Header(None, at, at, numbered=True)
    if signs >= (_PLAINLY_DATA if has_names else 1):
        notes.warn(
            f"{looks}, but was read as the header. If it is data, add a row of column names or use "
            f"{reading_option(header=0)}; otherwise confirm it with {remedy}.",
            "doubtful_header",
        )
    return Header(rows[at], at, at + 1)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _names(row: list[str], expect: Sequence[str]) -> bool:
    return bool(expect) and set(map(fold, expect)) <= set(map(fold, row))


def _row_with_names(rows: list[list[str]], at: int, expect: Sequence[str]) -> int:
    """`at`, unless it lacks the expected names and another row that is plainly not data has them."""
    if _names(rows[at], expect):
        return at
    for other, row in enumerate(rows):
        if _names(row, expect) and (other < at or not any(map(is_number, row))):
            fuller = _filled(row) > _filled(rows[at]) and all(rows[at][:1])
            if other < at or fuller or _heads_numbers(row, rows[other + 1 :], NUMERIC_GAPS):
                return other
    return at


def _first_full(rows: list[list[str]], ids: Collection[str] | None) -> int:
    """The first row that is no title, comment or row of group names."""
    widths = sorted(map(_filled, rows))
    most = widths[-1] if ids is None else min(2, widths[-1])
    usual = sorted(map(len, rows))[len(rows) // 2]

    def is_title(row: list[str]) -> bool:
        if _COMMENT.match(row[0]) and len(row) != usual and (row[0] != "#" or ids is not None):
            return True
        return 2 * _filled(row) <= most and (bool(row[0]) or _filled(row) < most - 1)

    at = next((at for at, row in enumerate(rows) if not is_title(row)), 0)
    for later in range(at + 1, min(at + _SAMPLE_ROWS, len(rows) - 1)):
        row = rows[later]
        if _filled(row) > _filled(rows[at]) and _heads_numbers(row, rows[later + 1 :], NUMERIC_GAPS):
            return later
    return at


def _heads_numbers(row: list[str], below: list[list[str]], gaps: Collection[str]) -> int:
    """How many columns of numbers have a word in `row`; 0 if any has a number there."""
    count = 0
    for place, cell in enumerate(row[:_SAMPLE_COLUMNS]):
        if cell.lower() not in gaps and _are_numbers(_column(below[:_SAMPLE_ROWS], place, gaps)):
            if is_number(cell):
                return 0
            count += 1
    return count


def _is_pair(row: list[str], below: list[list[str]], ids: Collection[str]) -> bool:
    """Whether the first row of an edge list or table of distances is data."""
    cells = list(map(plain_whole, row))
    known = [cell in ids for cell in cells]
    covers = len(cells) >= len(ids) and len(set(cells).intersection(ids)) == len(ids)
    if not cells[0] or (covers and (len(ids) > 3 or not known[0])):
        return False  # It heads row numbers, which have no name, or a square table.
    if len(cells) > 3 and sum(known) > 2 and not known[0] and not is_number(cells[0]):
        return False
    if cells[:2] == ["0", "1"] and not known[0] and len(cells) <= 3:
        return False  # pandas numbers the columns that have no names.
    if len(cells) > 2 and _heads_numbers(row[2:], [other[2:] for other in below], NUMERIC_GAPS):
        return False
    return any(known[:2]) or all(map(is_number, cells[:2]))


def _signs_of_data(row: list[str], below: list[list[str]]) -> int:
    """How many things show that `row` is like the rows below. It is 0 if a word heads numbers or dates."""
    signs = 0
    numbers, usual = [], []
    for place, cell in enumerate(row[:_SAMPLE_COLUMNS] if row not in below else []):
        cells = _column(below, place, NUMERIC_GAPS)
        if cell.lower() in NUMERIC_GAPS or not cells:
            continue
        if _are_numbers(cells):
            if not is_number(cell):
                return 0
            first, *rest = np.fmin(*read_numbers([cell, *cells]).values.values()).tolist()
            numbers.append(first)
            usual.append(2 * min(rest) - max(rest) <= first <= 2 * max(rest) - min(rest))
        elif _are_dates(cells[:10]):
            if not _are_dates([cell]):
                return 0
            signs += _PLAINLY_DATA
        elif cell in cells:
            signs += 1
        elif _shape(cell) != cell and {_shape(other) for other in cells} == {_shape(cell)}:
            signs += _PLAINLY_DATA  # It has their shape, as the id S01 has above S02 and S03.
    if numbers:
        years = all(1900 <= number <= 2100 for number in numbers)
        counting = numbers[0] in (0, 1) and numbers == [numbers[0] + step for step in range(len(numbers))]
        signs += 1 + (all(usual) and not years and not counting)
    return signs


def _column(rows: list[list[str]], place: int, gaps: Collection[str]) -> list[str]:
    return [row[place] for row in rows if place < len(row) and row[place].lower() not in gaps]


def _are_numbers(cells: list[str]) -> bool:
    return 5 * sum(map(is_number, cells)) > 4 * len(cells)


def _are_dates(cells: list[str]) -> bool:
    dates = read_dates(cells)
    return not (np.isnan(dates.day_first) & np.isnan(dates.month_first)).any()


def _shape(cell: str) -> str:
    return re.sub("[0-9]+", "#", cell)
