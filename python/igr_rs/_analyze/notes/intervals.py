"""Notes on intervals: why one is unbounded, and where one is not to be trusted."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.inference.estimators import make_estimator
from igr_rs._analyze.inference.periods import with_period_effects
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.inference.sample import Sample
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, named, phrase

_TIED = 0.1
"""An outcome is heavily tied where this share of the pairs of rows are."""


def unbounded_interval(analysis: Analysis) -> Iterator[str]:
    """The open end of a one-sided test's interval is explained in the result's heading."""
    effect, by_reason = analysis.procedure.effect, dict[str, list[str]]()
    for outcome, estimate in analysis.estimates:
        side, ends = estimate.hypotheses.alternative, []
        if estimate.tests.low[0] == (0 if effect.is_ratio else -math.inf) and side != "less":
            ends.append("lower")
        if estimate.tests.high[0] == math.inf and side != "greater":
            ends.append("upper")
        reason = effect.why_unbounded(estimate, ends)
        if ends and not reason:
            reason = f"{_reason(analysis, estimate, ends)} So the interval has no {' or '.join(ends)} end"
        if reason:
            name = ": ".join(filter(None, [outcome.name, estimate.subgroup, estimate.contrast.label]))
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        yield f"{reason} for {listing(names, 4)}." if len(analysis.estimates) > 1 else f"{reason}."


def of_the_effect(analysis: Analysis) -> Iterator[str]:
    for each in analysis.outcomes:
        yield from analysis.procedure.effect.notes(each.runs, each.estimates, each.outcome.name)


def _floor(analysis: Analysis, estimate: Estimate, ids: Indices, ends: list[str]) -> float:
    """The p-value that the plain difference among `ids` gives an overwhelming effect."""
    sample, contrast = Sample(ids, np.empty((len(ids), 0)), *np.ones((2, len(ids)))), estimate.contrast
    contrasts = [replace(contrast, levels=(), between_strata=False)]
    plain = replace(
        estimate.hypotheses,
        contrasts=contrasts,
        sample=with_period_effects(sample, analysis.trial.compared.periods),
        weights=sample.sizes,
        studentize=False,
        doses=None,
    )
    estimator = make_estimator(str(analysis.procedure.assignment.estimator_for(None)), {})
    observed = np.array([analysis.observed], np.int64)
    runs = Runs(estimator, plain, np.zeros((1, len(ids))), np.zeros((1, len(ids), 0)), observed, False)
    tests = runs.estimates()[0].tests
    return max(float((tests.p_far_low if end == "lower" else tests.p_far_high)[0]) for end in ends)


def _reason(analysis: Analysis, estimate: Estimate, ends: list[str]) -> str:
    options, accepted, tests = analysis.options, analysis.trial.compared, estimate.tests
    far = max(float((tests.p_far_low if end == "lower" else tests.p_far_high)[0]) for end in ends)
    even = f"even an overwhelming effect gives p = {far:.4g}"
    if (
        floor := _floor(analysis, estimate, np.arange(len(accepted.ids), dtype=np.int64), ends)
    ) > options.alpha:
        return f"The accepted set is too small for alpha = {options.alpha:g}: {even}."
    assert estimate.null is not None
    undefined = float(accepted.probabilities[np.isnan(estimate.null.statistics)].sum())
    if undefined + floor > options.alpha:
        return f"The statistic is undefined with probability {undefined:.3g}, which counts towards p: {even}."
    if _floor(analysis, estimate, np.unique(estimate.hypotheses.sample.ids), ends) > options.alpha:
        return (
            f"Too few ids have outcomes here, and many accepted allocations give them the same arms: {even}."
        )
    if weak := analysis.procedure.effect.why_weak(far):
        return weak
    if callable(options.estimator):
        return (
            "The function's value does not grow with a constant shift of one arm's outcomes, as with a difference in "
            f"differences, an interaction or a Wald ratio; {arg('subgroups')} and {arg('received')} give intervals "
            "for those."
        )
    if estimate.contrast.between_strata:
        return f"A subgroup has too few ids for its effect to be told from the other's: {even}."
    causes = {"its covariates": options.covariates, "studentizing": tests.studentized[0]}
    cause = " and ".join(name for name, applies in causes.items() if applies)
    cause = cause or f"the {named('estimator', str(options.estimator))} estimator"
    plain = "difference in means" if accepted.periods == 1 else "difference within periods"
    return (
        f"With {cause}, many allocations stay as extreme as the observed one: {even}. The plain {plain} has no "
        "such limit."
    )


def shift_of_few_values(analysis: Analysis) -> Iterator[str]:
    """No constant can be added to an outcome that is yes or no, or nearly always the same."""
    options, procedure = analysis.options, analysis.procedure
    for each in analysis.outcomes if procedure.effect.is_shift else ():
        values, counts = np.unique(each.outcome.values, return_counts=True)
        binary = set(values.tolist()) <= {0, 1} and not options.person_time
        if np.isnan(each.estimates[0].tests.low[0]):
            continue
        risks = f"{arg('effect', 'risk_difference', 'risk_ratio', 'odds_ratio'):Pass}"
        if binary or options.trials:
            cause, remedy = "counts events out of trials" if options.trials else "is yes or no", risks
        elif len(values) == 2 and counts.sum() >= 10:
            cause, remedy = "takes only two values", f"{risks}, with those as its {arg('levels')}"
        elif options.estimator == "rank" and counts @ (counts - 1) >= _TIED * counts.sum() ** 2:
            yield (
                f"{each.outcome.name} is heavily tied, so the shift of ranks moves in whole steps, and can be 0 under "
                f"a clear effect. For an ordered scale, {arg('effect', 'win_probability'):pass} in place of "
                f"{arg('estimator', 'rank')}: it compares ranks too."
            )
            continue
        elif counts.max() >= 0.8 * counts.sum() >= 8:
            cause, remedy = (
                "is nearly always the same",
                f"{arg('effect', 'rate_ratio'):Pass}, if it counts events",
            )
        else:
            continue
        if procedure.effect.option:  # Another option has made the effect a shift of its own kind.
            remedy = "Read it as approximate"
        yield (
            f"{each.outcome.name} {cause}, so the effect cannot be the constant shift that the interval assumes. "
            f"With few events the interval is far too narrow, though the test of no effect stays exact. {remedy}."
        )


def approximate_interval(analysis: Analysis) -> Iterator[str]:
    yield from filter(None, [analysis.procedure.estimator.interval_note()])
    if analysis.outcomes[0].outcome.sample.subgroups is not None and not analysis.procedure.estimator.linear:
        yield (
            f"Differences between subgroups are left out, since {phrase('ranks and functions', 'ranks')} have no test "
            "that allows a common effect."
        )
