"""What a randomization test is given, and what it gives back, in analysis and simulation alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from igr_rs import _core
from igr_rs._analyze.inference.sample import Sample
from igr_rs._base.arrays import Allocations, Floats, Indices
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.contrasts import ArmContrast

_MARGINALS: WeakKeyDictionary[AcceptedSet, Floats] = WeakKeyDictionary()


def marginals(accepted: AcceptedSet) -> Floats:
    """Each id's probability of each arm, or group: arms × ids."""
    if accepted not in _MARGINALS:
        _MARGINALS[accepted] = _core.marginals(accepted.rows, accepted.probabilities)
    return _MARGINALS[accepted]


def block_counts(accepted: AcceptedSet) -> Floats:
    """Blocks × arms: the expected number of ids. A design without blocks has one row."""
    codes = accepted.blocks.codes if accepted.blocks else np.zeros(len(accepted.ids), np.int64)
    return np.column_stack([np.bincount(codes, arm) for arm in marginals(accepted)]).astype(np.float64)


def ratios_differ(counts: Floats) -> bool:
    """Whether some arm's share varies between the rows of `block_counts` by an SD of over three percentage points."""
    sizes, overall = counts.sum(axis=1), counts.sum(axis=0) / counts.sum()
    return bool(np.average((counts / sizes[:, None] - overall) ** 2, axis=0, weights=sizes).max() > 0.03**2)


def some_allocations(accepted: AcceptedSet, rows: Indices) -> AcceptedSet:
    """Those rows, in that order. Its ids keep the probabilities that they have in the whole set."""
    probabilities = accepted.probabilities[rows]
    part = replace(accepted, rows=accepted.rows.take(rows), probabilities=probabilities / probabilities.sum())
    _MARGINALS[part] = marginals(accepted)
    return part


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """The contrasts to test on a sample, over an accepted set, and how."""

    accepted: AcceptedSet
    contrasts: Sequence[ArmContrast]
    sample: Sample
    weights: Floats
    studentize: bool | None
    """None studentizes where every allocation gives each arm a variance."""
    alternative: str
    alpha: float
    null_effects: tuple[float, float] = (0.0, 0.0)
    """The least and the greatest effect of the null hypothesis. The p-value is the greatest over that range."""
    doses: Floats | None = None
    """What an effect of one adds to each observation, in place of the contrasts' shifts."""
    outcome_error: float = 0.0
    """The error that the outcomes may have beyond their own rounding."""
    doubled: bool = False
    """Whether a two-sided p-value is twice the smaller tail."""

    def arms(self, allocation: int) -> Allocations:
        """Each observation's arm under an allocation."""
        return np.asarray(self.accepted.rows.matrix(allocation, allocation + 1)[0, self.sample.ids])

    def take(self, rows: Indices) -> Hypotheses:
        """The same for some of the observations."""
        doses = None if self.doses is None else self.doses[rows]
        return replace(self, sample=self.sample.take(rows), weights=self.weights[rows], doses=doses)


class Tests(NamedTuple):
    """Each field has a row per run and a column per contrast."""

    estimate: Floats
    p_value: Floats
    """NaN where the observed statistic is undefined."""
    low: Floats
    high: Floats
    p_far_low: Floats
    """The p-value's limit as the effect under test falls without bound. Past alpha, `low` is infinite."""
    p_far_high: Floats
    studentized: Floats
    slope: Floats
    """What an effect of one adds to the estimate: with doses, the contrast of those."""
    se: Floats
    """What a studentized estimate is divided by, or NaN."""


class NullDistribution(NamedTuple):
    """The statistic under each accepted allocation, if the null hypothesis holds."""

    estimates: Floats
    """The statistics before studentizing."""
    statistics: Floats
    extremity: Floats
    """The most extreme that each statistic can be, given rounding: infinite where it is undefined."""
    threshold: float
    """The p-value is the probability of the allocations whose extremity is at least this."""
    tolerance: float
    """Estimates this close are tied."""

    @property
    def is_constant(self) -> bool:
        """Whether the estimate is the same under every allocation, as for an outcome without events."""
        return bool(np.isfinite(self.estimates).all() and np.ptp(self.estimates) <= self.tolerance)


Tested = tuple[Tests, list[NullDistribution]]
"""The null distributions are by contrast, where they were asked for."""
