"""From a fitted model to a difference or a ratio of two means, with its score test and its linearized outcomes."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from igr_rs._analyze.inference.linearized import Linearization, side_weight
from igr_rs._analyze.inference.links import Link, ScoreTest, TwoSamples
from igr_rs._analyze.inference.observed import ObservedFit
from igr_rs._analyze.inference.runs import Runs
from igr_rs._base.arrays import Floats
from igr_rs._specify.contrasts import ArmContrast

_FEW_EVENTS = 10
"""With fewer effective events than this in an arm, or fewer people without one, a link is too curved to linearize."""
_UNEVEN = 0.8
"""Weights are uneven where they leave an effective sample of under this share of the people."""


class _Stratum(NamedTuple):
    """The two sides of a contrast in one stratum."""

    samples: TwoSamples
    gradient: Floats
    """The effect's derivative in the arms' means."""
    se: float
    df: float
    linearized: Floats
    has_enough_events: bool
    uneven: bool


def marginal_effect(
    link: Link, runs: Runs, run: int, contrast: ArmContrast, *, cautious: bool
) -> Linearization:
    """Without a variance, as where an arm has one id, the score interval is the effect's whole range.

    A `cautious` score interval never takes uneven weights to have made a trial more precise.
    """
    one = _Run(link, runs, run, contrast, cautious)
    if contrast.between_strata:
        return one.between(one.stratum(0), one.stratum(1))
    only = one.stratum(0)
    chi_square, estimate = partial(link.chi_square, only.samples), link.difference(only.samples.means)
    score = ScoreTest(chi_square, estimate, link.limit, one.critical_df(only.df))
    fit = Linearization(score, only.se, only.df, only.linearized if only.has_enough_events else None)
    if only.uneven:  # The heavy observations are few, and neither interval alone allows for their luck.
        return fit._replace(score_serves="as well")
    return fit._replace(score_serves="unless beaten") if one.has_single_people else fit


class _Run:
    """One contrast in one run."""

    def __init__(self, link: Link, runs: Runs, run: int, contrast: ArmContrast, cautious: bool) -> None:
        self.link, self.cautious, self.outcomes = link, cautious, runs.outcomes[run]
        self.sample, self.periods = runs.hypotheses.sample, runs.hypotheses.accepted.periods
        self.refit = partial(runs.fit, run, stratified=contrast.stratified)
        arms, strata = runs.hypotheses.arms(int(runs.observed[run])), self.sample.strata(contrast.stratified)
        self.adjusted = runs.estimator.adjusted(runs.hypotheses, self.outcomes, arms, strata)
        self.fit: ObservedFit = self.refit(self.adjusted)
        self.sides = np.maximum(np.outer([1, -1], contrast.weights), 0) / side_weight(contrast)
        """Each arm's share in the contrast's positive side, and in its negative side."""
        self.compared = self.sides.any(axis=0)[self.fit.arms]

    @property
    def has_single_people(self) -> bool:
        """Whether each id has at most one event, as opposed to a cluster's or a count."""
        people = np.bincount(self.sample.ids[self.compared], self.sample.sizes[self.compared])
        return bool(self.link.greatest_mean == 1 and people.max() <= 1)

    def _within_periods(self, stratum: int) -> tuple[Floats, Floats]:
        """Weights under which the treated and the untreated have the same mix of periods, and their adjusted means.

        A period weighs n₀n₁/(n₀ + n₁), as in the regression, so one with a single condition has no weight.
        """
        fit, periods = self.fit, self.sample.ids % self.periods
        cells = 2 * periods + fit.arms
        totals = np.bincount(cells, fit.weights * (fit.strata == stratum), 2 * self.periods).reshape(-1, 2)
        others = totals[:, ::-1] / np.maximum(totals.sum(axis=1, keepdims=True), 1e-300)
        # The regression's contrast weighs the treated by shares that sum to one, and the untreated likewise.
        treated = np.diff(self.refit(self.outcomes * fit.arms).means()[stratum])[0]
        return fit.weights * others.ravel()[cells], np.array(
            [treated - np.diff(fit.means()[stratum])[0], treated]
        )

    def _linearized(self, means: Floats, slopes: Floats, stratum: int) -> Floats:
        """Each outcome on the link's tangent at its side's mean. An arm on neither side is set between the two."""
        arms, sides = self.fit.arms, self.sides > 0
        on_side = np.where(sides.any(axis=0), sides, 0.5)
        centres = np.where(sides.any(axis=0), means @ sides, self.fit.means()[stratum])
        return np.asarray(
            (self.link.link(means) @ on_side)[arms]
            + (slopes @ on_side)[arms] * (self.adjusted - centres[arms])
        )

    def stratum(self, stratum: int) -> _Stratum:
        link, fit, sample, count = self.link, self.fit, self.sample, self.sides.shape[1]
        rows, used = fit.strata == stratum, self.sides.any(axis=0)
        by_period = link.is_ratio and self.periods > 1
        weights, adjusted = (
            self._within_periods(stratum) if by_period else (fit.weights, fit.means()[stratum])
        )

        def by_arm(values: Floats) -> Floats:
            return np.asarray(np.bincount(fit.arms[rows], values[rows], count)[used], np.float64)

        def kish(weights: Floats) -> Floats:
            """The effective size of each side."""
            return np.asarray(1 / (shares**2 @ (by_arm(weights**2 / sample.sizes) / by_arm(weights) ** 2)))

        shares = self.sides[:, used]
        if not by_arm(
            weights
        ).all():  # No period compares the two, so the estimate rests on the ids' effects.
            weights = fit.weights
        crude, sizes = by_arm(weights * self.outcomes) / by_arm(weights), kish(weights)
        uneven = bool((kish(sample.weights("units")) < _UNEVEN * kish(sample.sizes)).any())
        # An adjusted mean can leave the range; and no adjustment can find events in an arm that has none.
        adjusted = np.clip(
            adjusted[used], 0.1 * crude, 1 - 0.1 * (1 - crude) if link.greatest_mean == 1 else None
        )
        means = shares @ np.where((crude == 0) | (crude >= link.greatest_mean), crude, adjusted)
        means = np.minimum(means, link.greatest_mean)
        inside = (means > 0) & (means < link.greatest_mean)
        smoothed = (means * sizes + 0.5) / (sizes + (link.greatest_mean == 1))
        tangents = np.where(inside, means, smoothed)
        slopes, linearized = link.slope(tangents), self._linearized(tangents, link.slope(tangents), stratum)
        gradient = np.zeros((fit.strata.max() + 1, count))
        gradient[stratum] = ((np.ones(2) if by_period else slopes) * [1, -1]) @ self.sides
        se, df = (self.refit(linearized) if by_period else fit).standard_error(gradient)

        # The design effect is the sandwich variance over that of simple samples. Few events can make it far too
        # small, so it gains one event's worth; and clusters alone never make a trial more precise.
        unbiased = sizes - 1 if link.greatest_mean == 1 and sizes.min() > 2 else sizes
        simple = float(slopes**2 @ (np.array([link.variance(mean) for mean in means]) / unbiased))
        one_event = float(np.min((slopes / sizes) ** 2))
        design_effect = max((se**2 + one_event) / (simple + one_event), se**2 / (simple or math.inf))
        if fit.is_plain_cluster_sample or (uneven and self.cautious):
            design_effect = max(design_effect, 1.0)
        effective = sizes / design_effect if math.isfinite(se) else np.full(2, 1e-30)
        samples = TwoSamples((float(means[0]), float(means[1])), (float(effective[0]), float(effective[1])))
        enough = (
            sizes * np.minimum(means, link.greatest_mean - means)
        ).min() >= _FEW_EVENTS and math.isfinite(se)
        se = se if inside.all() or not link.is_ratio else math.nan
        return _Stratum(samples, gradient, se, df, linearized, bool(enough), uneven)

    def critical_df(self, df: float) -> float:
        """Where an id can have several events, the design effect rests on the few ids that have any."""
        if not df > 0:
            return 1.0
        if self.has_single_people:
            return df
        ids, sizes = self.sample.ids[self.compared], self.sample.sizes[self.compared]
        people, events = np.bincount(ids, sizes), np.bincount(ids, sizes * self.outcomes[self.compared])
        others = np.count_nonzero(people - events) if self.link.greatest_mean == 1 else df
        return float(min(df, max(min(np.count_nonzero(events), others), 3)))

    def between(self, first: _Stratum, second: _Stratum) -> Linearization:
        """The second stratum's effect against the first's, with the score test of homogeneity."""
        from scipy.optimize import minimize_scalar

        link, fit = self.link, self.fit
        if link.is_ratio and self.periods > 1:
            fit = self.refit(np.where(fit.strata == 0, first.linearized, second.linearized))
        se, df = fit.standard_error(second.gradient - first.gradient)
        # Subgroups that share clusters or blocks are correlated.
        apart = first.se**2 + second.se**2
        dependence = se**2 / apart if apart > 0 and se > 0 else 1.0
        estimates = [link.difference(stratum.samples.means) for stratum in (first, second)]
        centres = np.clip(np.nan_to_num(estimates), -link.limit, link.limit)

        def chi_square(difference: float) -> float:
            """The least total over the effects that differ by so much."""
            least, most = -link.limit + max(-difference, 0), link.limit - max(difference, 0)
            low, high = np.clip(sorted([centres[0], centres[1] - difference]), least, most)

            def total(common: float) -> float:
                return link.chi_square(first.samples, common) + link.chi_square(
                    second.samples, common + difference
                )

            return float(minimize_scalar(total, bounds=(low, high), options={"xatol": 1e-9}).fun) / dependence

        limit = link.limit if link.is_ratio else 2 * link.limit
        score = ScoreTest(chi_square, estimates[1] - estimates[0], limit, self.critical_df(df))
        return Linearization(score, se if math.isfinite(apart) else math.nan, df)
