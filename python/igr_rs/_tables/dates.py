"""Dates as people write them, turned into days since 1970-01-01."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from igr_rs._base.arrays import Floats

MICROSECONDS_A_DAY = 86_400_000_000
CENTURY_TURN = 30
"""Two-digit years below this are 20xx and the rest 19xx, as in spreadsheets."""

# Spelled out because the `calendar` module follows the locale.
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: place for place, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_CLOCK = (
    r"(?:(?:t|,? |:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)?"
    r" ?(?P<half>[ap]m)?(?: ?(?:z|utc|[+-]\d\d(?::?\d\d)?))?)?"
)
_YEAR, _DAY, _NAME = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<name>[a-z]{3,9})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_FORMS = [
    re.compile(form + _CLOCK, re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?P<first>\d\d?)(?P<mark>[-/]|\. ?)(?P<next>\d\d?)(?P=mark){_YEAR}",
        rf"{_WEEKDAY}{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY},?[-/ ]{_YEAR}",
    )
]


@dataclass(frozen=True)
class Dates:
    """Words as days with the day first and with the month first, NaN where they are no date."""

    day_first: Floats
    month_first: Floats
    dotted: bool
    """Whether every day and month in digits is written with dots, which puts the day first."""
    short_years: bool


def read_dates(words: Sequence[str]) -> Dates:
    """Read every word in both orders. A time of day counts as the clock showed it, in any zone."""
    day_first, month_first = np.full((2, len(words)), np.nan)
    dotted, short_years = True, False
    for place, word in enumerate(words):
        lowered = word.lower()
        match = next(filter(None, (form.fullmatch(lowered) for form in _FORMS)), None)
        if match is None:
            continue
        parts = match.groupdict("")
        short_years |= len(parts["year"]) == 2
        if "first" in parts:
            dotted &= parts["mark"].startswith(".")
            day_first[place] = _days(parts, int(parts["next"]), int(parts["first"]))
            month_first[place] = _days(parts, int(parts["first"]), int(parts["next"]))
        else:
            month = _MONTHS.get(parts["name"], 0) if "name" in parts else int(parts["month"])
            day_first[place] = month_first[place] = _days(parts, month, int(parts["day"]))
    return Dates(day_first, month_first, dotted, short_years)


def _days(parts: dict[str, str], month: int, day: int) -> float:
    year, hour = int(parts["year"]), int(parts["hour"] or 0)
    if len(parts["year"]) == 2:
        year += 2000 if year < CENTURY_TURN else 1900
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    clock = (hour, int(parts["minute"] or 0), int(parts["second"] or 0), int(parts["part"].ljust(6, "0")[:6]))
    try:
        since = datetime.datetime(year, month, day, *clock) - datetime.datetime(1970, 1, 1)
    except ValueError:
        return math.nan
    return since.days + (since.seconds * 1_000_000 + since.microseconds) / MICROSECONDS_A_DAY


def to_days(moments: NDArray[np.datetime64]) -> Floats:
    """Moments as days since 1970-01-01, rounded exactly as `read_dates` rounds them."""
    days, rest = np.divmod(moments.astype("datetime64[us]").astype(np.int64), MICROSECONDS_A_DAY)
    return np.where(np.isnat(moments), np.nan, days + rest / MICROSECONDS_A_DAY)


def to_moments(days: Floats) -> NDArray[np.datetime64]:
    """The reverse of `to_days`, to the millisecond."""
    milliseconds = np.rint(np.nan_to_num(days) * (MICROSECONDS_A_DAY // 1000)).astype(np.int64)
    return np.where(np.isnan(days), np.datetime64("NaT", "ms"), milliseconds.astype("datetime64[ms]"))
