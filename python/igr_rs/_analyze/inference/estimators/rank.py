"""The rank test."""

from igr_rs._analyze.inference.estimators.base import WEIGHTED, Estimator


class Rank(Estimator):
    """The shift of Hodges and Lehmann (1963), tested by the difference in mean ranks (Wilcoxon, 1945)."""

    label = "Ranks (Wilcoxon)"
    words = "the Hodges–Lehmann estimator"
    kernel = "ranks"
    accepts = WEIGHTED
    linear = False
    statistic = "Mean rank difference"
    statistic_in_words = "The test statistic was the difference in mean ranks."
