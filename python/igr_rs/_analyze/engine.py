"""Setting up the permutation kernels for an accepted set and a sample, for analysis and simulation alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from igr_rs import _core
from igr_rs._analyze import glm
from igr_rs._analyze.contrasts import Contrast
from igr_rs._analyze.findings import HIGH, LOW, Findings, Null
from igr_rs._analyze.function import FunctionTest
from igr_rs._analyze.options import Options
from igr_rs._analyze.sample import Floats, Indices, Sample
from igr_rs._base import limits
from igr_rs._base.errors import IGRError, listing
from igr_rs._restrict.accepted import AcceptedSet

_KERNELS = {"difference": "means", "hajek": "means", "ht": "totals", "rank": "ranks"}


@dataclass(frozen=True, eq=False)
class Job:
    """What `_core.randomization_test` reads."""

    rows: _core.Rows
    probabilities: Floats
    kernel: str
    ids: Indices
    strata: Indices
    weights: Floats
    covariates: Floats
    """A row per covariate."""
    inverse: Floats | None
    contrasts: list[tuple[list[float], int]]
    alternative: str
    alpha: float
    studentize: bool | None
    centre: bool
    noise: float


@dataclass(frozen=True, eq=False)
class Engine:
    """The tests that `options` asks for over an accepted set."""

    accepted: AcceptedSet
    options: Options
    contrasts: Sequence[Contrast]

    @cached_property
    def marginals(self) -> Floats:
        """Each id's probability of each arm, or group: values × ids."""
        return _core.marginals(self.accepted.rows, self.accepted.probabilities)

    @property
    def is_exact(self) -> bool:
        """Whether a contrast's own null hypothesis fixes every outcome."""
        return self.accepted.rows.labels == 2

    def run(
        self, sample: Sample, outcomes: Floats, observed: Indices, *, keep_null: bool = False
    ) -> Findings:
        """Test trials, each a row of `outcomes` seen under the allocation in `observed`."""
        numbers = np.empty((len(observed), len(self.contrasts), 5))
        studentized, nulls = np.zeros(len(self.contrasts), bool), {}
        if callable(self.options.estimator):
            for trial, place in np.ndindex(numbers.shape[:2]):
                test = FunctionTest(self.accepted, self.options, self.contrasts[place], sample)
                numbers[trial, place], nulls[place] = test.run(outcomes[trial], int(observed[trial]))
            return Findings(numbers, studentized, list(nulls.values()))

        noise = 0.0
        if self.options.family != "gaussian":
            noise = glm.NOISE * float(outcomes.max())
            outcomes = np.array(
                [glm.residuals(row, sample.covariates, self.options.family) for row in outcomes]
            )
        for within in (False, True):
            if places := [p for p, contrast in enumerate(self.contrasts) if bool(contrast.levels) == within]:
                job = self._job(sample, [self.contrasts[place] for place in places], within, noise)
                found, kept, studentized[places] = _core.randomization_test(
                    job, outcomes, observed, keep_null
                )
                numbers[:, places] = found.reshape(len(observed), len(places), 5)
                nulls |= {place: Null(*null) for place, null in zip(places, kept, strict=False)}
        if self.options.family != "gaussian":
            numbers[:, :, [LOW, HIGH]] = np.nan
        return Findings(numbers, studentized, [nulls[place] for place in sorted(nulls)])

    def _job(self, sample: Sample, contrasts: list[Contrast], within: bool, noise: float) -> Job:
        options, estimator = self.options, str(self.options.estimator)
        weights, values = sample.weights(options.weighting), self.accepted.rows.labels
        strata = np.zeros(len(sample.ids), np.int64)
        if within and sample.attribute is not None:
            strata[:] = np.unique(sample.attribute, return_inverse=True)[1]
        coefficients = np.array([contrast.coefficients(values, sample, weights) for contrast in contrasts])
        covariates = sample.covariates if options.family == "gaussian" else sample.covariates[:, :0]
        if estimator == "lin":
            products = len(self.accepted.ids) * (covariates.shape[1] + 1) * (covariates.shape[1] + 2) // 2
            limits.within(
                products, limits.CROSS_PRODUCTS, "cross-products", "Use fewer covariates, or 'ols'."
            )
        inverse = None
        if estimator in ("ht", "hajek"):
            self._check_positive(sample.ids, np.abs(coefficients).sum(axis=0)[strata] > 0)
            inverse = np.divide(
                1, self.marginals, out=np.zeros_like(self.marginals), where=self.marginals > 0
            )
        return Job(
            self.accepted.rows,
            self.accepted.probabilities,
            _KERNELS.get(estimator, estimator),
            sample.ids,
            strata,
            weights,
            np.ascontiguousarray(covariates.T),
            inverse,
            [(row.ravel().tolist(), it.plus[0]) for row, it in zip(coefficients, contrasts, strict=True)],
            options.alternative,
            options.alpha,
            False if options.studentize is None and self.is_exact else options.studentize,
            within,
            noise,
        )

    def _check_positive(self, ids: Indices, compared: NDArray[np.bool_]) -> None:
        """Refuse observations that can never have a value, where `compared` says that they need to."""
        never = compared & (self.marginals.T[ids] == 0)
        if never.any():
            value = int(np.argmax(never.any(axis=0)))
            names = listing(self.accepted.ids[place] for place in np.unique(ids[never[:, value]]))
            raise IGRError(
                f"The {self.options.estimator!r} estimator divides by each id's probability of its arm, but "
                f"{names} can never be in {self.accepted.arms.labels[value]!r}. Leave those ids out of the "
                "outcomes, which narrows the estimand to the rest, or use another estimator."
            )
