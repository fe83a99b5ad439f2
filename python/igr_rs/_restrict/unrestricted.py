"""Distinct allocations whose weights stand for a mechanism without restriction."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from igr_rs._base import limits
from igr_rs._enumerate.candidates import Candidates
from igr_rs._enumerate.objective import Objective
from igr_rs._enumerate.ranking import BestCandidates, best_candidates
from igr_rs._enumerate.scan import Scan
from igr_rs._enumerate.scoring import prepare
from igr_rs._specify.fitness import Fitness
from igr_rs._specify.mechanisms.base import Draws, Space
from igr_rs._specify.roster import Roster

DRAWS_PER_ALLOCATION = 256
"""How long the search for distinct allocations goes on, unless the pool itself took more draws."""
MOST_CELLS = 2**30
"""The most draws times ids that the search for distinct allocations takes."""


@dataclass(frozen=True, eq=False)
class Unrestricted:
    """Fresh draws from a pool's mechanism, each of which stands for its mirrors too if `mirrors` is "all"."""

    roster: Roster
    pool: Candidates
    sample_space: Callable[[Roster, Draws], Space]
    """Makes the space again, for a mechanism whose space is only a sample."""
    mirrors: str
    stream: int

    def first_draws(self, count: int) -> BestCandidates:
        """At most `count` allocations from little more than as many draws, so fewer where draws repeat."""
        return self._sample(self._candidates(_with_margin(count)), self._wanted(count))

    def distinct(self, count: int) -> tuple[BestCandidates, int | None]:
        """`count` allocations, or the whole space; failing that, also how many draws gave fewer.

        A sample weighs each allocation by how often it was drawn. Once there would be as many draws as the
        space has allocations, it is listed instead, and thinned.
        """
        wanted, size = self._wanted(count), _with_margin(count)
        patience = max(DRAWS_PER_ALLOCATION * count, 4 * self.pool.source.size)
        most = min(patience, limits.ACCEPTED, MOST_CELLS // self.pool.width)
        candidates = self._candidates(size)
        found = self._sample(candidates, wanted)
        while len(found.rows) < wanted and not candidates.exhaustive:
            if size >= most:
                return found, size
            size = min(4 * size, most)
            candidates = self._candidates(size)
            if candidates.exhaustive:
                found = _thinned(self._sample(candidates, candidates.source.size), wanted, candidates.draws)
            else:
                found = self._sample(candidates, wanted)
        return found, None

    def _wanted(self, count: int) -> int:
        return -(-count // self.pool.copies(self.mirrors))

    def _candidates(self, size: int) -> Candidates:
        draws = replace(self.pool.draws, size=size, usage=1 + self.stream)
        space = self.pool.space if self.pool.space.whole else self.sample_space(self.roster, draws)
        scoring = prepare(self.roster, {}, space.arms, order=space.order)
        return Candidates(space, draws, scoring, self.pool.threads)

    def _sample(self, candidates: Candidates, wanted: int) -> BestCandidates:
        """In a pool without metrics all candidates tie, so its best are a fair sample."""
        scan = Scan(candidates, progress=False)
        return best_candidates(scan, Objective(Fitness({}), {}), self.mirrors, wanted, math.inf)


def _with_margin(count: int) -> int:
    return count + count // 8 + 16


def _thinned(listing: BestCandidates, wanted: int, draws: Draws) -> BestCandidates:
    """A priority sample, in which each allocation's expected weight is its weight in the listing."""
    if len(listing.rows) <= wanted:
        return listing
    uniform = 1 - np.random.default_rng([draws.seed, draws.usage]).random(len(listing.rows))
    priorities = listing.weights / uniform
    order = np.argsort(-priorities, kind="stable")
    kept, threshold = np.sort(order[:wanted]), priorities[order[wanted]]
    weights = np.maximum(listing.weights[kept], threshold)
    return BestCandidates(listing.rows.take(kept), listing.fitness[kept], weights)
