"""An interval that agrees with its test, for an effect that is no constant shift.

On its link scale, such as the logarithm of a ratio, the effect is to first order a shift of linearized outcomes: each
observation's fitted value there, plus its residual times the link's slope. Taking an effect θ from the treated gives
the residuals of a model that has θ as an offset and no arm term. So the randomization test of a shift tests any θ,
and inverting it gains whatever the restriction gained.

Linearizing fails with few events, and adds only noise in a simple trial of people, so there the score interval
serves. Either is then made to hold no effect exactly when the exact test of no effect does not reject.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from igr_rs._analyze.inference.links import ScoreTest
from igr_rs._analyze.inference.permutation import Hypotheses
from igr_rs._analyze.inference.runs import Runs
from igr_rs._base.arrays import Floats
from igr_rs._specify.contrasts import ArmContrast


class Linearization(NamedTuple):
    """One run's effect on its link scale, where no effect is 0."""

    score: ScoreTest
    """The estimate, with an approximate test that knows nothing of the restriction."""
    se: float
    df: float
    outcomes: Floats | None = None
    """Those whose contrast is the estimate, unless there are too few events to linearize."""
    score_serves: Literal["never", "unless beaten", "as well"] = "never"
    """Whether the score interval is the better one until restriction gains on it, or must be held too."""
    multiplied: Floats | None = None
    """Where a ratio can multiply each outcome, those that it multiplied, with 0 for the rest. Dividing them by a
    ratio then tests it with no linearizing, which skewed outcomes need."""


class Answer(NamedTuple):
    """An interval on the link scale, with the p-value of the effect under test."""

    low: float
    high: float
    p_value: float
    inverted: bool = False
    """Whether it comes from the randomization test."""

    def holds(self, effect: float) -> bool:
        return self.low <= effect <= self.high


def scored(score: ScoreTest, hypotheses: Hypotheses, under_test: float) -> Answer:
    ends = score.interval(hypotheses.alpha, hypotheses.alternative)
    return Answer(*ends, score.p_value(under_test, hypotheses.alternative))


def side_weight(contrast: ArmContrast) -> float:
    """How many times the difference between its two sides a contrast is."""
    return float(np.maximum(contrast.weights, 0).sum())


def inverted(runs: Runs, fits: Mapping[int, Linearization], under_test: float) -> dict[int, Answer]:
    """By run, the better of the inverted test and the score interval. The runs ask for one contrast."""
    hypotheses, found = runs.hypotheses, {}
    if usable := [run for run, fit in fits.items() if fit.outcomes is not None and fit.multiplied is None]:
        weight = side_weight(hypotheses.contrasts[0])
        outcomes = np.array([fits[run].outcomes for run in usable])
        linear = replace(runs, outcomes=outcomes, observed=runs.observed[usable], reported=False)
        tests = linear.asking(null_effects=(weight * under_test,) * 2).test()[0]
        rows = zip(
            usable, np.hstack([tests.low / weight, tests.high / weight, tests.p_value]).tolist(), strict=True
        )
        found = {run: Answer(low, high, p_value, inverted=True) for run, (low, high, p_value) in rows}
    for run, fit in fits.items():
        if fit.multiplied is not None:
            found[run] = _divided(runs.only(run), fit.multiplied, under_test)
    return {run: _better(found.get(run), fit, hypotheses, under_test) for run, fit in fits.items()}


def _divided(run: Runs, multiplied: Floats, under_test: float) -> Answer:
    """Dividing by a ratio takes away the share 1 − 1/ratio of each outcome, which is a shift with those as doses."""
    share = -math.expm1(-under_test)
    tests = replace(run, reported=False).asking(doses=multiplied, null_effects=(share, share)).test()[0]
    low, high = (-math.log1p(-end) if end < 1 else math.inf for end in (tests.low[0, 0], tests.high[0, 0]))
    return Answer(low, high, float(tests.p_value[0, 0]), inverted=True)


def _better(test: Answer | None, fit: Linearization, hypotheses: Hypotheses, under_test: float) -> Answer:
    estimate, limit = fit.score.estimate, fit.score.limit

    def reach(answer: Answer) -> float:
        ends = {"greater": [answer.low], "less": [answer.high]}.get(hypotheses.alternative, answer[:2])
        return sum(abs(end - estimate) for end in ends)

    # A set may be too small to bound the effect, and outcomes that are all alike leave nothing to permute.
    if test is None or not 1e-8 < reach(test) < math.inf:
        return scored(fit.score, hypotheses, under_test)
    test = test._replace(low=max(test.low, -limit), high=min(test.high, limit))
    if fit.score_serves == "never":
        return test
    score = scored(fit.score, hypotheses, under_test)
    if fit.score_serves == "as well":
        return Answer(
            min(test.low, score.low), max(test.high, score.high), max(test.p_value, score.p_value), True
        )
    # The fewer the allocations, the more the inverted interval's width varies by chance.
    by_chance = 0.03 + 2 / math.sqrt(len(hypotheses.accepted))
    return test if reach(test) < (1 - by_chance) * reach(score) else score


def agreeing(
    answer: Answer, score: ScoreTest, hypotheses: Hypotheses, exact_p: float, under_test: float
) -> Answer:
    """The answer, once it says of no effect what the exact test says.

    An interval that must hold no effect is stretched to it. One that must not gets Miettinen's (1976) test-based
    limit on that side, which takes the estimate's precision from the exact p-value; or the score statistic's limit,
    calibrated likewise, if that is wider.
    """
    from scipy.special import ndtri

    alpha, side = hypotheses.alpha, hypotheses.alternative
    held = answer.holds(under_test)
    if exact_p > alpha:
        answer = answer._replace(low=min(answer.low, 0.0), high=max(answer.high, 0.0))
    elif answer.holds(0.0) and alpha < 0.5:
        tails = 2 if side == "two-sided" else 1
        share = float(ndtri(alpha / tails) / ndtri(exact_p / tails))
        limits = [score.end(0.0, share * math.sqrt(score.chi_square(0.0)))]
        if math.isfinite(score.estimate):
            limits.append((1 - share) * score.estimate)
        if score.estimate > 0 and side != "less":
            answer = answer._replace(low=min(limits))
        elif score.estimate < 0 and side != "greater":
            answer = answer._replace(high=max(limits))
    # Where an end has moved past the effect under test, that effect shares the verdict on no effect.
    moved = answer.holds(under_test) != held
    return answer._replace(p_value=exact_p) if moved or under_test == 0 else answer
