"""Ids that one table holds as value labels, and another as the codes behind them."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from igr_rs._base.arrays import Flags, Indices
from igr_rs._base.errors import warn
from igr_rs._tables.cells import spell
from igr_rs._tables.table import Column, Table
from igr_rs._tables.text import plain_whole


def ids_by_code(table: Table, column: str | None) -> Mapping[str, str]:
    """The id that each code of a labelled column stands for, and each label that only one code in it has."""
    labels = None if column is None else table.column(column).labels
    if labels is None:
        return {}
    ids = {code: plain_whole(text) for code, text in labels.shown.items()}
    bare = {code: labels.given.get(code, code) for code in ids}
    uses = Counter(bare.values())
    return {text: ids[code] for code, text in bare.items() if uses[text] == 1 and text != ids[code]} | ids


def respelled(
    table: Table,
    column: str | int,
    known: Collection[str],
    by_code: Mapping[str, str],
    earlier: Callable[[], Table | None] | None = None,
) -> Table:
    """The table with the ids of a column spelled as the `known` ones are, where that matches more of them.

    An id that matches as it stands is never given another meaning. `by_code` leads from the codes of the known
    ids to those ids, and `earlier` gives the table as the first release read it.
    """
    place = table.place(column)
    labels = table.content[place].labels
    if table.edition.is_first or not (labels or by_code or earlier):
        return table
    own = table.id_words(place, gaps=True)
    if all(word in known or not word for word in own.words):
        return table
    ids = own.per_row()
    codes = ids if labels is None else _codes(table.content[place])
    spellings = [codes, [by_code.get(code, code) for code in codes]]
    if (first := earlier() if earlier else None) is not None and table.columns[place] in first:
        spellings.insert(0, first.id_words(table.columns[place], gaps=True).per_row())
    matched = np.array([text in known for text in ids])
    standing = np.array(ids, object)[matched]
    fitting = [texts for texts in spellings if (np.array(texts, object)[matched] == standing).all()]
    best = max([ids, *fitting], key=lambda texts: sum(text in known for text in texts))
    if best is ids:
        return table
    if first is None or best is not spellings[0] or best == codes:
        old, new = next((old, new) for old, new in zip(ids, best, strict=True) if old != new and new in known)
        warn(
            f"{table.title(place)} was matched by the codes behind value labels, so that {old!r} is the id "
            f"{new!r}. Check that both tables use the same codes.",
            "matched_by_codes",
        )
    content = list(table.content)
    content[place] = replace(content[place], cells=np.array(best, object), labels=None)
    return table.with_columns(content)


def same_codes(first: Column, first_rows: Indices, second: Column, rows: Indices) -> Flags:
    """The pairs of rows in which a labelled column has the code that a column without labels holds."""
    if (first.labels is None) == (second.labels is None):
        return np.zeros(len(rows), bool)
    return np.asarray(np.array(_codes(first), object)[first_rows] == np.array(_codes(second), object)[rows])


def _codes(column: Column) -> list[str]:
    return list(map(plain_whole, spell(column.labels.codes if column.labels else column.cells).per_row()))
