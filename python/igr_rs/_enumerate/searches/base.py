"""What every search shares: its starting candidates, its run in the core, and its record."""

import json
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from igr_rs import _core
from igr_rs._base import checks, faults, limits
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import warn
from igr_rs._base.messages import arg, named, phrase
from igr_rs._base.progress import Progress, tracking
from igr_rs._enumerate.candidates import Candidates
from igr_rs._enumerate.objective import Objective
from igr_rs._enumerate.ranking import BestCandidates, best_candidates
from igr_rs._enumerate.scan import Scan

FIRST_USAGE = 2**31
"""The number of the first search's random streams. Benchmarks number theirs from 1."""

HISTORY = ("search", "step", "best", "mean", "worst")

UNSEARCHABLE = (
    f"A search must stay inside the mechanism, and cannot know the rules of {named('type', 'Listed')} or "
    f"{named('type', 'Sampler')}. Use a built-in mechanism such as {named('type', 'Complete')}, or restrict this "
    "pool as it is."
)


def check_starts(argument: str, count: object, most: int, width: int) -> int:
    """How many allocations of `width` ids a search starts from."""
    count = checks.whole(argument, count, 1, most)
    remedy = f"Use a smaller {arg(argument)}."
    limits.within(count * width, limits.SEARCH_CELLS, "searched allocations times ids", remedy)
    return count


def check_max_correlation(bound: object, width: int) -> float:
    """A bound on the correlation of every pair of `width` ids."""
    bound = checks.number("max_correlation", bound, 0, 1)
    remedy = f"Leave out {arg('max_correlation')}, or randomize clusters."
    limits.within(width, limits.CORRELATED_IDS, "ids under a bound on correlation", remedy)
    return bound


def bound_words(name: str, bound: float) -> str:
    """Such as "target=0.01", for a bound that a search has missed."""
    return phrase(f"{name}={bound:g}", f"the {arg(name)} of {bound:g}")


class Advice(Protocol):
    def why_empty(self, objective: Objective, mirrors: str, below: float) -> str:
        """The likeliest reason that a pool has no acceptable candidate, with its remedy."""


@dataclass(frozen=True, eq=False)
class Start:
    """What the core runs a search from."""

    rows: _core.Rows
    source: _core.Source
    scorer: _core.Scorer
    fitness: _core.Fitness
    mirrors: str
    seed: int
    usage: int


@dataclass(frozen=True, eq=False)
class SearchResult:
    rows: _core.Rows
    weights: Floats
    spec: dict[str, Any]
    """The search as a spec's [[search]] table, from which `verify` repeats it."""
    history: tuple[dict[str, Any], ...]
    """Each row has the columns `HISTORY`, any of the search's own, and under "counts" the word for a step."""
    diagnostics: dict[str, float]
    summary: _core.Summary | None
    """The rows' scores, where the search has them, which saves a scan."""

    def warn_of_pairs(self, more: str) -> None:
        """Warn of any pairs beyond `max_correlation`. The option `more` makes the search work harder."""
        if "max_correlation" in self.spec and (pairs := int(self.diagnostics["correlated_pairs"])):
            bound, kept = bound_words("max_correlation", self.spec["max_correlation"]), len(self.rows)
            warn(
                f"{pairs:,} pairs of ids are still correlated beyond {bound}; chance alone gives about "
                f"{3 / math.sqrt(kept):.2f} among {kept:,} allocations. Raise the bound, {arg('keep')} or {arg(more)}.",
                "bound_not_met",
            )


@dataclass(frozen=True, eq=False)
class Search:
    """A search of the pool of `scan`, which `depth` earlier searches made from `sampled`."""

    scan: Scan
    sampled: Candidates
    depth: int
    objective: Objective
    mirrors: str
    progress: Progress
    advice: Advice

    def run(
        self, kind: str, options: dict[str, Any], *, starts: str, total: int, title: str, step: str = "step"
    ) -> SearchResult:
        """Run the core's search `kind`, whose `options` are the checked arguments of its method.

        `starts` names the option that says from how many candidates to start. Progress is shown under
        `title`, and ends at `total`. `step` says what the rows of its history count.
        """
        pool, objective = self.sampled, self.objective
        if pool.space.rows is not None:
            raise faults.conflict(UNSEARCHABLE)
        best = best_candidates(self.scan, objective, self.mirrors, options[starts], math.inf)
        if not len(best.rows):
            cause = self.advice.why_empty(objective, self.mirrors, math.inf)
            raise faults.impossible(f"The search has nowhere to start: {cause}")
        seed, usage = pool.draws.seed, FIRST_USAGE + self.depth
        start = Start(best.rows, pool.source, pool.scorer, objective.core(), self.mirrors, seed, usage)
        with tracking(self.progress, total, title) as tick:
            work = objective.within(pool.work(tick))
            rows, summary, steps, found = _core.search(json.dumps({"type": kind, **options}), start, work)
        spec = {"type": kind, "fitness": objective.fitness.to_spec(), "mirrors": self.mirrors, **options}
        history = tuple(dict(zip(HISTORY, (kind, *row), strict=True), counts=step) for row in steps)
        return SearchResult(rows, _inherited(best, rows, pool.space.strata), spec, history, found, summary)


class Searchable(ABC):
    """What a search's method needs of the pool that inherits it.

    Beside its method `NAME`, a search has a static `_NAME_options(width, **options)`, which checks the
    method's own options for so many ids. A spec calls it before the scan.
    """

    @abstractmethod
    def _search(self, fitness: object, mirrors: object, progress: Progress) -> Search:
        """Check the arguments that every search has."""

    @abstractmethod
    def _after(self, result: SearchResult) -> Self:
        """The pool of a search's allocations."""


def _inherited(start: BestCandidates, rows: _core.Rows, strata: tuple[int, ...]) -> Floats:
    """The weight of each row, which is the mean weight of the starts with as many ids in each arm of each stratum.

    A mechanism's probabilities depend on those counts alone, and where they differ a search keeps them.
    """
    if np.ptp(start.weights) == 0:
        return np.ones(len(rows))
    labels = _core.Rows.concatenate([start.rows, rows]).matrix()[:, : sum(strata)]
    firsts = np.cumsum((0, *strata[:-1]))
    seats = [np.add.reduceat(labels == label, firsts, axis=1, dtype=np.int32) for label in range(rows.labels)]
    kinds = np.unique(np.hstack(seats), axis=0, return_inverse=True)[1].ravel()
    of_starts, of_rows = np.split(kinds, [len(start.rows)])
    return np.asarray(np.bincount(of_starts, start.weights)[of_rows] / np.bincount(of_starts)[of_rows])
