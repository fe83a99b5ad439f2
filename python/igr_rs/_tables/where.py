"""Choosing the rows of a table by their values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Flags
from igr_rs._base.errors import IGRError, listing, suggest
from igr_rs._base.messages import Message, arg
from igr_rs._tables.cells import spell
from igr_rs._tables.table import Table
from igr_rs._tables.text import plain_whole


def rows_where(table: Table, where: Mapping[str, Sequence[str]]) -> Table:
    """The rows that have one of the listed values in each named column."""
    kept = np.ones(len(table), bool)
    for column, values in where.items():
        kept &= np.logical_or.reduce([_rows_with(table, column, value) for value in values])
    tests = (f"{column!r} is {' or '.join(map(repr, values))}" for column, values in where.items())
    condition = " and ".join(tests)
    if not kept.any():
        raise faults.bad_data(f"There is no row of {table.source} where {condition}. Check {arg('where')}.")
    note = f"Kept the {kept.sum():,} of {len(table):,} rows of {table.source} where {condition}."
    return replace(table.with_rows(kept), notes=(*table.notes, Message(note, "chosen_rows")))


def _rows_with(table: Table, column: str, value: str) -> Flags:
    """The rows that hold `value` as typed or, failing that, as the code behind a label or as a level."""
    words, labels = table.words(column), table.column(column).labels
    for spelled in [words, *([spell(labels.codes)] if labels else [])]:
        found = np.array([plain_whole(word) == value for word in spelled.words], bool)
        if found.any():
            return found[spelled.codes]
    levels = table.levels(column)
    if not value and (levels.codes < 0).any():
        return np.asarray(levels.codes < 0)
    try:
        return np.asarray(levels.codes == levels.find(value, column))
    except IGRError:
        advice = suggest(value, words.words) if value else f"It holds {listing(words.words)}."
        raise table.fault(
            column, f"has no value {value!r}, which {arg('where')} asks for. {advice}"
        ) from None
