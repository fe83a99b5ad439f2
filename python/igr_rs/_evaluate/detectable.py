"""The least effect that a design can detect, for outcomes that are assumed rather than simulated.

Under one allocation the estimate is a weighted sum of the outcomes, so its variance follows from their assumed
covariance. The randomization test then behaves like a t-test, whose degrees of freedom are fewer the more the
accepted allocations resemble each other.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from igr_rs._base.arrays import Floats
from igr_rs._base.wording import joined, percent
from igr_rs._evaluate.description import LISTED
from igr_rs._evaluate.inspection import AllocationSet, Inspection
from igr_rs._evaluate.tally import CHUNK_CELLS, subsample
from igr_rs._restrict.state import DesignState
from igr_rs._specify.arms import Arms

POWER = 0.8
_CORRELATIONS = (0.05, 0.2)
_EXPLAINED = (0.0, 0.5, 0.8)
_CELLS, _FEWEST_ROWS, _MOST_ROWS = 4_000_000, 64, 2_000
_COMPARED_ROWS = 256


class Spread(NamedTuple):
    """The estimate's variance from each part of an outcome, if that part has variance 1; and a t-test's multiple."""

    ids: float
    """From a part that a randomized id shares over its units and periods."""
    covariates: float
    """From such a part that follows the covariates."""
    units: float
    multiple: float

    def effect(self, icc: float, explained: float) -> float:
        between = (1 - explained) * self.ids + explained * self.covariates
        return self.multiple * math.sqrt(icc * between + (1 - icc) * self.units)


def detectable(design: Inspection) -> tuple[pd.DataFrame, str]:
    """A table with a row for each assumed outcome, and the assumptions in words."""
    state, noun = design.state, design.id_noun
    columns, (treated, compared) = _columns(state), _comparison(state.accepted.arms)
    covariates = _whitened(state, columns)
    sets = {
        "this design": design.accepted,
        "without restriction": design.reference if state.specification else None,
    }
    spreads = {name: _spread(each, treated, covariates, design.alpha) for name, each in sets.items() if each}
    grouped = len(state.roster.unit_ids) > len(state.roster.ids) or treated.shape[1] > 1
    rows = []
    for icc, explained in product(
        _CORRELATIONS if grouped else [1.0], _EXPLAINED if covariates.size else [0.0]
    ):
        assumed = {"intracluster correlation": f"{icc:g}"} if grouped else {}
        if covariates.size:
            assumed["variance explained"] = percent(explained)
        rows.append(
            assumed
            | {
                name: f"{each.effect(icc, explained):.2f} SD".replace("inf SD", "none")
                for name, each in spreads.items()
            }
        )
    text = (
        f"The least effect that a two-sided test at the {percent(design.alpha)} level finds with {percent(POWER)} "
        f"power, in standard deviations (SD) of one unit's outcome. It is for {compared}, with no adjustment. It "
        "assumes a normal outcome, the same effect on everyone, no spillover and no loss to follow-up."
    )
    if grouped:
        lasting = ", and lasts through the periods" if treated.shape[1] > 1 else ""
        text += (
            f" The intracluster correlation is the share of the variance that lies between {noun}s{lasting}."
        )
    if covariates.size:
        part = "that part" if grouped else "its variance"
        several = f"a weighted sum of {joined(columns, LISTED)}, in which none is favoured"
        text += (
            f" The given share of {part} is explained by {several if len(columns) > 1 else columns[0]}. An analysis "
            "that adjusts would narrow the gap between the designs."
        )
    return pd.DataFrame(rows), f"{text} For your own outcome and analysis, simulate the trial."


def _columns(state: DesignState) -> list[str]:
    """What the assumed outcome follows: any prognostic score, or else what is balanced or matched on."""
    if state.roster.scores:
        return list(state.roster.scores)[:1]
    blocks = state.accepted.blocks
    return list(
        dict.fromkeys([*state.columns, *(blocks.matched.columns if blocks and blocks.matched else ())])
    )


def _comparison(arms: Arms) -> tuple[Floats, str]:
    """Allocation values × periods: 1 for treated, 0 for control and NaN for neither; and that comparison in words."""
    if arms.schedule:
        return arms.schedule.matrix.astype(np.float64), "treated against untreated within each period"
    codes = arms.factors.codes[0] if arms.factors else np.arange(len(arms.labels)) % len(arms.names)
    words = (
        f"the main effect of {arms.factors.names[0]}"
        if arms.factors
        else f"the difference in means between {arms.names[1]} and {arms.names[0]}"
    )
    return np.where(codes < 2, codes, np.nan)[:, None], words


def _whitened(state: DesignState, columns: list[str]) -> Floats:
    """Ids × uncorrelated combinations of their mean covariates, whose variances sum to 1."""
    roster, sizes = state.roster, np.bincount(state.roster.unit_cluster)
    if not columns:
        return np.empty((len(sizes), 0))
    by_unit = roster.covariates(columns, quiet=True).matrix
    means = np.column_stack([np.bincount(roster.unit_cluster, column) / sizes for column in by_unit.T])
    means = (means - means.mean(axis=0)) / (np.ptp(by_unit, axis=0) + 1e-300)
    directions, lengths, _ = np.linalg.svd(means, full_matrices=False)
    kept = directions[:, lengths > 1e-9]
    return np.asarray(kept * math.sqrt((len(sizes) - 1) / max(kept.shape[1], 1)))


def _spread(allocations: AllocationSet, treated: Floats, covariates: Floats, alpha: float) -> Spread:
    from scipy.special import stdtrit

    accepted, sizes = allocations.state.accepted, np.bincount(allocations.state.roster.unit_cluster)[:, None]
    cells = len(sizes) * treated.shape[1]
    chosen = np.random.default_rng(0).permutation(
        subsample(len(accepted), min(_MOST_ROWS, max(_FEWEST_ROWS, _CELLS // cells)))
    )
    step = max(4, min(_COMPARED_ROWS, CHUNK_CELLS // cells))
    parts, overlaps = [], []
    for start in range(0, len(chosen), step):
        given = treated[accepted.rows.take(chosen[start : start + step]).matrix()]
        counts, given = sizes * ~np.isnan(given), np.nan_to_num(given)
        shares = (counts * given).sum(axis=1, keepdims=True) / np.maximum(
            counts.sum(axis=1, keepdims=True), 1
        )
        weights = counts * (given - shares)
        weights /= np.maximum((weights * given).sum(axis=(1, 2), keepdims=True), 1e-300)
        lasting = weights.sum(axis=2)
        by_part = (lasting**2, (lasting @ covariates) ** 2, (weights**2 / sizes).sum(axis=2))
        parts.append(np.column_stack([part.sum(axis=1) for part in by_part]))
        # What an effect of 1 under one allocation adds to the estimate under another.
        shifts = weights.reshape(len(given), -1) @ given.reshape(len(given), -1).T
        overlaps.append(shifts[~np.eye(len(given), dtype=bool)] ** 2)
    shared, foretold, own = np.average(np.vstack(parts), axis=0, weights=accepted.probabilities[chosen])
    least_p = float(allocations.tally.splits.min())
    if (level := least_p * math.floor(alpha / least_p + 1e-9)) == 0:
        return Spread(1, 1, 1, math.inf)
    overlap = np.concatenate(overlaps).mean() + 1 / len(accepted)
    freedom = max(1 / overlap - 1, 1)
    return Spread(shared, foretold, own, float(stdtrit(freedom, 1 - level / 2) + stdtrit(freedom, POWER)))
