"""Differences and ratios of two arms' risks, odds or rates."""

import math

from igr_rs._analyze.inference import links
from igr_rs._analyze.parts.effects.marginal import Marginal, Ratio
from igr_rs._analyze.parts.outcomes.counts import Counts
from igr_rs._analyze.parts.outcomes.events import YesOrNo


class RiskDifference(Marginal):
    name = "risk difference"
    link = links.Identity()
    outcomes = (YesOrNo,)
    traits = ("risks",)
    greatest_mean = 1.0
    limits = (-1.0, 1.0)
    limits_in_words = "between -1 and 1, such as -0.1"


class RiskRatio(Ratio):
    name = "risk ratio"
    link = links.LogRisk()
    outcomes = (YesOrNo,)
    traits = ("risks",)
    greatest_mean = 1.0


class OddsRatio(Ratio):
    name = "odds ratio"
    link = links.Logit()
    outcomes = (YesOrNo,)
    traits = ("risks",)
    greatest_mean = 1.0


class RateRatio(Ratio):
    name = "rate ratio"
    link = links.LogRate()
    means = "rates"
    outcomes = (Counts, YesOrNo)
    greatest_mean = math.inf
