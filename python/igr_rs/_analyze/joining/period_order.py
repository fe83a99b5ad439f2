"""Reading a column of periods into their order in time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from igr_rs._analyze.plans.options import Options
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults, limits
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import listing, warn
from igr_rs._base.messages import Message, arg, phrase
from igr_rs._base.wording import counted, joined
from igr_rs._specify.schedule import Schedule
from igr_rs._tables.dates import read_dates
from igr_rs._tables.table import Table

_STAGES = ("baseline|before|pre|pretest", "midline|mid|during", "endline|after|post|posttest", "followup")
_CYCLES = (4, 12, 31, 53)
"""The most quarters, months, days and weeks before a calendar's count starts again."""
_OWN_SCHEDULE = phrase(
    "SteppedWedge({'early': [1, 1, 1], 'late': [0, 0, 1]})",
    "sequences = { early = [1, 1, 1], late = [0, 0, 1] } under a spec's [mechanism]",
    page="“early: 1, 1, 1” and “late: 0, 0, 1”, a line each, under Steps",
)


def with_periods(trial: Trial, table: Table, options: Options) -> Trial:
    """The trial with the table's periods in order, and with any doubt about that order, which is also a warning."""
    if not (column := options.period) or not len(table):
        return trial
    labels, codes = table.levels(column)
    if len(gaps := np.flatnonzero(codes < 0)):
        raise faults.bad_data(
            f"{table.title(column)} has gaps: {table.where(gaps, column)}. Give every row its period, or remove it."
        )
    if why := _why_wrong_count(len(labels), trial.accepted.arms.schedule):
        raise faults.bad_data(
            f"{table.title(column)} has {counted(len(labels), 'period')} ({listing(labels)}), {why}"
        )
    if table.reading(column).kind not in ("number", "date", "boolean"):
        times = _months(labels) or _numbered(labels) or _staged(labels)
        if times is None or len(set(times)) < len(labels):
            raise faults.bad_data(
                f"The order of the periods in {table.title(column)} is not clear from their labels: "
                f"{listing(labels)}. Number them from 1, or give each one's first day, as in 2024-03-01."
            )
        labels = tuple(label for _, label in sorted(zip(times, labels, strict=True)))
    trial = replace(trial, periods=tuple(labels))
    keys = [
        name for name in (options.by, trial.id_column or "id", trial.cluster_column) if name and name in table
    ]
    ids = table.words(keys[0]).codes if keys else np.arange(len(table))
    if (other := _other_order(labels, read_periods(table, column, labels), ids)) is None:
        return trial
    doubt = Message(
        f"{table.title(column)} was taken in the order {joined(labels)}, but time may have run "
        f"{joined([labels[place] for place in other])}. In the wrong order, the estimate is wrong. To leave no doubt, "
        "give each period's first day, as in 2024-03-01.",
        "period_order",
    )
    warn(doubt, doubt.code)
    return replace(trial, doubts=(*trial.doubts, doubt))


def read_periods(table: Table, column: str, periods: Sequence[str]) -> Indices:
    """Each row's place among the `periods`."""
    labels, codes = table.levels(column)
    return np.array(list(map(periods.index, labels)), np.int64)[codes]


def _why_wrong_count(count: int, schedule: Schedule | None) -> str | None:
    if schedule is None:
        need = f"but a parallel trial needs a baseline and 1 to {limits.PERIODS - 1} later ones."
        return (
            None
            if 1 < count <= limits.PERIODS
            else f"{need} Number the rounds, or leave {arg('period')} out."
        )
    first, last = (
        ("no", "not every", "every")[int(own.any()) + int(own.all())] for own in schedule.matrix.T[[0, -1]]
    )
    remedy = (
        "If a period has no outcomes, add a row for that very one, in its place in time, with the outcome empty: in "
        "another place it shifts the schedule"
        if count < schedule.periods
        else "Give each row the period of the schedule that it falls in, and leave out rows from before or after"
    )
    why = (
        f"but the schedule has {schedule.periods}, so they cannot be matched. It opens with {first} sequence treated, "
        f"and ends with {last} sequence treated. {remedy}. If the trial ran otherwise, give it a schedule of its own, "
        f"as in {_OWN_SCHEDULE}."
    )
    return None if count == schedule.periods else why


def _other_order(labels: Sequence[str], periods: Indices, ids: Indices) -> Indices | None:
    """Another order of periods that have one number each, if the numbers or the order of the rows suggest it."""
    found = [re.fullmatch(r"[^0-9]*([0-9]{1,8})[^0-9]*", label) for label in labels]
    numbers, places = np.array([int(match[1]) for match in found if match]), np.arange(len(labels))
    if len(numbers) < len(labels) or numbers.min() == 0 or any(label.startswith("-") for label in labels):
        return None
    for head, year in (np.divmod(numbers, 100), np.divmod(numbers, 10_000)):  # As in MMYY, and in DDMMYYYY.
        dated = head.min() > 0 and (head.max() <= 12 or year.min() >= 1900) and np.ptp(year) <= 5
        if dated and ((order := np.lexsort([head, head % 100, year])) != places).any():
            return order
    if numbers.max() > _CYCLES[-1]:
        return None
    cycle = next(length for length in _CYCLES if length >= numbers.max())
    steps = np.diff(numbers, prepend=numbers[-1] - cycle)
    start, rest = int(steps.argmax()), np.sort(steps)[:-1]
    if start and (steps[start] > 2 * rest[-1] or rest[-1] == 1 < steps[start]):
        return np.roll(places, -start)
    # Numbers that fill a year have even steps, so only the order of each id's rows shows where it began.
    by_id = np.argsort(ids, kind="stable")
    before, after = (periods[rows][np.diff(ids[by_id]) == 0] for rows in (by_id[:-1], by_id[1:]))
    for start in range(1, len(labels)) if np.count_nonzero(after < before) >= 5 else ():
        if ((after - start) % len(labels) >= (before - start) % len(labels)).all():
            return np.roll(places, -start)
    return None


def _staged(labels: Sequence[str]) -> list[tuple[float, ...]] | None:
    """The times of labels such as "before" and "after"."""
    times = {word: (float(place),) for place, words in enumerate(_STAGES) for word in words.split("|")}
    words = [re.sub("[-_ ]", "", label.casefold()) for label in labels]
    return [times[word] for word in words] if times.keys() >= set(words) else None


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
