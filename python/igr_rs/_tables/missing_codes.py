"""Numbers such as -999 that surveys write for a missing answer."""

from dataclasses import replace

import numpy as np

from igr_rs._tables.file import reading_option
from igr_rs._tables.kinds import Reading

_SIZES = [
    int(code)
    for digits in range(2, 10)
    for code in (*("9" * (digits - 1) + last for last in "6789"), "8" * digits, "7" * digits, "6" * digits)
]
_CODES = frozenset([-9, *_SIZES, *(-size for size in _SIZES)])
_FAR = 3
"""A code stands out when it is this many times the size of every other value."""


def with_codes_remarked(reading: Reading) -> Reading:
    """A column of numbers, with a caution if some are such codes and lie far from the rest. None is changed."""
    ends = (float(extreme.reduce(reading.values, initial=np.nan)) for extreme in (np.fmin, np.fmax))
    if _CODES.isdisjoint(ends) or len(known := reading.values[~reading.gaps]) < 5:
        return reading
    coded = np.isin(known, list(_CODES))
    if coded.all():
        return reading
    least, most = known[~coded].min(), known[~coded].max()
    codes = [
        str(int(code))
        for code, count in zip(*np.unique(known[coded], return_counts=True), strict=True)
        if (code != -9 and abs(code) > _FAR * max(-least, most))
        or (code < 0 <= least and (code != -9 or count > 1))
    ]
    if not codes:
        return reading
    caution = (
        f"holds {' and '.join(codes)}, while its other values run from {least:g} to {most:g}. That looks like a "
        f"code for a missing value, but counts as a number. If it is one, declare it with "
        f"{reading_option(gaps=codes)}, or leave those cells empty."
    )
    return replace(reading, caution=f"{reading.caution} It {caution}" if reading.caution else caution)
