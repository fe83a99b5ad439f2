"""Rows below a table that are not data: footnotes, totals and other statistics. None is dropped in silence."""

import math
import re
from collections.abc import Collection
from typing import Any, Literal

import numpy as np

from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._base.wording import counted
from igr_rs._tables.batches import Row
from igr_rs._tables.cells import last_cells
from igr_rs._tables.numerals import is_number
from igr_rs._tables.stored import Stored
from igr_rs._tables.summary_rows import rows_of_statistics
from igr_rs._tables.table import Table
from igr_rs._tables.text import cell_text, fold

_FOOTNOTE = re.compile(
    r"#+ |\*+ ?[^\W\d]|```|\(\d+ rows?\b|(notes?|sources?|exported|generated)\b.*[: ]", re.I
)
_NAME = re.compile(r"(notes?|sources?) (?!that )\w[^:]*[^.:]", re.I)
"""What starts like a footnote, but may well name a unit, as Source Academy does."""
_SUM = re.compile(r"((grand )?totals?|totale|totaal|sum|summe|gesamt):?", re.I)
_MEAN = re.compile(r"(mean|average):?", re.I)
_SKIP = phrase("File(path, footer=n) skips just the last n rows", f"{arg('footer')} skips just so many rows")
_SETTLE = f"{_SKIP}, without this warning."


def without_footnotes(rows: list[Row], top: list[Any], stored: Stored) -> list[Row]:
    """The last rows of a table, less the `footer` or, without that option, any footnotes."""
    if (footer := stored.file.footer) is not None:
        if footer:
            stored.notes.add(f"Skipped the last {counted(footer, 'row')} of {stored.name}.", "skipped_rows")
        return rows[: max(0, len(rows) - footer)]
    end = len(rows)
    while len(top) > 1 and end and _is_footnote(rows[end - 1][1], top, stored):
        end -= 1
    if end < len(rows):
        texts = listing((cell_text(cells[0])[:40] for _, cells in rows[end:]), 3)
        start = f"{stored.noun} {rows[end][0]} of {stored.name}"
        stored.notes.warn(f"Skipped the footnote from {start}: {texts}. {_SETTLE}", "skipped_rows")
    return rows[:end]


def _is_footnote(cells: list[Any], top: list[Any], stored: Stored) -> bool:
    """Whether a row at the end is a remark, such as `Source: ...`, on its own."""
    text = cell_text(cells[0])
    alone = len(cells) < len(top) or not any(map(cell_text, cells[1:]))
    if not (alone and _FOOTNOTE.match(text)):
        return False
    if stored.edition.is_first or stored.ids is not None:
        return True
    if stored.known:
        return text not in stored.known
    holds_ids = all(fold(name) == fold(cell_text(top[0])) for name in stored.expect)
    return not (holds_ids and len(cells) > 1 and _NAME.fullmatch(text))


def without_summaries(table: Table, stored: Stored) -> Table:
    """The table less last rows of totals or other statistics that fit the rows above. An unclear row stays.

    A row whose label is a known id is data.
    """
    rest, doubt = table, ""
    while len(rest) >= 3 and rest.lines is not None:
        count, doubtful = (0, 0) if rest.edition.is_first else rows_of_statistics(rest, stored.known)
        verdict = "totals" if count else _last_row(rest, stored.known)
        if verdict != "totals":
            if doubtful or verdict != "data":
                what = "a footnote" if verdict == "footnote?" else "a row of totals or statistics"
                doubt = f"Kept {_last_rows(rest, doubtful or 1)} as data. If that is {what}, delete it."
            break
        rest = rest.with_rows(np.arange(len(rest)) < len(rest) - (count or 1))
    if len(rest) < len(table):
        skipped = _last_rows(table, len(table) - len(rest))
        stored.notes.warn(f"Skipped the totals or statistics {skipped}. {_SETTLE}", "skipped_rows")
    if doubt:
        stored.notes.warn(f"{doubt} {_SETTLE}", "doubtful_rows")
    return rest


def _last_rows(table: Table, count: int) -> str:
    """The last rows by their labels and places, for a message."""
    rows = zip(*(last_cells(column.cells, count) for column in table.content), strict=True)
    labels = listing(next((cell for cell in row if cell and not is_number(cell)), "")[:40] for row in rows)
    return f"{labels} in {table.where(range(len(table) - count, len(table)))} of {table.source}"


def _last_row(table: Table, known: Collection[str]) -> Literal["data", "totals", "totals?", "footnote?"]:
    """What the last row is. One with a label of totals is data if its other cells are words without any digit."""
    last = [last_cells(column.cells, 1)[0] for column in table.content]
    filled = [cell for cell in last if cell]
    remark = len(filled) == 1 and len(filled[0].split()) > 1 and filled[0] not in known
    if remark and (len(last) > 2 or (len(last) == 2 and _FOOTNOTE.match(filled[0]))):
        return "footnote?"
    word = next((cell for cell in filled if _SUM.fullmatch(cell) or _MEAN.fullmatch(cell)), None)
    if word is None or word in known or table.text(last.index(word)).count(word) > 1:
        return "data"
    if _MEAN.fullmatch(word) and word != filled[0]:  # "Average" may be an answer on a rating scale.
        return "data"
    others = [place for place, cell in enumerate(last) if cell not in ("", word)]
    if others and not any(is_number(last[place]) or re.search(r"\d", last[place]) for place in others):
        return "data"
    mean = bool(_MEAN.fullmatch(word))
    agree = [is_number(last[place]) and _adds_up(table, place, mean) for place in others]
    return "totals" if 2 * sum(agree) > len(agree) else "totals?"


def _adds_up(table: Table, place: int, mean: bool) -> bool:
    *values, total = table.reading(place).values.tolist()
    known = [value for value in values if abs(value) < 1e300]
    if sum(map(bool, known)) < 2 or (mean and len(set(known)) < 2):
        return False
    return math.isclose(total, math.fsum(known) / (len(known) if mean else 1), rel_tol=1e-3)
