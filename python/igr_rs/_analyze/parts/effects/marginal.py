"""Effects that compare the means of two arms as a whole, through a link function."""

import math
from typing import ClassVar

import numpy as np

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.links import Link
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.inference.score import marginal_effect
from igr_rs._analyze.parts.effects.base import (
    Effect,
    difference_claim,
    over_error,
    same_in_both,
    statistic_words,
)
from igr_rs._analyze.parts.effects.claim import Claim, Setting
from igr_rs._base.arrays import Floats


class Marginal(Effect):
    """The test of no effect is that of the difference in means, and the interval is the score interval."""

    link: ClassVar[Link]
    means: ClassVar[str] = "risks"
    """What the arms' means are called."""

    option = "effect"
    compares_compositions = False

    def estimates(self, runs: Runs) -> list[Estimate]:
        return [self._scored(runs, estimate) for estimate in runs.estimates()]

    def difference(self, runs: Runs, first: Estimate, second: Estimate) -> Estimate | None:
        return self.estimates(runs)[0]

    def _scored(self, runs: Runs, estimate: Estimate) -> Estimate:
        """A difference in means, put on the effect's own scale."""
        hypotheses, contrast, tests = runs.hypotheses, estimate.contrast, estimate.tests
        for run in estimate.defined:
            outcomes = runs.outcomes[run]
            fit = runs.fit(run, outcomes, contrast.stratified)
            score, se, estimate.df[run], scale = marginal_effect(
                self.link, fit, hypotheses.sample, outcomes, contrast
            )
            linked = score.estimate, *score.interval(hypotheses.alpha, hypotheses.alternative)
            tests.estimate[run], tests.low[run], tests.high[run] = (
                scale * self.link.reported(value) for value in linked
            )
            tests.se[run] = scale * se
            if contrast.between_strata:
                tests.p_value[run] = score.p_value(0.0, hypotheses.alternative)
            elif self.margin is not None:
                tests.p_value[run] = score.p_value(
                    self.link.linked(self.margin / scale), hypotheses.alternative
                )
        return estimate

    def why_unbounded(self, estimate: Estimate, ends: list[str]) -> str | None:
        if np.isnan(estimate.df[0]):
            return (
                "There is no variance to go on: an arm has outcomes from only one id, or the covariates leave no "
                "residuals. So the interval is the effect's whole range"
            )
        if not ends:
            return None
        if not 0 < estimate.tests.estimate[0] < math.inf:
            return f"An arm has no events, or nothing else. So the ratio's interval has no {' or '.join(ends)} bound"
        return f"There are too few events or ids to bound the ratio. So its interval has no {' or '.join(ends)} bound"

    def of_means(self, first: float, second: float) -> float:
        return self.link.reported(self.link.difference((first, second)))

    def applied(self, means: Floats, effect: float) -> Floats:
        return self.link.applied(means, effect)

    def estimand(self, outcomes: str) -> str:
        return f"the marginal {self.name} for {outcomes}"

    def estimated_by(self, estimator: Estimator) -> str:
        return f"comparing the arms' {self.means}" if estimator.is_plain else estimator.in_words

    def claim(self, setting: Setting, estimate: Estimate) -> Claim:
        if estimate.contrast.between_strata:
            test = "an approximate score test of homogeneity"
            return difference_claim(
                setting, same_in_both(setting, estimate), test, exact=False, permuted=False
            )
        sharp = self.is_sharp(setting)
        if sharp:
            methods = self._test_methods(setting, statistic_words(setting, estimate))
        else:
            methods = (
                f"P-values are {setting.sides}, from an approximate score test that the {self.name} is "
                f"{self.margin:g}.",
            )
        difference = "Adjusted difference" if self.covariates else "Difference in means"
        return Claim(
            self._row_hypothesis(setting, estimate),
            exact_test=sharp and setting.two_arms,
            exact_interval=False,
            sharp=sharp,
            assumptions=(
                f"Intervals are approximate, for the {self.name} of the arms as a whole, by the score method.",
                *self._many_arms(setting),
            ),
            test_methods=methods,
            interval_methods=f"{self._intervals} are approximate: they are score intervals (Miettinen and Nurminen, "
            "1985), corrected by a design effect from the CR2 variance.",
            statistic=f"{difference}{over_error(estimate)} under no effect",
            gives_p=sharp,
        )


class Ratio(Marginal):
    is_ratio = True
    none = 1.0
    limits = (1e-15, 1e15)
    limits_in_words = "a positive ratio, such as 1.25"
