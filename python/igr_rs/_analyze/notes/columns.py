"""Notes on columns that do not behave as their part in the analysis says."""

from collections.abc import Iterator

import numpy as np

from igr_rs._analyze.analysis import AnalysedOutcome, Analysis
from igr_rs._analyze.inference.sandwich import residuals_on
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg
from igr_rs._evaluate.tally import subsample

_ALLOCATIONS = 400
_CELLS = 2 * 10**7
"""The most allocations times ids that a column's imbalance is compared with."""
_FAR = 4
"""In SDs over the accepted set. Chance passes it about once in 15,000 times."""


def not_baseline(analysis: Analysis) -> Iterator[str]:
    """A covariate or a subgroup that the arms changed. Only a roster that predates the draw rules that out."""
    trial, options = analysis.trial, analysis.options
    if trial.specification is not None and not analysis.unchecked:
        return
    first = analysis.outcomes[0]
    sample = first.outcome.sample
    columns = {f"One of the {arg('covariates')}": sample.covariates}
    if sample.subgroups is not None:
        levels = sample.subgroups[:, None] == np.arange(len(sample.subgroup_labels))
        columns[f"The subgroup column {options.subgroups!r}"] = levels.astype(np.float64)
    for name, values in columns.items():
        if values.size and _beyond_chance(first, values, analysis.observed):
            yield (
                f"{name} differs between the arms far more than chance allows, so treatment may have changed it. "
                "If so, the estimate is not the effect of treatment, and the test is not valid. Use only columns "
                "that were measured before randomization."
            )


def _beyond_chance(analysed: AnalysedOutcome, values: Floats, observed: int) -> bool:
    """Whether some arm's total of some column is far from those that other accepted allocations give it."""
    accepted, ids = analysed.runs.hypotheses.accepted, analysed.outcome.sample.ids
    others = subsample(len(accepted), min(_ALLOCATIONS, _CELLS // len(accepted.ids)))
    rows = accepted.rows.take(np.append(others, observed)).matrix()
    varying = values[:, np.ptp(values, axis=0) > 0]
    scaled = (varying - varying.mean(axis=0)) / np.ptp(varying, axis=0)
    by_id = np.zeros((len(accepted.ids), scaled.shape[1]))
    np.add.at(by_id, ids, scaled)
    for arm in range(accepted.rows.labels):
        totals = (rows == arm) @ by_id
        gaps = np.abs(totals - totals.mean(axis=0))
        far = gaps[-1] > _FAR * totals.std(axis=0) + 1e-9
        # A rare level in a small arm is many SDs out, yet not rare itself.
        if (far & ((gaps >= gaps[-1] - 1e-9).mean(axis=0) <= 0.02)).any():
            return True
    return False


def outcome_is_a_covariate(analysis: Analysis) -> Iterator[str]:
    for outcome in (each.outcome for each in analysis.outcomes):
        covariates, spread = outcome.sample.covariates, np.ptp(outcome.values)
        if spread and 0 < covariates.shape[1] < len(covariates) - 2:
            values = (outcome.values - outcome.values[0]) / spread
            if np.abs(residuals_on(covariates, np.ones(len(values)), values)).max() < 1e-8:
                yield (
                    f"The covariates determine {outcome.name} exactly, so nothing is left for treatment to explain "
                    "and the interval has no width. Check that the outcome is not a baseline column, and that no "
                    "covariate is a copy of it."
                )
