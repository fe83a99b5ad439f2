"""How metrics combine into one score."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd
from numpy.typing import ArrayLike

from igr_rs._base import checks, faults
from igr_rs._base.errors import suggest
from igr_rs._base.frozen import FrozenMap
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.component import Component


@dataclass(frozen=True)
class Fitness(Component):
    """A weighted combination of normalized metrics, within bounds. Lower is better.

    Use it in place of a dict of weights to choose how metrics are scaled and combined, or to set bounds that
    every accepted allocation must meet.

    Each metric m gives the term weight × (m − min)/(max − min) with "minmax", weight × (m − mean)/SD with
    "zscore", or weight × m with "none". Those statistics are of the pool's own candidates, before mirrors or
    search. A constant metric adds 0, and a lone metric is left in its own units. Fitness is infinite where a
    metric with a positive weight is, or a bound is broken, and infinite is never accepted.

    Args:
        weights: A weight of at least 0 for each metric that counts, by name. They are used as given.
            By default all the pool's metrics have equal weights, which sum to 1.
        normalize: "minmax", "zscore" or "none", over each metric's finite values in the pool.
        aggregate: The "sum" or "max" of the weighted terms, or a function that gets them as a frame,
            with a column for each metric, and returns a number for each row.
        require: Inclusive bounds `(low, high)` on raw metric values, by name. Either may be None.

    Raises:
        IGRError: If a weight is negative, every weight is 0 and nothing is required, a low bound is above
            its high bound, or `normalize` or `aggregate` is unknown. On use, if a name is not that of one of
            the pool's metrics.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible and
        transparent restricted randomization framework for better experimental design.

    Examples:
        In the three ways to halve these units, the mean ages differ by 1, 2 and 3, which "minmax" turns
        into 0, 0.5 and 1. The mean scores differ by 4, 0 and 0, which become 1, 0 and 0.

        >>> study = igr.Study({"age": [1, 2, 3, 6], "score": [4, 0, 0, 4]})
        >>> metrics = {name: igr.MeanDifference(name) for name in ("age", "score")}
        >>> pool = igr.Pool(study, igr.Complete(), metrics, seed=1)
        >>> pool.restrict(igr.Top(6), igr.Fitness({"age": 1, "score": 3})).fitness
        array([0.5, 0.5, 1. , 1. , 3. , 3. ])

        A caliper on age leaves the two allocations that meet it, whatever their scores.

        >>> caliper = igr.Fitness({"score": 1}, require={"age": (None, 1)})
        >>> pool.restrict(igr.Top(2), caliper).scores["score"]
        array([4., 4.])
    """

    weights: Mapping[str, float] | None = None
    normalize: Literal["minmax", "zscore", "none"] = "minmax"
    aggregate: Literal["sum", "max"] | Callable[[pd.DataFrame], ArrayLike] = "sum"
    require: Mapping[str, tuple[float | None, float | None]] | None = None

    def __post_init__(self) -> None:
        checks.choice("normalize", self.normalize, ("minmax", "zscore", "none"))
        if not callable(self.aggregate):
            checks.choice("aggregate", self.aggregate, ("sum", "max"))
        if self.weights is not None:
            given = checks.mapping("weights", self.weights, "{'balance': 0.25, 'spillover': 0.75}")
            weights = {str(key): checks.number(f"weights[{key!r}]", w, 0, 1e100) for key, w in given.items()}
            self._tidy(weights=FrozenMap(weights))
        if self.require is not None:
            given = checks.mapping("require", self.require, "{'balance': (None, 0.1)}")
            bounds = {str(name): _bounds(name, pair) for name, pair in given.items()}
            self._tidy(require=FrozenMap(bounds) or None)
        if self.weights and not any(self.weights.values()) and not self.require:
            raise faults.bad_value(
                "Every weight is 0, so nothing would tell candidates apart. Make one positive."
            )


def _bounds(name: object, pair: object) -> tuple[float, float]:
    what = f"require[{name!r}]"
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        form = phrase(
            "(low, high), such as (None, 0.1)", "[low, high], such as [-inf, 0.1]", page="of bounds"
        )
        raise faults.bad_value(f"{arg(what)} must be a pair {form}, not {pair!r}.")
    low = -math.inf if pair[0] is None else checks.number(what, pair[0])
    high = math.inf if pair[1] is None else checks.number(what, pair[1])
    if low > high:
        raise faults.bad_value(
            f"{arg(what)} has its low bound, {low:g}, above its high bound, {high:g}. Swap them."
        )
    return low, high


FitnessArgument = Fitness | Mapping[str, float] | None


def resolve_fitness(fitness: object, metrics: Collection[str]) -> Fitness:
    """`fitness` with explicit weights, checked against the names of a pool's metrics."""
    if fitness is None or isinstance(fitness, Mapping):
        fitness = Fitness(fitness)
    found = checks.instance("fitness", fitness, Fitness, "Fitness({'balance': 1}), or a dict of weights")
    if found.weights is None:
        found = replace(found, weights={name: 1 / len(metrics) for name in metrics})
    for name in (*(found.weights or ()), *(found.require or ())):
        if name not in metrics:
            raise faults.unknown_name(
                f"The fitness names {name!r}, which is not a metric of the pool. {suggest(name, metrics)}"
            )
    return found
