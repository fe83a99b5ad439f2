"""Linear, logistic and Poisson regressions, by maximum likelihood."""

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg

RESIDUAL_ERROR = 1e-11
"""The error of a residual, as a share of the greatest outcome."""


def residuals(outcomes: Floats, covariates: Floats, family: str) -> Floats:
    """The outcomes less their maximum likelihood fit. Under separation the fit nears its limit."""
    if family == "gaussian":
        basis = orthonormal(covariates)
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
    link = fit(outcomes, orthonormal(covariates), np.ones(len(outcomes)), binomial=binomial)[0]
    return np.asarray(outcomes - np.exp(link - np.logaddexp(0, link) if binomial else link))


def fit(outcomes: Floats, basis: Floats, weights: Floats, *, binomial: bool) -> tuple[Floats, bool]:
    """The fitted logits or logarithms, and whether some of them grow without bound, as under separation."""
    weights = weights / weights.mean()
    mean = (weights * outcomes).mean()

    def fitted(link: Floats) -> tuple[Floats, float]:
        """The means, and minus the log-likelihood."""
        with np.errstate(over="ignore"):
            cumulant = np.logaddexp(0, link) if binomial else np.exp(link)
        means = np.exp(link - cumulant) if binomial else cumulant
        return means, float(np.sum(weights * (cumulant - outcomes * link)))

    link = np.full(len(outcomes), np.log(mean / (1 - mean) if binomial else mean))
    means, loss = fitted(link)
    for _ in range(100):
        information = (basis.T * (weights * (means * (1 - means) if binomial else means))) @ basis
        step = basis @ np.linalg.lstsq(information, basis.T @ (weights * (outcomes - means)), rcond=None)[0]
        while (trial := fitted(link + step))[1] > loss + 1e-10 * (abs(loss) + 1):
            step /= 2
        change = np.abs(trial[0] - means).max()
        link, (means, loss) = link + step, trial
        if change <= 0.01 * RESIDUAL_ERROR * outcomes.max():
            break
    return link, bool(np.abs(step).max() > 0.01)


def orthonormal(covariates: Floats) -> Floats:
    """Orthonormal columns that span the constant and the covariates."""
    centred = covariates[:, np.ptp(covariates, axis=0) > 0]
    centred = centred - centred.mean(axis=0)
    columns = np.column_stack([np.ones(len(centred)), centred / centred.std(axis=0)])
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left[:, sizes > 1e-7 * sizes[0]])
