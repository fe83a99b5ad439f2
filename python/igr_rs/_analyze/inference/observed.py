"""The model that an estimator fits to the observed allocation: its arms' means, and standard errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.permutation import Hypotheses, marginals, some_allocations
from igr_rs._analyze.inference.sandwich import LinearFit, StandardError, blocked_df, cr2, fit_arms
from igr_rs._base.arrays import Floats, Indices
from igr_rs._specify.contrasts import ArmContrast


@dataclass(frozen=True)
class _WeightedSum(ArmContrast):
    """Any coefficients, with a row per stratum. They need not sum to zero."""

    by_stratum: tuple[tuple[float, ...], ...] = ()

    def coefficients(self, attribute: Indices | None, weights: Floats) -> Floats:
        return np.array(self.by_stratum)


class ObservedFit:
    """A linear estimator's fit to `outcomes` under one allocation, within strata if `stratified`."""

    def __init__(
        self,
        estimator: Estimator,
        hypotheses: Hypotheses,
        outcomes: Floats,
        observed: int,
        stratified: bool = False,
    ) -> None:
        self._estimator, self._hypotheses, self._observed = estimator, hypotheses, observed
        # Squares of the outcomes themselves could overflow.
        self._unit = float(np.abs(outcomes).max()) or 1.0
        self._outcomes = outcomes
        self.arms, self.strata = hypotheses.arms(observed), hypotheses.sample.strata(stratified)
        accepted, sample = hypotheses.accepted, hypotheses.sample
        self._ids, self._blocks = sample.ids // accepted.periods, None
        if sample.block_effects:  # With a schedule, the effects are those of the randomized ids.
            own = np.arange(len(accepted.ids) // accepted.periods, dtype=np.int64)
            self._blocks = accepted.blocks.codes if accepted.blocks else own if accepted.periods > 1 else None
        self.weights = hypotheses.weights / hypotheses.weights.max()
        if estimator.inverse_probability:
            self.weights = self.weights / marginals(hypotheses.accepted)[self.arms, hypotheses.sample.ids]

    @property
    def is_plain_cluster_sample(self) -> bool:
        """Whether ids hold several observations or trials, with neither blocks nor covariates to offset that."""
        sample = self._hypotheses.sample
        clustered = np.bincount(sample.ids, sample.sizes).max() > 1
        return bool(clustered and not self._hypotheses.accepted.blocks and not sample.covariates.shape[1])

    @cached_property
    def _fits(self) -> dict[tuple[int, int], LinearFit]:
        """The fit of each stratum and arm. Arms with common slopes have the same one."""
        fits: dict[tuple[int, int], LinearFit] = {}
        outcomes, covariates = self._estimator.regression(self._hypotheses, self._outcomes)
        blocks = None if self._blocks is None else self._blocks[self._ids]
        for stratum in np.unique(self.strata).tolist():
            rows = self.strata == stratum
            by_arm = fit_arms(
                outcomes[rows] / self._unit,
                self.arms[rows],
                self._hypotheses.accepted.rows.labels,
                covariates[rows],
                self.weights[rows],
                self._ids[rows],
                None if blocks is None else blocks[rows],
                by_arm=self._estimator.slopes_by_arm,
            )
            fits |= {(stratum, arm): fit for arm, fit in by_arm.items()}
        return fits

    def means(self) -> Floats:
        """The adjusted means, with a row per stratum and a column per arm. An empty cell's is 0."""
        means = np.zeros((self.strata.max() + 1, self._hypotheses.accepted.rows.labels))
        for (stratum, arm), fit in self._fits.items():
            means[stratum, arm] = fit.means()[arm] * self._unit
        return means

    def standard_error(self, coefficients: Floats) -> StandardError:
        """The standard error of a weighted sum of the means, whose `coefficients` have the shape of those."""
        sample, accepted = self._hypotheses.sample, self._hypotheses.accepted
        cells = np.argwhere(coefficients).tolist()
        members = (self._ids[(self.strata == stratum) & (self.arms == arm)] for stratum, arm in cells)
        if not cells or any(len(np.unique(ids)) < 2 for ids in members):
            return StandardError()
        unadjusted = not sample.covariates.shape[1] and not sample.block_effects
        if not self._estimator.least_squares or (accepted.blocks and unadjusted):
            return self._from_kernel(coefficients)
        terms: dict[LinearFit, Floats] = {}
        for stratum, arm in cells:
            contrast = terms.setdefault(self._fits[stratum, arm], np.zeros(coefficients.shape[1]))
            contrast[arm] = coefficients[stratum, arm]
        # An outcome's variance falls with the trials behind it, but not with a sampling weight.
        rows = np.maximum(np.bincount(self._ids, minlength=len(accepted.ids) // accepted.periods), 1)
        variances = np.bincount(self._ids, self.weights / sample.sizes, len(rows)) / rows
        se, df = cr2(list(terms.items()), variances / variances.max(), self._blocks)
        return StandardError(se * self._unit, df)

    def _from_kernel(self, coefficients: Floats) -> StandardError:
        """The standard error that studentizes the test, which respects the blocks."""
        hypotheses, sample = self._hypotheses, self._hypotheses.sample
        alone = some_allocations(hypotheses.accepted, np.array([self._observed], np.int64))
        rows = tuple(map(tuple, coefficients.tolist()))
        contrast = _WeightedSum("", "", rows[0], rows[0], between_strata=len(rows) > 1, by_stratum=rows)
        single = replace(hypotheses, accepted=alone, contrasts=[contrast], studentize=True, doses=None)
        se = self._estimator.test(single, self._outcomes[None], np.zeros(1, np.int64))[0].se[0, 0]

        cells = self.strata * coefficients.shape[1] + self.arms
        influence = coefficients.ravel()[cells] * self.weights / np.bincount(cells, self.weights)[cells]
        ids, first = np.unique(sample.ids, return_index=True)
        variances = np.bincount(sample.ids, influence**2 / sample.sizes)[ids].astype(np.float64)
        blocks = alone.blocks.codes[ids] if alone.blocks else np.zeros_like(ids)
        used = variances > 0
        return StandardError(float(se), blocked_df(variances[used], self.arms[first][used], blocks[used]))
