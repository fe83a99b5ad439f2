"""The comparison of treated and untreated within each period of a schedule."""

from igr_rs._analyze.inference.estimators.base import WEIGHTED, Estimator


class WithinPeriod(Estimator):
    """The mean of each period's difference in means, weighted by n₀n₁/(n₀ + n₁) (Thompson and others, 2018).

    That is the coefficient of treatment in a least-squares fit with an effect for each period, which can take
    covariates too.
    """

    label = "Differences within periods"
    words = "comparing treated with untreated within each period, in a regression with period effects"
    kernel = "ols"
    accepts = (*WEIGHTED, "effect", "received", "covariates", "period")
    undefined = (
        "no period has outcomes from both treated and untreated ids, or the covariates determine which those are. "
        "Check that the table is complete, or use fewer covariates."
    )
