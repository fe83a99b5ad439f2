"""The outcomes of a trial, or of many simulated runs of one, ready to be tested."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.observed import ObservedFit
from igr_rs._analyze.inference.permutation import Hypotheses, NullDistribution, Tested, Tests
from igr_rs._analyze.inference.tails import doubled
from igr_rs._base.arrays import Floats, Indices
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.contrasts import ArmContrast
from igr_rs._specify.metrics.network import FracExposed


@dataclass(frozen=True, eq=False)
class Estimate:
    """One contrast's results, with an entry of each array per run."""

    contrast: ArmContrast
    hypotheses: Hypotheses
    rows: Indices
    """The observations that it uses."""
    tests: Tests
    df: Floats
    null: NullDistribution | None
    subgroup: str | None = None
    rule: FracExposed | None = None
    """The exposure rule, if the contrast is between exposure classes."""
    remarks: set[str] = field(default_factory=set)
    """Names for what happened on the way to it, which claims and notes can ask about."""

    @property
    def defined(self) -> list[int]:
        """The runs that have both an estimate and a test."""
        return list(np.flatnonzero(~np.isnan(self.tests.p_value + self.tests.estimate)).tolist())


@dataclass(frozen=True, eq=False)
class Runs:
    """Each run is a row of `outcomes`, seen under the allocation in `observed`. A real trial is one run."""

    estimator: Estimator
    hypotheses: Hypotheses
    outcomes: Floats
    details: Floats
    """Runs × observations × whatever else the kind of outcome records of each, which is often nothing."""
    observed: Indices
    reported: bool
    """Whether to keep the null distributions and find standard errors, as for a real trial."""
    exposures: Mapping[FracExposed, AcceptedSet] = field(default_factory=dict)
    """Under each exposure rule, the accepted set as each unit's class."""
    p_values_only: bool = False
    """Whether an effect may save time by leaving its estimates and intervals unfinished."""

    def asking(self, **changes: Any) -> Runs:
        """The same runs, with `changes` to the hypotheses."""
        return replace(self, hypotheses=replace(self.hypotheses, **changes))

    def among(self, rows: Indices) -> Runs:
        """The same runs, for some of the observations."""
        return replace(
            self,
            hypotheses=self.hypotheses.take(rows),
            outcomes=self.outcomes[:, rows],
            details=self.details[:, rows],
        )

    def only(self, run: int) -> Runs:
        one = slice(run, run + 1)
        return replace(
            self, outcomes=self.outcomes[one], details=self.details[one], observed=self.observed[one]
        )

    def fit(self, run: int, outcomes: Floats, stratified: bool = False) -> ObservedFit:
        """The estimator's fit to `outcomes` under one run's allocation."""
        return ObservedFit(self.estimator, self.hypotheses, outcomes, int(self.observed[run]), stratified)

    def test(self) -> Tested:
        """Test a constant shift. With doses, the estimate is the ratio of the outcomes' contrast to theirs."""
        hypotheses, doses = self.hypotheses, self.hypotheses.doses
        unit = 1.0 if doses is None else 2.0 ** math.frexp(np.abs(doses).max())[1]
        if doses is not None:
            low, high = hypotheses.null_effects
            hypotheses = replace(hypotheses, doses=doses / unit, null_effects=(low * unit, high * unit))
        if hypotheses.alternative == "two-sided" and hypotheses.doubled:
            tests, nulls = doubled(self.estimator, hypotheses, self.outcomes, self.observed, self.reported)
        else:
            tests, nulls = self.estimator.test(hypotheses, self.outcomes, self.observed, self.reported)
        if doses is None:
            return tests, nulls
        slope = np.where(np.abs(tests.slope) > 1e-11, tests.slope * unit, np.nan)
        return tests._replace(
            estimate=tests.estimate / slope, slope=slope, low=tests.low / unit, high=tests.high / unit
        ), nulls

    def estimates(self, tested: Tested | None = None) -> list[Estimate]:
        """Each contrast's share of what was `tested`, by default a constant shift, with no standard errors yet."""
        tests, nulls = tested or self.test()
        everyone, found = np.arange(len(self.hypotheses.weights)), []
        for place, contrast in enumerate(self.hypotheses.contrasts):
            se, df = np.full((2, len(self.observed)), np.nan)
            own = Tests(*(values[:, place] for values in tests))._replace(se=se)
            found.append(
                Estimate(contrast, self.hypotheses, everyone, own, df, nulls[place] if nulls else None)
            )
        return found
