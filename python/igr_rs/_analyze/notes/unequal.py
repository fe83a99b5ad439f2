"""Noticing assignment probabilities that bias an unweighted comparison."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.inference.permutation import marginals
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.messages import arg, named

_LARGE = 0.05
_NEGLIGIBLE = 0.005


def _differ(plus: Floats, both: Floats, strata: Indices, noise: float) -> bool:
    """Whether the chances plus / both vary within strata. `noise` is one over the set's effective size."""
    mean = plus.sum() / both.sum()
    typical = np.bincount(strata, plus)[strata] / np.bincount(strata, both)[strata]
    spread = math.sqrt(np.average((plus / both - typical) ** 2, weights=both))
    by_chance = mean * (1 - mean) * noise / both.mean() * (1 + 6 * math.sqrt(2 / len(both)))
    return bool(spread > _LARGE or (spread > _NEGLIGIBLE and spread**2 > by_chance))


def unequal_probabilities(analysis: Analysis) -> Iterator[str]:
    """A warning where the ids' chances of one arm against another differ.

    A sampled set without mirrors has small differences by chance. They bias an estimate by about its
    standard error over the root of the set's size, and pass in silence.
    """
    estimator, accepted = analysis.procedure.estimator, analysis.trial.accepted
    ids = np.unique(np.concatenate([each.outcome.sample.ids for each in analysis.outcomes]))
    contrasts = analysis.outcomes[0].runs.hypotheses.contrasts if estimator.unequal_probabilities_bias else ()
    blocks = accepted.blocks.codes[ids] if accepted.blocks else np.zeros_like(ids)
    arms = len(accepted.arms.names)
    pairs = (
        pair
        for each in contrasts
        for pair in combinations(each.arms, 2)
        if pair[0] // arms == pair[1] // arms
    )
    for second, first in dict.fromkeys(pairs):
        plus, minus = marginals(accepted)[[first, second]][:, ids]
        kept = plus + minus > 0
        if not kept.any():
            continue
        plus, both = plus[kept], (plus + minus)[kept]
        chances, noise = plus / both, float(np.sum(accepted.probabilities**2))
        within_blocks = _differ(plus, both, blocks[kept], noise)
        # An analysis that adjusts for the blocks compares ids only within them.
        if within_blocks if analysis.adjusts_for_blocks else _differ(plus, both, 0 * blocks[kept], noise):
            stuck = int(np.count_nonzero((chances == 0) | (chances == 1)))
            remedy = f"{arg('estimator', 'hajek'):Use}"
            if stuck:
                remedy = f"Leave out the {stuck:,} ids that only ever get one of the two arms, and "
                remedy += f"{arg('estimator', 'hajek'):use}"
            remedy += f", or {named('estimator', 'ht')} for exact unbiasedness."
            if not within_blocks and len(columns := list(analysis.trial.block_columns)) == 1:
                remedy += f" Or compare within blocks, with {arg('estimator', 'ols')} and {arg('covariates', columns)}."
            label = f"{accepted.arms.labels[first]} - {accepted.arms.labels[second]}"
            yield (
                f"Assignment probabilities are unequal: in {label!r}, the first arm's chance "
                f"runs from {chances.min():.2f} to {chances.max():.2f} across ids, which can bias the "
                f"{named('estimator', estimator.estimator)} estimate. The test stays valid. {remedy}"
            )
            return
