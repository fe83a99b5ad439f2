"""The two-sided test that doubles the smaller tail, from the two one-sided tests."""

from dataclasses import replace

import numpy as np

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.permutation import Hypotheses, NullDistribution, Tested
from igr_rs._base.arrays import Floats, Indices


def doubled(
    estimator: Estimator, hypotheses: Hypotheses, outcomes: Floats, observed: Indices, keep_null: bool
) -> Tested:
    """As `estimator.test`. An effect is rejected where either one-sided test rejects it at half the level."""
    (upper, above), (lower, below) = (
        estimator.test(
            replace(hypotheses, alternative=side, alpha=hypotheses.alpha / 2), outcomes, observed, keep_null
        )
        for side in ("greater", "less")
    )
    p_values = {
        name: np.minimum(2 * np.minimum(getattr(upper, name), getattr(lower, name)), 1)
        for name in ("p_value", "p_far_low", "p_far_high")
    }
    tests = upper._replace(
        low=np.maximum(upper.low, lower.low), high=np.minimum(upper.high, lower.high), **p_values
    )
    probabilities, row = hypotheses.accepted.probabilities, int(observed[-1])
    nulls = []
    for sides in zip(above, below, strict=True):
        extremity = -np.minimum(*(_tails(side, probabilities, row) for side in sides))
        nulls.append(sides[0]._replace(extremity=extremity, threshold=float(extremity[row]) * (1 + 1e-9)))
    return tests, nulls


def _tails(null: NullDistribution, probabilities: Floats, observed: int) -> Floats:
    """The one-sided p-value that each allocation would have had; 0 where its statistic is undefined."""
    order = np.argsort(-null.extremity)
    rounding = null.extremity[observed] - null.threshold if np.isfinite(null.extremity[observed]) else 0.0
    # Where the rounding is unbounded, as in a saturated fit, every allocation ties with every other.
    reach = rounding - null.extremity if np.isfinite(rounding) else np.full(len(order), np.inf)
    last = np.searchsorted(-null.extremity[order], reach, side="right") - 1
    return np.where(np.isnan(null.statistics), 0.0, np.cumsum(probabilities[order])[last])
