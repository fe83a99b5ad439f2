"""Joining a table of outcomes to a trial, by id."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from igr_rs._analyze.options import Options
from igr_rs._analyze.sample import Floats, Indices, Sample, has_level
from igr_rs._analyze.trial import Trial
from igr_rs._base.errors import IGRError, listing, suggest
from igr_rs._specify.roster import Roster
from igr_rs._tables.encode import encode
from igr_rs._tables.levels import Levels
from igr_rs._tables.matching import locate, near_miss
from igr_rs._tables.read import read_table
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold


@dataclass(frozen=True, eq=False)
class Outcome:
    """One outcome's values, in an order that does not depend on the table's."""

    name: str
    values: Floats
    sample: Sample
    missing: int
    """Rows of the table without a value."""
    absent: int
    """Units, or ids where the rows are not units, that have no row at all."""


def read_outcomes(trial: Trial, source: object, options: Options, *, attribute: bool) -> list[Outcome]:
    """Each outcome with its ids and covariates and, if wanted and known, the groups' attribute."""
    table = read_table(source, name="outcomes", expect=[*options.outcome, *filter(None, [options.by])])
    if not len(table):
        raise IGRError(f"There are no rows in {table.source}. Give a row for each outcome, under a header.")
    values = [table.numbers(name) for name in options.outcome]
    for name, column in zip(options.outcome, values, strict=True):
        if np.isnan(column).all():
            raise IGRError(f"{table.title(name)} has no values. Choose another `outcome`.")
    join = _Join(trial, table, options.by, np.flatnonzero(~np.isnan(values).all(axis=0)))
    groups = trial.accepted.arms.groups
    levels = join.levels(groups.attribute) if groups and attribute else None
    sample = Sample(
        join.ids[join.rows],
        join.covariates(options.covariates),
        has_level(levels, groups) if groups and levels else None,
    )
    outcomes = []
    for name, column in zip(options.outcome, values, strict=True):
        used = column[join.rows]
        order = np.lexsort([*sample.covariates.T, used, sample.ids])
        order = order[~np.isnan(used[order])]
        outcomes.append(Outcome(name, used[order], sample.take(order), len(table) - len(order), join.absent))
    return outcomes


class _Join:
    """Each row's randomized id, and the columns of `rows` from the study or from the table."""

    def __init__(self, trial: Trial, table: Table, by: str | None, rows: NDArray[np.intp]) -> None:
        self.trial, self.table, self.rows = trial, table, rows
        unit_column = trial.id_column or "id"
        # Rows have no lasting number in a clustered study, so only a named id column identifies its units.
        has_units = unit_column in table and not (trial.cluster_column and trial.id_column is None)
        self.unit_column = unit_column if has_units else None
        if has_units and trial.id_column is None and fold(by or unit_column) == unit_column:
            self._refuse_undeclared_ids()
        if by is not None:
            self.ids = self._locate(by, trial.places, "that the design does not randomize")
        elif self.unit_column and not trial.cluster_column:
            self._refuse_repeats(unit_column, f"if the rows are repeated measures, pass by={unit_column!r}")
            self.ids = self._locate(unit_column, trial.places, "that are not in the design")
        elif self.unit_column and (clusters := trial.clusters):
            self._refuse_repeats(
                unit_column, f"if the rows are repeated measures, pass by={trial.cluster_column!r}"
            )
            remedy = f" For units who joined later, pass by={trial.cluster_column!r}."
            self.ids = self._locate(unit_column, clusters, "that are not in the design", remedy)
            self.absent = len(clusters) - len(table)
            return
        elif trial.cluster_column and trial.cluster_column in table:
            self._refuse_repeats(
                self.unit_column or trial.cluster_column,
                f"if rows lie within clusters, pass by={trial.cluster_column!r}",
            )
            self.ids = self._locate(trial.cluster_column, trial.places, "that are not in the design")
        else:
            raise IGRError(self._no_key())
        self.absent = len(trial.places) - len(np.unique(self.ids))

    def _refuse_undeclared_ids(self) -> None:
        """A study's own column `id` could be mistaken for the row numbers that stand in for its ids."""
        roster = self.trial.roster
        if (
            roster
            and "id" in roster.table
            and roster.table.text("id") != list(map(str, range(len(roster.ids))))
        ):
            raise IGRError(
                "The study was made without `id=`, so its units are numbered by row from 0, yet it has a column "
                f"'id' with other values. In {self.table.source}, replace 'id' by a column of those row numbers "
                "under another name, and pass that as `by=`."
            )

    def _no_key(self) -> str:
        trial, source = self.trial, self.table.source
        if self.unit_column:
            return (
                f"The registration does not say which cluster each unit is in. Pass `study=`, "
                f"or add the column {trial.cluster_column!r} to {source}."
            )
        keys = [name for name in (trial.id_column, trial.cluster_column) if name] or ["id"]
        numbered = "" if trial.id_column or trial.cluster_column else ", the study's row numbers from 0,"
        return (
            f"Outcomes are joined by id, never by position, but there is no column "
            f"{' or '.join(map(repr, keys))} in {source}, which has {listing(self.table.columns)}. "
            f"Add it{numbered} or name the column of randomized ids with `by=`."
        )

    def _refuse_repeats(self, column: str, remedy: str) -> None:
        ids = self.table.id_words(column)
        if len(ids.words) < len(self.table):
            repeated = int(np.argmax(np.bincount(ids.codes) > 1))
            raise IGRError(
                f"{self.table.title(column)} repeats the id {ids.words[repeated]!r} in "
                f"{self.table.where(np.flatnonzero(ids.codes == repeated))}. "
                f"Keep one row for each id or, {remedy}."
            )

    def _locate(self, column: str, places: Mapping[str, int], fault: str, remedy: str = "") -> Indices:
        ids = self.table.id_words(column)
        found = locate(ids.words, places)
        if (found < 0).any():
            unknown = [ids.words[code] for code in np.flatnonzero(found < 0)]
            raise IGRError(
                f"{self.table.title(column)} has unknown ids, {fault}: "
                f"{self.table.where(np.flatnonzero(found[ids.codes] < 0), column)}. "
                f"Correct them or remove those rows.{remedy}{near_miss(unknown, places)}"
            )
        return np.asarray(found[ids.codes], np.int64)

    def _units(self, roster: Roster, column: str) -> NDArray[np.intp]:
        """For each of `rows`, a unit of the study that has its value of `column`."""
        if roster.clustered:
            codes, first = roster.levels(column).codes, np.unique(roster.unit_cluster, return_index=True)[1]
            if (codes == codes[first][roster.unit_cluster]).all():
                return first[self.ids[self.rows]]
            if not self.unit_column:
                raise IGRError(
                    f"{column!r} varies within the study's clusters, but the rows of {self.table.source} are "
                    "not matched to units. Add the study's id column, or put the covariate there under a "
                    "new name."
                )
            places = {name: place for place, name in enumerate(roster.unit_ids)}
            return self._locate(self.unit_column, places, f"for which the study has no {column!r}")[self.rows]
        return self.ids[self.rows]

    def _in_study(self, column: str) -> tuple[Roster, NDArray[np.intp]] | None:
        """The study and each row's unit, where the study has this column."""
        roster = self.trial.roster
        if roster is None or column not in roster.data:
            return None
        units = self._units(roster, column)
        if column in self.table and len(differing := self._differing(roster, column, units)):
            raise IGRError(
                f"{self.table.title(column)} differs from the study's column of that name: "
                f"{self.table.where(differing, column)}. One of them may have been measured after treatment. "
                "Drop it from the outcomes to use the study's, or rename it to use this one."
            )
        return roster, units

    def _differing(self, roster: Roster, column: str, units: NDArray[np.intp]) -> NDArray[np.intp]:
        ours, theirs = roster.data.reading(column), self.table.reading(column)
        rows = roster.unit_rows[units]
        if {ours.kind, theirs.kind} <= {"number", "boolean", "date"}:
            # Stata's floats and rounded exports keep about seven digits.
            a, b = ours.values[rows], theirs.values[self.rows]
            spread = np.ptp(a[~np.isnan(a)]) if (~np.isnan(a)).any() else 0.0
            same = (
                (np.abs(a - b) <= 1e-6 * np.minimum(np.abs(a), spread))
                | (a == b)
                | (np.isnan(a) & np.isnan(b))
            )
        else:
            texts = np.array(roster.data.levels(column).per_row(), object)[rows]
            same = texts == np.array(self.table.levels(column).per_row(), object)[self.rows]
        return np.asarray(self.rows[~same])

    def covariates(self, columns: tuple[str, ...]) -> Floats:
        """The matrix of these columns, in an order that does not depend on theirs."""
        parts = [np.empty((len(self.rows), 0))]
        for column in sorted(columns):
            if found := self._in_study(column):
                parts.append(found[0].covariates([column]).matrix[found[1]])
            elif column in self.table:
                missing = self.trial.roster.missing if self.trial.roster else "indicator"
                parts.append(encode(self.table, [column], rows=self.rows, missing=missing).matrix)
            elif self.trial.roster is None:
                raise IGRError(
                    f"There is no covariate {column!r} in {self.table.source}, and a registration holds "
                    "none. Pass the registered data as `study=`, or add the column."
                )
            else:
                known = [*self.trial.roster.columns, *self.table.columns]
                raise IGRError(
                    f"There is no covariate {column!r} in the study or in {self.table.source}. "
                    + suggest(column, known)
                )
        return np.hstack(parts)

    def levels(self, column: str) -> Levels | None:
        """A column's levels, or None where neither the study nor the table has it."""
        if found := self._in_study(column):
            labels, codes = found[0].levels(column)
            return Levels(labels, codes[found[1]])
        if column not in self.table:
            return None
        labels, codes = self.table.levels(column)
        return Levels(labels, codes[self.rows])
