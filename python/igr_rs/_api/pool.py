"""The pool of candidate allocations."""

import secrets
from collections.abc import Mapping
from typing import Any, Self

import pandas as pd

from igr_rs._api.design import Design
from igr_rs._base import checks, limits
from igr_rs._base.display import captioned
from igr_rs._base.errors import warn
from igr_rs._base.files import PathLike, as_path
from igr_rs._base.frozen import Frozen
from igr_rs._base.progress import Progress, check_progress
from igr_rs._enumerate.candidates import PRECISE_CELLS, Candidates
from igr_rs._enumerate.checkpoint import recorded_seed
from igr_rs._enumerate.objective import Objective
from igr_rs._enumerate.ranking import Mirrors
from igr_rs._enumerate.resume import as_checkpointed
from igr_rs._enumerate.scan import Scan
from igr_rs._enumerate.scoring import check_metrics, prepare
from igr_rs._enumerate.searches.anneal import Anneal
from igr_rs._enumerate.searches.base import HISTORY, Search, SearchResult
from igr_rs._enumerate.searches.evolve import Evolve
from igr_rs._enumerate.searches.refine import Refine
from igr_rs._enumerate.shards import check_executor
from igr_rs._restrict.lineage import Lineage, Restriction
from igr_rs._restrict.mirrors import resolve_mode
from igr_rs._specify.fitness import FitnessArgument, resolve_fitness
from igr_rs._specify.mechanisms.base import Draws, Mechanism
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.prognostic import with_scores
from igr_rs._specify.roster import Roster
from igr_rs._specify.rules import Rule
from igr_rs._specify.study import Study


class Pool(Anneal, Evolve, Refine, Frozen):
    """Candidate allocations, sampled or listed in full, and scored.

    A pool is a recipe rather than a matrix: each candidate is a function of the seed and its index, so
    memory does not grow with a large `size`. The same data, specification and seed give the same
    designs on any machine, with any number of threads or workers, and in any order of the rows.

    Args:
        study: The units or clusters to randomize, with their covariates, network and locations.
        mechanism: What the candidates are drawn from, such as `Complete()`.
        metrics: What to score each candidate on, under the names that weights and reports then use.
        size: How many candidates to draw. A space that is no larger is listed in full.
        seed: A whole number from 0 to 2⁶⁴ − 1. By default it comes from the operating system; it is
            recorded as `seed`.
        threads: How many threads to use: by default one for each core, or one for each task of an executor.
        executor: A `concurrent.futures` executor or a `dask.distributed.Client` to scan on.
        progress: True or False for a bar, which by default shows on long work in terminals and
            notebooks; or a `function(done, total)`, which may raise to cancel.
        checkpoint: A file that the scan saves its state to, and resumes from if it exists.

    Raises:
        IGRError: If the mechanism or a metric does not fit the study, or the checkpoint is another pool's.

    References:
        Wang, Kizilcec and Baiocchi (2025). Inspection-Guided Randomization: A Flexible and Transparent
        Restricted Randomization Framework for Better Experimental Design.

    Examples:
        >>> import igr_rs as igr
        >>> study = igr.Study({"age": [7, 8, 8, 9, 11, 12]})
        >>> pool = Pool(study, igr.Complete(), {"age": igr.MeanDifference("age")}, seed=1)
        >>> pool.size, pool.exhaustive, pool.restrict(igr.Top(4)).scores["age"].round(2).tolist()
        (20, True, [0.33, 0.33, 0.33, 0.33])
    """

    _study: Study
    _lineage: Lineage
    _scan: Scan

    def __init__(
        self,
        study: Study,
        mechanism: Mechanism,
        metrics: Mapping[str, Metric],
        *,
        size: int = 100_000,
        seed: int | None = None,
        threads: int | None = None,
        executor: Any = None,
        progress: Progress = None,
        checkpoint: PathLike | None = None,
    ) -> None:
        roster = checks.instance("study", study, Study, "Study('roster.csv')")._roster
        checks.instance("mechanism", mechanism, Mechanism, "Complete()")
        checked = {name: metric._settled(roster) for name, metric in check_metrics(metrics).items()}
        path = None if checkpoint is None else as_path(checkpoint, "checkpoint")
        limits.within(len(checked), limits.METRICS, "metrics", "Put covariates together in one metric.")
        threads = None if threads is None else checks.whole("threads", threads, 1, limits.THREADS)
        check_executor(executor)
        check_progress(progress)
        if seed is None and path is not None:
            seed = recorded_seed(path)
        seed = secrets.randbits(63) if seed is None else checks.whole("seed", seed, 0, 2**64 - 1)
        draws = Draws(checks.whole("size", size, 1, limits.POOL), seed)

        def candidates_of(roster: Roster) -> Candidates:
            space = mechanism._space(roster, draws)
            source = space.source(draws)
            precise = source.size * len(roster.ids) <= PRECISE_CELLS
            scoring = prepare(
                roster, checked, space.arms, order=space.order, strata=space.strata, precise=precise
            )
            return Candidates(space, draws, scoring, threads, source)

        roster = as_checkpointed(roster, path, lambda reading: candidates_of(with_scores(reading, checked)))
        study = study if roster is study._roster else Study._of(roster)
        roster = with_scores(roster, checked)
        candidates = candidates_of(roster)
        scan = Scan(candidates, executor, progress)
        lineage = Lineage(roster, mechanism, checked, candidates, scan.statistics(path), candidates)
        self._set(_study=study, _lineage=lineage, _scan=scan)

    @property
    def study(self) -> Study:
        """The study whose units or clusters the candidates allocate.

        Examples:
            >>> len(Pool(Study({"age": range(6)}), Complete(), {}).study.ids)
            6
        """
        return self._study

    @property
    def mechanism(self) -> Mechanism:
        """The distribution that the candidates are drawn from.

        Examples:
            >>> Pool(Study({"age": range(6)}), Complete(), {}).mechanism.arms
            ('control', 'treated')
        """
        return self._lineage.mechanism

    @property
    def metrics(self) -> dict[str, Metric]:
        """A new dict of the metrics that the candidates were scored on, by name.

        Examples:
            >>> list(Pool(Study({"age": range(6)}), Complete(), {"balance": SMD("age")}).metrics)
            ['balance']
        """
        return dict(self._lineage.metrics)

    @property
    def size(self) -> int:
        """How many candidates there are: fewer than were asked for if the space is smaller, or after a search.

        Examples:
            >>> Pool(Study({"age": range(6)}), Complete(), {}, size=1000).size
            20
        """
        return self._lineage.latest.source.size

    @property
    def seed(self) -> int:
        """The seed, given or drawn, that makes this pool again. It does not decide the final draw.

        Examples:
            >>> Pool(Study({"age": range(6)}), Complete(), {}, seed=7).seed
            7
        """
        return self._lineage.sampled.draws.seed

    @property
    def exhaustive(self) -> bool:
        """Whether the pool lists every allocation of the mechanism, rather than a sample.

        Examples:
            >>> [Pool(Study({"age": range(6)}), Complete(), {}, size=n).exhaustive for n in (19, 20)]
            [False, True]
        """
        return self._lineage.latest.exhaustive

    @property
    def summary(self) -> pd.DataFrame:
        """Each metric's distribution over the pool before any search, by which fitness normalizes it.

        A row for each metric gives its count of `finite` values, and their `min`, `max`, `mean` and `sd`.
        The standard deviation has n in its denominator.

        Examples:
            >>> pool = Pool(Study({"age": [7, 8, 8, 9, 11, 12]}), Complete(), {"age": MeanDifference("age")})
            >>> pool.summary.loc["age", ["finite", "min", "max"]].round(2).tolist()
            [20.0, 0.33, 3.0]
        """
        rows = [self._lineage.statistics[name] for name in self._lineage.metrics]
        index = pd.Index(list(self._lineage.metrics), name="metric")
        return pd.DataFrame(list(map(tuple, rows)), index, ["finite", "min", "max", "mean", "sd"])

    @property
    def history(self) -> pd.DataFrame:
        """The best, mean and worst fitness in each generation or step of the searches behind this pool.

        The columns are `search`, `step`, `best`, `mean` and `worst`. Without a search there are no rows.
        `anneal` with a target adds `moved`.

        Examples:
            >>> pool = Pool(Study({"age": [7, 8, 8, 9, 11, 12]}), Complete(), {"age": MeanDifference("age")})
            >>> pool.refine(swaps=2).history["step"].tolist()
            [0, 1, 2]
        """
        rows = list(self._lineage.history)
        return pd.DataFrame(rows).drop(columns="counts") if rows else pd.DataFrame(columns=list(HISTORY))

    def restrict(self, rule: Rule, fitness: FitnessArgument = None, mirrors: Mirrors = "auto") -> Design:
        """Accept the best candidates. Call it again to try other weights or another rule.

        A candidate's fitness is by default the weighted sum of its metrics, each scaled to run from 0 to 1
        over the pool. Lower is better. Its mirrors are the allocations that relabel its arms; accepting
        them too gives each id the same chance of every arm.

        Args:
            rule: Where to cut: `Top`, `Quantile` or `Threshold`.
            fitness: A dict of weights, by default equal, or a `Fitness`.
            mirrors: How a candidate's mirrors are treated. "all" accepts the best candidates
                with their mirrors, however those score; "joint" does too, judging each by its metrics' means
                over its mirrors; in both, a candidate is out if any mirror's fitness is infinite. With "good"
                mirrors compete on their own score, and "none" adds none. "auto" is "all", or "joint" with
                `TravelDistance`, or "none" with a warning where the mechanism has no mirrors.

        Returns:
            The design: the accepted allocations with their probabilities, to evaluate and register.

        Raises:
            IGRError: If no candidate is accepted, or `mirrors` needs mirrors that the mechanism lacks.

        References:
            Moulton (2004). Covariate-based constrained randomization of group-randomized trials. Clinical
            Trials 1(3), 297–305.

            Morgan and Rubin (2012). Rerandomization to improve covariate balance in experiments. Annals of
            Statistics 40(2), 1263–1282.

        Examples:
            >>> pool = Pool(Study({"age": [7, 8, 8, 9, 11, 12]}), Complete(), {"age": MeanDifference("age")})
            >>> design = pool.restrict(Threshold(0.5))
            >>> len(design), design.allocations.mean(axis=0).tolist()
            (8, [0.5, 0.5, 0.5, 0.5, 0.5, 0.5])
        """
        checks.instance("rule", rule, Rule, "Top(500)")
        return Design(self._study, self._restriction(fitness, mirrors).restrict(self._scan, rule))

    def benchmark(self, m: int, *, fitness: FitnessArgument = None, mirrors: bool = True) -> Design:
        """The unrestricted design to compare with: fresh draws from the mechanism, whatever they score.

        Draws go on until `m` allocations are distinct, and are weighted so that together they stand for the
        mechanism. If it repeats itself so much that `m` are out of reach, a warning says so.

        Args:
            m: How many allocations; the whole space where that is no larger.
            fitness: What the design's `fitness` is computed with.
            mirrors: Whether mirrors come with each draw, where the mechanism has them.

        Returns:
            A design of `m` allocations, rounded up to whole sets of mirrors and scored on this pool's
            metrics, for `compare` or `simulate`.

        Examples:
            >>> pool = Pool(Study({"age": [7, 8, 8, 9, 11, 12]}), Complete(), {"age": MeanDifference("age")})
            >>> float(pool.benchmark(1000).scores["age"].max().round(2))
            3.0
        """
        design, shortfall = self._benchmark(m, fitness, mirrors)
        if shortfall:
            warn(shortfall, "short_benchmark")
        return design

    def _benchmark(self, m: int, fitness: object = None, mirrors: bool = True) -> tuple[Design, str | None]:
        """The benchmark, and the warning that is due to a user who chose `m`."""
        mirrored = checks.flag("mirrors", mirrors) and self._lineage.sampled.space.why_no_mirrors is None
        restriction = self._restriction(fitness, "all" if mirrored else "none")
        state, shortfall = restriction.full_benchmark(checks.whole("m", m, 1, limits.ACCEPTED))
        return Design(self._study, state), shortfall

    def _restriction(self, fitness: object, mirrors: object) -> Restriction:
        lineage = self._lineage
        resolved = resolve_fitness(fitness, lineage.metrics)
        mode = resolve_mode(mirrors, lineage.sampled.space.why_no_mirrors, lineage.metrics, resolved)
        return Restriction(lineage, Objective(resolved, lineage.statistics), mode)

    def _search(self, fitness: object, mirrors: object, progress: Progress) -> Search:
        check_progress(progress)
        lineage = self._lineage
        shown = self._scan.progress if progress is None else progress
        unmirrored = lineage.sampled.space.why_no_mirrors is not None and mirrors == "auto"
        cut = self._restriction(fitness, "none" if unmirrored else mirrors)
        return Search(
            self._scan, lineage.sampled, len(lineage.searches), cut.objective, cut.mirrors, shown, lineage
        )

    def _after(self, result: SearchResult) -> Self:
        lineage = self._lineage.after(result)
        scan = Scan(lineage.latest, None, self._scan.progress, result.summary)
        pool = object.__new__(type(self))
        pool._set(_study=self._study, _lineage=lineage, _scan=scan)
        return pool

    def __repr__(self) -> str:
        searches = " and ".join(search["type"] for search in self._lineage.searches)
        how = f"after {searches}" if searches else "listed in full" if self.exhaustive else "sampled"
        return (
            f"<Pool: {self.size:,} candidates of {type(self.mechanism).__name__}, {how}, seed {self.seed}; "
            f"metrics {list(self._lineage.metrics)}>"
        )

    def _repr_html_(self) -> str:
        return captioned(self, self.summary)
