"""How often pairs of ids share an arm."""

import math
from dataclasses import dataclass

import numpy as np

from igr_rs._base.arrays import Floats, Indices
from igr_rs._evaluate.tally import CHUNK_CELLS, DECIMALS, AllocationTally, subsample
from igr_rs._restrict.accepted import AcceptedSet

MOST_IDS = 400
FEWEST_IDS = 30
PRODUCTS = 2 * 10**10
"""The multiplications that one set's pairs may cost, which leaves a very large set fewer ids."""


@dataclass(frozen=True, eq=False)
class PairSample:
    """Every pair among some of the ids."""

    columns: Indices
    movable: int
    """How many ids there were to choose from."""

    @property
    def exhaustive(self) -> bool:
        return len(self.columns) == self.movable

    @property
    def ends(self) -> tuple[Indices, Indices]:
        """The two ids of each pair, as indices into the set's ids."""
        first, second = np.triu_indices(len(self.columns), 1)
        return self.columns[first], self.columns[second]

    def together(self, accepted: AcceptedSet) -> Floats:
        """Each pair's probability of sharing an arm."""
        rows = accepted.rows.select(self.columns)
        size = len(self.columns)
        shared = np.zeros((size, size))
        step = max(1, 4 * CHUNK_CELLS // size)
        for start in range(0, len(rows), step):
            block = rows.matrix(start, start + step)
            roots = np.sqrt(accepted.probabilities[start : start + step, None])
            for label in range(rows.labels):
                inside = (block == label) * roots
                shared += inside.T @ inside
        return shared[np.triu_indices(size, 1)].round(DECIMALS)

    def correlations(self, together: Floats, counted: AllocationTally) -> Floats:
        """The correlation of each pair's assignments; 0 where one of the two never moves."""
        margins = counted.arm_probabilities[self.columns]
        by_chance = margins @ margins.T
        spread = np.sqrt((1 - by_chance.diagonal()).clip(0))
        upper = np.triu_indices(len(margins), 1)
        scale = np.outer(spread, spread)[upper]
        return np.asarray((together - by_chance[upper]) / np.where(scale > 1e-9, scale, np.inf))


def choose_pairs(accepted: AcceptedSet, mechanism: AllocationTally | None) -> PairSample:
    """All pairs where the ids are few, else those of a sample. Ids that the mechanism fixes are left out."""
    movable = np.arange(len(accepted.ids), dtype=np.int64)
    if mechanism is not None:
        free = np.flatnonzero(mechanism.arm_probabilities.max(axis=1) < 1)
        movable = free if len(free) > 1 else movable
    affordable = math.isqrt(PRODUCTS // (len(accepted) * accepted.rows.labels))
    most = min(MOST_IDS, max(FEWEST_IDS, affordable))
    return PairSample(movable[subsample(len(movable), most)], len(movable))


def tied_pairs(
    accepted: AllocationTally, mechanism: AllocationTally | None, most: int = MOST_IDS // 4
) -> Indices:
    """The ids of some pairs that move as one in the accepted set and not under the mechanism.

    A sample of pairs would miss a few such pairs among many ids; equal signatures find them anywhere.
    """
    apart = np.arange(len(accepted.signatures)) if mechanism is None else mechanism.signatures
    order = np.lexsort((apart, accepted.signatures))
    places = np.flatnonzero((np.diff(accepted.signatures[order]) == 0) & (np.diff(apart[order]) != 0))[:most]
    return np.union1d(order[places], order[places + 1]).astype(np.int64)
