"""The difference in means."""

from igr_rs._analyze.inference.estimators.base import Estimator


class Difference(Estimator):
    """The mean outcome in one arm, less that in another (Neyman, 1923)."""

    label = "Difference in means"
    words = "the difference in means"
    kernel = "means"
    is_plain = True
