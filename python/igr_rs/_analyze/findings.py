"""What a batch of tests gives back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from igr_rs._analyze.sample import Floats

ESTIMATE, P_VALUE, LOW, HIGH, SMALLEST_P = range(5)


class Null(NamedTuple):
    """A null distribution, with an entry per accepted allocation."""

    plain: Floats
    """The statistic before studentizing."""
    statistics: Floats
    reach: Floats
    """How extreme each statistic may be, given rounding: infinite where it is undefined."""
    threshold: float
    """The p-value is the probability of the allocations that reach this."""
    tolerance: float
    """Values of `plain` this close are tied."""


class Findings(NamedTuple):
    """The tests of some contrasts in some trials."""

    numbers: Floats
    """Trials × contrasts × (ESTIMATE, P_VALUE, LOW, HIGH, SMALLEST_P). P is NaN where undefined."""
    studentized: NDArray[np.bool_]
    nulls: list[Null]
    """By contrast, where they were asked for."""
