"""A design beside its pool and its benchmarks. Each part is computed when it is first asked for."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from igr_rs._base.arrays import Floats
from igr_rs._base.wording import id_noun
from igr_rs._evaluate.balance import Balance, measure_balance
from igr_rs._evaluate.covariates import Covariate
from igr_rs._evaluate.exposure import ClassChances, class_chances, exposure_rule
from igr_rs._evaluate.pairs import PairSample, choose_pairs
from igr_rs._evaluate.spread import mean
from igr_rs._evaluate.tally import AllocationTally, tally
from igr_rs._restrict.state import DesignState, Origin, Scored

POOL_SAMPLE = 100_000
REFERENCE_CELLS = 4_000_000
FEWEST_REFERENCE_ROWS, MOST_REFERENCE_ROWS = 256, 2_000
BENCHMARK_ROWS = 20_000
"""Past this size, chance moves a pair's frequency by under 0.005, so a larger benchmark shows nothing new."""


@dataclass(frozen=True, eq=False)
class AllocationSet:
    """One set of allocations: the accepted one, or an unrestricted one."""

    state: DesignState
    covariates: dict[str, Covariate]

    @cached_property
    def tally(self) -> AllocationTally:
        return tally(self.state.accepted)

    @cached_property
    def balance(self) -> Balance:
        return measure_balance(self.state, self.covariates)

    @property
    def probabilities(self) -> Floats:
        return self.state.accepted.probabilities

    @property
    def scores(self) -> dict[str, Floats]:
        return self.state.scored.scores if self.state.scored else {}

    def mean(self, metric: str) -> float:
        return mean(self.scores[metric], self.probabilities)

    def __len__(self) -> int:
        return len(self.state.accepted)


@dataclass(frozen=True, eq=False)
class Inspection:
    """All that the numbers, findings and figures are made from."""

    state: DesignState
    covariates: dict[str, Covariate]
    alpha: float
    _together: dict[AllocationSet, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def accepted(self) -> AllocationSet:
        return AllocationSet(self.state, self.covariates)

    @cached_property
    def reference(self) -> AllocationSet | None:
        """An unrestricted set that estimates the mechanism's distribution, whatever the design's size."""
        affordable = REFERENCE_CELLS // len(self.state.accepted.ids)
        return self._unrestricted(min(MOST_REFERENCE_ROWS, max(FEWEST_REFERENCE_ROWS, affordable)), stream=1)

    @cached_property
    def benchmark(self) -> AllocationSet | None:
        """An unrestricted set as large as the accepted one, and so with the same sampling noise."""
        return self._unrestricted(min(len(self.accepted), BENCHMARK_ROWS), stream=0)

    def _unrestricted(self, count: int, stream: int) -> AllocationSet | None:
        origin = self.state.origin
        return None if origin is None else AllocationSet(origin.benchmark(count, stream), self.covariates)

    @property
    def origin(self) -> Origin:
        """The design's pool. A set that was made elsewhere has none, and must not ask."""
        assert self.state.origin is not None
        return self.state.origin

    @cached_property
    def pool(self) -> Scored:
        return self.origin.sample(POOL_SAMPLE)

    @cached_property
    def pairs(self) -> PairSample:
        return choose_pairs(self.state.accepted, None if self.reference is None else self.reference.tally)

    def together(self, allocations: AllocationSet) -> Floats:
        """For each of `pairs`, its probability of sharing an arm in one of the three sets."""
        if allocations not in self._together:
            self._together[allocations] = self.pairs.together(allocations.state.accepted)
        return self._together[allocations]

    def squared_correlation(self, allocations: AllocationSet) -> float:
        """The mean over `pairs` of the squared correlation of their assignments, in one of the three sets."""
        return float(np.square(self.pairs.correlations(self.together(allocations), allocations.tally)).mean())

    @cached_property
    def exposure(self) -> list[ClassChances]:
        """The chances in the accepted set, and then in any reference. Empty without a rule for exposure."""
        rule = exposure_rule(self.state)
        return [class_chances(each.state, rule) for each in (self.accepted, self.reference) if each and rule]

    def in_metrics(self, covariate: str) -> bool:
        return self.covariates[covariate].column in (*self.state.columns, *self.state.roster.scores)

    @property
    def least_p(self) -> float:
        """The least p-value of a test that treats the arms alike, such as a two-sided one."""
        return min(1.0, float(self.accepted.tally.splits.min()))

    @cached_property
    def weights(self) -> dict[str, float]:
        """Each metric's weight in the fitness, heaviest first; 0 for one that only sets a caliper."""
        given = self.state.specified("restrict").get("fitness", {}).get("weights")
        weights = {name: 1.0 if given is None else float(given.get(name, 0)) for name in self.accepted.scores}
        return dict(sorted(weights.items(), key=lambda item: (-abs(item[1]), item[0])))

    @property
    def history(self) -> tuple[dict[str, Any], ...]:
        return self.state.origin.history if self.state.origin else ()

    @property
    def id_noun(self) -> str:
        """The word for what is randomized."""
        return id_noun(self.state.roster.clustered)

    @property
    def arm_noun(self) -> str:
        """The word for what an allocation assigns it to."""
        return self.state.accepted.arms.noun

    @property
    def an_arm(self) -> str:
        return "an arm" if self.arm_noun == "arm" else f"a {self.arm_noun}"
