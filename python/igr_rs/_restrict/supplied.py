"""Accepted sets that were made elsewhere."""

import math
from typing import Any

import numpy as np

from igr_rs._base import faults, limits
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import warn
from igr_rs._base.messages import arg
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._restrict.state import DesignState
from igr_rs._specify.allocations import arms_for, check_control, check_matrix, column_ids, pack
from igr_rs._specify.roster import Roster


def supplied_design(
    roster: Roster, allocations: Any, probabilities: Any, arms: object, drawn: int | None = None
) -> DesignState:
    """A design of these allocations, in which repeated rows merge and add up their probabilities."""
    what = str(arg("allocations"))
    matrix = check_matrix(allocations, what)
    limits.within(len(matrix), limits.ACCEPTED, "allocations", "Give fewer.")
    named = arms_for(matrix, arms)
    rows = pack(matrix, roster, named, what, column_ids(allocations))
    check_control(matrix, what)
    weights = np.ones(len(rows)) if probabilities is None else _check_probabilities(probabilities, len(rows))
    kept, merged = np.unique(rows.first_equal(), return_inverse=True)
    if len(kept) < len(rows):
        warn(
            f"{len(rows) - len(kept):,} allocations repeat earlier ones. They are merged and their probabilities "
            "added, so rows are renumbered: take row indices from `design.allocations`.",
            "repeated_allocations",
        )
    weights = np.bincount(merged, weights).astype(np.float64)
    accepted = AcceptedSet(roster.ids, named, rows.take(kept), weights / math.fsum(weights))
    return DesignState(roster, accepted, drawn=None if drawn is None else int(merged[drawn]))


def _check_probabilities(probabilities: Any, count: int) -> Floats:
    name = arg("probabilities")
    try:
        values = np.asarray(probabilities, dtype=np.float64)
    except (TypeError, ValueError):
        raise faults.bad_value(f"{name} must be numbers, one for each allocation.") from None
    if values.shape != (count,):
        raise faults.bad_value(
            f"{name} has shape {values.shape}. Give one for each of the {count:,} allocations."
        )
    if len(wrong := np.flatnonzero(~((values > 0) & (values <= 1)))):
        remedy = "Each must be above 0 and at most 1; leave out allocations that cannot be drawn."
        raise faults.bad_value(f"{name} is {values[wrong[0]]:g} in row {wrong[0]}. {remedy}")
    if abs(values.sum() - 1) > 1e-6:
        raise faults.bad_value(f"{name} sum to {values.sum():.8g}, not 1. Divide them by their sum.")
    return values
