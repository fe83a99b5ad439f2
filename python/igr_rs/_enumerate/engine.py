"""A pool's recipe, and the core's objects that are built from it."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from igr_rs._base.progress import Tick
from igr_rs._core import Rows, Scorer, Source
from igr_rs._enumerate.scoring import Scoring
from igr_rs._enumerate.work import Floats, Work
from igr_rs._specify.mechanisms.base import Draws, Space

PRECISE_CELLS = 2**28
"""Up to so many candidates times ids, covariates are held to about 45 bits. It is part of what a seed means."""

SAMPLE_CELLS = 2**31
"""The most candidates times ids that a sample for plots scores."""

CELLS_AT_ONCE = 2**29


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a pool's candidates and their values depend on."""

    space: Space
    draws: Draws
    scoring: Scoring


class Engine:
    """A recipe, ready to run. Only the recipe is pickled; the rest is built again where it is needed."""

    def __init__(
        self,
        recipe: Recipe,
        threads: int | None,
        *,
        scorer: Scorer | None = None,
        source: Source | None = None,
    ) -> None:
        self.recipe, self.threads = recipe, threads
        self.token = secrets.token_hex(16)
        """Names this engine to workers that already have it."""
        self._scorer, self._source = scorer, source
        self._samples: dict[tuple[int, int | None], Floats] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_scorer": None, "_source": None, "_samples": {}}

    @property
    def source(self) -> Source:
        if self._source is None:
            self._source = self.recipe.space.source(self.recipe.draws)
        return self._source

    @property
    def scorer(self) -> Scorer:
        if self._scorer is None:
            self._scorer = self.recipe.scoring.build(self.threads)
        return self._scorer

    @property
    def exhaustive(self) -> bool:
        return self.source.exhaustive and self.recipe.space.whole

    @property
    def width(self) -> int:
        return len(self.recipe.space.order)

    @property
    def arms(self) -> int:
        return len(self.recipe.space.arms.names)

    def work(self, tick: Tick | None = None) -> Work:
        return Work(self.threads, tick, self.recipe.scoring.call)

    def over(self, rows: Rows, weights: Floats) -> Engine:
        """The engine of a pool that consists of `rows`, which are inside this one's mechanism."""
        space = replace(
            self.recipe.space, constructor="listed", arguments=(rows,), weights=weights, whole=False
        )
        recipe = replace(self.recipe, space=space, draws=replace(self.recipe.draws, size=len(rows)))
        return Engine(recipe, self.threads, scorer=self.scorer)

    def sample(self, count: int, shift: int | None) -> Floats:
        """The metrics × candidates values of the whole pool, or of a fair sample where it is larger."""
        count, shift = min(count, max(512, SAMPLE_CELLS // self.width)), 0 if self.scorer.symmetric else shift
        if (count, shift) not in self._samples:
            indices = self.source.spread(count)
            parts = np.array_split(indices, 1 + len(indices) * self.width // CELLS_AT_ONCE)
            values = [
                self.scorer.score(self.source.rows(part, self.work()), shift, self.work()) for part in parts
            ]
            self._samples[count, shift] = np.hstack(values)
        return self._samples[count, shift]
