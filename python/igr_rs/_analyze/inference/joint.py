"""The global effect and the spillover, under an exposure rule.

Estimates compare the units' exposure classes. Tests and intervals come from the additive model, in which
outcome − τ × treated − δ × exposed is the same under every allocation.
"""

from functools import cached_property

import numpy as np

from igr_rs import _core
from igr_rs._analyze.inference.permutation import NullDistribution, Tests, marginals
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.inference.sandwich import StandardError, cr2, fit_arms, residuals_on
from igr_rs._base.arrays import Floats, Indices
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.contrasts import ArmContrast


class UnderRule:
    """The runs as one exposure rule classifies their units."""

    def __init__(self, runs: Runs, classes: AcceptedSet) -> None:
        self.runs, self.classes, self.sample = runs, classes, runs.hypotheses.sample
        assert self.sample.units is not None
        self.units: Indices = self.sample.units
        self.exposed = classes.rows.labels - 1
        self.seen = classes.rows.take(runs.observed).matrix()[:, self.units]
        self._tests: dict[tuple[int, ...], tuple[Floats, Floats, NullDistribution | None]] = {}

    def estimate(self, contrast: ArmContrast) -> Estimate:
        runs, first, treated = self.runs, contrast.weights.index(1), tuple(range(1, self.exposed))
        rows, estimates, errors = self._compare(first)
        side = int(first == self.exposed)
        p_values, intervals, _ = self._test(treated[:1] if side else (first,))
        low, high = intervals[:, side].T
        unknown, ones = np.full(len(low), np.nan), np.ones(len(low))
        tests = Tests(estimates, p_values[:, side], low, high, unknown, unknown, ones, ones, errors[:, 0])
        null = self._test(treated)[2] if runs.reported else None
        remarks = (
            {"not stretched"} if ((estimates < low) | (estimates > high) | np.isnan(low)).any() else set()
        )
        return Estimate(contrast, runs.hypotheses, rows, tests, errors[:, 1], null, remarks=remarks)

    def _compare(self, first: int) -> tuple[Indices, Floats, Floats]:
        """A class against the unexposed: the observations used, and by run the estimate, its error and df."""
        runs, estimator = self.runs, self.runs.estimator
        chances, rows = marginals(self.classes)[:, self.units], np.arange(len(self.units))
        if estimator.inverse_probability:
            rows = np.flatnonzero((chances[0] > 0) & (chances[first] > 0))
        seen, outcomes, base = self.seen[:, rows], runs.outcomes[:, rows], runs.hypotheses.weights[rows]
        weights = np.broadcast_to(base / base.max(initial=0), seen.shape)
        if estimator.inverse_probability:
            weights = weights * ((seen == 0) / chances[0, rows] + (seen == first) / chances[first, rows])
        totals = np.array([(weights * (seen == side)).sum(axis=1) for side in (first, 0)])
        sums = np.array([(weights * outcomes * (seen == side)).sum(axis=1) for side in (first, 0)])
        with np.errstate(divide="ignore", invalid="ignore"):
            estimates = np.subtract(
                *sums / (totals if estimator.least_squares else base.sum() / base.max(initial=0))
            )
        errors = np.full((len(seen), 2), np.nan)
        if estimator.least_squares and (runs.reported or self.sample.covariates.shape[1]):
            for run in np.flatnonzero(totals.all(axis=0)).tolist():
                used = weights[run] > 0
                estimates[run], errors[run] = self._fit(first, rows[used], run, weights[run, used])
        return rows, estimates, errors

    def _fit(self, first: int, rows: Indices, run: int, weights: Floats) -> tuple[float, StandardError]:
        runs, ids, seen = self.runs, self.sample.ids[rows], self.seen[run, rows]
        outcomes, by_arm = runs.outcomes[run, rows], runs.estimator.slopes_by_arm
        unit, covariates = float(np.abs(outcomes).max()) or 1.0, self.sample.covariates[rows]
        fits = fit_arms(
            outcomes / unit, seen, self.exposed + 1, covariates, weights, ids, None, by_arm=by_arm
        )
        estimate = unit * float(fits[first].means()[first] - fits[0].means()[0])
        if not runs.reported or min(len(np.unique(ids[seen == side])) for side in (0, first)) < 2:
            return estimate, StandardError()
        sides = [(fits[side], sign * np.eye(self.exposed + 1)[side]) for side, sign in ((first, 1), (0, -1))]
        variances = np.bincount(ids, weights) / np.maximum(np.bincount(ids), 1)
        se, df = cr2(
            sides if by_arm else [(fits[0], sides[0][1] + sides[1][1])], variances / variances.max(), None
        )
        return estimate, StandardError(unit * se, df)

    @cached_property
    def _among_controls(self) -> Floats:
        """By class and unit, whether a control is exposed, less its chance of that if it is a control."""
        chances, instrument = marginals(self.classes), np.zeros((self.exposed + 1, self.classes.rows.width))
        controls = chances[0] + chances[-1]
        share = np.divide(chances[-1], controls, out=np.zeros_like(controls), where=controls > 0)
        instrument[0], instrument[-1] = -share, 1 - share
        return instrument

    def _test(self, arms: tuple[int, ...]) -> tuple[Floats, Floats, NullDistribution | None]:
        """The joint test of one effect of `arms` and the spillover. Any other arm's effect is taken as estimated."""
        if arms in self._tests:
            return self._tests[arms]
        runs, outcomes = self.runs, self.runs.outcomes
        sizes = marginals(self.classes).sum(axis=1)
        for other in sorted(set(range(1, self.exposed)) - set(arms)):
            outcomes = outcomes - np.nan_to_num(self._compare(other)[1])[:, None] * (self.seen == other)
        against_controls, share = np.zeros_like(self._among_controls), sizes[list(arms)].sum()
        share /= share + sizes[0] + sizes[-1]
        against_controls[list(arms)], against_controls[[0, -1]] = 1 - share, -share

        weights = runs.hypotheses.weights / runs.hypotheses.weights.max()
        columns = np.stack(
            [outcomes - outcomes[:, :1], np.isin(self.seen, arms), self.seen == self.exposed], axis=1
        )
        scales = np.abs(columns) @ weights
        scales[scales == 0] = 1
        residuals = residuals_on(self.sample.covariates, weights, columns / scales[:, :, None])
        by_unit = np.zeros((*residuals.shape[:2], self.classes.rows.width))
        order = np.argsort(self.units, kind="stable")
        units, starts = np.unique(self.units[order], return_index=True)
        by_unit[:, :, units] = (
            residuals[:, :, order]
            if len(units) == len(order)
            else np.add.reduceat(residuals[:, :, order], starts, axis=2)
        )
        units_of_effect = scales[:, :1] / scales[:, 1:]
        given = {
            "classes": self.classes.rows,
            "probabilities": self.classes.probabilities,
            "instruments": np.array([against_controls, self._among_controls]),
            "alpha": runs.hypotheses.alpha,
            "keep_null": runs.reported,
        }
        answers = _core.joint_test(
            given, by_unit, runs.observed, runs.hypotheses.null_effects[0] / units_of_effect
        )
        intervals = np.array([answer["intervals"] for answer in answers]) * units_of_effect[:, :, None]
        null = answers[-1]["null"] and NullDistribution(**answers[-1]["null"])
        return self._tests.setdefault(
            arms, (np.array([answer["p_values"] for answer in answers]), intervals, null)
        )
