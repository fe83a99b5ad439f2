"""Residuals from a linear, logistic or Poisson regression that ignores the arms."""

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg

RESIDUAL_ERROR = 1e-11
"""The error of a residual, as a share of the greatest outcome."""


def residuals(outcomes: Floats, covariates: Floats, family: str) -> Floats:
    """The outcomes less their maximum likelihood fit. Under separation the fit nears its limit."""
    if family == "gaussian":
        basis = _basis(covariates)
        return np.asarray(outcomes - outcomes.mean() - basis @ (basis.T @ (outcomes - outcomes.mean())))
    binomial = family == "binomial"
    if outcomes.min() < 0 or (binomial and outcomes.max() > 1):
        wanted = "lie between 0 and 1" if binomial else "be counts or rates, never negative"
        raise faults.bad_data(
            f"With {arg('family', family)} the outcomes must {wanted}, but they run from {outcomes.min():g} to "
            f"{outcomes.max():g}. Recode them, or {arg('family', 'gaussian'):use}."
        )
    if np.ptp(outcomes) == 0:
        return np.zeros_like(outcomes)
    basis, mean = _basis(covariates), outcomes.mean()

    def fitted(link: Floats) -> tuple[Floats, float]:
        """The means, and minus the log-likelihood."""
        with np.errstate(over="ignore"):
            cumulant = np.logaddexp(0, link) if binomial else np.exp(link)
        means = np.exp(link - cumulant) if binomial else cumulant
        return means, float(np.sum(cumulant - outcomes * link))

    link = np.full(len(outcomes), np.log(mean / (1 - mean) if binomial else mean))
    means, loss = fitted(link)
    for _ in range(100):
        weights = means * (1 - means) if binomial else means
        step = (
            basis @ np.linalg.lstsq((basis.T * weights) @ basis, basis.T @ (outcomes - means), rcond=None)[0]
        )
        while (trial := fitted(link + step))[1] > loss + 1e-10 * (abs(loss) + 1):
            step /= 2
        change = np.abs(trial[0] - means).max()
        link, (means, loss) = link + step, trial
        if change <= 0.01 * RESIDUAL_ERROR * outcomes.max():
            break
    return outcomes - means


def _basis(covariates: Floats) -> Floats:
    """Orthonormal columns that span the constant and the covariates."""
    centred = covariates[:, np.ptp(covariates, axis=0) > 0]
    centred = centred - centred.mean(axis=0)
    columns = np.column_stack([np.ones(len(centred)), centred / centred.std(axis=0)])
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left[:, sizes > 1e-7 * sizes[0]])
