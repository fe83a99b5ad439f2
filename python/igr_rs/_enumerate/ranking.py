"""The best distinct candidates of a pool, in a given mirror mode."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from igr_rs._base import faults, limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.messages import arg
from igr_rs._core import Rows
from igr_rs._enumerate.candidates import Candidates
from igr_rs._enumerate.objective import Objective
from igr_rs._enumerate.scan import Query, Scan, merge_rankings

Mirrors = Literal["auto", "all", "joint", "good", "none"]


@dataclass(frozen=True, eq=False)
class BestCandidates:
    """Candidates in order of rank, of which none is another's mirror where mirrors are accepted with it."""

    rows: Rows
    fitness: Floats
    """The candidates' fitness, on the scale that the mode ranks by."""
    weights: Floats
    """Each candidate's weight is in proportion to its probability under the mechanism."""
    indices: Indices | None = None
    """The candidates' places in a pool, unless some are mirrors of the candidates there."""


def best_candidates(
    scan: Scan, objective: Objective, mirrors: str, wanted: int | None, below: float
) -> BestCandidates:
    """The best `wanted` distinct candidates with fitness under `below`; all of them if `wanted` is None."""
    candidates = scan.candidates
    copies = candidates.copies(mirrors)
    limit = min(limits.ACCEPTED, limits.ALLOCATION_CELLS // candidates.width)
    too_many = (
        f"More than {limit:,} allocations of {candidates.width:,} ids would be held, which is past the limit. "
        "Accept fewer; some thousands are enough for any test."
    )
    if wanted is not None and min(wanted, candidates.source.size) * copies > limit + copies - 1:
        raise faults.past_limit(too_many)
    # A listing holds each candidate's mirrors too; the margin allows for repeats.
    listed_copies = copies if candidates.exhaustive else 1
    count = limit + 1 if wanted is None else (wanted + wanted // 16 + 16) * listed_copies
    ranked: list[int | None] = [None if mirrors == "joint" else 0]
    if mirrors == "good" and not candidates.exhaustive:
        ranked = list(range(len(candidates.space.mirrors)))
    while True:
        parts = [scan.best(objective, Query(mirror, count, below)) for mirror in ranked]
        ranking, which = merge_rankings(parts, count)  # `which` is the mirror that each entry stands for.
        complete = len(ranking.indices) < count
        if wanted is None and not complete:
            raise faults.past_limit(too_many)
        rows = candidates.source.rows(ranking.indices, candidates.work())
        rows = rows.mirrored(candidates.space.mirrors, which) if which.any() else rows
        first_alike = (rows.canonical(candidates.space.mirrors) if copies > 1 else rows).first_equal()
        kept = np.flatnonzero(first_alike == np.arange(len(rows)))
        if copies > 1 and not candidates.scorer.symmetric:
            work = objective.within(candidates.work())
            fitness = objective.core().of_rows(candidates.scorer, rows.take(kept), mirrors, work)
            kept = kept[np.isfinite(fitness)]
        if complete or len(kept) > (wanted or 0):
            break
        if count > 2 * limit:
            raise faults.impossible(
                f"The best {count:,} candidates hold only {len(kept):,} distinct allocations with feasible "
                f"mirrors. Accept fewer, relax {arg('require')}, or {arg('mirrors', 'good'):use}."
            )
        count = min(4 * count, 2 * limit + 1)
    if wanted is None and len(kept) * copies > limit:
        raise faults.past_limit(too_many)
    above_cut = kept[wanted] if wanted is not None and wanted < len(kept) else len(rows)
    kept = kept[:wanted]
    weights = _known_weights(candidates, ranking.indices[kept])
    if weights is None:
        weights = np.bincount(first_alike[:above_cut])[kept].astype(np.float64)
        if mirrors == "all" and not candidates.scorer.symmetric:
            # One, some or all of a candidate's mirrors may be above the cut, so count the draws per mirror.
            weights /= np.bincount(first_alike[np.unique(rows.first_equal()[:above_cut])])[kept]
    indices = None if which.any() else ranking.indices[kept]
    return BestCandidates(rows.take(kept), ranking.fitness[kept], weights, indices)


def _known_weights(candidates: Candidates, indices: Indices) -> Floats | None:
    """Relative probabilities; None in a sample of a non-uniform mechanism, where counts estimate them."""
    space, source = candidates.space, candidates.source
    if space.weights is not None:
        return space.weights[indices] if source.exhaustive else None
    return source.weights(indices) if space.whole and (source.uniform or source.exhaustive) else None
