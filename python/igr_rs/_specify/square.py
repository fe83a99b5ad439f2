"""Tables with a row and a column for each id: distances and adjacency matrices."""

from collections import Counter
from collections.abc import Collection, Mapping, Set

import numpy as np
import pandas as pd

from igr_rs._base import faults, limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import listing
from igr_rs._tables.frames import labels_of
from igr_rs._tables.matching import near_miss
from igr_rs._tables.table import Table
from igr_rs._tables.text import label


def keyed_square(source: object, table: Table, places: Mapping[str, int]) -> Floats | None:
    """The entries for the ids of `places`, in that order, or None if the table is not headed by ids.

    The rows' ids are in the first column or a frame's index; failing both, rows follow the columns.
    """
    heads = list(map(label, table.columns))
    if isinstance(source, pd.DataFrame) and source.columns.dtype.kind in "fm":
        heads[: source.shape[1]] = labels_of(source.columns)
    if len(heads) < len(table) or not len(table):
        return None
    index = source.index if isinstance(source, pd.DataFrame) else None
    start = 0
    if index is not None and set(labels_of(index)) == set(heads[: len(index)]):
        rows = labels_of(index)
    elif len(heads) == len(table) + 1 and set(heads[1:]) & {*table.id_words(0, gaps=True).words}:
        rows, start = table.ids(0), 1
    elif len(heads) == len(table) and all(head in places for head in heads):
        rows = heads if index is None or index.equals(pd.RangeIndex(len(index))) else labels_of(index)
    else:
        return None
    limits.within(len(places), limits.DISTANCE_IDS, "ids in a square table", "Give coordinates or a list.")
    columns = _positions(heads[start : start + len(rows)], places, "column", table) + start
    chosen = _positions(rows, places, "row", table)
    square = np.empty((len(places), len(places)))
    for place, column in enumerate(columns.tolist()):
        square[:, place] = table.numbers(column)[chosen]
    return square


def bare_square(table: Table, count: int) -> Floats | None:
    """The entries of a table of `count` × `count` numbers, or None. Up to three rows could be pairs."""
    if count <= 3 or len(table) != count or len(table.content) != count:
        return None
    return np.column_stack([table.numbers(place) for place in range(count)])


def unkeyed(frame: pd.DataFrame) -> bool:
    return frame.columns.equals(pd.RangeIndex(len(frame))) and frame.index.equals(frame.columns)


def has_row_numbers(table: Table) -> bool:
    """Whether the first column alone has no name, as where R or pandas has written row numbers."""
    return not table.content[0].named and table.content[1].named


def check_covered(table: Table, noun: str, found: Set[str], ids: Collection[str], remedy: str) -> None:
    """Refuse a table that has no row, column or distance for some of the `ids`."""
    if absent := [text for text in ids if text not in found]:
        hint = near_miss(found - set(ids), absent) or f" {remedy}"
        raise faults.bad_data(f"{table.source} has no {noun} for {listing(absent)}.{hint}")


def _positions(found: list[str], places: Mapping[str, int], side: str, table: Table) -> Indices:
    if repeated := [text for text, count in Counter(found).items() if count > 1]:
        raise faults.bad_data(
            f"{table.source} has more than one {side} for {listing(repeated)}. Keep one for each id."
        )
    positions = {text: position for position, text in enumerate(found)}
    check_covered(table, side, positions.keys(), places, "Add one for each id.")
    return np.array([positions[text] for text in places], np.intp)
