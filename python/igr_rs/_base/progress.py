"""Progress of long work: a bar in terminals and notebooks, or the caller's own function."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from igr_rs._base import faults
from igr_rs._base.messages import arg

Progress = bool | Callable[[int, int], object] | None
"""None shows a bar where someone is watching. A function gets (done, total), and may raise to cancel."""

Tick = Callable[[int], object]

QUIET_SECONDS = 0.5


def check_progress(progress: object) -> None:
    """Refuse a `progress` argument of the wrong kind."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise faults.bad_value(
            f"{arg('progress')} must be True, False, None or a function(done, total), not {progress!r}."
        )


@contextmanager
def tracking(progress: Progress, total: int, label: str) -> Iterator[Tick]:
    """Yield a function that takes the amount done so far."""
    if callable(progress):
        report = progress
        yield lambda done: report(done, total)
        report(total, total)
        return
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        yield lambda done: None
        return
    due = time.monotonic() + (0 if progress else QUIET_SECONDS)
    bars: list[Any] = []

    def tick(done: int) -> None:
        if not bars and time.monotonic() >= due:
            bars.append(_bar(total, label, done))
        for bar in bars:
            bar.update(done - bar.n)

    try:
        tick(0)
        yield tick
        if bars:
            tick(total)
    finally:
        for bar in bars:
            bar.close()


def _bar(total: int, label: str, done: int) -> Any:
    with warnings.catch_warnings(action="ignore"):  # A notebook without widgets gets a text bar.
        from tqdm.auto import tqdm

    return tqdm(total=total, initial=done, desc=label, unit="", unit_scale=True)
