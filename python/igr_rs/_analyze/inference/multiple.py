"""Tests of several hypotheses at once."""

from collections.abc import Sequence

import numpy as np

from igr_rs import _core
from igr_rs._analyze.inference.permutation import NullDistribution
from igr_rs._base.arrays import Floats


def adjusted(probabilities: Floats, nulls: Sequence[NullDistribution], studentized: Sequence[bool]) -> Floats:
    """Step-down max-T p-values. A plain statistic is divided by its null root mean square.

    An undefined statistic counts towards its own p-value, but is no evidence that could hide another's.
    """
    scales = np.array(
        [
            1.0 if done else _root_mean_square(probabilities, null)
            for null, done in zip(nulls, studentized, strict=True)
        ]
    )
    extremity = (
        np.array([np.where(np.isnan(null.statistics), -np.inf, null.extremity) for null in nulls])
        / scales[:, None]
    )
    return _core.step_down(
        probabilities, extremity, (np.array([null.threshold for null in nulls]) / scales).tolist()
    )


def _root_mean_square(probabilities: Floats, null: NullDistribution) -> float:
    finite = np.isfinite(null.estimates)
    largest = float(np.abs(null.estimates[finite]).max(initial=0))
    if largest <= null.tolerance:  # All tied: keep the statistic out of the others' way.
        return 1e9 * null.tolerance or 1.0
    return largest * float(
        np.sqrt(np.average((null.estimates[finite] / largest) ** 2, weights=probabilities[finite]))
    )


def global_p(probabilities: Floats, nulls: Sequence[NullDistribution], observed: int) -> float:
    """The test of the contrasts' Mahalanobis distance from their null mean, under their null covariance.

    Under complete randomization it is the permutation F test or, on ranks, that of Kruskal and Wallis.
    """
    statistics = np.array([null.estimates for null in nulls])
    defined = np.isfinite(statistics).all(axis=0)
    if not defined[observed]:
        return 1.0
    weights = probabilities[defined] / probabilities[defined].sum()
    centred = statistics[:, defined] - np.average(statistics[:, defined], axis=1, weights=weights)[:, None]
    scales, tolerances = np.abs(centred).max(axis=1), np.array([null.tolerance for null in nulls])
    varies = scales > tolerances
    if not varies.any():
        return 1.0
    scaled = centred[varies] / scales[varies, None]
    variances, axes = np.linalg.eigh((scaled * weights) @ scaled.T)
    kept = variances > 1e-9 * variances[-1]
    distance = np.full(len(probabilities), np.inf)
    distance[defined] = np.linalg.norm((axes[:, kept] / np.sqrt(variances[kept])).T @ scaled, axis=0)
    error = np.linalg.norm(tolerances[varies] / scales[varies]) / np.sqrt(variances[kept][0])
    return float(
        _core.step_down(probabilities, distance[None], [distance[observed] * (1 - 1e-10) - error])[0]
    )


def holm(p_values: Sequence[float]) -> Floats:
    """Holm's (1979) adjusted p-values, which need no common null hypothesis."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
