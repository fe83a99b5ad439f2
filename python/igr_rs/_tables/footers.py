"""Rows below a table that are not data: footnotes, totals and other statistics. None is dropped in silence."""

import math
import re
from collections.abc import Callable, Collection
from typing import Any, Literal

import numpy as np

from igr_rs._base.arrays import Floats
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._base.wording import counted
from igr_rs._tables.batches import Row
from igr_rs._tables.numerals import is_number, read_numbers
from igr_rs._tables.stored import Stored
from igr_rs._tables.table import Table
from igr_rs._tables.text import cell_text, fold

_FOOTNOTE = re.compile(
    r"#+ |\*+ ?[^\W\d]|```|\(\d+ rows?\b|(notes?|sources?|exported|generated)\b.*[: ]", re.I
)
_NAME = re.compile(r"(notes?|sources?) (?!that )\w[^:]*[^.:]", re.I)
"""What starts like a footnote, but may well name a unit, as Source Academy does."""
_TOTAL = "(grand )?totals?|totale|totaal|sum|summe|gesamt"
_SUM = re.compile(f"({_TOTAL}):?", re.I)
_MEAN = re.compile(r"(mean|average):?", re.I)
_SKIP = phrase("File(path, footer=n) skips just the last n rows", f"{arg('footer')} skips just so many rows")
_SETTLE = f"{_SKIP}, without this warning."
_MOST_ROWS = 20
_SPREAD = r"(standard|std|st|s)\.? ?"
_STATISTICS: dict[str, Callable[[Floats], list[float]]] = {
    _TOTAL: lambda x: [x.sum()],
    r"mean|average|avg|moyenne|mittelwert|promedio": lambda x: [x.mean()],
    rf"{_SPREAD}(deviation|dev|d)|std|stdev\.?[sp]": lambda x: [x.std(ddof=1), x.std()],
    rf"{_SPREAD}(error|err|e)|s\.?e\.?m": lambda x: [x.std(ddof=1) / len(x) ** 0.5, x.std() / len(x) ** 0.5],
    r"variance|var": lambda x: [x.var(ddof=1), x.var()],
    r"median": lambda x: [float(np.median(x))],
    r"min|minimum": lambda x: [x.min()],
    r"max|maximum": lambda x: [x.max()],
    r"n|count": lambda x: [len(x)],
}
_ALSO_NAMES = re.compile(r"sd|se|sem|var|min|max|n|count", re.I)
"""Labels that a unit could bear as well: South Dakota, Sweden, or a boy named Max."""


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
    while len(rest) >= 3:
        count, doubtful = (0, 0) if rest.edition.is_first else _rows_of_statistics(rest, stored.known)
        verdict = "totals" if count else _last_row(rest, stored.known)
        if verdict != "totals":
            if doubtful or verdict != "data":
                what = "a footnote" if verdict == "footnote?" else "a row of totals or statistics"
                doubt = f"Kept {_described(rest, doubtful or 1)} as data. If that is {what}, delete it."
            break
        rest = rest.with_rows(np.arange(len(rest)) < len(rest) - (count or 1))
    if len(rest) < len(table):
        skipped = _described(table, len(table) - len(rest))
        stored.notes.warn(f"Skipped the totals or statistics {skipped}. {_SETTLE}", "skipped_rows")
    if doubt:
        stored.notes.warn(f"{doubt} {_SETTLE}", "doubtful_rows")
    return rest


def _described(table: Table, count: int) -> str:
    """The last rows by their labels and places, for a message."""
    rows = table.last_rows(count)
    labels = listing(next((cell for cell in row if cell and not is_number(cell)), "")[:40] for row in rows)
    return f"{labels} in {table.where(range(len(table) - count, len(table)))} of {table.source}"


def _last_row(table: Table, known: Collection[str]) -> Literal["data", "totals", "totals?", "footnote?"]:
    """What the last row is. One with a label of totals is data if its other cells are words without any digit."""
    (last,) = table.last_rows(1)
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


def _rows_of_statistics(table: Table, known: Collection[str]) -> tuple[int, int]:
    """How many of the last rows are statistics of the others and, if none is, how many may be.

    A row is labelled as a statistic, and must also have its value in most columns, to the digits shown.
    """
    assert table.lines is not None
    rows = table.last_rows(min(_MOST_ROWS + 1, len(table) - 1))
    labels: list[str] = []
    for row in rows[:0:-1]:
        label = next(filter(None, row), "")
        if label in known or _statistic(label) is None or table.text(row.index(label)).count(label) > 1:
            break
        labels.insert(0, label)
    doubtful = 0
    for size in range(len(labels), 0, -1):
        start, block = len(table) - size, labels[-size:]
        agree = [_agrees(table, start, label, row) for label, row in zip(block, rows[-size:], strict=True)]
        steps = np.diff(table.lines[start - 2 : start + 1])
        breaks = "".join(rows[-size - 1]).count("\n") if table.delimiter else 0
        apart = steps[1] > steps[0] + breaks
        plain = not _ALSO_NAMES.fullmatch(block[0])
        in_company = size > 1 and block[0].lower() != "max"  # Statistics never start with the maximum.
        if (apart and any(agree)) or (all(agree) and (plain or in_company)):
            return size, 0
        if apart or (agree[0] and len(block[0]) > 1) or (plain and any(map(is_number, rows[-size]))):
            doubtful = doubtful or size
    return 0, doubtful


def _statistic(label: str) -> Callable[[Floats], list[float]] | None:
    fitting = (words for words in _STATISTICS if re.fullmatch(f"(?:{words})[.:]?", label, re.I))
    return _STATISTICS.get(next(fitting, ""))


def _agrees(table: Table, above: int, label: str, row: tuple[str, ...]) -> bool:
    """Whether most of a row's cells are that statistic of the first `above` rows."""
    statistic, agree = _statistic(label), []
    assert statistic is not None
    for place, cell in enumerate(row):
        if cell in ("", label) or cell.startswith("#"):  # A spreadsheet gives #DIV/0! under text.
            continue
        values = table.reading(place).values[:above]
        values = values[np.abs(values) < 1e100]
        if not is_number(cell) or len(set(values.tolist())) < 2:
            agree.append(False)
            continue
        shown = np.array([*read_numbers([cell]).values.values()])
        digits = len(["", *re.findall("[.,]([0-9]+)", cell)][-1])
        agree.append(bool(np.isclose(shown, statistic(values), rtol=1e-6, atol=0.5 * 10.0**-digits).any()))
    return 2 * sum(agree) > len(agree)
