"""Columns of the roster that travel with a draw, such as a pupil's school, for the people in the field."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from igr_rs._base import faults
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.roster import Roster
from igr_rs._tables.table import Table

_CODE = re.compile(r"\+|0[0-9]|[0-9]{12}")
"""The start of a phone number, a postcode or a long serial number, which a numeric cell would spoil."""


def carried_columns(roster: Roster, names: Sequence[str], by_unit: bool) -> dict[str, NDArray[Any]]:
    """Each column by unit, or else by randomized id. The ids that a draw shows anyway are left out."""
    table = roster.data
    shown = (
        {table.place(str(roster.cluster_column))} if roster.clustered and not by_unit else roster.key_places
    )
    columns = {}
    for place in map(table.place, names):
        if place not in shown:
            cells = _cells(table, place, as_text=place in roster.key_places)[roster.unit_rows]
            columns[table.columns[place]] = cells if by_unit else _by_id(roster, cells, place)
    return columns


def _cells(table: Table, place: int, as_text: bool) -> NDArray[Any]:
    """Numbers where the column is one of plain numbers, and otherwise the text as it was typed."""
    if not as_text and table.kind(place) == "number" and not any(map(_CODE.match, table.words(place).words)):
        values = table.reading(place).values
        if not np.isinf(values).any():
            return values.astype(np.int64) if ((values % 1 == 0) & (abs(values) < 2**30)).all() else values
    return np.array(table.text(place), object)


def _by_id(roster: Roster, cells: NDArray[Any], place: int) -> NDArray[Any]:
    by_id = np.empty(len(roster.ids), cells.dtype)
    by_id[roster.unit_cluster] = cells
    spread = by_id[roster.unit_cluster]
    varies = (spread != cells) & ((spread == spread) | (cells == cells))  # Two gaps are alike.
    if varies.any():
        cluster = roster.ids[roster.unit_cluster[varies].min()]
        by_unit = phrase(f", or {arg('units', True):pass} for a row for each unit", "")
        cause = f"{roster.data.title(place)} varies within the cluster {cluster!r}"
        raise faults.bad_data(f"{cause}, so a row for each cluster cannot hold it. Leave it out{by_unit}.")
    return by_id
