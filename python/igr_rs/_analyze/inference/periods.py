"""A trial over several periods as one in which each randomized id has an arm in each period."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from igr_rs._analyze.inference.sample import Sample
from igr_rs._base import limits
from igr_rs._core import Rows
from igr_rs._register.sheets import slices
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.arms import Arms
from igr_rs._specify.schedule import CONDITIONS

_BY_PERIOD: WeakKeyDictionary[AcceptedSet, AcceptedSet] = WeakKeyDictionary()


def by_period(accepted: AcceptedSet, periods: int = 1) -> AcceptedSet:
    """The same allocations, with a column for each id and period.

    A schedule has its own count of periods. A parallel trial has everyone in the control arm in the first of `periods`.
    """
    if schedule := accepted.arms.schedule:
        arms, received, periods = Arms(CONDITIONS), schedule.matrix, schedule.periods
    elif periods > 1:
        arms = accepted.arms
        received = np.outer(range(len(arms.labels)), np.arange(periods) > 0).astype(np.uint8)
    else:
        return accepted
    if accepted not in _BY_PERIOD or _BY_PERIOD[accepted].periods != periods:
        ids = tuple(f"{name} in period {period + 1}" for name in accepted.ids for period in range(periods))
        cells, what = len(accepted) * len(ids), "allocations times ids times periods"
        limits.within(cells, limits.ALLOCATION_CELLS, what, "Accept fewer allocations.")
        parts = (accepted.rows.matrix(part.start, part.stop) for part in slices(len(accepted), len(ids)))
        rows = Rows.concatenate(
            [Rows(received[part].reshape(len(part), -1), len(arms.labels)) for part in parts]
        )
        _BY_PERIOD[accepted] = AcceptedSet(ids, arms, rows, accepted.probabilities, periods=periods)
    return _BY_PERIOD[accepted]


def with_period_effects(sample: Sample, periods: int, *, id_effects: bool = False) -> Sample:
    """A sample of such a set, adjusted for the periods and perhaps for the randomized ids."""
    if periods == 1:
        return sample
    indicators = np.eye(periods)[sample.ids % periods, 1:]
    return replace(sample, covariates=np.hstack([indicators, sample.covariates]), block_effects=id_effects)
