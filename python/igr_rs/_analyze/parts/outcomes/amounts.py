"""Amounts that are never negative, such as incomes or costs."""

import math

import numpy as np

from igr_rs._analyze.parts.outcomes.base import Expected, OutcomeKind
from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg, named


class Amounts(OutcomeKind):
    """Any number of 0 or more."""

    def checked(self, name: str, values: Floats, details: Floats, sizes: Floats) -> Floats:
        if (values < 0).any():
            raise faults.bad_data(
                f"A ratio of means needs an outcome that is never negative, but {named('column', name)} holds "
                f"{values.min():g}. If that stands for a missing value, empty it; otherwise "
                f"{arg('effect', 'shift', 'standardized'):pass}."
            )
        return values

    def draw(self, random: np.random.Generator, expected: Expected) -> Floats:
        """Lognormal amounts, with a factor for each randomized id and one for each observation."""
        ids, model = expected.cells // expected.periods, expected.model
        between = math.log1p(model.icc * model.cv**2)
        within = math.log1p(model.cv**2) - between
        shared = random.lognormal(-between / 2, math.sqrt(between), ids.max() + 1)[ids]
        own = random.lognormal(-within / 2, math.sqrt(within), len(ids))
        return np.asarray(expected.means * shared * own)[:, None]
