"""The account of what was read."""

import html
from dataclasses import dataclass

import numpy as np
import pandas as pd

from igr_rs._base.display import plain_html
from igr_rs._base.messages import Message
from igr_rs._base.wording import counted
from igr_rs._specify.roster import Roster
from igr_rs._tables.dates import to_moments
from igr_rs._tables.text import EXACT_INTEGERS


@dataclass(frozen=True, eq=False, repr=False)
class StudySummary:
    """What was read, to be checked against what was meant.

    Attributes:
        rows: The number of units.
        clusters: The number of clusters, or None.
        edges: The number of edges kept, or None without a network.
        dropped_edges: The number of edges left out for "unknown ids", as "self-loops", as "repeats"
            and, with weights, for "weight 0".
        isolated: The number of units without any edge, or None without a network.
        notes: What was skipped, assumed or found doubtful.
    """

    rows: int
    clusters: int | None
    edges: int | None
    dropped_edges: dict[str, int]
    isolated: int | None
    notes: tuple[str, ...]
    _columns: tuple[tuple[str, str, int, int], ...]

    @property
    def columns(self) -> pd.DataFrame:
        """A row for each column: its name (`column`), `type`, number of `gaps` and of distinct `levels`.

        The type is id, cluster, number, boolean, date, category, empty, or unclear, for which `notes`
        gives the reason.
        """
        return pd.DataFrame(list(self._columns), columns=["column", "type", "gaps", "levels"])

    def _headline(self) -> str:
        text = counted(self.rows, "unit")
        text += f" in {counted(self.clusters, 'cluster')}" if self.clusters else ""
        if self.edges is not None:
            text += f"; {counted(self.edges, 'edge')}"
            text += f", {counted(self.isolated, 'unit')} without any" if self.isolated else ""
            if dropped := [f"{count:,} ({why})" for why, count in self.dropped_edges.items() if count]:
                text += f"; edges dropped: {', '.join(dropped)}"
        return text

    def __repr__(self) -> str:
        table = self.columns.to_string(index=False)
        return "\n".join([self._headline(), table, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        table = self.columns.to_html(index=False, border=0)
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return plain_html(f"<p>{self._headline()}</p>{table}" + (f"<ul>{notes}</ul>" if notes else ""))


def _roles(roster: Roster) -> dict[int, str]:
    named = (("cluster", roster.cluster_column), ("id", roster.id_column))
    return {place: role for role, name in named if name is not None for place in roster.table.copies(name)}


def summarize(roster: Roster) -> StudySummary:
    """Read every column, and tell what came of it."""
    table, roles = roster.table, _roles(roster)
    notes = [*roster.reading_notes, *table.notes]
    columns: list[tuple[str, str, int, int]] = []
    for place, name in enumerate(table.columns):
        if place in roles:
            columns.append((name, roles[place], 0, len(table.id_words(place).words)))
            continue
        kind, reading = table.kind(place), table.reading(place)
        caution = "" if kind == "category" else reading.caution
        remarks = [(reading.note, "column_read"), (caution, "doubtful_values")]
        if kind in ("category", "unclear"):
            levels = table.levels(place)
            count = len(levels.labels)
            notes += table.level_warnings(place, levels) if kind == "category" else [table.problem(place)]
        else:
            count = len(np.unique(reading.values[~reading.gaps]))
            if np.isinf(reading.values).any():
                remarks.insert(0, ("has infinite values, so it cannot be a covariate.", "doubtful_values"))
        notes += [Message(f"{table.title(place)} {text}", code) for text, code in remarks if text]
        columns.append((name, kind, int(reading.gaps.sum()), count))
    clusters = len(roster.ids) if roster.clustered else None
    edges = isolated = None
    if roster.edges is not None:
        edges = len(roster.edges)
        isolated = len(table) - int(np.count_nonzero(np.bincount(roster.edges.ravel())))
    notes += roster.network_notes
    dropped = dict(roster.dropped_edges)
    return StudySummary(len(table), clusters, edges, dropped, isolated, tuple(notes), tuple(columns))


def typed_frame(roster: Roster) -> pd.DataFrame:
    """The table in its own row order, each column in the pandas type that matches its kind."""
    roles = _roles(roster)
    series = {place: _series(roster, place, place in roles) for place in range(len(roster.table.content))}
    return pd.DataFrame(series).set_axis(list(roster.table.columns), axis=1)


def _series(roster: Roster, place: int, is_id: bool) -> object:
    table = roster.table
    if is_id:
        return table.ids(place)
    kind, reading = table.kind(place), table.reading(place)
    values = reading.values.copy()
    if kind == "category":
        labels, codes = table.levels(place)
        return pd.Categorical.from_codes(codes, pd.Index(labels))
    if kind == "unclear":
        return [text or None for text in table.levels(place).per_row()]
    if kind == "date":
        return to_moments(values)
    if kind == "boolean":
        return pd.arrays.BooleanArray(values == 1, reading.gaps.copy()) if reading.gaps.any() else values == 1
    whole = (np.abs(values) < EXACT_INTEGERS).all() and (values == np.rint(values)).all()
    return values.astype(np.int64) if whole else values
