"""Columns as a matrix of covariates: indicators for categories, and means for gaps."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from igr_rs._base import limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import warn
from igr_rs._base.messages import arg
from igr_rs._base.wording import counted
from igr_rs._tables.table import Table

LARGEST = 1e100
"""Beyond this, sums of squares overflow."""


class Covariates(NamedTuple):
    """A rows × covariates matrix, with each covariate's name and the column it came from."""

    matrix: Floats
    names: tuple[str, ...]
    sources: tuple[str, ...]


class _Encoded(NamedTuple):
    """One column's covariates: its `values`, if it is numeric, and an indicator for each code from 1 on."""

    names: list[str]
    values: Floats | None
    codes: Indices | None


def encode(
    table: Table,
    columns: Sequence[str],
    *,
    rows: Indices | None = None,
    missing: str = "indicator",
    quiet: bool = False,
) -> Covariates:
    """The covariates of `columns`, for `rows` in that order. Means and levels are those of these rows.

    A category gives `column=level` for each level but the first. Gaps give `column (missing)` and a
    warning, or an error where `missing` is "error". `quiet` holds back every warning.
    """
    chosen = np.arange(len(table)) if rows is None else rows
    parts = [_part(table, column, chosen, missing, quiet) for column in columns]
    names = tuple(name for part in parts for name in part.names)
    sources = tuple(column for column, part in zip(columns, parts, strict=True) for _ in part.names)
    widths = Counter(sources)
    widest = max(widths, key=widths.__getitem__, default="")
    remedy = f"Use fewer columns, or merge levels: {widest!r} gives {widths[widest]:,}."
    limits.within(len(names), limits.COVARIATES, "covariates", remedy)
    limits.within(len(names) * len(chosen), limits.COVARIATE_CELLS, "rows times covariates", remedy)
    matrix, start = np.zeros((len(chosen), len(names))), 0
    for part in parts:
        if part.values is not None:
            matrix[:, start] = part.values
        if part.codes is not None:
            marked = np.flatnonzero(part.codes)
            matrix[marked, start + part.codes[marked] - (part.values is None)] = 1
        start += len(part.names)
    return Covariates(matrix, names, sources)


def _part(table: Table, column: str, rows: Indices, missing: str, quiet: bool) -> _Encoded:
    category = table.kind(column) == "category"
    values = None if category else table.numbers(column, quiet=quiet)[rows]
    gaps = table.reading(column).gaps[rows]
    absent = int(np.count_nonzero(gaps))
    if absent:
        if absent == len(rows):
            raise table.fault(column, "has no values. Leave it out of the covariates.")
        cause = f"has {counted(absent, 'missing value')} ({table.where(np.unique(rows[gaps]))})"
        if missing == "error":
            remedy = f"Fill them in, or {arg('missing', 'indicator'):use} to balance on missingness."
            raise table.fault(column, f"{cause}. {remedy}")
        if not quiet:
            handling = "form a level of their own" if category else "take the column's mean and an indicator"
            warn(f"{table.title(column)} {cause}. Gaps {handling}.", "missing_values")
    indicator = [f"{column} (missing)"] if absent else []
    if values is None:
        levels = table.levels(column)
        for warning in [] if quiet else table.level_warnings(column, levels):
            warn(warning, warning.code)
        gaps_last = np.where(gaps, len(levels.labels), levels.codes[rows])
        present, codes = np.unique(gaps_last, return_inverse=True)
        names = [f"{column}={levels.labels[level]}" for level in present[1 : len(present) - bool(absent)]]
        # A lone level is a constant covariate.
        return _Encoded(names + indicator or [column], None, codes)
    if (huge := np.abs(values) > LARGEST).any():
        cause = f"holds {table.where(np.unique(rows[huge]), column)}, too large to compute with"
        raise table.fault(
            column, f"{cause}. Rescale the column, or leave the cells empty if they stand for gaps."
        )
    if not absent:
        return _Encoded([column], values, None)
    known = values[~gaps]
    # The clip keeps a constant column constant, whatever the rounding.
    values[gaps] = np.clip(math.fsum(known.tolist()) / len(known), known.min(), known.max())
    return _Encoded([column, *indicator], values, gaps.astype(np.intp))
