"""What `Mahalanobis` and `RaabButcher` compare: pairs of arms, or linear contrasts."""

import math
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from igr_rs._base import limits
from igr_rs._base.messages import arg
from igr_rs._specify.arms import Arms
from igr_rs._specify.contrasts import FACTORIAL_KINDS, Chosen, choose_contrasts
from igr_rs._specify.metrics.base import Pairs, resolve_pairs


def own_contrasts(arms: Arms) -> list[list[float]]:
    """The weights that a design's balance is judged by, where those are not the pairs of its arms."""
    if arms.factors:  # Every pair of levels counts, so that moving the levels along keeps the balance.
        terms = list(islice(arms.factors.terms(every_pair=True), limits.CONTRASTS + 1))
        remedy = f"Name those that matter as {arg('contrasts')}."
        limits.within(len(terms), limits.CONTRASTS, "contrasts to balance", remedy)
        return [between_means(term.weights) for term in terms]
    return [arms.schedule.weights.tolist()] if arms.schedule and arms.schedule.weights.any() else []


def between_means(weights: ArrayLike) -> list[float]:
    """Weights rescaled to compare one mean of arms with another, so that no contrast looms larger."""
    return list((np.asarray(weights) * 2 / np.abs(weights).sum()).tolist())


def compared_options(pairs: Pairs, contrasts: Chosen | None, arms: Arms) -> dict[str, Any]:
    """The Rust options `pairs` and, unless there are none, `contrasts`."""
    if contrasts is None:
        weights = own_contrasts(arms) if pairs is None else []
    else:
        chosen = choose_contrasts(arms, contrasts, treatment_only=None)
        weights = [
            between_means(contrast.weights) if contrast.kind in FACTORIAL_KINDS else list(contrast.weights)
            for contrast in chosen
        ]
    options = {"pairs": resolve_pairs(pairs, arms)}
    return {**options, "contrasts": list(map(_whole, weights))} if weights else options


def _whole(weights: list[float]) -> dict[str, Any]:
    """A contrast as a unit times small whole numbers, where it is one."""
    largest = max(map(abs, weights))
    shares = [weight / largest for weight in weights]
    steps = math.lcm(*(Fraction(share).limit_denominator(1000).denominator for share in shares))
    whole = steps <= 1000 and all(abs(share * steps - round(share * steps)) < 1e-9 for share in shares)
    coefficients = [float(round(share * steps)) for share in shares] if whole else shares
    terms = [[arm, coefficient] for arm, coefficient in enumerate(coefficients) if coefficient]
    return {"terms": terms, "unit": largest / (steps if whole else 1)}
