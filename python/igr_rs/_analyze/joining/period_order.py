"""Reading a column of periods into their order in time."""

import re
from collections.abc import Sequence

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import listing
from igr_rs._tables.dates import read_dates
from igr_rs._tables.table import Table


def read_periods(table: Table, column: str, count: int) -> Indices:
    """Each row's period, counted from 0. The column must hold exactly `count` of them."""
    labels, codes = table.levels(column)
    if len(gaps := np.flatnonzero(codes < 0)):
        raise faults.bad_data(
            f"{table.title(column)} has gaps: {table.where(gaps, column)}. Give every row its period, or remove it."
        )
    if len(labels) != count:
        remedy = (
            "For a period without any outcomes, add a row with that period and the outcome empty."
            if len(labels) < count
            else "Give each row the period of the schedule that it falls in, and leave out rows from before or after."
        )
        raise faults.bad_data(
            f"{table.title(column)} has {len(labels):,} periods ({listing(labels)}), but the schedule has {count}, "
            f"so they cannot be matched. {remedy}"
        )
    if table.reading(column).kind in ("number", "date", "boolean"):
        return np.asarray(codes, np.int64)
    if (times := _months(labels) or _numbered(labels)) is None or len(set(times)) < count:
        raise faults.bad_data(
            f"The order of the periods in {table.title(column)} is not clear from their labels: {listing(labels)}. "
            "Number them from 1, or give each one's first day, as in 2024-03-01."
        )
    order = sorted(range(count), key=times.__getitem__)
    return np.asarray(np.argsort(order)[codes], np.int64)


def _months(labels: Sequence[str]) -> list[tuple[float, ...]] | None:
    """The times of labels such as "March 2024". Without a year of four digits, "Mar 24" could be a day."""
    if not all(re.fullmatch(r"[A-Za-z]+\.?[-/ ]?[0-9]{4}", label) for label in labels):
        return None
    days = read_dates([f"1 {label}" for label in labels]).day_first
    return None if np.isnan(days).any() else [(day,) for day in days.tolist()]


def _numbered(labels: Sequence[str]) -> list[tuple[float, ...]] | None:
    """The times of labels that differ only in one number, or in a year and one number: "month 10", "Q1 2024"."""
    parts = [re.split("([0-9]{1,9})", label.casefold()) for label in labels]
    if len({tuple(own[::2]) for own in parts}) > 1:
        return None
    numbers = zip(*(map(int, own[1::2]) for own in parts), strict=True)
    varying = [values for values in numbers if len(set(values)) > 1]
    years = [values for values in varying if 1900 <= min(values) <= max(values) <= 2200]
    others = [values for values in varying if values not in years]
    # In "t-2" and "t-1" the dash may be a minus sign, which would reverse them.
    signed = not years and len(parts[0]) == 3 and parts[0][0].endswith(("-", "−"))
    if len(years) > 1 or len(others) > 1 or not varying or signed:
        return None
    return list(zip(*years, *others, strict=True))
