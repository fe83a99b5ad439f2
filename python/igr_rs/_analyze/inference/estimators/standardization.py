"""Standardization by a logistic or Poisson fit."""

from dataclasses import dataclass

import numpy as np

from igr_rs._analyze.inference import glm
from igr_rs._analyze.inference.estimators.base import WEIGHTED, Estimator
from igr_rs._analyze.inference.permutation import Hypotheses
from igr_rs._analyze.inference.sandwich import residuals_on
from igr_rs._base.arrays import Allocations, Floats, Indices


@dataclass(frozen=True)
class Standardization(Estimator):
    """A fit on the arms and the covariates, whose predictions are averaged over everyone under each arm.

    Its tests and standard errors are those of least squares on the fit's residuals.
    """

    model: str = ""

    label = "Logistic or Poisson regression, standardized"
    words = (
        "standardization (a {model} regression whose predictions are averaged over everyone under each arm)"
    )
    kernel = "ols"
    accepts = (*WEIGHTED, "effect", "covariates")
    traits = ("glm",)
    needs_covariates = True
    statistic_in_words = "The test compared the arms' residuals from the same regression without the arms."
    undefined = "the covariates determine the arms. Use fewer covariates."

    def scores(self, hypotheses: Hypotheses, outcomes: Floats) -> tuple[Floats, float]:
        one_arm = np.zeros(outcomes.shape[1], np.uint8)
        fitted = [self._predictions(hypotheses, row, one_arm)[0] for row in outcomes]
        return outcomes - np.array(fitted), glm.RESIDUAL_ERROR * float(outcomes.max())

    def adjusted(
        self, hypotheses: Hypotheses, outcomes: Floats, arms: Allocations, strata: Indices
    ) -> Floats:
        """Each observation's residual, plus its arm's standardized mean."""
        adjusted = np.empty_like(outcomes)
        for stratum in np.unique(strata):
            rows = np.flatnonzero(strata == stratum)
            own = np.unique(arms[rows], return_inverse=True)[1].astype(np.uint8)
            covariates, weights = hypotheses.sample.covariates[rows], hypotheses.weights[rows]
            predictions = self._predictions(hypotheses.take(rows), outcomes[rows], own)
            residuals = outcomes[rows] - predictions[own, np.arange(len(own))]
            # Only a fit that was shrunk leaves anything for least squares to explain.
            columns = np.column_stack([np.eye(len(predictions))[own], covariates])
            residuals = residuals_on(columns, weights, residuals) / weights
            adjusted[rows] = np.average(predictions, axis=1, weights=weights)[own] + residuals
        return adjusted

    def _predictions(self, hypotheses: Hypotheses, outcomes: Floats, arms: Allocations) -> Floats:
        """Arms × observations. An arm without events, or with nothing else, predicts just that for everyone."""
        covariates, weights = hypotheses.sample.covariates, hypotheses.weights
        binomial = self.model == "logistic"
        crude = np.bincount(arms, weights * outcomes) / np.bincount(arms, weights)
        predictions = np.repeat(crude[:, None], len(arms), axis=1)
        varying = np.flatnonzero((crude > 0) & ((crude < 1) | (not binomial)))
        if not len(varying) or not covariates.shape[1]:
            return predictions
        rows, indicators = np.isin(arms, varying), np.eye(len(crude))[:, varying]
        spans = np.ptp(covariates[rows], axis=0)
        scaled = (covariates - covariates[rows][0]) / np.where(spans > 0, spans, np.inf)
        columns = np.column_stack([indicators[arms], scaled])[rows]
        basis = glm.orthonormal(columns)
        link, separated = glm.fit(outcomes[rows], basis, weights[rows], binomial=binomial)
        if separated:
            # One more observation for each coefficient, at the arms' own means, keeps the slopes finite.
            count = hypotheses.sample.sizes[rows].sum() if binomial else len(basis)
            share = basis.shape[1] / (basis.shape[1] + count)
            shrunk = (1 - share) * outcomes + share * crude[arms]
            link = glm.fit(shrunk[rows], basis, weights[rows], binomial=binomial)[0]
        intercepts, slopes = np.split(np.linalg.lstsq(columns, link, rcond=1e-9)[0], [len(varying)])
        links = intercepts[:, None] + scaled @ slopes
        predictions[varying] = np.exp(links - np.logaddexp(0, links) if binomial else links)
        return np.asarray(predictions)
