"""The ratio of two arms' mean amounts."""

import math
from dataclasses import replace

import numpy as np

from igr_rs._analyze.inference import links
from igr_rs._analyze.inference.linearized import Linearization
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.parts.effects.marginal import Ratio
from igr_rs._analyze.parts.outcomes.amounts import Amounts


class MeanRatio(Ratio):
    """A rate ratio, once the amounts are in the unit that makes them vary as counts do (Wedderburn, 1974)."""

    name = "ratio of means"
    link = links.LogRate()
    means = "means"
    outcomes = (Amounts,)
    traits = ("people",)
    greatest_mean = math.inf
    as_difference = "shift"
    inverted_outcomes = "the outcomes with that ratio taken out"

    def linearize(self, runs: Runs, estimate: Estimate, run: int) -> Linearization:
        one = runs.only(run)
        amounts, arms = one.outcomes[0], runs.hypotheses.arms(int(one.observed[0]))
        amounts, compared = amounts / (amounts.max() or 1.0), np.isin(arms, estimate.contrast.arms)
        means = (np.bincount(arms, amounts) / np.maximum(np.bincount(arms), 1))[arms]
        dispersion = ((amounts - means)[compared] ** 2).sum() / (means[compared].sum() or 1.0)
        fit = super().linearize(replace(one, outcomes=amounts[None] / max(dispersion, 1e-9)), estimate, 0)
        if fit.outcomes is None or "received" not in runs.estimator.accepts:
            return fit
        return fit._replace(multiplied=one.outcomes[0] * (np.array(estimate.contrast.weights)[arms] > 0))

    def why_unbounded(self, estimate: Estimate, ends: list[str]) -> str | None:
        if not ends or np.isnan(estimate.df[0]):
            return super().why_unbounded(estimate, ends)
        cause = "Too few ids have an outcome above 0"
        if not 0 < estimate.tests.estimate[0] < math.inf:
            cause = "An arm's mean is 0"
        return f"{cause}. So the ratio's interval has no {' or '.join(ends)} bound"
