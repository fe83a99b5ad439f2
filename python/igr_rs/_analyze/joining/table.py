"""Reading a table of outcomes, with its ids spelled as the trial's are."""

import warnings
from collections.abc import Sequence
from functools import cache

from igr_rs._analyze.trial import Trial
from igr_rs._base.errors import IGRError, IGRWarning
from igr_rs._tables.edition import Edition
from igr_rs._tables.read import read_table
from igr_rs._tables.respell import ids_by_code, respelled
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold


def read_outcome_table(trial: Trial, source: object, expect: Sequence[str], by: str | None) -> Table:
    """The table, which should have the columns `expect`.

    An id may be a value label or the code behind it. A trial that the first release registered may also spell
    its ids and levels as only that release read them.
    """
    roster, units = trial.roster, trial.clusters or trial.places
    known = trial.places.keys() | units.keys()
    table = read_table(source, name="outcomes", expect=expect, known=known)

    @cache
    def earlier() -> Table | None:
        with warnings.catch_warnings(action="ignore", category=IGRWarning):
            try:
                first = read_table(source, name="outcomes", expect=expect, known=known, edition=Edition.FIRST)
            except IGRError:
                return None
        return first if (len(first), first.columns) == (len(table), table.columns) else None

    if roster is not None and roster.table.edition.is_first and (first := earlier()) is not None:
        measured = set(map(fold, expect))
        pairs = zip(table.content, first.content, strict=True)
        table = table.with_columns(
            [
                old if new.name in roster.table and fold(new.name) not in measured else new
                for new, old in pairs
            ]
        )
    randomized = trial.cluster_column or trial.id_column
    keys = {randomized: (randomized, trial.places), by: (randomized, trial.places)}
    keys[trial.id_column] = trial.id_column, units
    for column, (own, ids) in keys.items():
        if column is not None and len(table.copies(column)) == 1:
            by_code = {} if roster is None else ids_by_code(roster.table, own)
            table = respelled(table, column, ids, by_code, earlier)
    return table
