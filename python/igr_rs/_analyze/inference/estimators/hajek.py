"""The difference in means weighted by inverse probabilities."""

from types import MappingProxyType

from igr_rs._analyze.inference.estimators.base import Estimator


class Hajek(Estimator):
    """Each arm's Σ y/π over its Σ 1/π, where π is the id's probability of that arm (Hájek, 1971).

    Between exposure classes it can adjust for covariates, by least squares with the same weights.
    """

    label = "Hájek weights"
    words = "inverse-probability weighting (the Hájek estimator)"
    kernel = "means"
    also_accepts = MappingProxyType({"exposure": ("covariates",)})
    inverse_probability = True
    unequal_probabilities_bias = False
