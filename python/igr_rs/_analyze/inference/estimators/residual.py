"""The test on residuals that cvcrand uses."""

from dataclasses import dataclass, replace

import numpy as np

from igr_rs._analyze.inference import glm
from igr_rs._analyze.inference.estimators.base import WEIGHTED, Estimator
from igr_rs._analyze.inference.permutation import Hypotheses, Tested
from igr_rs._base.arrays import Floats, Indices


@dataclass(frozen=True)
class Residual(Estimator):
    """The difference in the ids' mean residuals from a fit that ignores the arms (Gail and others, 1996)."""

    family: str = "gaussian"

    label = "Test on residuals"
    words = "the difference in mean residuals from a {family} regression that ignores the arms"
    kernel = "residual"
    accepts = (*WEIGHTED, "covariates", "family")
    weighting = "clusters"

    def interval_note(self) -> str | None:
        linear = self.family == "gaussian"
        return None if linear else f"A {self.family} residual test gives no interval for an additive effect."

    def regression(self, hypotheses: Hypotheses, outcomes: Floats) -> tuple[Floats, Floats]:
        covariates = hypotheses.sample.covariates
        return glm.residuals(outcomes, covariates, self.family), covariates[:, :0]

    def test(
        self, hypotheses: Hypotheses, outcomes: Floats, observed: Indices, keep_null: bool = False
    ) -> Tested:
        if self.family == "gaussian":
            return super().test(hypotheses, outcomes, observed, keep_null)
        covariates = hypotheses.sample.covariates
        residuals = np.array([glm.residuals(row, covariates, self.family) for row in outcomes])
        sample = replace(hypotheses.sample, covariates=covariates[:, :0])
        unadjusted = replace(hypotheses, sample=sample, outcome_error=glm.RESIDUAL_ERROR * outcomes.max())
        tests, nulls = super().test(unadjusted, residuals, observed, keep_null)
        tests.low[:] = tests.high[:] = np.nan
        return tests, nulls
