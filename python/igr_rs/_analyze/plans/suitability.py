"""Whether an analysis suits an accepted set. The suggested plan and the notes both ask here, and so agree."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from igr_rs._analyze.inference.permutation import Hypotheses, block_counts, marginals, ratios_differ
from igr_rs._analyze.parts.assignments import Exposure
from igr_rs._analyze.trial import Trial
from igr_rs._base.arrays import Allocations, Floats, Indices
from igr_rs._evaluate.tally import subsample
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.contrasts import ArmContrast
from igr_rs._specify.metrics.network import FracExposed
from igr_rs._specify.roster import Roster

IDS_PER_SLOPE = 8
"""A slope that the arms share needs this many ids, of those that blocks and arms leave free."""
_LARGE, _NEGLIGIBLE = 0.05, 0.005
"""SDs of the ids' chances of an arm."""
_MISPLACED = 0.03
"""Moving this share of the weight can bias an estimate by a fifth of its SD, if effects vary by a detectable one."""
_CELLS = 10**6
"""The most allocations times ids that an average over the accepted set takes."""


def _differ(plus: Floats, both: Floats, strata: Indices, noise: float) -> bool:
    """Whether the chances plus / both vary within strata. `noise` is one over the set's effective size."""
    mean = plus.sum() / both.sum()
    typical = np.bincount(strata, plus)[strata] / np.bincount(strata, both)[strata]
    spread = math.sqrt(np.average((plus / both - typical) ** 2, weights=both))
    by_chance = mean * (1 - mean) * noise / both.mean() * (1 + 6 * math.sqrt(2 / len(both)))
    return bool(spread > _LARGE or (spread > _NEGLIGIBLE and spread**2 > by_chance))


def unequal_chances(
    accepted: AcceptedSet,
    *,
    within_blocks: bool = False,
    contrasts: Sequence[ArmContrast] = (),
    ids: Indices | None = None,
) -> tuple[str, Floats] | None:
    """The first two compared arms between which the ids' chances differ, with those chances.

    By default, all the arms are compared and all the ids count. A sampled set without mirrors has small
    differences by chance. They bias an estimate by about its standard error over the root of the set's size, and
    do not count.
    """
    ids = np.arange(len(accepted.ids), dtype=np.int64) if ids is None else ids
    compared = [each.arms for each in contrasts] or [list(range(accepted.rows.labels))]
    strata = accepted.blocks.codes[ids] if accepted.blocks and within_blocks else np.zeros_like(ids)
    arms, noise = len(accepted.arms.names), float(np.sum(accepted.probabilities**2))
    for second, first in dict.fromkeys(pair for each in compared for pair in combinations(each, 2)):
        plus, minus = marginals(accepted)[[first, second]][:, ids]
        kept = plus + minus > 0
        if first // arms == second // arms and kept.any():
            plus, both = plus[kept], (plus + minus)[kept]
            if _differ(plus, both, strata[kept], noise):
                return f"{accepted.arms.labels[first]} - {accepted.arms.labels[second]}", plus / both
    return None


def _some(accepted: AcceptedSet) -> tuple[Allocations, Floats]:
    """Enough allocations for an average, with their probabilities."""
    rows = subsample(len(accepted), max(min(_CELLS // len(accepted.ids), 1_000), 20))
    return accepted.rows.take(rows).matrix(), accepted.probabilities[rows] / accepted.probabilities[
        rows
    ].sum()


def _misplaced(accepted: AcceptedSet, codes: Indices, weights: Floats) -> float:
    """The share of the ids' `weights` that a fit with an effect for each of the `codes` moves to other ids.

    Such a fit weighs an id's effect by its own weight, times the share of its block's weight that is on the other
    side of the comparison. That is small for a large cluster in a small block, and nothing for an id that is alone.
    """
    matrix, probabilities = _some(accepted)
    control, count = matrix == 0, int(codes.max()) + 1
    cells = np.arange(len(matrix))[:, None] * count + codes
    totals = np.maximum(np.bincount(codes, weights), 1e-300)[codes]
    share = np.bincount(cells.ravel(), (control * weights).ravel())[cells] / totals
    used = weights * (probabilities @ np.where(control, 1 - share, share))
    return float(np.abs(used / (used.sum() or 1) - weights / weights.sum()).sum() / 2)


def blocks_reweigh(hypotheses: Hypotheses) -> bool:
    """Whether an effect for each block would make the estimate another average than the one that is asked for."""
    if (blocks := hypotheses.accepted.blocks) is None:
        return False
    accepted = hypotheses.accepted
    return ratios_differ(block_counts(accepted)) or any(
        _misplaced(accepted, blocks.codes, weights)
        > _misplaced(accepted, 0 * blocks.codes, weights) + _MISPLACED
        for weights in weights_by_id(hypotheses)
    )


def weights_by_id(hypotheses: Hypotheses) -> list[Floats]:
    """The weight of each randomized id in each fit: in the whole sample's, or in each subgroup's."""
    sample, periods = hypotheses.sample, hypotheses.accepted.periods
    groups, count = sample.groups, len(hypotheses.accepted.ids) // periods
    return [
        np.bincount(sample.ids[rows] // periods, hypotheses.weights[rows], count).astype(np.float64)
        for rows in groups
    ]


def effective_count(weights: NDArray[Any]) -> float:
    """How many equal weights would give a mean as precise as these do (Kish, 1965)."""
    shares = weights / weights.sum()
    return float(1 / (shares @ shares))


def spare_slopes(hypotheses: Hypotheses, blocks: int = 1) -> int:
    """How many slopes each fit has room for, beside the arms and so many blocks."""
    # Very unequal weights count as fewer ids, since each slope then adds to the bias.
    ids = min(
        min(int(np.count_nonzero(each)), 1.25 * effective_count(each)) for each in weights_by_id(hypotheses)
    )
    return max(int(ids) - hypotheses.accepted.rows.labels - (blocks - 1), 0) // IDS_PER_SLOPE


def columns_that_fit(roster: Roster | None, columns: Sequence[str], room: int) -> list[str]:
    """Each covariate in turn whose slopes there is still `room` for. One that the study lacks counts as a number."""
    taken = []
    for name in columns:
        slopes = (
            roster.covariates([name], quiet=True).matrix.shape[1] if roster and name in roster.data else 1
        )
        if slopes <= room:
            taken.append(name)
            room -= slopes
    return taken


def exposure_obstacle(trial: Trial, rule: FracExposed) -> str | None:
    """Why a comparison with the unexposed controls is not worth its cost, if it is not.

    It must describe nine units in ten, and have at most twice the variance of treated against control.
    """
    assert trial.roster is not None
    classes = Exposure(exposure=(rule,)).exposures(trial)[rule]
    chances, (matrix, probabilities) = marginals(classes), _some(classes)
    counted = f"an allocation has {chances[0].sum():,.0f} unexposed controls on average"
    if (never := np.mean(chances[0] == 0)) > 0.1:
        return f"{counted}, and {never:.0%} of the units can never be one"
    weights = (matrix == 0) / np.where(chances[0] > 0, chances[0], np.inf)
    if not (totals := weights.sum(axis=1)).all():
        return f"{counted}, and some have none"
    unexposed = probabilities @ ((weights**2).sum(axis=1) / totals**2)
    treated, controls = 1 / chances[1].sum(), 1 / (chances[0] + chances[-1]).sum()
    if (cost := (treated + unexposed) / (treated + controls)) > 2:
        return f"{counted}, so it would need {cost:.2g} times the sample"
    return None
