"""The test of a statistic that the user supplies, and its interval by bisection."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from numbers import Real
from typing import Any

import numpy as np

from igr_rs import _core
from igr_rs._analyze.inference.estimators.base import Estimator
from igr_rs._analyze.inference.permutation import Hypotheses, NullDistribution, Tested, Tests
from igr_rs._base import faults
from igr_rs._base.arrays import Flags, Floats, Indices
from igr_rs._base.frozen import read_only
from igr_rs._specify.component import as_plain
from igr_rs._specify.contrasts import ArmContrast

_PRECISION = 1e-9
"""Of an interval's ends, as a share of the outcomes' range."""
_FAR = 1e4
"""An effect of this many times the outcomes' range stands for an infinite one."""
_PAST_THE_END = (1 / 4, 1 / 16, 1 / 64)
"""Where to look for accepted effects beyond an end, as shares of the first step away from the estimate."""
_EXTRAS: dict[str, Callable[[Any], Any]] = {
    "ids": lambda frame: frame.index.to_numpy(),
    "rows": lambda frame: frame,
}
"""What a function can ask for, from the frame of its observations."""


@dataclass(frozen=True)
class Function(Estimator):
    """The user's own function of the outcomes and arms of the observations in two arms."""

    covariates: tuple[str, ...] = ()

    label = "Your own function"
    accepts = ("covariates", "period")
    unequal_probabilities_bias = False
    linear = False
    undefined = "the function returned NaN. Have it return a number there."

    @property
    def title(self) -> str:
        return "A function"

    @property
    def in_words(self) -> str:
        return f"the investigators' own {as_plain(self.estimator)}"

    @cached_property
    def extras(self) -> list[str]:
        """What it asks for by name, in parameters that have no default and get no positional argument."""
        try:
            parameters = list(inspect.signature(self.estimator).parameters.values())
        except (TypeError, ValueError):
            return []
        later = parameters[2 + bool(self.covariates) :]
        return [
            each.name
            for each in parameters
            if each.name in _EXTRAS
            and each.default is each.empty
            and (each in later or each.kind is each.KEYWORD_ONLY)
        ]

    @property
    def wants_columns(self) -> bool:
        return bool(self.extras)

    def interval_note(self) -> str:
        return "The interval is for a constant shift in the outcome, and was found by bisection."

    def test(
        self, hypotheses: Hypotheses, outcomes: Floats, observed: Indices, keep_null: bool = False
    ) -> Tested:
        numbers, nulls = np.zeros((len(observed), len(hypotheses.contrasts), len(Tests._fields))), {}
        for run, place in np.ndindex(numbers.shape[:2]):
            test = _FunctionTest(self, hypotheses, hypotheses.contrasts[place])
            numbers[run, place], nulls[place] = test.run(outcomes[run], int(observed[run]))
        return Tests(*np.moveaxis(numbers, 2, 0)), list(nulls.values())


@dataclass(frozen=True, eq=False)
class _FunctionTest:
    function: Function
    hypotheses: Hypotheses
    contrast: ArmContrast

    @property
    def _pair(self) -> tuple[int, int]:
        assert self.contrast.pair is not None
        return self.contrast.pair

    def _statistic(self, outcomes: Floats, allocation: int) -> float:
        function, sample = self.function.estimator, self.hypotheses.sample
        arms = self.hypotheses.arms(allocation)
        plus, minus = arms == self._pair[0], arms == self._pair[1]
        if not (plus.any() and minus.any()):
            return math.nan
        rows = plus | minus
        extra = [sample.covariates[rows]] if self.function.covariates else []
        asked = {name: _EXTRAS[name](sample.columns[rows]) for name in self.function.extras}
        name = as_plain(function)
        try:
            value = function(outcomes[rows], plus[rows].astype(np.int64), *extra, **asked)
        except Exception as error:
            raise faults.user_code(
                f"The {name} raised {error!r}. It is called with the outcomes, then 0 or 1 for each "
                "one's arm, then any covariates, and may return NaN where it is undefined."
            ) from error
        if not isinstance(value, Real):
            raise faults.user_code(f"The {name} must return one number, not a {type(value).__name__}.")
        return float(value)

    def _orient(self, statistics: Floats) -> Floats:
        """How extreme each statistic is; undefined ones are the most."""
        if self.hypotheses.alternative != "greater":
            statistics = -statistics if self.hypotheses.alternative == "less" else np.abs(statistics)
        return np.where(np.isnan(statistics), np.inf, statistics)

    def _probability(self, extreme: Flags) -> float:
        probabilities = self.hypotheses.accepted.probabilities
        return float(_core.step_down(probabilities, extreme[None].astype(np.float64), [1.0])[0])

    def _null(self, outcomes: Floats, observed: int) -> NullDistribution:
        statistics = np.array(
            [self._statistic(outcomes, row) for row in range(len(self.hypotheses.accepted))]
        )
        finite = statistics[np.isfinite(statistics)]
        tolerance = 0.0
        if len(finite):
            # The null spread tells how far the outcomes' rounding moves a function of unknown units.
            gain = finite.std() * math.sqrt(len(outcomes)) / (outcomes.std() or math.inf)
            tolerance = float(1e-12 * np.abs(finite).max() + 2 * gain * np.spacing(np.abs(outcomes).max()))
        extremity = self._orient(statistics)
        return NullDistribution(
            statistics, statistics, extremity + tolerance, float(extremity[observed]), tolerance
        )

    def run(self, outcomes: Floats, observed: int) -> tuple[list[float], NullDistribution]:
        """The fields of `Tests`, and the null distribution."""
        outcomes = read_only(outcomes)
        null = self._null(outcomes, observed)
        estimate = float(null.statistics[observed])
        if math.isnan(estimate):
            return [math.nan] * len(Tests._fields), null
        p_value = self._probability(null.extremity >= null.threshold)
        arms, size = self.hypotheses.arms(observed), float(np.ptp(outcomes)) or 1.0
        moved = arms == self._pair[0]
        spread = 4 * size / math.sqrt(len(outcomes))

        @cache
        def counting(effect: float) -> Flags:
            """Which allocations count towards the p-value of `effect`."""
            here = self._null(outcomes - effect * moved, observed) if effect else null
            return here.extremity >= here.threshold

        def guessed(effect: float, inside: Flags, outside: Flags) -> Flags:
            """The same, if each allocation that has one answer at both ends of a bracket keeps it in between."""
            shifted = outcomes - effect * moved
            flags, rows = inside.copy(), np.flatnonzero(inside != outside)
            extremity = self._orient(
                np.array([self._statistic(shifted, row) for row in [observed, *rows.tolist()]])
            )
            flags[rows] = extremity[1:] + null.tolerance >= extremity[0]
            return flags

        def accepted(flags: Flags) -> bool:
            return self._probability(flags) > self.hypotheses.alpha

        def edge(inner: float, outer: float, quick: bool = True) -> float:
            """A rejected effect next to one that is not, between an accepted `inner` and a rejected `outer`."""
            ends, flags = [inner, outer], [counting(inner), counting(outer)]
            while abs(ends[1] - ends[0]) > _PRECISION * size and (middle := sum(ends) / 2) not in ends:
                here = guessed(middle, *flags) if quick else counting(middle)
                side = int(not accepted(here))
                ends[side], flags[side] = middle, here
            if accepted(counting(ends[0])) and not accepted(counting(ends[1])):
                return ends[1]
            return edge(inner, outer, quick=False)

        def end(sign: int, inner: float) -> float:
            """The first end past `inner` beyond which nothing that is tried is accepted."""
            if accepted(counting(sign * _FAR * size)):
                return sign * math.inf
            step = spread
            while accepted(counting(outer := inner + sign * step)):
                inner, step = outer, 4 * step
                if step > 4 * _FAR * size:
                    return sign * math.inf
            found = edge(inner, outer)
            for effect in (*(found + sign * spread * share for share in _PAST_THE_END), *landmarks):
                if sign * (effect - found) > 0 and accepted(counting(effect)):
                    return end(sign, effect)
            return 0.0 if abs(found) <= 2 * _PRECISION * size and p_value > self.hypotheses.alpha else found

        difference = float(outcomes[moved].mean() - outcomes[arms == self._pair[1]].mean())
        landmarks = list(filter(math.isfinite, (estimate, difference, 0.0, self.hypotheses.null_effects[0])))
        start = next((effect for effect in landmarks if accepted(counting(effect))), None)
        ends = [math.nan if start is None else end(sign, start) for sign in (-1, 1)]
        far = [counting(sign * _FAR * size) for sign in (-1, 1)]
        if effect := self.hypotheses.null_effects[0]:
            null = self._null(outcomes - effect * moved, observed)
            p_value = self._probability(null.extremity >= null.threshold)
        return [estimate, p_value, *ends, *map(self._probability, far), False, 1.0, math.nan], null
