"""A fitness function fixed to one pool's normalization."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from igr_rs import _core
from igr_rs._base.arrays import Floats
from igr_rs._enumerate.work import Work, call_for_numbers
from igr_rs._specify.component import function_name
from igr_rs._specify.fitness import Fitness


class Statistics(NamedTuple):
    """A metric's finite values over a pool; the standard deviation has n in its denominator."""

    finite: int
    least: float
    most: float
    mean: float
    sd: float


@dataclass(frozen=True, eq=False)
class Objective:
    """A fitness function, with the statistics of the pool that normalize its metrics."""

    fitness: Fitness
    """The function, whose weights are all explicit."""
    statistics: dict[str, Statistics]
    """The statistics of each of the pool's metrics, in the sorted order of their names."""

    @property
    def counted(self) -> list[str]:
        """The metrics with a positive weight."""
        return [name for name in self.statistics if (self.fitness.weights or {}).get(name)]

    def core(self) -> _core.Fitness:
        place = list(self.statistics).index
        terms = [(place(name), *self._term(name)) for name in self.counted]
        bounds: list[Any] = [(place(name), *ends) for name, ends in (self.fitness.require or {}).items()]
        kind = self.fitness.aggregate
        return _core.Fitness(terms, bounds, kind if isinstance(kind, str) else "host" if terms else "sum")

    def _term(self, name: str) -> tuple[float, float, float]:
        """A metric's weight, offset and scale."""
        weights = self.fitness.weights or {}
        if len(weights) == 1:
            return 1.0, 0.0, 1.0
        if self.fitness.normalize == "none":
            return weights[name], 0.0, 1.0
        finite, least, most, mean, sd = self.statistics[name]
        offset, scale = (least, most - least) if self.fitness.normalize == "minmax" else (mean, sd)
        varies = finite and least < most and 0 < scale < math.inf
        return (weights[name], offset, scale) if varies else (0, 0, 1)

    def within(self, work: Work) -> Work:
        """`work`, able to call this fitness's aggregate function."""
        return replace(work, aggregate=self._aggregate)

    def _aggregate(self, terms: Floats) -> Floats:
        function = self.fitness.aggregate
        assert callable(function)
        culprit = f"The aggregate function {function_name(function)!r}"
        return call_for_numbers(culprit, function, pd.DataFrame(terms, columns=self.counted))

    def of(self, values: Floats) -> Floats:
        """The fitness of metrics × candidates values."""
        return self.core().apply(values, self.within(Work(1)))
