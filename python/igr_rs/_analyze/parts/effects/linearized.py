"""Effects that are no constant shift: the test of no effect is exact, and the interval agrees with it."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from igr_rs._analyze.inference import linearized
from igr_rs._analyze.inference.linearized import Linearization
from igr_rs._analyze.inference.links import FAR
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.parts.effects.base import (
    Effect,
    difference_claim,
    over_error,
    same_in_both,
    statistic_words,
)
from igr_rs._analyze.parts.effects.claim import Claim, Setting


@dataclass(frozen=True)
class Linearized(Effect):
    """A subclass gives its test of no effect, and each run's `Linearization`. The rest follows from those."""

    interval: str = "test"
    studentize: bool | None = None

    score_name: ClassVar[str] = "score"
    """What the approximate test is called."""
    score_intervals: ClassVar[str]
    """What completes "They are" in the methods, for the approximate intervals."""
    inverted_outcomes: ClassVar[str] = "the linearized outcomes"

    option = "effect"
    compares_compositions = False

    def tests_of_no_effect(self, runs: Runs) -> list[Estimate]:
        """By contrast, the exact test. By default it is that of a shift in the outcomes as they are."""
        return runs.estimates()

    @abstractmethod
    def linearize(self, runs: Runs, estimate: Estimate, run: int) -> Linearization:
        """One run's effect for the estimate's contrast, which may be a difference between two subgroups."""

    def statistic(self) -> str:
        """What the test of no effect compares."""
        return "Adjusted difference" if self.covariates else "Difference in means"

    def population(self, estimate: Estimate) -> str:
        """Whom the effect compares."""
        return "of the arms as a whole"

    def linked(self, effect: float) -> float:
        """An effect on the scale where no effect is 0."""
        return math.log(effect) if self.is_ratio else effect - self.none

    def unlinked(self, value: float) -> float:
        if not self.is_ratio:
            return value + self.none
        return math.inf if value >= FAR else 0.0 if value <= -FAR else math.exp(value)

    def estimates(self, runs: Runs) -> list[Estimate]:
        return [self._completed(runs, estimate) for estimate in self.tests_of_no_effect(runs)]

    def difference(self, runs: Runs, first: Estimate, second: Estimate) -> Estimate | None:
        return self.estimates(runs)[0]

    def _completed(self, runs: Runs, estimate: Estimate) -> Estimate:
        """A test of no effect, with the estimate and the interval on the effect's own scale."""
        hypotheses, contrast, tests = runs.hypotheses, estimate.contrast, estimate.tests
        weight, between = linearized.side_weight(contrast), contrast.between_strata
        if runs.p_values_only and self.margin is None and not between:
            return estimate
        under_test = 0.0 if between or self.margin is None else self.linked(self.margin) / weight
        fits = {run: self.linearize(runs, estimate, run) for run in estimate.defined}
        if between or self.interval == "score":
            answers = {run: linearized.scored(fit.score, hypotheses, under_test) for run, fit in fits.items()}
        else:
            # Under any effect but none the arms' variances differ, so the test studentizes wherever it can.
            alone = runs.asking(contrasts=[contrast], studentize=self.studentize)
            answers = {
                run: linearized.agreeing(answer, fits[run].score, hypotheses, tests.p_value[run], under_test)
                for run, answer in linearized.inverted(alone, fits, under_test).items()
            }
        for run, answer in answers.items():
            # A difference between subgroups is 0, or a ratio of 1, where their effects are alike.
            offset = self.none if between and not self.is_ratio else 0.0
            linked = fits[run].score.estimate, answer.low, answer.high
            tests.estimate[run], tests.low[run], tests.high[run] = (
                self.unlinked(weight * value) - offset for value in linked
            )
            tests.se[run], estimate.df[run] = weight * fits[run].se, fits[run].df
            if between or self.margin is not None:
                tests.p_value[run] = answer.p_value
            if answer.inverted:
                estimate.remarks.add("inverted")
        return estimate

    def summary(self) -> Iterator[str]:
        if self.interval == "score":
            yield f"{self.score_name} interval"

    def claim(self, setting: Setting, estimate: Estimate) -> Claim:
        if estimate.contrast.between_strata:
            test = f"an approximate {self.score_name} test of homogeneity"
            return difference_claim(
                setting, same_in_both(setting, estimate), test, exact=False, permuted=False
            )
        inverted, sharp = "inverted" in estimate.remarks, self.is_sharp(setting)
        if sharp:
            methods = self._test_methods(setting, self.statistic_in_words(setting, estimate))
        else:
            test = f"randomization test over {setting.allocations}" if inverted else f"{self.score_name} test"
            methods = (
                f"P-values are {setting.sides}, from an approximate {test} that the {self.name} is {self.margin:g}.",
            )
        how, described = f"by the {self.score_name} method", f"are {self.score_intervals}"
        if inverted:
            how = "and invert the randomization test"
            described = (
                f"hold each {self.name} that a randomization test of {self.inverted_outcomes} does not reject, and so "
                "allow for the design"
            )
        if self.interval == "test":
            how += "" if inverted else ", and agree with the test"
            described += (
                f". They exclude {self.none:g} exactly when the randomization test of no effect rejects"
            )
        return Claim(
            self._row_hypothesis(setting, estimate),
            exact_test=sharp and setting.two_arms,
            exact_interval=False,
            sharp=sharp,
            assumptions=(
                f"Intervals are approximate, for the {self.name} {self.population(estimate)}, {how}.",
                *self._many_arms(setting),
            ),
            test_methods=methods,
            interval_methods=f"{self._intervals} are approximate: they {described}.",
            statistic=f"{self.statistic()}{over_error(estimate)} under no effect",
            gives_p=sharp,
        )

    def statistic_in_words(self, setting: Setting, estimate: Estimate) -> str | None:
        """The sentences of the methods on the statistic of the test of no effect."""
        return statistic_words(setting, estimate)
