"""The observations that a test is about, apart from their outcomes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Floats, Indices
from igr_rs._specify.arms import Groups
from igr_rs._tables.levels import Levels


@dataclass(frozen=True, eq=False)
class Sample:
    """Each array has an entry, or a row, for each observation."""

    ids: Indices
    """Indices into the accepted set's ids; with a schedule, into those of `by_period`."""
    covariates: Floats
    sampling_weights: Floats
    sizes: Floats
    """The trials, or the person-time, that an outcome is the mean over: 1 where a row is one person's."""
    block_effects: bool = False
    """Whether the blocks are a covariate too, without columns of their own."""
    adjusted_blocks: Indices | None = None
    """A code for each combination of the block columns that are among the covariates, if any are."""
    attribute: Indices | None = None
    """In a group formation, 1 where a member has the level that the shares count."""
    subgroups: Indices | None = None
    """Indices into `subgroup_labels`, and -1 for a gap."""
    subgroup_labels: tuple[str, ...] = ()
    received: Floats | None = None
    units: Indices | None = None
    """Indices into the study's units, where exposure is analysed."""
    columns: Any = None
    """A frame of the observations' ids and columns, where a function asks for them."""

    def take(self, rows: Indices) -> Sample:
        """The sample of these observations."""
        taken: dict[str, Any] = {
            name: array[rows] for name, array in vars(self).items() if isinstance(array, np.ndarray)
        }
        return replace(self, **taken, columns=None if self.columns is None else self.columns.iloc[rows])

    @property
    def groups(self) -> list[Indices]:
        """The observations of each subgroup, or else all of them as one group."""
        codes = np.zeros_like(self.ids) if self.subgroups is None else self.subgroups
        return [np.flatnonzero(codes == level) for level in np.unique(codes[codes >= 0])]

    def strata(self, by_attribute: bool) -> Indices:
        """Each observation's level of the attribute, counted from 0; or all 0."""
        if by_attribute and self.attribute is not None:
            return np.asarray(np.unique(self.attribute, return_inverse=True)[1], np.int64)
        return np.zeros(len(self.ids), np.int64)

    def weights(self, weighting: str) -> Floats:
        """Each observation's weight. Where clusters weigh equally, those of a randomized id sum to one."""
        weights = self.sampling_weights * self.sizes
        return weights if weighting == "units" else weights / np.bincount(self.ids, weights)[self.ids]


def has_level(levels: Levels, groups: Groups) -> Indices:
    """Whether each row has the level that a group formation's shares count."""
    if (levels.codes < 0).any():
        raise faults.bad_data(
            f"Column {groups.attribute!r} has gaps, but every group member has a level. Fill them in."
        )
    return np.asarray(levels.codes == levels.find(groups.level, groups.attribute), np.int64)
