"""The analysis plan that suits a design."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from igr_rs._analyze.inference.permutation import ratios_differ
from igr_rs._analyze.plans.options import plain_option
from igr_rs._base.arrays import Floats
from igr_rs._specify.metrics.network import FracExposed
from igr_rs._specify.roster import Roster
from igr_rs._tables.text import fold

_IDS_PER_SLOPE = 8
"""A slope that the arms share needs this many ids, of those that blocks and arms leave free."""
_IDS_PER_OWN_SLOPE = 20
"""Slopes by arm need this many ids each in the smallest arm."""


def suggested_plan(
    roster: Roster,
    counts: Floats,
    blocks: Sequence[str],
    balanced: Sequence[str],
    exposure: FracExposed | None = None,
    *,
    scheduled: bool = False,
    exact: Sequence[str] = (),
) -> dict[str, Any]:
    """The options that adjust for the blocks, and then for each balanced column while there are ids to spare.

    `counts` are the expected numbers of ids, with a row for each block and a column for each arm. `exact`
    names any columns that are constant within matched blocks.
    """
    # A schedule compares treated with untreated, and about half of the ids inform each side.
    arm_sizes = [len(roster.ids) / 2] * 2 if scheduled else counts.sum(axis=0).round(4).tolist()
    sizes = counts.sum(axis=1).round()
    # An id that is alone in its block would drop out of the fit.
    blocked = len(sizes) > 1 and np.count_nonzero(sizes == 1) <= 0.05 * sizes.sum()
    covariates = list(blocks) if blocked else []
    free = len(roster.ids) - len(arm_sizes) - (len(sizes) - 1) * blocked
    slopes = 0
    for name in balanced:
        if fold(name) not in map(fold, [*blocks, *exact]):
            width = roster.covariates([name], quiet=True).matrix.shape[1]
            if (slopes + width) * _IDS_PER_SLOPE <= free:
                covariates.append(name)
                slopes += width
    # A variance needs two ids in each arm, and one that rests on under four wastes the power.
    plan: dict[str, Any] = {"estimator": "difference", "studentize": bool(min(arm_sizes) >= 4)}
    if covariates:
        own_slopes = not blocked and min(arm_sizes) >= _IDS_PER_OWN_SLOPE * slopes
        plan |= {"estimator": "lin" if own_slopes else "ols", "covariates": covariates}
    if scheduled:  # An effect for each id would waste the balance, and is more biased if the effect grows.
        plan["estimator"] = "within_period"
    elif ratios_differ(counts) and counts.min() > 0:
        # Common slopes would weigh the blocks by their precision. These two weigh them by their size.
        spare = min(arm_sizes) - len(counts) >= _IDS_PER_SLOPE * slopes
        if slopes and blocked and len(blocks) == 1 and counts.min() >= 4 and spare:
            plan["estimator"] = "lin"
        else:
            plan = {"estimator": "hajek", "studentize": plan["studentize"]}
    if exposure is not None:  # Only weights undo the link between a unit's neighbours and its exposure.
        plan |= {"estimator": "hajek", "exposure": plain_option("exposure", [exposure])[0]}
        del plan["studentize"]
    return plan
