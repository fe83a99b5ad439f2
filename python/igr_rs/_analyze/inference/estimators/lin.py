"""Regression adjustment with slopes by arm."""

from igr_rs._analyze.inference.estimators.base import Estimator
from igr_rs._analyze.inference.permutation import Hypotheses, Tested
from igr_rs._base import limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.messages import named


class Lin(Estimator):
    """A least-squares fit within each arm, evaluated at the covariates' overall mean (Lin, 2013).

    A covariate that is constant within an arm, or that earlier ones determine there, drops out of that fit.
    """

    label = "Regression within each arm"
    words = "linear regression with separate slopes in each arm (Lin, 2013)"
    kernel = "lin"
    accepts = (*Estimator.accepts, "covariates")
    needs_covariates = True
    slopes_by_arm = True

    def test(
        self, hypotheses: Hypotheses, outcomes: Floats, observed: Indices, keep_null: bool = False
    ) -> Tested:
        order = hypotheses.sample.covariates.shape[1] + 1
        products = len(hypotheses.accepted.ids) * order * (order + 1) // 2
        remedy = f"Use fewer covariates, or {named('estimator', 'ols')}."
        limits.within(products, limits.CROSS_PRODUCTS, "cross-products", remedy)
        return super().test(hypotheses, outcomes, observed, keep_null)
