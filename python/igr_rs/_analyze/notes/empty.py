"""The note on an interval that holds no effect at all."""

from collections.abc import Iterator

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg


def no_interval(analysis: Analysis) -> Iterator[str]:
    """An estimator that never gives an interval says so itself."""
    options, by_reason = analysis.options, dict[str, list[str]]()
    unfit = "No constant shift fits the data: the test rejects every one that was tried"
    if options.estimator == "rank":
        remedy = f"{arg('estimator', 'difference'):Pass} for an interval on the mean"
        unfit = f"No constant shift fits the data, as happens when many outcomes are tied. {remedy}"
    for outcome, estimate in analysis.estimates if options.family == "gaussian" else ():
        tests = estimate.tests
        # Two one-sided intervals can meet at a value that one of them rejects.
        at_null = np.allclose([tests.low, tests.high], analysis.procedure.effect.under_test, 1e-9, 0)
        if not tests.low[0] <= tests.high[0] or (at_null and tests.p_value[0] <= options.alpha):
            reason = "The data give no estimate there" if np.isnan(tests.estimate[0]) else unfit
            name = ": ".join(filter(None, [outcome.name, estimate.subgroup, estimate.contrast.label]))
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        yield f"There is no interval to report for {listing(names, 4)}. {reason}."
