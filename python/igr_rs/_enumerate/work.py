"""How the core runs a job: its threads, its progress, and its way back to the user's functions."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import blaming
from igr_rs._base.progress import Tick
from igr_rs._core import Rows


@dataclass(frozen=True)
class Work:
    """A job's threads, and the functions that the core calls on the thread that started it."""

    threads: int | None = None
    tick: Tick | None = None
    metric: Callable[[int, Rows], Floats] | None = None
    aggregate: Callable[[Floats], Floats] | None = None


def call_for_numbers(culprit: str, function: Callable[[Any], object], rows: Any) -> Floats:
    """Call the user's `function`, which owes a number for each of `rows`."""
    count = len(rows)
    with blaming(culprit):
        result = function(rows)
    cause = "something other than real numbers. Return one for each row"
    with suppress(TypeError, ValueError):
        values = np.asarray(result)
        values = values.astype(np.float64, casting="unsafe" if values.dtype == object else "same_kind")
        if values.shape != (count,):
            cause = f"shape {values.shape} for {count} rows. Return one number for each row: ({count},)"
        elif np.isnan(values).any():
            cause = "NaN. Return a number, or infinity to rule an allocation out"
        else:
            return values
    raise faults.user_code(f"{culprit} returned {cause}.")
