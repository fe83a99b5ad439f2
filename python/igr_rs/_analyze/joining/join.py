"""Joining the rows of a table of outcomes to a trial's randomized ids."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import Message, arg, phrase
from igr_rs._base.phrases import give_study
from igr_rs._base.wording import counted
from igr_rs._tables.matching import locate, near_miss
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold


@dataclass(frozen=True, eq=False)
class Join:
    """Who each row of a table is."""

    ids: Indices
    """Each row's randomized id."""
    unit_column: str | None
    """The column that names the rows' units, if there is one."""
    units: Mapping[str, int]
    """The randomized id of each unit that should have a row. It is empty unless rows are matched to units."""
    notes: tuple[Message, ...] = ()


def join(trial: Trial, table: Table, by: str | None, periods: Indices | None = None) -> Join:
    """A unit that the trial knows always has the id that it was randomized with, whatever `by` says.

    Without `by`, an id has at most one row, or one in each of the rows' `periods`.
    """
    unit_column, cluster_column = trial.id_column or "id", trial.cluster_column
    # Rows have no lasting number in a clustered study, so only a named id column identifies its units.
    has_units = unit_column in table and not (cluster_column and trial.id_column is None)
    if has_units and trial.id_column is None and fold(by or unit_column) == unit_column:
        _refuse_undeclared_ids(trial, table)
    units = trial.places if not cluster_column else trial.clusters
    known = units if cluster_column and has_units else None
    if by is not None and known and (found := _as_randomized(trial, table, by, unit_column, known)):
        return found
    if by is None and has_units and units:
        repeated = f"if the rows are repeated measures, {arg('by', cluster_column or unit_column):pass}"
        _refuse_repeats(table, unit_column, periods, repeated)
        remedy = f" For units who joined later, {arg('by', cluster_column):pass}." if cluster_column else ""
        ids = find_ids(table, unit_column, units, "that are not in the design", remedy)
        return Join(ids, unit_column, units)

    if by is not None:
        ids = find_ids(table, by, trial.places, "that the design does not randomize")
    elif cluster_column and cluster_column in table:
        within = f"if rows lie within clusters, {arg('by', cluster_column):pass}"
        _refuse_repeats(table, unit_column if has_units else cluster_column, periods, within)
        ids = find_ids(table, cluster_column, trial.places, "that are not in the design")
    else:
        raise faults.needs_input(_no_key(trial, table, has_units))
    unchecked = Message(
        f"The registration does not list each unit's cluster, so {by or cluster_column!r} is taken on trust. A unit "
        f"that has moved must keep the cluster that it was randomized in: {give_study('pass')} to have that checked.",
        "clusters_unchecked",
    )
    notes = (unchecked,) if has_units and not units else ()
    return Join(ids, unit_column if has_units else None, {}, notes)


def _as_randomized(
    trial: Trial, table: Table, by: str, unit_column: str, units: Mapping[str, int]
) -> Join | None:
    """Known units in their own clusters and newcomers in those of `by`; or None if no unit is known."""
    names = table.id_words(unit_column, gaps=True)
    own = np.asarray(locate(names.words, units)[names.codes], np.int64)
    if (own < 0).all():
        return None
    given = find_ids(table, by, trial.places, "that the design does not randomize", needed=own < 0)
    notes, moved = [], np.flatnonzero((own >= 0) & (given != own))
    if len(moved):
        text = (
            f"{counted(len(np.unique(names.codes[moved])), 'unit')} moved: {by!r} is not the cluster that they were "
            f"randomized in ({table.where(moved, unit_column)}). They keep their own cluster and its arm, as "
            f"intention to treat requires. If those rows are other people, rename the column {unit_column!r}."
        )
        notes.append(Message(text, "units_moved"))
    if newcomers := int(np.count_nonzero(own < 0)):
        text = (
            f"Units that were not in the study at randomization have {counted(newcomers, 'row')}, placed by {by!r}. "
            "The test assumes that the arms do not affect who joins."
        )
        notes.append(Message(text, "units_joined"))
    return Join(np.where(own < 0, given, own), unit_column, units, tuple(notes))


def find_ids(
    table: Table, column: str, places: Mapping[str, int], fault: str, remedy: str = "", needed: object = True
) -> Indices:
    """The place of each row's id. It is -1 for an unknown one, but an error in the rows that are `needed`."""
    ids = table.id_words(column, gaps=needed is not True)
    found = locate(ids.words, places)[ids.codes]
    if len(wrong := np.flatnonzero((found < 0) & np.asarray(needed))):
        unknown = [ids.words[code] for code in np.unique(ids.codes[wrong])]
        if all(map(str.isdecimal, unknown)) and not any(map(str.isdecimal, places)):
            remedy += f" If they are the codes behind the roster's value labels, {give_study('pass', 'that roster')}."
        raise faults.unknown_name(
            f"{table.title(column)} has unknown ids, {fault}: {table.where(wrong, column)}. "
            f"Correct them or remove those rows.{remedy}{near_miss(unknown, places)}"
        )
    return np.asarray(found, np.int64)


def _refuse_undeclared_ids(trial: Trial, table: Table) -> None:
    """A study's own column `id` could be mistaken for the row numbers that stand in for its ids."""
    roster = trial.roster
    if roster and "id" in roster.table and roster.table.text("id") != list(map(str, range(len(roster.ids)))):
        raise faults.conflict(
            f"The study was made without {arg('id=')}, so its units are numbered by row from 0, yet it has a column "
            f"'id' with other values. In {table.source}, replace 'id' by a column of those row numbers "
            f"under another name, and {phrase('pass that as', page='choose that under')} {arg('by=')}."
        )


def _no_key(trial: Trial, table: Table, has_units: bool) -> str:
    if has_units:
        return (
            f"The registration does not say which cluster each unit is in. {give_study()}, "
            f"or add the column {trial.cluster_column!r} to {table.source}."
        )
    keys = [name for name in (trial.id_column, trial.cluster_column) if name] or ["id"]
    numbered = "" if trial.id_column or trial.cluster_column else ", the study's row numbers from 0,"
    return (
        f"Outcomes are joined by id, never by position, but there is no column "
        f"{' or '.join(map(repr, keys))} in {table.source}, which has {listing(table.columns)}. "
        f"Add it{numbered} or name the column of randomized ids with {arg('by=')}."
    )


def _refuse_repeats(table: Table, column: str, periods: Indices | None, remedy: str) -> None:
    ids = table.id_words(column)
    keys = ids.codes if periods is None else ids.codes * (periods.max() + 1) + periods
    if (counts := np.bincount(keys)).max() > 1:
        rows = np.flatnonzero(keys == np.argmax(counts > 1))
        each = "id" if periods is None else "id and period"
        if periods is None:
            remedy += (
                ". That counts every row as measured after treatment began. If some are a baseline, name the column "
                f"that says when, as {arg('period')}, for a difference in differences"
            )
        raise faults.bad_data(
            f"{table.title(column)} repeats the id {ids.words[ids.codes[rows[0]]]!r} in {table.where(rows)}. "
            f"Keep one row for each {each} or, {remedy}."
        )
