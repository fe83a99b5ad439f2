"""Analysis of covariance."""

from igr_rs._analyze.inference.estimators.base import Estimator


class OLS(Estimator):
    """The arm's coefficient in a least-squares fit whose slopes the arms share.

    Over a schedule, the fit has an effect for each period and for each randomized id.
    """

    label = "Regression"
    words = "linear regression"
    kernel = "ols"
    accepts = (*Estimator.accepts, "covariates", "period")
    needs_covariates = True
    absorbs_blocks = True
    undefined = "the covariates determine the arms. Use fewer covariates."
