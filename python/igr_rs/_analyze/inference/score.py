"""From a fitted model to a marginal effect, with its approximate interval."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from igr_rs._analyze.inference.links import Link, ScoreTest, TwoSamples
from igr_rs._analyze.inference.observed import ObservedFit
from igr_rs._analyze.inference.sample import Sample
from igr_rs._base.arrays import Floats
from igr_rs._specify.contrasts import ArmContrast


class Scored(NamedTuple):
    """An effect in one stratum, or the difference between two strata's effects."""

    score: ScoreTest
    se: float
    """The standard error of the difference of links, which for a ratio is its logarithm."""
    df: float
    scale: float
    """What a linear contrast of risks is of the difference between its sides."""


def _sides(contrast: ArmContrast) -> tuple[Floats, float]:
    """The shares of the arms in the contrast's positive and negative side, and the weight of a side."""
    sides = np.maximum(np.outer([1, -1], contrast.weights), 0)
    return sides / sides[0].sum(), float(sides[0].sum())


def _two_samples(
    link: Link, fit: ObservedFit, sample: Sample, outcomes: Floats, sides: Floats, stratum: int
) -> tuple[TwoSamples, Floats, float, float]:
    """The samples, the gradient of the effect in the arms' means, its standard error and degrees of freedom."""
    rows, count = fit.strata == stratum, sides.shape[1]
    arms, weights, used = fit.arms[rows], fit.weights[rows], sides.any(axis=0)

    def by_arm(values: Floats) -> Floats:
        return np.asarray(np.bincount(arms, values, count)[used], np.float64)

    shares, totals = sides[:, used], by_arm(weights)
    crude = by_arm(weights * outcomes[rows]) / totals
    sizes = 1 / (shares**2 @ (by_arm(weights**2 / sample.sizes[rows]) / totals**2))  # Kish's effective sizes.
    # An adjusted mean can leave the range; and no adjustment can find events in an arm that has none.
    adjusted = np.clip(
        fit.means()[stratum, used], 0.1 * crude, 1 - 0.1 * (1 - crude) if link.greatest_mean == 1 else None
    )
    means = shares @ np.where((crude == 0) | (crude >= link.greatest_mean), crude, adjusted)
    means = np.minimum(means, link.greatest_mean)
    inside = (means > 0) & (means < link.greatest_mean)
    smoothed = (means * sizes + 0.5) / (sizes + (link.greatest_mean == 1))
    slopes = link.slope(np.where(inside, means, smoothed))
    gradient = np.zeros((fit.strata.max() + 1, count))
    gradient[stratum] = (slopes * [1, -1]) @ sides
    se, df = fit.standard_error(gradient)

    # The design effect is the sandwich variance over that of simple samples. Few events can make it far too
    # small, so it gains one event's worth; and clusters alone never make a trial more precise.
    unbiased = sizes - 1 if link.greatest_mean == 1 and sizes.min() > 2 else sizes
    simple = float(slopes**2 @ (np.array([link.variance(mean) for mean in means]) / unbiased))
    one_event = float(np.min((slopes / sizes) ** 2))
    design_effect = max((se**2 + one_event) / (simple + one_event), se**2 / (simple or math.inf))
    if fit.is_plain_cluster_sample:
        design_effect = max(design_effect, 1.0)
    effective = sizes / design_effect if math.isfinite(se) else np.full(2, 1e-30)
    samples = TwoSamples((float(means[0]), float(means[1])), (float(effective[0]), float(effective[1])))
    return samples, gradient, se if inside.all() or not link.is_ratio else math.nan, df


def _critical_df(
    link: Link, fit: ObservedFit, sample: Sample, outcomes: Floats, sides: Floats, df: float
) -> float:
    """Where an id can have several events, the design effect rests on the few ids that have any."""
    rows = sides.sum(axis=0)[fit.arms] > 0
    people, events = (np.bincount(sample.ids[rows], (sample.sizes * each)[rows]) for each in (1, outcomes))
    if link.greatest_mean == 1 and people.max() <= 1:
        return df if df > 0 else 1.0
    informative = min(
        np.count_nonzero(events), np.count_nonzero(people - events) if link.greatest_mean == 1 else df
    )
    return float(min(df, max(informative, 3))) if df > 0 else 1.0


def marginal_effect(
    link: Link, fit: ObservedFit, sample: Sample, outcomes: Floats, contrast: ArmContrast
) -> Scored:
    """Without a variance, as where an arm has one id, the interval is the effect's whole range."""
    sides, scale = _sides(contrast)
    strata = [
        _two_samples(link, fit, sample, outcomes, sides, stratum)
        for stratum in range(1 + contrast.between_strata)
    ]
    estimates = [link.difference(samples.means) for samples, *_ in strata]
    if not contrast.between_strata:
        samples, _, se, df = strata[0]
        score = ScoreTest(
            partial(link.chi_square, samples),
            estimates[0],
            link.limit,
            _critical_df(link, fit, sample, outcomes, sides, df),
        )
        return Scored(score, se, df, scale)

    from scipy.optimize import minimize_scalar

    (first, first_gradient, first_se, _), (second, second_gradient, second_se, _) = strata
    se, df = fit.standard_error(second_gradient - first_gradient)
    # Subgroups that share clusters or blocks are correlated.
    apart = first_se**2 + second_se**2
    dependence = se**2 / apart if apart > 0 and se > 0 else 1.0
    centres = np.clip(np.nan_to_num(estimates), -link.limit, link.limit)

    def chi_square(difference: float) -> float:
        """The score test of homogeneity: the least total over the effects that differ by so much."""
        least, most = -link.limit + max(-difference, 0), link.limit - max(difference, 0)
        low, high = np.clip(sorted([centres[0], centres[1] - difference]), least, most)

        def total(common: float) -> float:
            return link.chi_square(first, common) + link.chi_square(second, common + difference)

        return float(minimize_scalar(total, bounds=(low, high), options={"xatol": 1e-9}).fun) / dependence

    limit = link.limit * (2 - link.is_ratio)
    score = ScoreTest(
        chi_square, estimates[1] - estimates[0], limit, _critical_df(link, fit, sample, outcomes, sides, df)
    )
    return Scored(score, se if math.isfinite(apart) else math.nan, df, scale)
