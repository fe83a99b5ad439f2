"""Scanning a pool, and answering from what was kept which candidates are best."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.progress import Progress, Tick, tracking
from igr_rs._core import Summary
from igr_rs._enumerate.candidates import Candidates
from igr_rs._enumerate.checkpoint import Checkpoint
from igr_rs._enumerate.objective import Objective, Statistics
from igr_rs._enumerate.shards import BLOCK, Shard, scatter

BUDGET = 2**29
"""Bytes of metric values that a pool keeps. A larger pool keeps only its frontier: the candidates that some
choice of weights might accept. No result depends on this number."""

QUICK_IDS, QUICK_SIZE = 200, 2**22
"""With up to so many ids and one metric of covariates, storing every value takes a tenth of the scan's time. A pool
past this size then keeps only its best candidates, and scans again in the rare case that more are wanted."""

CHECKPOINT_SECONDS = 10.0


@dataclass(frozen=True)
class Query:
    """The first `count` candidates with fitness under `below`."""

    mirror: int | None
    """Which mirror is ranked; None for each metric's mean over the mirrors."""
    count: int
    below: float


class Ranking(NamedTuple):
    """Candidates in order of fitness, with ties in the order of a seeded random key."""

    fitness: Floats
    tie_break: NDArray[np.uint64]
    indices: Indices


def merge_rankings(parts: list[Ranking], count: int) -> tuple[Ranking, Indices]:
    """The first `count` of several rankings together, and the part that each came from."""
    fitness, tie_break, indices = (np.concatenate(column) for column in zip(*parts, strict=True))
    origin = np.repeat(np.arange(len(parts)), [len(part.indices) for part in parts])
    order = slice(count) if len(parts) == 1 else np.lexsort((tie_break, fitness))[:count]
    return Ranking(fitness[order], tie_break[order], indices[order]), origin[order]


def _summarize(
    summary: Summary, mirror: int | None, candidates: Candidates, shard: Shard, tick: Tick | None = None
) -> Summary:
    return summary.scanned(candidates.scorer, candidates.source, shard, mirror, candidates.work(tick))


def _rank(
    objective: Objective, query: Query, candidates: Candidates, shard: Shard, tick: Tick | None = None
) -> Ranking:
    work = objective.within(candidates.work(tick))
    return Ranking(*objective.core().scan(candidates.scorer, candidates.source, shard, query, work))


def _without(ranges: list[Shard], done: Shard) -> list[Shard]:
    """What is left of `ranges` once the shard `done` is taken out."""
    pieces = (((start, min(stop, done[0])), (max(start, done[1]), stop)) for start, stop in ranges)
    return [piece for pair in pieces for piece in pair if piece[0] < piece[1]]


class Scan:
    """Scores a whole pool and ranks it. What it keeps of the scores is a cache, and is not pickled."""

    def __init__(
        self,
        candidates: Candidates,
        executor: Any = None,
        progress: Progress = None,
        summary: Summary | None = None,
    ) -> None:
        """Candidates that have been scored already come with their `summary`."""
        self.candidates, self.executor, self.progress = candidates, executor, progress
        self._summaries: dict[int | None, Summary] = {} if summary is None else {0: summary}
        self._kept_bytes = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Scan, (self.candidates, None, None if callable(self.progress) else self.progress)

    def statistics(self, checkpoint: Path | None = None) -> dict[str, Statistics]:
        """Scan the pool, and describe each metric."""
        summary = self._summary(0, None if checkpoint is None else Checkpoint(checkpoint, self.candidates))
        by_metric = zip(self.candidates.scoring.names, summary.statistics(), strict=True)
        return {name: Statistics(*numbers) for name, numbers in by_metric}

    def best(self, objective: Objective, query: Query) -> Ranking:
        """Answer from the summary where that provably overlooks nothing, and otherwise scan again."""
        candidates, size = self.candidates, self.candidates.source.size
        summary = self._summary(0 if candidates.scorer.symmetric else query.mirror)
        work = objective.within(candidates.work())
        found, proven = summary.best(objective.core(), candidates.source, query, work)
        if len(found[0]) == query.count or proven >= query.below:
            return Ranking(*found)
        with tracking(self.progress, size, "Restricting") as tick:
            if self.executor is None:
                return _rank(objective, query, candidates, (0, size), tick)
            task = partial(_rank, objective, query)
            merged: list[Ranking] = []
            done = 0

            def report() -> None:
                tick(done)

            for (start, stop), part in scatter(self.executor, candidates, [(0, size)], lambda: task, report):
                merged = [merge_rankings([*merged, part], query.count)[0]]
                done += stop - start
                report()
            return merged[0]

    def kept_values(self, indices: Indices) -> Floats | None:
        """Metrics × those candidates, unless they need scoring again."""
        values = self._summaries[0].values(indices) if 0 in self._summaries else None
        return None if values is None else values.reshape(-1, len(indices))

    def _summary(self, mirror: int | None, checkpoint: Checkpoint | None = None) -> Summary:
        if mirror not in self._summaries:
            self._summaries[mirror] = self._summarize_pool(mirror, checkpoint)
        return self._summaries[mirror]

    @property
    def _is_quick(self) -> bool:
        scoring, study = self.candidates.scoring, self.candidates.scoring.study
        covariates_only = all(part is None for part in (study.edges, study.coords, study.distances))
        single = len(scoring.names) == 1 and not scoring.functions
        return single and covariates_only and self.candidates.width <= QUICK_IDS

    def _summarize_pool(self, mirror: int | None, checkpoint: Checkpoint | None) -> Summary:
        size, metrics = self.candidates.source.size, len(self.candidates.scoring.names)
        needed = 8 * size * max(1, metrics)
        in_one_go = self.executor is None and checkpoint is None
        fits = self._kept_bytes + needed <= BUDGET
        keep_all = in_one_go and fits and not (size > QUICK_SIZE and self._is_quick)
        summary, remaining = (checkpoint and checkpoint.load()) or (Summary(metrics, keep_all), [(0, size)])
        with tracking(self.progress, size, "Scoring" if mirror == 0 else "Scoring mirrors") as tick:
            if in_one_go:
                summary = _summarize(summary, mirror, self.candidates, (0, size), tick)
                self._kept_bytes += needed if keep_all else 0
                return summary

            def report(more: int = 0) -> None:
                tick(size - sum(stop - start for start, stop in remaining) + more)

            def task() -> partial[Summary]:
                return partial(_summarize, summary.for_shard(), mirror)

            if checkpoint:
                checkpoint.save(summary, remaining)
            if self.executor is None:
                parts = ((shard, task()(self.candidates, shard, report)) for shard in _paced(remaining))
            else:
                parts = (part for part in scatter(self.executor, self.candidates, remaining, task, report))
            saved = time.monotonic()
            for shard, part in parts:
                summary, remaining = summary.merged(part), _without(remaining, shard)
                due = self.executor is None or not remaining or time.monotonic() > saved + CHECKPOINT_SECONDS
                if checkpoint and due:
                    checkpoint.save(summary, remaining)
                    saved = time.monotonic()
                report()
        return summary


def _paced(ranges: list[Shard]) -> Iterator[Shard]:
    """Shards that grow until the caller takes about `CHECKPOINT_SECONDS` over each."""
    size = 16 * BLOCK
    for start, stop in ranges:
        while start < stop:
            began = time.monotonic()
            yield start, min(start + size, stop)
            start += size
            size *= 2 if time.monotonic() < began + CHECKPOINT_SECONDS / 2 else 1
