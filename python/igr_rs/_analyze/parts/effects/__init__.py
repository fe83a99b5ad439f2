"""The effects: each one's estimate, its test at any value, its scale and its words."""

from igr_rs._analyze.parts.effects import (
    dropout,
    mean_ratio,
    risks,
    shift,
    spillover,
    standardized,
    survival,
    wins,
)
from igr_rs._analyze.parts.effects.base import Effect

__all__ = ["EFFECTS", "SHIFTS", "Effect"]

EFFECTS: dict[str, type[Effect]] = {
    "shift": shift.Shift,
    "risk_difference": risks.RiskDifference,
    "risk_ratio": risks.RiskRatio,
    "odds_ratio": risks.OddsRatio,
    "rate_ratio": risks.RateRatio,
    "win_probability": wins.WinProbability,
    "mean_ratio": mean_ratio.MeanRatio,
    "standardized": standardized.Standardized,
    "hazard_ratio": survival.HazardRatio,
    "restricted_mean": survival.RestrictedMean,
}
"""The choices of `effect`."""

SHIFTS: tuple[type[Effect], ...] = (shift.Shift, spillover.Spillover, shift.Complier, dropout.LastVisit)
"""The plain shift, and then those that another option turns it into."""
