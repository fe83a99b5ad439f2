"""Outcome models over the periods of a schedule."""

from collections.abc import Sequence

import numpy as np

from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg

Trend = float | Sequence[float] | None


def check_trend(trend: object, least: float, most: float) -> float | tuple[float, ...] | None:
    """A step from each period to the next, or a value for each period."""
    if trend is None or np.ndim(trend) == 0:  # type: ignore[arg-type]
        return None if trend is None else checks.number("trend", trend, least, most)
    return tuple(checks.number("trend", step, least, most) for step in checks.sequence("trend", trend))


def trend_by_period(trend: Trend, periods: int, *, multiplies: bool = False) -> Floats:
    """What each period adds to the outcomes without treatment, or `multiplies` them by."""
    if trend is not None and periods == 1:
        raise faults.conflict(
            f"{arg('trend')} is over the periods of a schedule, and this design has none. Leave it out."
        )
    if isinstance(trend, Sequence):
        if len(trend) != periods:
            raise faults.bad_value(
                f"{arg('trend')} lists {len(trend)} values. Give one for each of the schedule's {periods} periods."
            )
        return np.array(trend, np.float64)
    steps = np.arange(periods, dtype=np.float64)
    return (1.0 if trend is None else trend) ** steps if multiplies else (trend or 0.0) * steps


def is_unchanging(outcomes: Floats) -> bool:
    """Whether units × periods of outcomes are just a unit's level plus a period's."""
    changes = np.diff(outcomes, axis=1)
    return bool(changes.size and np.ptp(changes, axis=0).max() <= 1e-9 * np.abs(outcomes).max())
