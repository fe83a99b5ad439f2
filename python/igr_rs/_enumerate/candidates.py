"""What defines a pool, and the core's objects that make and score its candidates."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from igr_rs._base.arrays import Floats
from igr_rs._base.progress import Tick
from igr_rs._core import Rows, Scorer, Source
from igr_rs._enumerate.scoring import Scoring
from igr_rs._enumerate.work import Work
from igr_rs._specify.mechanisms.base import Draws, Space

PRECISE_CELLS = 2**28
"""Up to so many candidates times ids, covariates are held to about 45 bits. It is part of what a seed means."""

SAMPLE_CELLS = 2**31
"""The most candidates times ids that a sample for plots scores."""

CELLS_AT_ONCE = 2**29
"""The most candidates times ids that such a sample holds in memory at a time."""

WITH_MIRRORS = ("all", "joint")
"""The mirror modes in which an allocation and its mirrors are accepted as one."""


@dataclass(eq=False, repr=False)
class Candidates:
    """Makes and scores a pool's candidates, which depend only on `space`, `draws` and `scoring`.

    The core's objects are not pickled, but rebuilt on first use.
    """

    space: Space
    draws: Draws
    scoring: Scoring
    threads: int | None
    _source: Source | None = None
    _scorer: Scorer | None = None
    _samples: dict[tuple[int, int | None], Floats] = field(default_factory=dict, init=False)
    token: str = field(default_factory=lambda: secrets.token_hex(16))
    """Identifies this pool to workers that have already received it."""

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_scorer": None, "_source": None, "_samples": {}}

    @property
    def source(self) -> Source:
        if self._source is None:
            self._source = self.space.source(self.draws)
        return self._source

    @property
    def scorer(self) -> Scorer:
        if self._scorer is None:
            self._scorer = self.scoring.build(self.threads)
        return self._scorer

    @property
    def exhaustive(self) -> bool:
        return self.source.exhaustive and self.space.whole

    @property
    def width(self) -> int:
        return len(self.space.order)

    def copies(self, mode: str) -> int:
        """How many allocations each accepted candidate brings in a mirror mode, itself included."""
        return len(self.space.mirrors) if mode in WITH_MIRRORS else 1

    def work(self, tick: Tick | None = None) -> Work:
        return Work(self.threads, tick, self.scoring.call)

    def replaced_by(self, rows: Rows, weights: Floats) -> Candidates:
        """A pool that consists of `rows`, which are allocations of this pool's mechanism."""
        space = replace(self.space, options={"type": "listed"}, rows=rows, weights=weights, whole=False)
        draws = replace(self.draws, size=len(rows))
        return Candidates(space, draws, self.scoring, self.threads, _scorer=self.scorer)

    def sample(self, count: int, mirror: int | None) -> Floats:
        """The metrics × candidates values of the whole pool, or of a fair sample where it is larger."""
        count = min(count, max(512, SAMPLE_CELLS // self.width))
        mirror = 0 if self.scorer.symmetric else mirror
        if (count, mirror) not in self._samples:
            indices = self.source.spread(count)
            parts = np.array_split(indices, 1 + len(indices) * self.width // CELLS_AT_ONCE)
            work = self.work()
            values = [self.scorer.score(self.source.rows(part, work), mirror, work) for part in parts]
            self._samples[count, mirror] = np.hstack(values)
        return self._samples[count, mirror]
