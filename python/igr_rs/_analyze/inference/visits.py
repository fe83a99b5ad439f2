"""The arms' means at the last of several visits, by a chain of regressions.

Each visit is regressed on the arms, the covariates and the visits before it, among those who have not yet dropped
out. With monotone dropout, that factors the likelihood of a mixed model for repeated measures. Each earlier visit
enters less its arm's adjusted mean, so that every regression's intercepts are its own visit's adjusted means.
"""

import math
from typing import NamedTuple

import numpy as np

from igr_rs._analyze.inference.linearized import Linearization, side_weight
from igr_rs._analyze.inference.links import ScoreTest
from igr_rs._analyze.inference.permutation import Hypotheses
from igr_rs._analyze.inference.runs import Runs
from igr_rs._analyze.inference.sandwich import LinearFit, StandardError, cr2
from igr_rs._base.arrays import Floats, Indices
from igr_rs._specify.contrasts import ArmContrast

UNBOUNDED = 1e100
"""A difference that stands for an infinite one."""


class _Chain(NamedTuple):
    """The regressions of some observations, whose arms share their slopes."""

    means: Floats
    """Each arm's adjusted mean at the last visit, or NaN if that visit does not give them."""
    fits: list[LinearFit]
    gains: Floats
    """What one more at each visit adds to the last, through all the visits between."""
    residuals: Floats
    """Each observation's residuals, carried to the last visit and scaled up to stand for those who dropped out."""


def _chain(hypotheses: Hypotheses, visits: Floats, arms: Floats, weights: Floats, part: Indices) -> _Chain:
    """The chain of `part` of the sample, at the mean covariates of the whole. `arms` has an indicator for each."""
    sample, blocks = hypotheses.sample, _blocks(hypotheses)
    covariates = sample.covariates - sample.covariates[0]
    covariates = (covariates - np.average(covariates, axis=0, weights=weights))[part]
    visits, arms, weights, ids = visits[part], arms[part], weights[part], sample.ids[part]
    blocks = None if blocks is None else blocks[ids]
    count = visits.shape[1]
    visits = _without_gaps(visits, np.column_stack([arms, covariates]), weights)
    if not arms[~np.isnan(visits[:, -1])].any():
        return _Chain(np.full(arms.shape[1], np.nan), [], np.zeros(0), np.zeros(len(ids)))
    slopes, residuals, fits = np.zeros((count, count)), np.zeros_like(visits), []
    everyone = _information(weights, blocks) @ arms
    for visit in range(count):
        rows = ~np.isnan(visits[:, visit])
        own = None if blocks is None else blocks[rows]
        columns = np.column_stack([covariates[rows], visits[rows, :visit]])
        fits.append(fit := LinearFit(visits[rows, visit], arms[rows], columns, weights[rows], ids[rows], own))
        slopes[visit, :visit] = fit.slopes()[covariates.shape[1] :]
        remaining = _information(weights[rows], own) @ arms[rows]
        scales = np.divide(everyone, remaining, out=np.ones_like(everyone), where=remaining > 0)
        residuals[rows, visit] = fit.residuals / np.sqrt(weights[rows]) * (arms[rows] @ scales)
        visits[:, visit] -= arms @ fit.means()
    gains = np.linalg.inv(np.eye(count) - slopes)[-1]
    known = arms[rows].any(axis=0) & fits[-1].compares_arms
    return _Chain(np.where(known, fits[-1].means(), np.nan), fits, gains, residuals @ gains)


def _information(weights: Floats, blocks: Indices | None) -> Floats:
    """Each observation's weight, less the share that goes to fit its block's effect."""
    return weights if blocks is None else weights * (1 - weights / np.bincount(blocks, weights)[blocks])


def _without_gaps(visits: Floats, columns: Floats, weights: Floats) -> Floats:
    """A visit that someone missed before coming back is predicted from the `columns` and the visits before it."""
    filled, seen = visits.copy(), ~np.isnan(visits)
    for visit in range(visits.shape[1] - 1):
        rows, gaps = seen[:, visit], ~seen[:, visit] & seen[:, visit:].any(axis=1)
        if gaps.any():
            known, roots = np.column_stack([columns, filled[:, :visit]]), np.sqrt(weights[rows])
            known /= np.maximum(np.nanmax(np.abs(known), axis=0), 1e-300)
            fit = np.linalg.lstsq(known[rows] * roots[:, None], visits[rows, visit] * roots, rcond=1e-10)
            filled[gaps, visit] = known[gaps] @ fit[0]
    return filled


def _blocks(hypotheses: Hypotheses) -> Indices | None:
    """Each id's block, if the blocks have effects."""
    blocks = hypotheses.accepted.blocks
    return blocks.codes if blocks and hypotheses.sample.block_effects else None


def scores(hypotheses: Hypotheses, visits: Floats) -> Floats:
    """The residuals of the chain without an arm term, which no allocation changes if the arms have no effect.

    Without their scaling, an effect on the early visits alone would pass for one on the last.
    """
    everyone, one_arm = np.arange(len(visits)), np.ones((len(visits), 1))
    return _chain(hypotheses, visits, one_arm, hypotheses.weights, everyone).residuals


class _Compared(NamedTuple):
    """A contrast at the last visit, with each stratum's means of the arms, and the chains' residuals."""

    estimate: float
    error: StandardError
    means: Floats
    residuals: Floats


def _compare(runs: Runs, run: int, contrast: ArmContrast, visits: Floats) -> _Compared:
    """The standard error is CR2 through all the regressions."""
    hypotheses, sample = runs.hypotheses, runs.hypotheses.sample
    observed = runs.fit(run, runs.outcomes[run], contrast.stratified)
    arms, strata, weights = observed.arms, observed.strata, observed.weights
    coefficients = contrast.coefficients(sample.attribute, hypotheses.weights) / side_weight(contrast)
    indicators = np.eye(coefficients.shape[1])[arms]
    means, residuals = np.full(coefficients.shape, np.nan), np.zeros(len(arms))
    terms, last = list[tuple[LinearFit, Floats]](), list[tuple[LinearFit, Floats]]()
    for stratum in np.unique(strata):
        inside = np.flatnonzero(strata == stratum)
        within, present = hypotheses.take(inside), np.unique(arms[inside])
        for part in present[:, None] if runs.estimator.slopes_by_arm else [present]:
            rows = np.flatnonzero(np.isin(arms[inside], part))
            found = _chain(within, visits[inside], indicators[inside], weights[inside], rows)
            means[stratum, part], residuals[inside[rows]] = found.means[part], found.residuals
            wanted = coefficients[stratum] * np.isin(np.arange(len(coefficients[stratum])), part)
            if wanted.any():
                terms += [(fit, gain * wanted) for fit, gain in zip(found.fits, found.gains, strict=True)]
                last += terms[-1:]
    estimate, error = float(coefficients[coefficients != 0] @ means[coefficients != 0]), StandardError()
    seen = ~np.isnan(visits[:, -1])
    cells = (seen & (strata == stratum) & (arms == arm) for stratum, arm in np.argwhere(coefficients))
    if not math.isnan(estimate) and all(len(np.unique(sample.ids[cell])) > 1 for cell in cells):
        ids, blocks = len(hypotheses.accepted.ids), _blocks(hypotheses)
        variances = np.bincount(sample.ids, weights, ids) / np.maximum(np.bincount(sample.ids, None, ids), 1)
        # The last visit has the fewest people, so its degrees of freedom err on the safe side.
        if (df := cr2(last, variances, blocks).df) > 0:
            error = StandardError(cr2(terms, variances, blocks).se, df)
    return _Compared(estimate, error, np.nan_to_num(means), residuals)


def last_visit(runs: Runs, run: int, contrast: ArmContrast) -> Linearization:
    """One run's contrast. Its linearized outcomes have that same estimate and standard error."""
    estimate, (se, df), means, residuals = _compare(runs, run, contrast, runs.details[run])
    score = ScoreTest.wald(estimate, se, df, UNBOUNDED)
    if contrast.between_strata or not se > 0:
        return Linearization(score, se, df)
    alone, arms = (
        _compare(runs, run, contrast, residuals[:, None]),
        runs.hypotheses.arms(int(runs.observed[run])),
    )
    scale = se / alone.error.se if alone.error.se > 0 else 1.0
    return Linearization(score, se, df, means[0, arms] + scale * (residuals - alone.means[0, arms]))
