"""How an accepted set was chosen from its candidates, in words that a paper can use."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

from igr_rs._base.wording import joined, shown
from igr_rs._restrict.criteria import columns_of, deciding_metrics, deciding_names
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.compared import own_contrasts

_SEARCHES = {
    "anneal": "simulated annealing",
    "evolve": "a genetic search",
    "refine": "swapping pairs between the arms",
}
_SCALES = {
    "minmax": "rescaled to run from 0 to 1 over the candidates",
    "zscore": "standardized over the candidates",
    "none": "left in its own units",
}
_TOTALS = {"sum": "the weighted sum", "max": "the weighted maximum"}
_MIRRORS = "its mirrors (the same allocation with the arms relabelled)"
_fitness_rule_mirrors = itemgetter("fitness", "rule", "mirrors")


@dataclass(frozen=True, eq=False)
class Selection:
    """The metrics, searches and rule in a design's specification."""

    specification: Mapping[str, Any]
    accepted: int
    """The size of the accepted set."""
    arms: Arms
    space: int | None
    """How many allocations the mechanism has, where the pool is known to have listed them all."""

    @cached_property
    def metrics(self) -> dict[str, Metric]:
        """The built-in metrics that decided the set."""
        return deciding_metrics(self.specification) if self.restricts else {}

    @cached_property
    def restricts(self) -> bool:
        """Whether the scores made any difference to the set. They make none if every candidate is accepted."""
        specification = self.specification
        fitness, rule, mirrors = _fitness_rule_mirrors(specification["restrict"])
        names = deciding_names(specification)
        if not names or self.accepted == self.space:
            return False
        # The user's own metric may be there only to rule allocations out.
        own_metric = len(deciding_metrics(specification)) < len(names)
        if self.space or own_metric or specification["search"] or fitness.get("require"):
            return True
        copies = 1 if mirrors == "none" else len(self.arms.mirrors)
        return not (self._takes_all(rule) or self.accepted >= copies * specification["pool"]["size"])

    def _takes_all(self, rule: Mapping[str, Any]) -> bool:
        return bool(rule.get("s") == math.inf or self.accepted < rule.get("m", 0))

    @cached_property
    def balancing(self) -> dict[str, Metric]:
        """The metrics that keep the arms alike. One that only has a lower bound does the opposite."""
        lowered = deciding_names(self.specification, capped=True)
        return {name: own for name, own in self.metrics.items() if name in lowered and own._aim is None}

    @property
    def balanced(self) -> list[str]:
        """The covariates of the balancing metrics, each once."""
        return columns_of(self.balancing.values())

    def aims(self, most: int | None = None) -> str:
        """What the set was chosen for, such as "for balance on age and sex, and for short travel"."""
        aims = [f"balance on {joined(self.balanced, most)}"] if self.balanced else []
        for name in deciding_names(self.specification):
            if name not in self.balancing:
                metric = self.metrics.get(name)
                aim = metric._aim if metric and metric._aim else f"the criterion “{name}”"
                aims.append(aim + (f" ({joined(metric._columns())})" if metric and metric._columns() else ""))
        return joined((f"for {aim}" for aim in dict.fromkeys(aims)), last=", and ")

    def measure(self, name: str) -> str:
        """What a metric measures."""
        if metric := self.metrics.get(name):
            return metric._in_words() + self._compared(metric)
        return f"the investigators' own metric “{name}”"

    def _compared(self, metric: Metric) -> str:
        """What a metric of two arms compares, where there are more."""
        arms, nouns = self.arms, f"{self.arms.noun}s"
        if len(arms.labels) == 2 or not hasattr(metric, "pairs"):
            return ""
        if metric.pairs is not None:
            return f" for the worst of the chosen pairs of {nouns}"
        if getattr(metric, "contrasts", None) is not None:
            return " for the worst of the chosen contrasts"
        if hasattr(metric, "contrasts") and own_contrasts(arms):
            factorial = " for the worst of the main effects and interactions"
            return factorial if arms.factors else " between treated and untreated time"
        return f" for the worst pair of {nouns}"

    @property
    def searches(self) -> str:
        """The searches in their order, or nothing."""
        kinds = (search["type"] for search in self.specification["search"])
        return " and then ".join(_SEARCHES.get(kind, f"the search “{kind}”") for kind in kinds)

    def sentences(self) -> Iterator[str]:
        """From the scoring of the candidates to their acceptance, in the past tense."""
        if not self.restricts:
            yield "No score was used to choose among them."
            return
        fitness, rule, mirrors = _fitness_rule_mirrors(self.specification["restrict"])
        if score := self._score(fitness):
            yield f"Each was scored by {score}; lower is better."
        for search in self.specification["search"]:
            own = self._score(search["fitness"])
            on = f", scored by {own}" if own and own != score else ""
            on += f", until they scored below {shown(search['target'])}" if "target" in search else ""
            yield f"The best were then improved by {_SEARCHES.get(search['type'], search['type'])}{on}."
            if search["fitness"].get("require") != fitness.get("require"):
                yield from self._bounds(search["fitness"], "That search ruled an allocation out")
        yield from self._bounds(fitness, "An allocation was ruled out")
        if mirrors == "joint":
            yield "Candidates were ranked on the mean over their mirrors."
        elif mirrors == "good":
            yield f"Each candidate competed with {_MIRRORS}."
        if self._takes_all(rule):
            chosen = "All that remained" if not score or fitness.get("require") else "All with a finite score"
        elif not score:
            chosen = "All that remained" if "s" in rule else "Some of the rest, picked by chance,"
        else:
            chosen = f"Those that scored below {shown(rule['s'])}" if "s" in rule else "The best"
        together = f", each with {_MIRRORS}" if mirrors in ("all", "joint") else ""
        yield f"{chosen} were accepted{together}."

    def _score(self, fitness: Mapping[str, Any]) -> str:
        weights = {name: weight for name, weight in fitness["weights"].items() if weight}
        if len(weights) < 2 and fitness["aggregate"] in ("sum", "max"):
            return "".join(map(self.measure, weights))
        terms = [f"{self.measure(name)} (weight {shown(weight)})" for name, weight in weights.items()]
        total = _TOTALS.get(fitness["aggregate"], "the investigators' own function")
        scale = _SCALES[fitness["normalize"] if len(fitness["weights"]) > 1 else "none"]
        return f"{total} of {joined(terms)}, each {scale}"

    def _bounds(self, fitness: Mapping[str, Any], opening: str) -> Iterator[str]:
        conditions = []
        for name, (low, high) in fitness.get("require", {}).items():
            ends = {"at least": low, "at most": high}
            finite = " and ".join(f"{words} {end:g}" for words, end in ends.items() if math.isfinite(end))
            conditions.append(f"{self.measure(name)} was {finite or 'finite'}")
        if conditions:
            yield f"{opening} unless {joined(conditions)}."
