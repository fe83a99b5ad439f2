"""Each covariate's standardized mean difference over a set of allocations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from igr_rs._base.arrays import Floats
from igr_rs._enumerate.scoring import score_rows
from igr_rs._evaluate.covariates import Covariate
from igr_rs._evaluate.spread import quantiles
from igr_rs._evaluate.tally import subsample
from igr_rs._restrict.state import DesignState
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.balance import SMD, Mahalanobis
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.compared import between_means, own_contrasts
from igr_rs._specify.roster import Roster
from igr_rs._tables.encode import Covariates

CELLS = 2 * 10**9
"""Allocations times ids times covariates, past which the allocations are sampled."""
FEWEST_ROWS, MOST_ROWS = 200, 20_000
BOX = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False)
class Balance:
    """Per covariate, the absolute SMD of each allocation: the worst over pairs of arms and over levels."""

    smds: dict[str, Floats]
    probabilities: Floats

    def box(self, covariate: str) -> Floats:
        """The quantiles in `BOX`."""
        return quantiles(self.smds[covariate], self.probabilities, BOX)


@dataclass(frozen=True, eq=False, repr=False)
class _ValuesOrGaps(Roster):
    """A roster that gives `SMD` a numeric column's values or else its gaps, so that neither masks the other.

    It is quiet: the pool has warned of its own covariates' gaps, and the report lists every column's.
    """

    gaps: bool = False

    def covariates(self, names: Sequence[str], *, quiet: bool = True) -> Covariates:
        found = super().covariates(names, quiet=True)
        place = int(self.gaps)
        part = slice(None) if self.data.kind(names[0]) == "category" else slice(place, place + 1)
        return Covariates(np.ascontiguousarray(found.matrix[:, part]), found.names[part], found.sources[part])


def _standardized_difference(column: str, arms: Arms) -> Metric:
    """The SMD; or, where the design has its own contrasts, the worst of those in SDs of the column."""
    if not (weights := own_contrasts(arms)):
        return SMD([column], reduce="max")
    by_arm = (dict(zip(arms.labels, between_means(contrast), strict=True)) for contrast in weights)
    return Mahalanobis([column], contrasts={str(place): contrast for place, contrast in enumerate(by_arm)})


def measure_balance(state: DesignState, covariates: Mapping[str, Covariate]) -> Balance:
    """Score a set, or a seeded sample of a very large one, with one metric per covariate."""
    accepted = state.accepted
    if not covariates:
        return Balance({}, accepted.probabilities)
    affordable = CELLS // (len(accepted.ids) * len(covariates))
    chosen = subsample(len(accepted), min(MOST_ROWS, max(FEWEST_ROWS, affordable)))
    rows = accepted.rows.take(chosen)
    parts = {field.name: getattr(state.roster, field.name) for field in fields(Roster)}
    smds: dict[str, Floats] = {}
    for gaps in {covariate.gaps for covariate in covariates.values()}:
        metrics = {
            name: _standardized_difference(covariate.column, accepted.arms)
            for name, covariate in covariates.items()
            if covariate.gaps == gaps
        }
        smds |= score_rows(_ValuesOrGaps(**parts, gaps=gaps), metrics, rows, accepted.arms)
    return Balance({name: smds[name] for name in covariates}, accepted.probabilities[chosen])
