"""Summaries of a metric's values that allow for weights, rounding and infinities."""

import math
from collections.abc import Sequence

import numpy as np

from igr_rs._base.arrays import Floats


def finite(values: Floats) -> Floats:
    """The values that are not infinite."""
    return values[np.isfinite(values)]


def tolerance(values: Floats) -> float:
    """The gap below which two of these values differ by rounding alone."""
    kept = finite(values)
    if not len(kept):
        return 0.0
    low, high = np.quantile(kept, [0.05, 0.95])
    return float(max(1e-7 * (high - low), 1e-12 * max(abs(low), abs(high))))


def level_shares(values: Floats) -> Floats:
    """The share of the values at each distinct level."""
    levels, counts = np.unique(values, return_counts=True)
    starts = np.flatnonzero(np.append(True, np.diff(levels) > tolerance(values)))
    return np.add.reduceat(counts, starts) / float(len(values))


def mean(values: Floats, weights: Floats | None = None) -> float:
    """The mean of the finite values; infinite where there are none."""
    kept = np.isfinite(values)
    if not kept.any():
        return math.inf
    return float(np.average(values[kept], weights=None if weights is None else weights[kept]))


def quantiles(values: Floats, weights: Floats, levels: Sequence[float]) -> Floats:
    """For each level, the least value with at least that much of the weight at or below it."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    places = np.searchsorted(below, np.asarray(levels) * below[-1] * (1 - 1e-12))
    return np.asarray(values[order[places]])
