"""How wide an analysis's intervals would be under other options, judged on a part of a large accepted set."""

from dataclasses import replace
from typing import Any

import numpy as np

from igr_rs._analyze.inference.estimators import make_estimator
from igr_rs._analyze.inference.permutation import some_allocations
from igr_rs._analyze.inference.runs import Runs
from igr_rs._base.arrays import Floats

_ALLOCATIONS = 2_000


def relative_widths(runs: Runs, estimator: str | None = None, **changes: Any) -> Floats:
    """By contrast, the two-sided interval's width with `changes` to the hypotheses, over its width without.

    It is NaN where either is unbounded.
    """
    hypotheses, observed = runs.hypotheses, int(runs.observed[0])
    count = len(hypotheses.accepted)
    others = np.setdiff1d(np.linspace(0, count - 1, min(count, _ALLOCATIONS)).round(), [observed])
    part = some_allocations(hypotheses.accepted, np.append(observed, others).astype(np.int64))
    plain = replace(hypotheses, accepted=part, alternative="two-sided", doses=None, null_effects=(0.0, 0.0))
    other = make_estimator(estimator, vars(runs.estimator)) if estimator else runs.estimator
    widths = []
    for method, tested in ((other, replace(plain, **changes)), (runs.estimator, plain)):
        tests = method.test(tested, runs.outcomes, np.zeros(1, np.int64))[0]
        width = tests.high[0] - tests.low[0]
        widths.append(np.where(np.isfinite(width) & (width > 0), width, np.nan))
    return widths[0] / widths[1]
