"""The shift at the last of several visits, in which those who dropped out count through their earlier ones."""

import math
from dataclasses import dataclass, replace

import numpy as np

from igr_rs._analyze.inference import visits
from igr_rs._analyze.inference.linearized import Linearization
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.parts.effects.base import over_error
from igr_rs._analyze.parts.effects.claim import Claim, Setting
from igr_rs._analyze.parts.effects.linearized import Linearized
from igr_rs._analyze.parts.outcomes.visits import Visits
from igr_rs._base import faults
from igr_rs._base.messages import arg, named
from igr_rs._tables.text import fold


@dataclass(frozen=True)
class LastVisit(Linearized):
    """The test is exact if the arms affect neither any visit nor who attends it."""

    earlier: tuple[str, ...] = ()
    outcome: tuple[str, ...] = ()

    name = "mean difference"
    option = "earlier"
    outcomes = (Visits,)
    has_bounds = False
    score_name = "Wald"
    score_intervals = "Wald intervals, from the CR2 variance of the chained regressions"

    def check(self) -> None:
        if len(self.outcome) > 1:
            raise faults.conflict(
                f"The columns of {arg('earlier')} are the visits of one outcome. Analyse each {arg('outcome')} alone."
            )
        before = set(map(fold, self.earlier))
        if len(before) < len(self.earlier):
            raise faults.bad_value(f"{arg('earlier')} names a column twice. Name each visit once.")
        for role, columns in {"outcome": self.outcome, "covariates": self.covariates}.items():
            for column in (column for column in columns if fold(column) in before):
                raise faults.conflict(
                    f"{named('column', column)} is in both {arg('earlier')} and {arg(role)}. A baseline value is a "
                    f"covariate, the last visit is the outcome, and {arg('earlier')} lists the visits between."
                )

    def tests_of_no_effect(self, runs: Runs) -> list[Estimate]:
        scores = np.array([visits.scores(runs.hypotheses, own) for own in runs.details])
        error = 1e-12 * float(np.nanmax(np.abs(runs.details)))
        return replace(runs, outcomes=scores).asking(outcome_error=error).estimates()

    def linearize(self, runs: Runs, estimate: Estimate, run: int) -> Linearization:
        return visits.last_visit(runs, run, estimate.contrast)

    def unlinked(self, value: float) -> float:
        return math.copysign(math.inf, value) if abs(value) > math.sqrt(visits.UNBOUNDED) else value

    def refuse_undefined(self, runs: Runs, estimate: Estimate, where: str) -> None:
        if np.isnan(estimate.tests.estimate[0]):
            raise faults.undefined(
                f"Those seen at the last visit give no comparison for {where}: an arm has nobody, or no block has "
                f"both arms. Make an earlier visit the {arg('outcome')}, or leave the blocks out of "
                f"{arg('covariates')}."
            )

    def why_unbounded(self, estimate: Estimate, ends: list[str]) -> str | None:
        if not np.isnan(estimate.df[0]):
            return None
        return "Too few ids were seen at the last visit to give a variance. So the interval has no bounds"

    def statistic(self) -> str:
        return "Difference in chained residuals"

    def statistic_in_words(self, setting: Setting, estimate: Estimate) -> str | None:
        studentized = ", over its standard error" if over_error(estimate) else ""
        return (
            "The statistic was the arms' difference in the residuals of the same regressions without the arms, each "
            f"divided by the share who remained{studentized}."
        )

    def hypothesis(self, setting: Setting, contrast: str | None) -> str:
        null = super().hypothesis(setting, contrast)
        return f"{null}, earlier visits or attendance" if self.margin is None else null

    def claim(self, setting: Setting, estimate: Estimate) -> Claim:
        claim = super().claim(setting, estimate)
        assumed = (
            "The estimate and the interval assume that visits are missing at random, given the earlier ones."
        )
        return replace(claim, assumptions=(*claim.assumptions, assumed))
