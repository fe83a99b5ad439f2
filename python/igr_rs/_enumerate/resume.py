"""Resuming a checkpoint that the first release made from data which are now read otherwise."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from igr_rs._base.errors import IGRError, IGRWarning, warn
from igr_rs._base.messages import marked
from igr_rs._enumerate.candidates import Candidates
from igr_rs._enumerate.checkpoint import recorded_identity
from igr_rs._enumerate.identity import identity
from igr_rs._specify.reading import earlier_readings
from igr_rs._specify.roster import Roster


def as_checkpointed(
    roster: Roster, path: Path | None, candidates_of: Callable[[Roster], Candidates]
) -> Roster:
    """`roster`, unless only an earlier reading of its data gives the pool that the checkpoint holds."""
    recorded = None if path is None else recorded_identity(path)

    def fits(reading: Roster) -> bool:
        with warnings.catch_warnings(action="ignore", category=IGRWarning), suppress(IGRError):
            return identity(candidates_of(reading)) == recorded
        return False

    for earlier in earlier_readings(roster) if recorded else ():
        if fits(earlier) and not fits(roster):
            remedy = "To design from today's reading, name another checkpoint file."
            warn(f"{marked(earlier.reading_notes[0])} {remedy}", "earlier_reading")
            return earlier
    return roster
