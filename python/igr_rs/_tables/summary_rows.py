"""Rows of statistics below a table, such as AVG, SD and SEM."""

import re
from collections.abc import Callable, Collection

import numpy as np

from igr_rs._base.arrays import Floats
from igr_rs._tables.cells import last_cells
from igr_rs._tables.numerals import is_number, read_numbers
from igr_rs._tables.table import Table

_MOST_ROWS = 20
_SPREAD = r"(standard|std|st|s)\.? ?"
_STATISTICS: dict[str, Callable[[Floats], list[float]]] = {
    r"(grand )?totals?|totale|totaal|sum|summe|gesamt": lambda x: [x.sum()],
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


def rows_of_statistics(table: Table, known: Collection[str]) -> tuple[int, int]:
    """How many of the last rows are statistics of the others and, if none is, how many may be.

    A row is labelled as a statistic, and must also have its value in most columns, to the digits shown.
    """
    count = min(_MOST_ROWS, len(table) - 2)
    if count < 1 or table.lines is None:
        return 0, 0
    rows = list(zip(*(last_cells(column.cells, count + 1) for column in table.content), strict=True))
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
