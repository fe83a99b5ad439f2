"""From Cox's model of a trial to a hazard ratio, with its approximate test and its linearized outcomes."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from igr_rs._analyze.inference.linearized import Linearization, side_weight
from igr_rs._analyze.inference.links import FAR, ScoreTest
from igr_rs._analyze.inference.runs import Runs
from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.inference.survival import Cox
from igr_rs._base.arrays import Floats, Indices
from igr_rs._specify.contrasts import ArmContrast

FEW_EVENTS = 10
"""With fewer events than this in an arm, the sandwich variance is not to be trusted alone."""


class Change(NamedTuple):
    """The log hazard ratio up to a time and after it, with the p-value of their being the same."""

    time: float
    early: float
    late: float
    p_value: float


def _adjustment(sample: Sample) -> tuple[Indices, Floats]:
    """Each observation's stratum, and the covariates that vary within those, scaled to a range of about one."""
    blocks = np.zeros_like(sample.ids) if sample.adjusted_blocks is None else sample.adjusted_blocks
    _, first, strata = np.unique(blocks, return_index=True, return_inverse=True)
    within = sample.covariates - sample.covariates[first][strata]
    ranges = np.ptp(within, axis=0)
    return strata, within[:, ranges > 0] / ranges[ranges > 0]


def log_rank_scores(runs: Runs, run: int) -> Floats:
    """Each row's event less its expected events, from a model without the arms. An arm's total is its O − E."""
    strata, covariates = _adjustment(runs.hypotheses.sample)
    weights = runs.hypotheses.weights / runs.hypotheses.weights.mean()
    model = Cox(runs.outcomes[run], runs.details[run, :, 0], covariates, weights, strata, efron=False)
    return model.residuals(model.fit().coefficients)[0]


class ArmsModel:
    """One run's model of all the arms, written so that its first coefficient is the contrast, per unit of one side."""

    def __init__(self, runs: Runs, run: int, contrast: ArmContrast) -> None:
        self._runs, self._run, self._contrast = runs, run, contrast
        self._events, self._times = runs.outcomes[run], runs.details[run, :, 0]
        self._layout = runs.fit(run, self._events, contrast.stratified)
        self._weights = self._layout.weights / self._layout.weights.mean()
        self.strata, self.covariates = _adjustment(runs.hypotheses.sample)
        self._sides = np.array(contrast.weights) / side_weight(contrast)
        others = np.linalg.svd([self._sides, np.ones(len(self._sides))])[2][2:]
        by_arm = np.column_stack([self._sides / (self._sides @ self._sides), others.T])
        self._columns = np.hstack([by_arm[self._layout.arms], self.covariates])

    def _cox(self, events: Floats) -> Cox:
        return Cox(events, self._times, self._columns, self._weights, self.strata, efron=True)

    @cached_property
    def _fitted(self) -> tuple[float, float, Floats]:
        """The estimate, its variance under the model, and outcomes whose contrast varies as the estimate does."""
        model, arms, weights = self._cox(self._events), self._layout.arms, self._weights
        fit = model.fit()
        if not math.isfinite(fit.estimate):
            return fit.estimate, math.nan, np.zeros(len(arms))
        martingale, scores = model.residuals(fit.coefficients)
        # Each row's influence is divided by its share in a difference of means within the strata.
        shares = self._sides[arms] / np.bincount(arms, weights)[arms]
        within = (
            shares
            - (np.bincount(self.strata, weights * shares) / np.bincount(self.strata, weights))[self.strata]
        )
        compared = (shares != 0) & (np.abs(within) > 1e-9 * np.abs(shares))
        within *= (weights @ shares**2) / (weights @ within**2)
        # An arm outside the contrast has no share, and takes residuals of the same scale.
        residuals = martingale / np.average(self._events, weights=weights * (shares != 0))
        residuals[compared] = (scores @ fit.covariance[0])[compared] / within[compared]
        means = self._runs.fit(self._run, residuals).means()[0]
        return (
            fit.estimate,
            fit.covariance[0, 0],
            fit.estimate * self._columns[:, 0] + residuals - means[arms],
        )

    @cached_property
    def linearization(self) -> Linearization:
        if self._contrast.between_strata:
            return self._between_subgroups()
        (estimate, variance, outcomes), weights = self._fitted, self._weights
        ids = self._runs.hypotheses.sample.ids
        single, even = np.bincount(ids).max() == 1, np.ptp(weights) < 1e-9
        if not math.isfinite(estimate):
            return Linearization(self._score_test(estimate), math.nan, math.nan)
        se, df = self._runs.fit(self._run, outcomes).standard_error(self._sides[None])
        enough = (
            np.bincount(self._layout.arms, self._events, len(self._sides))[self._sides != 0].min()
            >= FEW_EVENTS
        )
        if single and even:  # Cox's own interval, as other software gives it.
            se, df = math.sqrt(variance), math.inf
        elif not enough or self._layout.is_plain_cluster_sample:
            se = max(se, math.sqrt(variance * np.mean(weights**2)))
        serves: Literal["never", "unless beaten", "as well"] = "unless beaten" if even else "as well"
        return Linearization(
            ScoreTest.wald(estimate, se, df),
            se,
            df,
            outcomes if enough else None,
            serves if single else "never",
        )

    def _score_test(self, estimate: float) -> ScoreTest:
        """The model's score test, which bounds an infinite estimate on one side.

        Nothing shows how alike a cluster's people are, so the events of one id count as one.
        """
        model, ids = self._cox(self._events), self._runs.hypotheses.sample.ids
        by_id = np.bincount(ids, self._weights * self._events)
        design_effect = max(by_id @ by_id / max(by_id.sum(), 1e-300), np.mean(self._weights**2))

        def chi_square(effect: float) -> float:
            fit = model.fit(min(max(effect, -12), 12))
            return max(float(fit.score[0] ** 2 * fit.covariance[0, 0] / design_effect), 0.0)

        return ScoreTest(chi_square, estimate, FAR, math.inf)

    def _between_subgroups(self) -> Linearization:
        """Each subgroup has its own model. Those that share clusters are correlated."""
        layout, contrast = self._layout, replace(self._contrast, between_strata=False)
        outcomes, own = np.empty(len(self._events)), []
        for level in (0, 1):
            rows = np.flatnonzero(layout.strata == level)
            model = ArmsModel(self._runs.only(self._run).among(rows), 0, contrast)
            outcomes[rows] = model._fitted[2]
            own.append(model.linearization)
        estimate, se = own[1].score.estimate - own[0].score.estimate, math.hypot(own[0].se, own[1].se)
        df = min(own[0].df, own[1].df)
        if math.isfinite(se) and np.bincount(self._runs.hypotheses.sample.ids).max() > 1:
            se, df = self._runs.fit(self._run, outcomes, True).standard_error(np.outer([-1, 1], self._sides))
        return Linearization(ScoreTest.wald(estimate, se, df), se, df)

    def change_over_time(self) -> Change | None:
        """The score test of one ratio for the first half of the events and another for the rest.

        There is none where the two ratios are within a factor of 1.5, or cannot be compared.
        """
        (estimate, variance, _), compared = self._fitted, self._sides[self._layout.arms] != 0
        if not math.isfinite(estimate):
            return None
        time = float(np.quantile(self._times[compared & (self._events == 1)], 0.5, method="lower"))
        halves = [self._cox(self._events * rows) for rows in (self._times <= time, self._times > time)]
        whole = self._cox(self._events).fit()
        first = halves[0].at(whole.coefficients)
        spread = (first.information - first.information @ whole.covariance @ first.information)[0, 0]
        early, late = (side_weight(self._contrast) * half.fit().estimate for half in halves)
        if not (abs(early - late) > math.log(1.5) and spread > 1):
            return None
        _, se, df, *_ = self.linearization
        test = ScoreTest.wald(first.score[0], math.sqrt(spread * max(se**2 / variance, 1)), df)
        return Change(time, early, late, test.p_value(0.0, "two-sided"))
