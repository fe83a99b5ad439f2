"""Who was randomized and has no row in a table of outcomes, and who has a row and was not."""

from typing import NamedTuple

import numpy as np

from igr_rs._analyze.joining.join import Join
from igr_rs._analyze.trial import Trial
from igr_rs._base.arrays import Indices
from igr_rs._tables.matching import locate
from igr_rs._tables.table import Table


class Absent(NamedTuple):
    """Those without a row: units where the rows are known to be units, and otherwise randomized ids."""

    ids: Indices
    """The randomized id of each; with a schedule, its id and period."""
    units: list[str]
    """Their own ids, where they are units with a name."""
    noun: str
    rows_each: float
    """The mean number of rows of the others. Unless it is 1, how many rows are absent is not known."""
    newcomer_ids: Indices
    """The randomized id of each row of a unit that joined after randomization."""

    @property
    def unsized_ids(self) -> Indices:
        """The `ids` that stand for an unknown number of rows, and so must not be added to a count of rows."""
        return self.ids if self.rows_each > 1 else self.ids[:0]


def find_absent(trial: Trial, table: Table, joined: Join, periods: Indices) -> Absent:
    """`periods` has each row's period, which is 0 without a schedule."""
    count, owners, whose = trial.compared.periods, np.arange(len(trial.places)), joined.ids
    names, newcomers = [] if trial.cluster_column else list(trial.places), joined.ids[:0]
    if joined.units and joined.unit_column and trial.cluster_column:
        words = table.id_words(joined.unit_column, gaps=True)
        units = locate(words.words, {name: place for place, name in enumerate(joined.units)})[words.codes]
        newcomers = joined.ids[units < 0]
        # A schedule that measures other units in each period expects no unit in all of them.
        if count == 1 or np.bincount(units[units >= 0]).max() > 1:
            names, owners, whose = list(joined.units), np.fromiter(joined.units.values(), np.int64), units
    rows = np.bincount((whose * count + periods)[whose >= 0], minlength=len(owners) * count)
    who, when = np.divmod(np.flatnonzero(rows == 0), count)
    ids, rows_each, are_units = owners[who] * count + when, float(rows[rows > 0].mean()), bool(names)
    if not names and trial.clusters:
        sizes = np.bincount(list(trial.clusters.values())).repeat(count)
        # Rows without names are units too, if each cluster that sent any sent one for each of its units.
        if are_units := bool((rows == sizes)[rows > 0].all()):
            ids, rows_each = ids.repeat(sizes[ids]), 1.0
    noun = ("unit" if are_units else trial.noun) + ("-period" if count > 1 else "")
    return Absent(ids, [names[place] for place in who] if names else [], noun, rows_each, newcomers)
