"""Notes on analyses that are valid, but waste the trial's power."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.inference.permutation import Hypotheses
from igr_rs._analyze.notes.compare import relative_widths
from igr_rs._analyze.plans.suitability import blocks_reweigh, unequal_chances
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg

MUCH_NARROWER = 0.75
"""An interval this much of another's width is worth nearly twice the sample."""


def undefined_statistics(analysis: Analysis) -> Iterator[str]:
    probabilities = analysis.trial.accepted.probabilities
    if undefined := max(
        float(probabilities[np.isnan(each.null.estimates)].sum())
        for _, each in analysis.estimates
        if each.null
    ):
        yield f"The statistic is undefined with probability {undefined:.3g}, which counts towards p."


def no_covariates(analysis: Analysis) -> Iterator[str]:
    options, estimator = analysis.options, analysis.procedure.estimator
    if estimator.needs_covariates and not options.covariates:
        yield (
            f"{estimator.title} has no {arg('covariates')}, so it adjusts for nothing and is the difference in means. "
            "Name some."
        )
    for each in analysis.outcomes if estimator.slopes_by_arm else ():
        covariates, arms = each.outcome.sample.covariates, each.runs.hypotheses.arms(analysis.observed)
        varying = np.ptp(covariates, axis=0) > 0
        if any((varying & (np.ptp(covariates[arms == arm], axis=0) == 0)).any() for arm in np.unique(arms)):
            yield (
                "A covariate, one of its levels or the indicator of its gaps is constant within an arm, and "
                "drops out of that arm's fit. The test stays exact. To adjust every arm for it, "
                f"{arg('estimator', 'ols'):pass}."
            )


def costly_estimator(analysis: Analysis) -> Iterator[str]:
    options, blocks = analysis.options, analysis.trial.accepted.blocks
    # The widths are those of a shift in the outcome, which stand only for an effect on its means.
    comparable = analysis.procedure.effect.compares_means and not callable(options.estimator)
    for each in analysis.outcomes if comparable else ():
        if (steadier := analysis.procedure.estimator.steadier) and (
            ratio := _least(relative_widths(each.runs, steadier))
        ) < MUCH_NARROWER:
            yield (
                f"{analysis.procedure.estimator.title} does not divide by the arms' total weights, so outcomes far "
                f"from zero make it noisy. With {arg('estimator', steadier)} the interval for {each.outcome.name} is "
                f"{ratio:.0%} as wide."
            )
        elif blocks and not analysis.adjusts_for_blocks and _blocks_suit(each.runs.hypotheses):
            sample = replace(each.outcome.sample, block_effects=True)
            if (ratio := _least(relative_widths(each.runs, "ols", sample=sample))) < MUCH_NARROWER:
                yield (
                    "The analysis ignores the design's blocks, which costs much power: with "
                    f"{arg('estimator', 'ols')} and {listing(blocks.columns)} among the {arg('covariates')}, the "
                    f"interval for {each.outcome.name} is about {ratio:.0%} as wide."
                )


def _blocks_suit(hypotheses: Hypotheses) -> bool:
    """Whether a regression with an effect for each block would estimate the same thing."""
    return not blocks_reweigh(hypotheses) and not unequal_chances(hypotheses.accepted, within_blocks=True)


def _least(ratios: Floats) -> float:
    return float(np.nan_to_num(ratios, nan=1.0).min())
