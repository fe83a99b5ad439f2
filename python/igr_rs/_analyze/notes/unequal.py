"""Noticing assignment probabilities that bias an unweighted comparison."""

from collections.abc import Iterator

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.plans.suitability import unequal_chances
from igr_rs._base.messages import arg, named


def unequal_probabilities(analysis: Analysis) -> Iterator[str]:
    """A warning where the ids' chances of one arm against another differ."""
    estimator, accepted = analysis.procedure.estimator, analysis.trial.accepted
    if not estimator.unequal_probabilities_bias:
        return
    ids = np.unique(np.concatenate([each.outcome.sample.ids for each in analysis.outcomes]))
    contrasts = analysis.outcomes[0].runs.hypotheses.contrasts
    within_blocks = unequal_chances(accepted, within_blocks=True, contrasts=contrasts, ids=ids)
    # An analysis that adjusts for the blocks compares ids only within them.
    found = (
        within_blocks
        if analysis.adjusts_for_blocks
        else unequal_chances(accepted, contrasts=contrasts, ids=ids)
    )
    if found is None:
        return
    label, chances = found
    remedy = f"{arg('estimator', 'hajek'):Use}"
    if stuck := int(np.count_nonzero((chances == 0) | (chances == 1))):
        remedy = f"Leave out the {stuck:,} ids that only ever get one of the two arms, and "
        remedy += f"{arg('estimator', 'hajek'):use}"
    # Only a shift can be estimated without dividing by the arms' total weights.
    remedy += (
        f", or {named('estimator', 'ht')} for exact unbiasedness."
        if analysis.procedure.effect.is_shift
        else "."
    )
    if not within_blocks and len(columns := list(analysis.trial.block_columns)) == 1:
        remedy += (
            f" Or compare within blocks, with {arg('estimator', 'ols')} and {arg('covariates', columns)}."
        )
    yield (
        f"Assignment probabilities are unequal: in {label!r}, the first arm's chance "
        f"runs from {chances.min():.2f} to {chances.max():.2f} across ids, which can bias the "
        f"{named('estimator', estimator.estimator)} estimate. The test stays valid. {remedy}"
    )
