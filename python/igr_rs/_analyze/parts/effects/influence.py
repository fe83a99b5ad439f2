"""Effects that need more than the arms' means, and are linearized by each observation's influence."""

import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from igr_rs._analyze.inference.linearized import Linearization, side_weight
from igr_rs._analyze.inference.links import ScoreTest
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.parts.effects.linearized import Linearized
from igr_rs._base.arrays import Floats
from igr_rs._specify.contrasts import ArmContrast


class Influence(NamedTuple):
    """An effect in one stratum."""

    estimate: float
    outcomes: Floats
    """Those whose contrast is the estimate, and varies as it does."""
    other_variance: float = 0.0
    """Any variance that comes from an arm outside the contrast."""


class ByInfluence(Linearized):
    """The standard error is the estimator's own, on the linearized outcomes."""

    reach: ClassVar[float] = math.inf
    """How far the effect can be from none."""

    compares_means = False
    traits = ("people", "distributions")
    as_difference = "shift"

    @abstractmethod
    def influence(self, runs: Runs, contrast: ArmContrast, weights: Floats) -> Influence:
        """The effect in the only run. `weights` are the contrast's, scaled so that the positive ones sum to 1."""

    def linearize(self, runs: Runs, estimate: Estimate, run: int) -> Linearization:
        one, contrast = runs.only(run), estimate.contrast
        between, weights = contrast.between_strata, np.array(contrast.weights) / side_weight(contrast)
        strata, signs = runs.hypotheses.sample.strata(between), [-1, 1] if between else [1]
        value, other_variance, outcomes = 0.0, 0.0, np.zeros(len(strata))
        for stratum, sign in enumerate(signs):
            rows = np.flatnonzero(strata == stratum)
            part = self.influence(one.among(rows), contrast, weights)
            outcomes[rows] = part.outcomes
            value += sign * part.estimate
            other_variance += part.other_variance
        se, df = one.fit(0, outcomes, between).standard_error(np.outer(signs, weights))
        se = math.sqrt(se**2 + other_variance) if math.isfinite(value) else math.nan
        limit = len(signs) * self.reach
        score = ScoreTest.wald(value, se, df, limit)
        return Linearization(score, se, df, outcomes if se > 0 and not other_variance else None)

    def why_unbounded(self, estimate: Estimate, ends: list[str]) -> str | None:
        if not np.isnan(estimate.df[0]):
            return None
        return (
            "There is no variance to go on: an arm has outcomes from only one id, or the covariates leave no "
            "residuals. So the interval is the effect's whole range"
        )
