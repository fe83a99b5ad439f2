"""The difference in totals weighted by inverse probabilities."""

from igr_rs._analyze.inference.estimators.base import WEIGHTED, Estimator


class HorvitzThompson(Estimator):
    """Each arm's Σ y/π over the number of rows, which is exactly unbiased (Horvitz and Thompson, 1952)."""

    label = "Horvitz–Thompson weights"
    words = "inverse-probability weighting (the Horvitz–Thompson estimator)"
    kernel = "horvitz_thompson"
    accepts = (*WEIGHTED, "received", "exposure")
    least_squares = False
    steadier = "hajek"
    inverse_probability = True
    unequal_probabilities_bias = False
