"""The rows of a text file or sheet, a batch at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

Row = tuple[int, list[Any]]
"""A line or row number, and the cells."""

BATCH_ROWS = 128
"""Few enough that rows are freed before the garbage collector has to look at them."""


class Run(NamedTuple):
    """Consecutive full lines, as the cells of each column joined by NUL."""

    lines: range
    columns: list[str]


class Batch(NamedTuple):
    """Some rows and, where there may be one, a shortcut to their columns."""

    rows: Iterable[Row]
    shortcut: Callable[[list[str]], Run | None] | None = None
    """Takes the table's first row, and gives None unless all rows are of its width and unlike it."""


def batched(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """The rows in lists, of which only a lone one is short: footnotes then all fall in the last."""
    stream = iter(rows)
    batch = list(islice(stream, BATCH_ROWS))
    while len(following := list(islice(stream, BATCH_ROWS))) == BATCH_ROWS:
        yield batch
        batch = following
    yield batch + following
