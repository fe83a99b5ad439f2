"""Accepted sets that were made elsewhere."""

import math
from typing import Any

import numpy as np

from igr_rs._base import limits
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import IGRError, warn
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._restrict.state import DesignState
from igr_rs._specify.allocations import arms_for, check_control, check_matrix, column_ids, pack
from igr_rs._specify.roster import Roster


def supplied_design(
    roster: Roster, allocations: Any, probabilities: Any, arms: object, drawn: int | None = None
) -> DesignState:
    """A design of these allocations, in which repeated rows merge and add up their probabilities."""
    matrix = check_matrix(allocations, "`allocations`")
    limits.within(len(matrix), limits.ACCEPTED, "allocations", "Give fewer.")
    named = arms_for(matrix, arms)
    rows = pack(matrix, roster, named, "`allocations`", column_ids(allocations))
    check_control(matrix, "`allocations`")
    weights = np.ones(len(rows)) if probabilities is None else _check_probabilities(probabilities, len(rows))
    kept, merged = np.unique(rows.first_equal(), return_inverse=True)
    if len(kept) < len(rows):
        warn(
            f"{len(rows) - len(kept):,} allocations repeat earlier ones. They are merged and their probabilities "
            "added, so rows are renumbered: take row indices from `design.allocations`."
        )
    weights = np.bincount(merged, weights).astype(np.float64)
    accepted = AcceptedSet(roster.ids, named, rows.take(kept), weights / math.fsum(weights))
    return DesignState(roster, accepted, drawn=None if drawn is None else int(merged[drawn]))


def _check_probabilities(probabilities: Any, count: int) -> Floats:
    try:
        values = np.asarray(probabilities, dtype=np.float64)
    except (TypeError, ValueError):
        raise IGRError("`probabilities` must be numbers, one for each allocation.") from None
    if values.shape != (count,):
        raise IGRError(
            f"`probabilities` has shape {values.shape}. Give one for each of the {count:,} allocations."
        )
    if len(wrong := np.flatnonzero(~((values > 0) & (values <= 1)))):
        raise IGRError(
            f"`probabilities` is {values[wrong[0]]:g} in row {wrong[0]}. Each must be above 0 and at most 1; "
            "leave out allocations that cannot be drawn."
        )
    if abs(values.sum() - 1) > 1e-6:
        raise IGRError(f"`probabilities` sum to {values.sum():.8g}, not 1. Divide them by their sum.")
    return values
