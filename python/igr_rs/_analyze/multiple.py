"""Tests of several hypotheses at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from igr_rs import _core
from igr_rs._analyze.findings import Null
from igr_rs._analyze.sample import Floats


def adjusted(probabilities: Floats, nulls: Sequence[Null], studentized: Sequence[bool]) -> Floats:
    """Step-down max-T p-values. A plain statistic is divided by its null root mean square."""
    sizes = np.array(
        [1.0 if done else _size(probabilities, null) for null, done in zip(nulls, studentized, strict=True)]
    )
    reach = np.array([null.reach for null in nulls]) / sizes[:, None]
    return _core.step_down(
        probabilities, reach, (np.array([null.threshold for null in nulls]) / sizes).tolist()
    )


def _size(probabilities: Floats, null: Null) -> float:
    finite = np.isfinite(null.plain)
    largest = float(np.abs(null.plain[finite]).max(initial=0))
    if largest <= null.tolerance:  # All tied: keep the statistic out of the others' way.
        return 1e9 * null.tolerance or 1.0
    return largest * float(
        np.sqrt(np.average((null.plain[finite] / largest) ** 2, weights=probabilities[finite]))
    )


def global_p(probabilities: Floats, nulls: Sequence[Null], observed: int) -> float:
    """The test of the contrasts' Mahalanobis distance from their null mean, under their null covariance.

    Under complete randomization it is the permutation F test or, on ranks, that of Kruskal and Wallis.
    """
    statistics = np.array([null.plain for null in nulls])
    defined = np.isfinite(statistics).all(axis=0)
    if not defined[observed]:
        return 1.0
    weights = probabilities[defined] / probabilities[defined].sum()
    centred = statistics[:, defined] - np.average(statistics[:, defined], axis=1, weights=weights)[:, None]
    sizes, tolerances = np.abs(centred).max(axis=1), np.array([null.tolerance for null in nulls])
    varies = sizes > tolerances
    if not varies.any():
        return 1.0
    scaled = centred[varies] / sizes[varies, None]
    variances, axes = np.linalg.eigh((scaled * weights) @ scaled.T)
    kept = variances > 1e-9 * variances[-1]
    distance = np.full(len(probabilities), np.inf)
    distance[defined] = np.linalg.norm((axes[:, kept] / np.sqrt(variances[kept])).T @ scaled, axis=0)
    error = np.linalg.norm(tolerances[varies] / sizes[varies]) / np.sqrt(variances[kept][0])
    return float(
        _core.step_down(probabilities, distance[None], [distance[observed] * (1 - 1e-10) - error])[0]
    )
