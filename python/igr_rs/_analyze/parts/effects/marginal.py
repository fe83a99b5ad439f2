"""Effects that compare the means of two arms as a whole, through a link function."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.linearized import Linearization
from igr_rs._analyze.inference.links import Link
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.inference.score import marginal_effect
from igr_rs._analyze.parts.effects.linearized import Linearized
from igr_rs._base.arrays import Floats


class Marginal(Linearized):
    """The test of no effect is that of the difference in means."""

    link: ClassVar[Link]
    means: ClassVar[str] = "risks"
    """What the arms' means are called."""

    score_intervals = (
        "score intervals (Miettinen and Nurminen, 1985), corrected by a design effect from the CR2 variance"
    )

    @property
    def model(self) -> str:
        return "logistic" if self.link.greatest_mean == 1 else "Poisson"

    def tests_of_no_effect(self, runs: Runs) -> list[Estimate]:
        scores, error = runs.estimator.scores(runs.hypotheses, runs.outcomes)
        return replace(runs, outcomes=scores).asking(outcome_error=error).estimates()

    def linearize(self, runs: Runs, estimate: Estimate, run: int) -> Linearization:
        if self.is_ratio and runs.hypotheses.accepted.periods > 1:
            estimate.remarks.add("ratio within periods")
        return marginal_effect(self.link, runs, run, estimate.contrast, cautious=self.interval == "test")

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
        return self.unlinked(self.link.difference((first, second)))

    def applied(self, means: Floats, effect: float) -> Floats:
        return self.link.applied(means, effect)

    def estimand(self, outcomes: str) -> str:
        return f"the marginal {self.name} for {outcomes}"

    def estimated_by(self, estimator: Estimator) -> str:
        return f"comparing the arms' {self.means}" if estimator.is_plain else estimator.in_words


class Ratio(Marginal):
    is_ratio = True
    none = 1.0
    limits = (1e-15, 1e15)
    limits_in_words = "a positive ratio, such as 1.25"
