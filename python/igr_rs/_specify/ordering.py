"""Putting a table's units and clusters in canonical order."""

from collections.abc import Sequence

import numpy as np

from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import warn
from igr_rs._base.messages import arg
from igr_rs._specify.fingerprint import content_columns
from igr_rs._specify.roster import Roster
from igr_rs._tables.levels import lookalikes
from igr_rs._tables.table import Table


def order_units(table: Table, id: str | None, cluster: str | None, missing: str) -> Roster:
    """The roster of a table, as yet without network or geography."""
    by_row = list(map(str, range(len(table)))) if id is None else _distinct_ids(table, id)
    if cluster is None:
        unit_rows = _text_order(by_row)
        ids = unit_ids = tuple(map(by_row.__getitem__, unit_rows.tolist()))
        appearance, unit_cluster = _inverse(unit_rows), np.arange(len(ids))
    else:
        clusters = table.id_words(cluster)
        order = _text_order(clusters.words)
        ids, appearance = tuple(map(clusters.words.__getitem__, order.tolist())), _inverse(order)
        if alike := lookalikes(ids):
            warn(
                f"{table.title(cluster)} has ids that differ only in case or spaces: {alike}. "
                "They are randomized apart; spell them alike if they are one cluster.",
                "lookalike_ids",
            )
        row_cluster = appearance[clusters.codes]
        unit_rows = _content_order(table, cluster, row_cluster) if id is None else _text_order(by_row)
        unit_ids, unit_cluster = tuple(map(by_row.__getitem__, unit_rows.tolist())), row_cluster[unit_rows]
    return Roster(
        table, ids, appearance, unit_ids, _inverse(unit_rows), unit_rows, unit_cluster, id, cluster, missing
    )


def _distinct_ids(table: Table, column: str) -> list[str]:
    ids = table.id_words(column)
    if len(ids.words) < len(table):
        repeated = np.flatnonzero(np.bincount(ids.codes) > 1)
        others = f", and {len(repeated) - 1:,} more ids repeat" if len(repeated) > 1 else ""
        raise table.fault(
            column,
            f"repeats the id {ids.words[repeated[0]]!r} in "
            f"{table.where(np.flatnonzero(ids.codes == repeated[0]))}{others}. Give each unit one row or, "
            f"if such rows are to share an arm, {arg('cluster', column):pass} instead of {arg('id')}.",
        )
    return ids.words


def _text_order(texts: Sequence[str]) -> Indices:
    return np.array(sorted(range(len(texts)), key=texts.__getitem__), np.intp)


def _inverse(order: Indices) -> Indices:
    inverse = np.empty_like(order)
    inverse[order] = np.arange(len(order))
    return inverse


def _content_order(table: Table, cluster: str, row_cluster: Indices) -> Indices:
    """Rows by cluster, then by each column in the order of their names, gaps last."""
    keys: list[Indices | Floats] = [row_cluster]
    for _, content in content_columns(table, [table.place(cluster)]):
        if isinstance(content, np.ndarray):
            keys.append(content)
        else:
            keys.append(np.where(content.codes < 0, len(content.labels), content.codes))
    return np.lexsort(keys[::-1])
