"""Annealing: to a target fitness, or of a whole set within bounds on its correlations."""

import math
from dataclasses import replace
from typing import Self

from igr_rs._base import checks, faults
from igr_rs._base.errors import warn
from igr_rs._base.messages import arg
from igr_rs._base.progress import Progress
from igr_rs._enumerate.ranking import Mirrors
from igr_rs._enumerate.searches import base
from igr_rs._enumerate.searches.base import Search, Searchable, SearchResult, bound_words
from igr_rs._specify.fitness import FitnessArgument

SWEEPS = 100
"""How many times the core goes through the set while it cools."""

WELL_MIXED = 0.8
"""The least `moved` at which chains count as having forgotten their points of entry, chance aside."""


class Anneal(Searchable):
    def anneal(
        self,
        fitness: FitnessArgument = None,
        keep: int = 500,
        *,
        target: float | None = None,
        mixing: int | None = None,
        effort: float = 1,
        typical_correlation: float | None = None,
        max_correlation: float | None = None,
        mirrors: Mirrors = "auto",
        progress: Progress = None,
    ) -> Self:
        """Search by swaps for allocations that no pool could reach, inside the mechanism.

        With `target`, this is rerandomization at a strict threshold. Each chain descends from one of this
        pool's best candidates until its fitness is below the target. It then takes any proposal that stays
        below, so that the result is close to uniform on that region.

        Without, the best candidates are improved as a set. Good allocations resemble each other, which costs
        power, so the correlations between ids' assignments are held within bounds. With neither bound given,
        they are held where `evaluate` finds no over-restriction.

        Args:
            fitness: What to improve, as in `restrict`. The first pool's normalization is kept.
            keep: How many distinct allocations make the new pool, before mirrors.
            target: The fitness to get below. With one metric it is in that metric's units.
            mixing: With `target`, how many proposals each chain makes once it is below. By default, enough
                to forget its point of entry; 0 keeps that point.
            effort: The multiple of the usual work: how slowly a set cools, or how long a chain tries for
                the target and, above 1, mixes by default.
            typical_correlation: Without `target`, a bound on the root mean square of the correlations
                between two ids' assignments, over all that are kept.
            max_correlation: Without `target`, a bound on the absolute value of each of those correlations.
            mirrors: How a candidate's mirrors count towards its fitness, as in `restrict`: "joint"
                improves them with it.
            progress: As in `Pool`; by default the pool's own.

        Returns:
            A new pool. Accept all of it, with the same `fitness` and `mirrors`. With `target`, its `history`
            has the starts, the points of entry and the results, and a column `moved`: how far the chains
            ended from their own points of entry, over how far from each other's. Near 1, those are forgotten.

        Raises:
            IGRError: If no chain gets below `target`, the mechanism is `Listed` or `Sampler`, or no candidate
                has a finite fitness.

        References:
            Kirkpatrick, Gelatt and Vecchi (1983). Optimization by simulated annealing. Science 220(4598),
            671–680.

            Morgan and Rubin (2012). Rerandomization to improve covariate balance in experiments. Annals of
            Statistics 40(2), 1263–1282.

        Examples:
            >>> study = Study({"age": [age**1.5 for age in range(60)]})
            >>> pool = Pool(study, Complete(), {"age": Mahalanobis("age", scale="chi2")}, size=200, seed=1)
            >>> design = pool.anneal(keep=50, target=1e-4).restrict(Top(100))
            >>> len(design), bool(design.scores["age"].max() < 1e-4)
            (100, True)
            >>> pool.anneal(keep=50, typical_correlation=0.15).size
            50
        """
        search = self._search(fitness, mirrors, progress)
        bounds = {"typical_correlation": typical_correlation, "max_correlation": max_correlation}
        options = self._anneal_options(search.sampled.width, keep, target, mixing, effort, **bounds)
        return self._after((_as_a_set if target is None else _to_target)(search, options))

    @staticmethod
    def _anneal_options(
        width: int, keep: object, target: object, mixing: object, effort: object, **given: object
    ) -> dict[str, float]:
        """The bounds on correlation are `given` by name."""
        options: dict[str, float] = {
            "keep": base.check_starts("keep", keep, 10**6, width),
            "effort": checks.number("effort", effort, 0.001, 10**6),
        }
        bounds = {name: checks.number(name, given[name], 0, 1) for name in given if given[name] is not None}
        if target is None:
            if mixing is not None:
                remedy = f"Give {arg('target')}, or leave {arg('mixing')} out."
                raise faults.needs_input(f"{arg('mixing')} moves chains below a target. {remedy}")
            if "max_correlation" in bounds:
                base.check_max_correlation(bounds["max_correlation"], width)
            return options | bounds
        if bounds:
            raise faults.conflict(
                f"{arg(next(iter(bounds)))} cannot be combined with {arg('target')}, whose region decides the "
                "correlations. Leave one of them out."
            )
        options["target"] = checks.number("target", target)
        if math.isinf(options["target"]):
            raise faults.bad_value(
                f"{arg('target')} must be finite. Give the fitness to get below, or leave it out."
            )
        if mixing is not None:
            options["mixing"] = checks.whole("mixing", mixing, 0, 10**10)
        return options


def _to_target(search: Search, options: dict[str, float]) -> SearchResult:
    keep = int(options["keep"])
    result = search.run("anneal", options, starts="keep", total=keep, title="Annealing", step="stage")
    best, mixing, moved = (result.diagnostics[name] for name in ("best", "mixing", "moved"))
    target, effort = arg("target"), arg("effort")
    below = f"with a fitness below {bound_words('target', options['target'])}"
    if not (found := len(result.rows)):
        raise faults.impossible(
            f"No allocation {below} was found; the best was {best:.6g}. Raise {target} above that, raise "
            f"{effort}, or leave {target} out to improve the set as a whole."
        )
    if found < keep:
        cause = f"Only {found:,} distinct allocations {below} were found, not {keep:,}"
        remedy = f"Raise {target} or {effort}, or lower {arg('keep')}."
        warn(f"{cause}; the best was {best:.6g}. {remedy}", "few_found")
    elif "mixing" not in options and moved < min(WELL_MIXED, 1 - 3 * result.diagnostics["moved_error"]):
        warn(
            f"After {mixing:,.0f} proposals the chains have moved only {moved:.0%} of the way from their "
            "points of entry, so the result may be far from uniform below the target. Tests over the accepted "
            f"set stay exact. Raise {target} or {arg('mixing')}.",
            "poorly_mixed",
        )
    *earlier, last = result.history
    return replace(result, history=(*earlier, last | {"moved": moved}))


def _as_a_set(search: Search, options: dict[str, float]) -> SearchResult:
    result = search.run("anneal", options, starts="keep", total=SWEEPS, title="Annealing", step="sweep")
    kept, typical = len(result.rows), result.diagnostics["typical_correlation"]
    if kept < (keep := options["keep"]):
        cause = f"The pool has only {kept:,} distinct feasible candidates to start from, not {keep:,}."
        warn(f"{cause} Sample a larger pool, or lower {arg('keep')}.", "few_feasible")
    if typical > (bound := options.get("typical_correlation", math.inf)) + 1e-9:
        warn(
            f"The typical correlation is still {typical:.3f}, beyond {bound_words('typical_correlation', bound)}. Few "
            f"allocations, few ids and small blocks all force some. Raise the bound, {arg('keep')} or {arg('effort')}.",
            "bound_not_met",
        )
    result.warn_of_pairs("effort")
    return result
