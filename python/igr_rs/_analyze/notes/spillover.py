"""Notes on estimates that rest on an exposure rule."""

import math
from collections.abc import Iterator

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.inference.permutation import marginals
from igr_rs._analyze.inference.runs import Estimate
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.messages import arg, named, phrase
from igr_rs._base.wording import counted


def _classes(analysis: Analysis, estimate: Estimate) -> tuple[Floats, Indices]:
    """Each observation's chance of each class, and its observed class."""
    assert estimate.rule is not None
    classes, units = analysis.outcomes[0].runs.exposures[estimate.rule], estimate.hypotheses.sample.units
    seen = classes.rows.matrix(analysis.observed, analysis.observed + 1)[0]
    return marginals(classes)[:, units], seen[units].astype(np.int64)


def exposure_rule(analysis: Analysis) -> Iterator[str]:
    (first, *others), estimate = analysis.outcomes[0].runs.exposures, analysis.outcomes[0].estimates[0]
    chances, seen = _classes(analysis, estimate)
    counts = np.bincount(seen, minlength=len(chances))
    if others:
        yield (
            "Each pair of estimates rests on its exposure rule: that spillover reaches only controls with that share "
            "of their neighbours treated. Under a wrong rule they can be biased, and their intervals can miss."
        )
        return
    yield (
        f"These estimates rest on the exposure rule: spillover reaches only controls with "
        f"{'at least' if first.inclusive else 'more than'} {first.q:g} of their neighbours treated. That makes "
        f"{counts[-1]:,} controls exposed and {counts[0]:,} unexposed. If it reaches others too, both estimates are "
        f"biased. {phrase('Pass several values of q as', 'Give several shares as', page='Type several under')} "
        f"{arg('exposure')} to see how they change."
    )


def never_in_a_class(analysis: Analysis) -> Iterator[str]:
    for outcome, estimate in analysis.estimates:
        if missing := len(outcome.values) - len(estimate.rows):
            yield (
                f"The estimate of {estimate.contrast.label!r} on {outcome.name} leaves out "
                f"{counted(missing, 'unit')} that can never be in one of those classes, so it describes the "
                "others. Its test and interval use all."
            )


def unsteady_exposure(analysis: Analysis) -> Iterator[str]:
    estimator = analysis.procedure.estimator
    for outcome, estimate in analysis.estimates:
        (chances, seen), label, tests = _classes(analysis, estimate), estimate.contrast.label, estimate.tests
        controls = chances[0] + chances[-1]
        if math.isnan(tests.estimate[0]):
            yield (
                f"There is no estimate of {label!r} on {outcome.name}: in this allocation one of those classes "
                "has no unit that could be in both."
            )
        elif (
            not estimator.inverse_probability
            and np.std(chances[-1, controls > 0] / controls[controls > 0]) > 0.05
        ):
            yield (
                "Units' chances of exposure differ, so the exposed and the unexposed are not alike, which can "
                f"bias the {named('estimator', estimator.estimator)} estimate. The test and the interval stay valid. "
                f"{arg('estimator', 'hajek'):Pass}, which takes covariates here."
            )
        if np.isinf([tests.low[0], tests.high[0]]).any():
            if not (seen == len(chances) - 1).any():
                reason = "Nobody is exposed in this allocation"
            elif analysis.trial.accepted.probabilities[analysis.observed] > analysis.options.alpha / 2:
                reason = f"The accepted set is too small for alpha = {analysis.options.alpha:g}"
            else:
                reason = (
                    "Exposure varies too little between the accepted allocations, apart from the arms, to tell "
                    "the two effects apart"
                )
            yield f"{reason}. So the interval for {label!r} on {outcome.name} is unbounded."
