"""A pool with the searches behind it, and the designs that a rule cuts from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import warn
from igr_rs._base.messages import Message, arg, named, phrase
from igr_rs._enumerate.candidates import WITH_MIRRORS, Candidates
from igr_rs._enumerate.objective import Objective, Statistics
from igr_rs._enumerate.ranking import BestCandidates, best_candidates
from igr_rs._enumerate.scan import Scan
from igr_rs._enumerate.searches.base import SearchResult
from igr_rs._restrict.accepted import AcceptedSet, Blocks, blocks_in
from igr_rs._restrict.criteria import columns_of
from igr_rs._restrict.mirrors import with_mirrors
from igr_rs._restrict.state import DesignState, Origin, Scored
from igr_rs._restrict.unrestricted import Unrestricted
from igr_rs._specify.mechanisms.base import Mechanism
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.roster import Roster
from igr_rs._specify.rules import Rule


@dataclass(frozen=True, eq=False)
class Lineage:
    """A sampled pool and the searches that have followed it."""

    roster: Roster
    mechanism: Mechanism
    metrics: dict[str, Metric]
    sampled: Candidates
    """The pool as it was sampled or listed, before any search."""
    statistics: dict[str, Statistics]
    """The sampled pool's statistics, which normalize every later pool."""
    latest: Candidates
    """The pool that the last search left, or else the sampled one."""
    searches: tuple[dict[str, Any], ...] = ()
    history: tuple[dict[str, Any], ...] = ()

    @cached_property
    def blocks(self) -> Blocks | None:
        return blocks_in(self.roster, self.sampled.space)

    def why_empty(self, objective: Objective, mirrors: str, below: float) -> str:
        """The likeliest reason that a pool has no acceptable candidate, with its remedy."""
        bounds = objective.fitness.require or {}
        for name, (low, high) in bounds.items():
            finite, least, most = self.statistics[name][:3]
            if finite and ((high is not None and least > high) or (low is not None and most < low)):
                bound = phrase(str(arg("require")), page=str(arg(f"require[{name!r}]")))
                return f"{name!r} runs from {least:.6g} to {most:.6g} in the pool, outside its bounds. Relax {bound}."
        capped = [name for name, (_, high) in bounds.items() if high not in (None, math.inf)]
        for name in (*objective.counted, *capped):
            if not self.statistics[name].finite:
                cause = self.metrics[name]._why_never_finite(self.roster)
                return f"{name!r} is infinite or undefined for every candidate. {cause}"
        cause = self.why_few_are_feasible(objective)
        if below < math.inf:
            remedy = f"Raise the threshold, or use {named('type', 'Top')}."
            return f"no feasible candidate has a fitness below {below:g}. {cause or remedy}"
        among = " together with its mirrors" if mirrors in WITH_MIRRORS else ""
        remedy = f"Relax {arg('require')}, or sample a larger pool." if bounds else "Sample a larger pool."
        return f"no candidate{among} has a finite fitness. {cause or remedy}"

    def why_few_are_feasible(self, objective: Objective) -> str:
        """A cause and a remedy where a metric is known to rule out most candidates, or else nothing."""
        causes = (
            self.metrics[name]._why_often_infinite(self.roster)
            for name in objective.counted
            if 2 * self.statistics[name].finite < self.sampled.source.size
        )
        return next(filter(None, causes), "")

    def after(self, result: SearchResult) -> Self:
        searches, history = (*self.searches, result.spec), self.history + result.history
        latest = self.sampled.replaced_by(result.rows, result.weights)
        return replace(self, latest=latest, searches=searches, history=history)


@dataclass(frozen=True, eq=False)
class Restriction:
    """A pool under one fitness and mirror mode, from which rules cut designs."""

    lineage: Lineage
    objective: Objective
    mirrors: str

    @property
    def _copies(self) -> int:
        return self.lineage.latest.copies(self.mirrors)

    def sample(self, count: int) -> Scored:
        candidates = self.lineage.latest
        ranked = candidates.sample(count, None if self.mirrors == "joint" else 0)
        return Scored(self._named(candidates.sample(count, 0)), self.objective.of(ranked))

    def restrict(self, scan: Scan, rule: Rule) -> DesignState:
        lineage = self.lineage
        m, below = rule._cut(lineage.latest.source.size)
        best = best_candidates(scan, self.objective, self.mirrors, m and -(-m // self._copies), below)
        if not len(best.rows):
            cause = lineage.why_empty(self.objective, self.mirrors, below)
            raise faults.impossible(f"The accepted set is empty: {cause}")
        known = None if best.indices is None or self._copies > 1 else scan.kept_values(best.indices)
        state = self._design(best, known)
        self._warn_of_shortfalls(m, len(state.accepted))
        fitness = self.objective.fitness.to_spec()
        specification = {
            "mechanism": lineage.mechanism.to_spec(),
            "metrics": {name: metric.to_spec() for name, metric in lineage.metrics.items()},
            "pool": {"size": lineage.sampled.draws.size, "seed": lineage.sampled.draws.seed},
            "search": list(lineage.searches),
            "restrict": {"rule": rule.to_spec(), "fitness": fitness, "mirrors": self.mirrors},
        }
        return replace(state, specification=specification, cut=float(best.fitness[-1]))

    def _warn_of_shortfalls(self, asked: int | None, accepted: int) -> None:
        pool = self.lineage.latest
        if asked is not None and accepted < asked:
            cause = self.lineage.why_few_are_feasible(self.objective)
            remedy = f" {cause}" if cause else "" if pool.exhaustive else " A larger pool would give more."
            shortfall = f"Only {accepted:,} distinct allocations are feasible, not {asked:,}."
            warn(f"{shortfall} All are accepted.{remedy}", "few_feasible")
        last = self.lineage.searches[-1] if self.lineage.searches else {}
        bounds = [name for name in last if name.endswith("_correlation")]
        if bounds and accepted < (searched := pool.source.size * self._copies):
            warn(
                f"{phrase(bounds[-1], str(arg(bounds[-1])))} holds over all {searched:,} searched allocations, "
                f"not over the {accepted:,} accepted. Accept them all, or search with "
                f"{arg('keep', accepted // self._copies)}.",
                "bound_not_kept",
            )

    def benchmark(self, count: int, stream: int) -> DesignState:
        """Little more than `count` unrestricted draws, merged where they repeat: an evaluation's yardstick."""
        return self._unsearched._design(self._unsearched._unrestricted(stream).first_draws(count))

    def full_benchmark(self, count: int) -> tuple[DesignState, str | None]:
        """`count` distinct unrestricted allocations or the whole space; else also why there are fewer."""
        found, draws = self._unsearched._unrestricted(0).distinct(count)
        state = self._unsearched._design(found)
        if draws is None:
            return state, None
        shortfall = (
            f"The benchmark has {len(state.accepted):,} allocations, not {count:,}: {draws:,} draws gave no more, "
            "since the mechanism makes any others too rarely. Each is weighted by how often it was drawn, so the "
            f"benchmark still stands for the mechanism. Use it as it is, or ask for {len(state.accepted):,} or fewer."
        )
        return state, Message(shortfall, "small_benchmark")

    @cached_property
    def _unsearched(self) -> Self:
        """The pool as it was sampled, with mirrors that come with a draw whatever they score, or with none."""
        lineage = replace(self.lineage, latest=self.lineage.sampled, searches=(), history=())
        return replace(self, lineage=lineage, mirrors="all" if self._copies > 1 else "none")

    def _unrestricted(self, stream: int) -> Unrestricted:
        lineage = self.lineage
        return Unrestricted(lineage.roster, lineage.sampled, lineage.mechanism._space, self.mirrors, stream)

    def _design(self, best: BestCandidates, values: Floats | None = None) -> DesignState:
        lineage, candidates = self.lineage, self.lineage.latest
        rows = with_mirrors(best.rows, candidates.space.mirrors) if self._copies > 1 else best.rows
        if values is None:
            values = candidates.scorer.score(rows, 0, candidates.work())
        weights = np.repeat(best.weights, self._copies)
        weights = weights / math.fsum(weights.tolist())
        in_order = rows.select(candidates.scoring.study.positions)
        accepted = AcceptedSet(lineage.roster.ids, candidates.space.arms, in_order, weights, lineage.blocks)
        scored = Scored(self._named(values), self.objective.of(values))
        has_mirrors = lineage.sampled.space.why_no_mirrors is None
        size, exhaustive = candidates.source.size, candidates.exhaustive
        origin = Origin(
            size,
            exhaustive,
            has_mirrors,
            lineage.history,
            self.sample,
            self.benchmark,
            lineage.mechanism,
            lineage.metrics,
        )
        columns = tuple(columns_of(lineage.metrics.values()))
        return DesignState(lineage.roster, accepted, scored, origin, columns=columns, mirrors=self.mirrors)

    def _named(self, values: Floats) -> dict[str, Floats]:
        names = self.lineage.latest.scoring.names
        return {name: values[names.index(name)] for name in self.lineage.metrics}
