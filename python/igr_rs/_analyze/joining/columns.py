"""The columns that an analysis names, for some rows of outcomes: from the study if it has them, else the table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from igr_rs._analyze.joining.join import Join, find_ids
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import IGRError, listing, suggest
from igr_rs._base.messages import Message, arg, named
from igr_rs._base.phrases import give_study
from igr_rs._specify.roster import Roster
from igr_rs._tables.respell import same_codes
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold


class Source(NamedTuple):
    """A table that has a column, and its row for each observation."""

    table: Table
    rows: Indices
    population: Indices
    """The rows over which a covariate's levels and mean are taken: all of a study's units."""
    places: Indices
    """Each observation's index into `population`, or its cluster."""
    clusters: Indices | None = None
    """Where observations take their cluster's mean, the cluster of each of the `population`."""


def study_source(roster: Roster, units: Indices) -> Source:
    """The study, for observations that are these of its units."""
    return Source(roster.data, roster.unit_rows[units], roster.unit_rows, units)


def _one_unit_each(roster: Roster, column: str) -> Indices | None:
    """A unit of each randomized id, unless `column` varies within them."""
    if not roster.clustered:
        return np.arange(len(roster.ids))
    codes, first = roster.levels(column).codes, np.unique(roster.unit_cluster, return_index=True)[1]
    return first if (codes == codes[first][roster.unit_cluster]).all() else None


def check_earlier(column: str, roster: Roster | None) -> None:
    """Refuse a covariate with an outcome's name, unless the study has a baseline column of that name."""
    if roster is None or column not in roster.data:
        remedy = (
            f"For its baseline value, {give_study('pass', 'the registered data')}"
            if roster is None
            else f"The study has no baseline column of that name, so take it out of {arg('covariates')}"
        )
        raise faults.conflict(f"{named('column', column)} is both an outcome and a covariate. {remedy}.")


def _outcome_itself(column: str) -> IGRError:
    return faults.conflict(
        f"{named('column', column)} is both an outcome and a covariate, and the study's column holds the very same "
        f"values. Take it out of {arg('covariates')}, or give the outcomes as they were measured after treatment."
    )


@dataclass(frozen=True, eq=False)
class Columns:
    """Finds columns for the `rows` of a table of outcomes."""

    trial: Trial
    table: Table
    joined: Join
    rows: Indices
    outcomes: tuple[str, ...]
    unchecked: list[str] = field(default_factory=list)
    """The baseline columns that were found only in the table."""
    averaged: list[str] = field(default_factory=list)
    """The covariates that were taken as the means of clusters."""

    def __contains__(self, column: str) -> bool:
        return column in self.table or (self.trial.roster is not None and column in self.trial.roster.data)

    def find(self, column: str, role: str, *, baseline: bool = True) -> Source:
        """A `baseline` column must be the same in both places. Any other is the table's, if that has it.

        A covariate that has an outcome's name is the study's earlier measurement, and never the table's.
        """
        roster = self.trial.roster
        if roster is None and fold(column) in self.trial.scores:
            raise faults.needs_input(
                f"{named('column', column)} is worked out from the study's columns, which a registration does not "
                f"hold. {give_study('Pass', 'the registered data')}."
            )
        earlier = role == "covariate" and fold(column) in map(fold, self.outcomes)
        if earlier:
            check_earlier(column, roster)
        if roster is not None and column in roster.data and (baseline or column not in self.table):
            anonymous = (
                role == "covariate" and not self.joined.unit_column and (earlier or column not in self.table)
            )
            if anonymous and _one_unit_each(roster, column) is None:
                if earlier and self._same_numbers(roster, column):
                    raise _outcome_itself(column)
                self.averaged.append(column)
                ids, clusters = self.joined.ids[self.rows], roster.unit_cluster.astype(np.intp)
                return Source(roster.data, ids[:0], roster.unit_rows, ids, clusters)
            source = study_source(roster, self._units(roster, column))
            differing = self._differing(source, column) if column in self.table else self.rows[:0]
            if earlier and not len(differing):
                raise _outcome_itself(column)
            if len(differing) and not earlier:
                raise faults.mismatch(
                    f"{self.table.title(column)} differs from the study's column of that name: "
                    f"{self.table.where(differing, column)}. One of them may have been measured after treatment. "
                    "Drop it from the outcomes to use the study's, or rename it to use this one."
                )
            return source
        if column in self.table:
            if baseline:
                self.unchecked.append(column)
            return Source(self.table, self.rows, self.rows, np.arange(len(self.rows)))
        if roster is None:
            raise faults.needs_input(
                f"There is no {role} {named('column', column)} in {self.table.source}, and a registration holds "
                f"none. {give_study('Pass', 'the registered data')}, or add the column."
            )
        known = [*roster.columns, *self.table.columns]
        raise faults.unknown_name(
            f"There is no {role} {named('column', column)} in the study or in {self.table.source}. "
            f"{suggest(column, known)}"
        )

    def notes(self) -> Iterator[Message]:
        if self.averaged:
            yield Message(
                "The rows are not matched to units, so each takes its cluster's baseline mean of "
                f"{listing(dict.fromkeys(self.averaged))}. If they are the study's units, add its id column to use "
                "their own values.",
                "covariates_averaged",
            )

    def units(self) -> Indices:
        """Each row's unit of the study, whose network says who is exposed."""
        roster, column = self.trial.roster, self.joined.unit_column
        if roster is None:
            raise faults.needs_input(
                f"Exposure depends on the network, which a registration does not hold. {give_study()}."
            )
        if not roster.clustered:
            return self.joined.ids[self.rows]
        if column is None:
            raise faults.needs_input(
                f"Exposure is each unit's own, but the rows of {self.table.source} are not matched to units. Add "
                "the study's id column."
            )
        places = {name: place for place, name in enumerate(roster.unit_ids)}
        needed = np.isin(np.arange(len(self.table)), self.rows)
        fault = "whose neighbours the study does not know"
        return find_ids(self.table, column, places, fault, needed=needed)[self.rows]

    def _units(self, roster: Roster, column: str) -> Indices:
        """For each of `rows`, a unit of the study that has its value of `column`."""
        if (first := _one_unit_each(roster, column)) is not None:
            return first[self.joined.ids[self.rows]]
        if not self.joined.unit_column:
            raise faults.needs_input(
                f"{named('column', column)} varies within the study's clusters, but the rows of {self.table.source} "
                "are not matched to units. Add the study's id column, or put the column there under a new name."
            )
        places = {name: place for place, name in enumerate(roster.unit_ids)}
        return find_ids(
            self.table, self.joined.unit_column, places, f"for which the study has no {column!r}"
        )[self.rows]

    def _same_numbers(self, roster: Roster, column: str) -> bool:
        """Whether rows that are not matched to units hold the study's own values, cluster by cluster."""
        ours, theirs = roster.data.reading(column).values[roster.unit_rows], self.table.reading(column).values
        sides = (roster.unit_cluster, ours), (self.joined.ids, theirs)
        first, second = (
            sorted(zip(ids[~np.isnan(own)], own[~np.isnan(own)], strict=True)) for ids, own in sides
        )
        return first == second

    def _differing(self, source: Source, column: str) -> Indices:
        ours, theirs = source.table.reading(column), self.table.reading(column)
        if {ours.kind, theirs.kind} <= {"number", "boolean", "date"}:
            # Stata's floats and rounded exports keep about seven digits.
            a, b = ours.values[source.rows], theirs.values[self.rows]
            spread = np.ptp(a[~np.isnan(a)]) if (~np.isnan(a)).any() else 0.0
            close = np.abs(a - b) <= 1e-6 * np.minimum(np.abs(a), spread)
            same = close | (a == b) | (np.isnan(a) & np.isnan(b))
        else:
            texts = np.array(source.table.levels(column).per_row(), object)[source.rows]
            same = texts == np.array(self.table.levels(column).per_row(), object)[self.rows]
        first, second = (table.content[table.place(column)] for table in (source.table, self.table))
        return np.asarray(self.rows[~(same | same_codes(first, source.rows, second, self.rows))])
