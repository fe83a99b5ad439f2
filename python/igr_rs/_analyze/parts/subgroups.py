"""Whom an effect is estimated in: everyone, or each level of a baseline column."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import ClassVar

import numpy as np

from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.parts.base import Part, Reader
from igr_rs._analyze.parts.effects import Effect
from igr_rs._analyze.parts.effects.world import World
from igr_rs._base import faults, limits
from igr_rs._base.arrays import Flags, Indices
from igr_rs._base.messages import arg, named
from igr_rs._restrict.accepted import AcceptedSet

DIFFERENCE = "subgroup difference"
"""The kind of a row that compares two subgroups."""


def uncompared(accepted: AcceptedSet, sample: Sample, observed: int, stratified: bool = False) -> Flags:
    """The observations that their block's effect absorbs, as it holds no other arm in the sample, or their stratum."""
    if not sample.block_effects or accepted.blocks is None or accepted.periods > 1:
        return np.zeros(len(sample.ids), bool)
    arms, strata = accepted.rows.matrix(observed, observed + 1)[0, sample.ids], sample.strata(stratified)
    cells = accepted.blocks.codes[sample.ids] * (strata.max() + 1) + strata
    present = np.zeros((cells.max() + 1, accepted.rows.labels), bool)
    present[cells, arms] = True
    return np.asarray(present.sum(axis=1)[cells] == 1)


def unused(estimate: Estimate, observed: int) -> int:
    """How many of an estimate's observations are `uncompared`."""
    accepted, sample = estimate.hypotheses.accepted, estimate.hypotheses.sample
    return int(uncompared(accepted, sample, observed, estimate.contrast.stratified).sum())


@dataclass(frozen=True)
class Everyone(Part):
    """The effect as it is, in the whole sample."""

    constancy: ClassVar[str] = ""
    """What narrows "the same on every unit"."""

    def estimates(self, effect: Effect, runs: Runs) -> list[Estimate]:
        return effect.estimates(runs)

    def whole_sample(self, effect: Effect, runs: Runs) -> list[Estimate]:
        """The estimates in everyone, unless `estimates` gives them."""
        return []

    def truth(self, effect: Effect, estimate: Estimate, world: World) -> float:
        return effect.truth(estimate, world)


@dataclass(frozen=True)
class Subgroups(Everyone):
    """Any effect in each level of a column, and the difference between each two levels."""

    subgroups: str = ""
    weighting: str = "units"

    option = "subgroups"
    compares_compositions = False
    has_bounds = False
    constancy = " of a subgroup"

    def read(self, sample: Sample, reader: Reader) -> Sample:
        labels, codes = reader.levels(self.subgroups, "subgroup column")
        if (count := len(np.unique(codes[codes >= 0]))) < 2:
            raise faults.bad_data(
                f"{named('column', self.subgroups)} has under two levels among the rows with outcomes. Choose other "
                f"{arg('subgroups')}."
            )
        remedy = "Cut it into a few groups, in a new column."
        limits.within(count, limits.SUBGROUPS, f"levels of {named('column', self.subgroups)}", remedy)
        return replace(sample, subgroups=np.asarray(codes, np.int64), subgroup_labels=labels)

    def estimates(self, effect: Effect, runs: Runs) -> list[Estimate]:
        """Each level's by contrast, and then those of each difference, which is tested on both sides."""
        codes, labels = runs.hypotheses.sample.subgroups, runs.hypotheses.sample.subgroup_labels
        assert codes is not None
        within, found = {}, []
        for level in np.unique(codes[codes >= 0]).tolist():
            rows = np.flatnonzero(codes == level)
            within[level] = effect.estimates(self._among(runs, rows))
            found += [replace(estimate, rows=rows, subgroup=labels[level]) for estimate in within[level]]
        for earlier, later in combinations(within, 2):
            rows = np.flatnonzero(np.isin(codes, [earlier, later]))
            both = self._among(runs, rows)
            sample = replace(both.hypotheses.sample, attribute=np.asarray(codes[rows] == later, np.int64))
            both = both.asking(sample=sample, alternative="two-sided", null_effects=(0.0, 0.0))
            for first, second in zip(within[earlier], within[later], strict=True):
                contrast = replace(first.contrast, kind=DIFFERENCE, between_strata=True)
                if difference := effect.difference(both.asking(contrasts=[contrast]), first, second):
                    found.append(
                        replace(difference, rows=rows, subgroup=f"{labels[later]} - {labels[earlier]}")
                    )
        return found

    def _among(self, runs: Runs, rows: Indices) -> Runs:
        """The runs among the rows of some subgroups. Clusters that weigh equally do so within each of those."""
        part = runs.among(rows)
        if self.weighting != "clusters":
            return part
        sample, weights = part.hypotheses.sample, part.hypotheses.weights
        assert sample.subgroups is not None
        cells = sample.ids * len(sample.subgroup_labels) + sample.subgroups
        return part.asking(weights=weights / np.bincount(cells, weights)[cells])

    def whole_sample(self, effect: Effect, runs: Runs) -> list[Estimate]:
        return effect.estimates(runs)

    def truth(self, effect: Effect, estimate: Estimate, world: World) -> float:
        if not estimate.contrast.between_strata:
            return effect.truth(estimate, world)
        hypotheses, truths = estimate.hypotheses, []
        within = replace(estimate, contrast=replace(estimate.contrast, between_strata=False))
        for level in (0, 1):
            rows = np.flatnonzero(hypotheses.sample.strata(True) == level)
            part = replace(within, hypotheses=hypotheses.take(rows), rows=estimate.rows[rows])
            truths.append(effect.truth(part, world))
        return truths[1] / truths[0] if effect.is_ratio else truths[1] - truths[0]

    def summary(self) -> Iterator[str]:
        yield f"subgroups of {self.subgroups}"

    def sentences(self) -> Iterator[str]:
        yield f"The effect was also estimated in each level of {self.subgroups}."
