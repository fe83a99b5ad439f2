"""Effects on the time to an event: the hazard ratio, and the difference in restricted means."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from igr_rs._analyze.inference.estimators import Estimator, make_estimator
from igr_rs._analyze.inference.hazards import FEW_EVENTS, ArmsModel, log_rank_scores
from igr_rs._analyze.inference.linearized import Linearization, side_weight
from igr_rs._analyze.inference.links import ScoreTest
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.inference.survival import Curve
from igr_rs._analyze.parts.effects.base import statistic_words
from igr_rs._analyze.parts.effects.claim import Claim, Setting
from igr_rs._analyze.parts.effects.linearized import Linearized
from igr_rs._analyze.parts.effects.world import World
from igr_rs._analyze.parts.outcomes.times import NEEDS_TIME, TimeToEvent
from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import Message, arg
from igr_rs._base.wording import shown


@dataclass(frozen=True)
class Survival(Linearized):
    """The test of no effect compares scores that come from everyone's events and times, without the arms."""

    outcome: tuple[str, ...] = ()
    person_time: str | None = None

    scores_in_words: ClassVar[str]
    """The sentence of the methods on the test statistic."""

    outcomes = (TimeToEvent,)
    compares_means = False
    score_name = "Wald"
    adjusting_estimator = "ols"
    as_difference = "restricted_mean"

    def check(self) -> None:
        super().check()
        if self.outcome and self.person_time is None:  # A simulation names neither column.
            raise faults.needs_input(NEEDS_TIME)

    @abstractmethod
    def scores(self, runs: Runs, run: int) -> Floats: ...

    def tests_of_no_effect(self, runs: Runs) -> list[Estimate]:
        scores = np.array([self.scores(runs, run) for run in range(len(runs.observed))])
        scored = replace(runs, outcomes=scores).asking(outcome_error=1e-11 * np.abs(scores).max())
        return scored.estimates()

    def hypothesis(self, setting: Setting, contrast: str | None) -> str:
        what = "time to {} or to censoring" if self.margin is None else "{}"
        return super().hypothesis(replace(setting, outcome=what.format(setting.outcome)), contrast)

    def statistic_in_words(self, setting: Setting, estimate: Estimate) -> str | None:
        return " ".join(filter(None, [self.scores_in_words, statistic_words(setting, estimate)]))

    def claim(self, setting: Setting, estimate: Estimate) -> Claim:
        claim = super().claim(setting, estimate)
        censoring = (
            "The estimate assumes that the censored had the same later risk as those who were still followed."
        )
        return replace(claim, assumptions=(*claim.assumptions, censoring))


@dataclass(frozen=True)
class HazardRatio(Survival):
    name = "hazard ratio"
    is_ratio = True
    none = 1.0
    limits = (1e-15, 1e15)
    limits_in_words = "a positive ratio, such as 1.25"
    greatest_mean = 1.0
    own_estimator = "Cox regression, with the log-rank test"
    score_intervals = "Wald intervals, with a sandwich variance where there are clusters or weights"
    scores_in_words = "The statistic was the log-rank: the arms' difference in observed less expected events."

    def estimates(self, runs: Runs) -> list[Estimate]:
        if runs.estimator.slopes_by_arm:  # Cox's model has common slopes.
            runs = replace(runs, estimator=make_estimator("ols", {}))
        return super().estimates(runs)

    def scores(self, runs: Runs, run: int) -> Floats:
        return log_rank_scores(runs, run)

    def linearize(self, runs: Runs, estimate: Estimate, run: int) -> Linearization:
        model = ArmsModel(runs, run, estimate.contrast)
        if model.covariates.shape[1]:
            estimate.remarks.add("conditional")
        if model.strata.any():
            estimate.remarks.add("stratified")
        if math.isinf(model.linearization.score.estimate):
            estimate.remarks.add("infinite")
        return model.linearization

    def statistic(self) -> str:
        return "Difference in log-rank scores"

    def estimated_by(self, estimator: Estimator) -> str:
        return "Cox regression with Efron's method for ties"

    def population(self, estimate: Estimate) -> str:
        return (
            "among people who are alike"
            if estimate.remarks & {"conditional", "stratified"}
            else "of the arms as a whole"
        )

    def claim(self, setting: Setting, estimate: Estimate) -> Claim:
        claim = super().claim(setting, estimate)
        sentences = {
            "infinite": "A ratio of 0 or infinity has no Wald interval, and takes that of the model's score test.",
            "stratified": "The model and the test are stratified: each block has its own baseline hazard.",
            "conditional": (
                "The hazard ratio is conditional on the covariates: it compares people who share their values, and "
                "tends to lie further from 1 than that of the arms as a whole."
            ),
        }
        own = tuple(sentence for remark, sentence in sentences.items() if remark in estimate.remarks)
        if estimate.contrast.between_strata:
            return claim
        return replace(
            claim, assumptions=(*claim.assumptions, *own), test_methods=(*own, *claim.test_methods)
        )

    def why_unbounded(self, estimate: Estimate, ends: list[str]) -> str | None:
        if not ends:
            return None
        cause = "There are too few events or ids"
        if not 0 < estimate.tests.estimate[0] < math.inf:
            cause = "An arm has no events while the other is at risk"
        return f"{cause}. So the hazard ratio's interval has no {' or '.join(ends)} bound"

    def notes(self, runs: Runs, estimates: list[Estimate], outcome: str) -> Iterator[Message]:
        effects = [estimate for estimate in estimates if not estimate.contrast.between_strata]
        for estimate in effects:
            own = replace(runs.among(estimate.rows), hypotheses=estimate.hypotheses)
            change = ArmsModel(own, 0, estimate.contrast).change_over_time()
            if change and change.p_value < 0.01 / len(effects):
                row = ": ".join(filter(None, [outcome, estimate.subgroup, estimate.contrast.label]))
                early, late = (f"{self.unlinked(value):.3g}" for value in (change.early, change.late))
                yield Message(
                    f"The hazards are plainly not proportional for {row}: their ratio is {early} up to time "
                    f"{shown(change.time)}, and {late} after it (p = {change.p_value:.2g}). So the one ratio is an "
                    "average that depends on the length of follow-up, and the log-rank test, though valid, can miss "
                    f"the effect. {arg('effect', 'restricted_mean'):Pass}, with a {arg('horizon')}, for the "
                    "difference in time without the event.",
                    "hazards_not_proportional",
                )

    def of_means(self, first: float, second: float) -> float:
        return math.log1p(-first) / math.log1p(-second)

    def applied(self, means: Floats, effect: float) -> Floats:
        """A risk past 1 is left as it is, to be refused."""
        return np.where(means > 1, means, 1 - np.abs(1 - means) ** effect)

    def truth(self, estimate: Estimate, world: World) -> float:
        """With covariates, the ratio between like people. Without, the arms' hazards as Cox's model averages them."""
        hazards, weights = _hazards(world)[:, estimate.rows], estimate.hypotheses.weights
        if self.covariates:
            return math.exp(np.average(estimate.contrast.weights @ np.log(hazards), weights=weights))
        totals = np.zeros(len(hazards))
        for time in np.linspace(0.025, 0.975, 20):
            at_risk = weights * np.exp(-hazards * time) * (1 - getattr(world.model, "censoring", 0)) ** time
            totals += (at_risk * hazards).sum(axis=1) / at_risk.sum(axis=1) * at_risk.sum()
        return math.exp(estimate.contrast.weights @ np.log(totals))


@dataclass(frozen=True)
class RestrictedMean(Survival):
    horizon: float = math.nan

    name = "difference in restricted means"
    label = "Restricted mean time"
    score_intervals = "Wald intervals, with the CR2 variance of the pseudo-values"
    scores_in_words = (
        "The statistic compared pseudo-values from the Kaplan–Meier curve of all the arms together."
    )

    def check(self) -> None:
        super().check()
        if self.horizon is None:
            raise faults.needs_input(
                f"A restricted mean needs a {arg('horizon')}: the time up to which it counts, in the units of "
                f"{arg('person_time')}. Choose one that every arm's follow-up reaches."
            )

    def scores(self, runs: Runs, run: int) -> Floats:
        return Curve(runs.outcomes[run], runs.details[run, :, 0], runs.hypotheses.weights).pseudo_values(
            self.horizon
        )

    def linearize(self, runs: Runs, estimate: Estimate, run: int) -> Linearization:
        """The estimator is fitted to the pseudo-values from each arm's own curve, whose mean is its restricted mean."""
        contrast, events, times = estimate.contrast, runs.outcomes[run], runs.details[run, :, 0]
        layout, values = runs.fit(run, events, contrast.stratified), np.empty(len(events))
        coefficients = contrast.coefficients(runs.hypotheses.sample.attribute, layout.weights) / side_weight(
            contrast
        )
        cells, known, fewest, unseen = (
            layout.strata * coefficients.shape[1] + layout.arms,
            True,
            math.inf,
            0.0,
        )
        for cell in np.unique(cells):
            rows = cells == cell
            curve, weights = Curve(events[rows], times[rows], layout.weights[rows]), layout.weights[rows]
            values[rows] = curve.pseudo_values(self.horizon)
            if coefficient := coefficients.flat[cell]:
                known &= curve.known_until >= self.horizon
                fewest = min(fewest, count := events[rows & (times < self.horizon)].sum())
                if (
                    count < FEW_EVENTS
                ):  # Its variance is poorly known, and gains that of an event at any time.
                    unseen += (coefficient * self.horizon * (weights @ weights) / weights.sum() ** 2) ** 2 / 3
        fit = runs.fit(run, values, contrast.stratified)
        if not known or not np.isin(np.flatnonzero(coefficients), cells).all():
            return Linearization(ScoreTest.wald(math.nan, math.nan, 1, self.horizon), math.nan, math.nan)
        (se, df), limit = fit.standard_error(coefficients), self.horizon * len(coefficients)
        score = ScoreTest.wald(
            float((coefficients * fit.means()).sum()), math.sqrt(se**2 + unseen), df, limit
        )
        single = np.bincount(runs.hypotheses.sample.ids).max() == 1
        return Linearization(
            score, se, df, values if fewest >= FEW_EVENTS else None, "unless beaten" if single else "never"
        )

    def refuse_undefined(self, runs: Runs, estimate: Estimate, where: str) -> None:
        if estimate.contrast.between_strata:
            return
        own, arms = runs.among(estimate.rows), estimate.hypotheses.arms(int(runs.observed[0]))
        end, arm = min(
            (Curve(own.outcomes[0, rows], own.details[0, rows, 0], np.ones(rows.sum())).known_until, arm)
            for arm in estimate.contrast.arms
            for rows in [arms == arm]
        )
        if end < self.horizon:
            raise faults.undefined(
                f"{arg('horizon')} is {self.horizon:g}, but for {where} the follow-up of the arm "
                f"{runs.hypotheses.accepted.arms.labels[arm]!r} ends at {end:.10g}, and its curve is not known past "
                f"that. Choose a horizon of at most {end:.10g}, in the units of {arg('person_time')}."
            )

    def statistic(self) -> str:
        return "Difference in pseudo-values"

    def summary(self) -> Iterator[str]:
        yield f"mean time without the event, up to {shown(self.horizon)}"
        yield from super().summary()

    def estimand(self, outcomes: str) -> str:
        return f"the difference in the mean time without {outcomes}, restricted to a horizon of {shown(self.horizon)}"

    def estimated_by(self, estimator: Estimator) -> str:
        if estimator.is_plain:
            return "the areas under the arms' Kaplan–Meier curves"
        return f"{estimator.in_words}, on pseudo-values from the arms' Kaplan–Meier curves"

    def truth(self, estimate: Estimate, world: World) -> float:
        hazards = _hazards(world)
        return self.horizon * world.contrast(estimate, -np.expm1(-hazards) / hazards)


def _hazards(world: World) -> Floats:
    """The constant hazards that give the model's risks by the end of follow-up, which is at time 1."""
    return np.asarray(-np.log1p(-np.clip(world.means, 1e-100, 1 - 1e-12)))
