"""The first table of a trial report: the covariates by arm."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from igr_rs._base import limits
from igr_rs._base.arrays import Allocations, Flags, Floats, Indices
from igr_rs._base.wording import Section, count_and_share, mean_and_sd, shown
from igr_rs._evaluate.covariates import LEVELS, plain_places
from igr_rs._specify.roster import Roster
from igr_rs._tables.text import fold

MOST_LEVELS = LEVELS
"""A category with more levels than this is shown only if it is asked for."""


def usual_columns(roster: Roster) -> list[str]:
    """The columns that make sense in a baseline table: numbers, and categories of a few levels."""
    data, kinds = roster.data, ("number", "boolean", "category")
    return [data.columns[place] for place in plain_places(roster) if data.kind(place) in kinds]


def baseline_table(
    roster: Roster, allocation: Allocations, labels: Sequence[str], columns: Sequence[str]
) -> pd.DataFrame:
    """A row for each statistic and a column for each arm. Units weigh equally, and gaps are left out."""
    arm, arms = allocation[roster.unit_cluster], len(labels)
    rows = [("units", "count", np.bincount(arm, minlength=arms).astype(float))]
    if roster.clustered:
        rows.append(("clusters", "count", np.bincount(allocation, minlength=arms).astype(float)))
    for column in columns:
        rows += _statistics(_summarize(roster, column, arm, arms), column)
    index = pd.MultiIndex.from_tuples([row[:2] for row in rows], names=["covariate", "statistic"])
    return pd.DataFrame(np.array([row[2] for row in rows]), index=index, columns=list(labels))


def formatted_baseline(
    roster: Roster, allocation: Allocations, arms: int, columns: Sequence[str], blocks: Sequence[str]
) -> list[Section]:
    """The table as a journal prints it. A column that never varies within a cluster is counted over clusters.

    A column of `blocks` is a category, even if it is numbered.
    """
    arm = allocation[roster.unit_cluster]
    levels = {"Units": np.arange(len(roster.unit_ids))}
    if roster.clustered:
        first = np.unique(roster.unit_cluster, return_index=True)[1]
        levels = {"Clusters": first} | levels
    rows = {
        name: [("Number", [f"{count:,}" for count in np.bincount(arm[units], minlength=arms)])]
        for name, units in levels.items()
    }
    for column in columns:
        codes = roster.levels(column).codes
        by_cluster = roster.clustered and (codes == codes[first][roster.unit_cluster]).all()
        level = "Clusters" if by_cluster else "Units"
        summary = _summarize(roster, column, arm, arms, levels[level], fold(column) in map(fold, blocks))
        rows[level] += _cells(summary, column, roster.data.kind(column))
    return [Section(name, own) for name, own in rows.items() if len(own) > 1]


class _Summary(NamedTuple):
    """A column by arm: the counts of a category's levels, or else its means and SDs."""

    known: Floats
    missing: Floats
    levels: dict[str, Floats] | None
    means: Floats
    sds: Floats
    binary: bool = False


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _summarize(
    roster: Roster,
    column: str,
    arm: Allocations,
    arms: int,
    units: Indices | slice = np.s_[:],
    as_category: bool = False,
) -> _Summary:
    arm = arm[units]

    def total(values: Flags | Floats) -> Floats:
        return np.bincount(arm, values, arms).astype(float)

    if as_category or roster.data.kind(column) == "category":
        labels, codes = roster.levels(column)
        limits.within(len(labels), limits.COVARIATES, f"levels of {column!r}", "Leave that column out.")
        codes = codes[units]
        counts = {level: total(codes == code) for code, level in enumerate(labels)}
        return _Summary(total(codes >= 0), total(codes < 0), counts, np.empty(0), np.empty(0))
    values = roster.numbers(column)[units]
    known = ~np.isnan(values)
    means = total(np.where(known, values, 0)) / total(known)
    sum_of_squares = total(np.where(known, values - means[arm], 0) ** 2)
    sds = np.sqrt(sum_of_squares / np.maximum(total(known) - 1, 0))
    return _Summary(total(known), total(~known), None, means, sds, bool(np.isin(values[known], [0, 1]).all()))


def _statistics(summary: _Summary, column: str) -> Iterator[tuple[str, str, Floats]]:
    if summary.levels is None:
        yield column, "mean", summary.means
        yield column, "sd", summary.sds
    for level, counts in (summary.levels or {}).items():
        yield f"{column}={level}", "share", counts / np.where(summary.known > 0, summary.known, np.nan)
    if summary.missing.any():
        yield column, "missing", summary.missing


def _cells(summary: _Summary, column: str, kind: str) -> Iterator[tuple[str, list[str]]]:
    if summary.levels is not None:
        yield f"{column}, n (%)", [""] * len(summary.known)
        for level, counts in summary.levels.items():
            yield f" {level}", list(map(count_and_share, counts, summary.known))
    elif kind == "date":  # Dates are held as days since 1970.
        days = zip(summary.means.tolist(), summary.sds.tolist(), strict=True)
        cells = [
            f"{np.datetime64(round(day), 'D')} ({shown(sd)})" if np.isfinite(day) else "–" for day, sd in days
        ]
        yield f"{column}, mean (SD in days)", cells
    elif summary.binary:
        cells = list(map(count_and_share, summary.means * summary.known, summary.known))
        yield f"{column} = {'yes' if kind == 'boolean' else 1}, n (%)", cells
    else:
        yield f"{column}, mean (SD)", mean_and_sd(summary.means, summary.sds)
    if summary.missing.any():
        yield " Missing, n", [f"{count:,.0f}" for count in summary.missing]
