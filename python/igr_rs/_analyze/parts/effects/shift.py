"""A constant that treatment adds to every outcome, or to those of the people who take it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from igr_rs._analyze.inference.permutation import Tested, Tests
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.parts.base import Reader
from igr_rs._analyze.parts.effects.base import (
    Effect,
    difference_claim,
    over_error,
    same_in_both,
    statistic_words,
)
from igr_rs._analyze.parts.effects.claim import Claim, Setting
from igr_rs._analyze.parts.effects.world import World
from igr_rs._analyze.parts.outcomes.base import Measurement
from igr_rs._analyze.parts.outcomes.counts import Counts
from igr_rs._analyze.parts.outcomes.events import YesOrNo
from igr_rs._base import faults
from igr_rs._base.messages import Message, arg, named


class Shift(Effect):
    """The interval holds each constant that the randomization test does not reject."""

    name = "estimate"
    label = "Difference in a measurement"
    outcomes = (Measurement, YesOrNo, Counts)
    is_shift = True

    def estimates(self, runs: Runs) -> list[Estimate]:
        return [_with_errors(runs, estimate) for estimate in runs.estimates()]

    def difference(self, runs: Runs, first: Estimate, second: Estimate) -> Estimate | None:
        if not runs.estimator.linear:
            return None
        each = [_between(runs, run, first, second) for run in range(len(runs.observed))]
        tests = Tests(*np.concatenate([tests for tests, _ in each], axis=1))
        return _with_errors(runs, runs.estimates((tests, each[-1][1]))[0], (first, second))

    def estimand(self, outcomes: str) -> str:
        return f"the effect on {outcomes}"

    def is_sharp(self, setting: Setting) -> bool:
        return self.margin is None or setting.two_arms

    def hypothesis(self, setting: Setting, contrast: str | None) -> str:
        if self.margin is None or not setting.two_arms:
            return super().hypothesis(setting, contrast)
        if any(each.weights != (-1, 1) for each in setting.contrasts):  # Reversed, or rescaled.
            return f"For every unit's {setting.outcome}, {contrast or 'each contrast'} is {self.margin:g}"
        return f"The effect of {self._cause} on every unit's {setting.outcome} is {self.margin:g}"

    def claim(self, setting: Setting, estimate: Estimate) -> Claim:
        exact = setting.two_arms
        if estimate.contrast.between_strata:
            common = f"Both subgroups have one constant effect on {setting.outcome}, of any size"
            test = "a two-sided randomization test that allows a common effect (Berger and Boos, 1994)"
            hypothesis = (
                f"{common} ({setting.exact}, two-sided)" if exact else same_in_both(setting, estimate)
            )
            return difference_claim(setting, hypothesis, test, exact=exact, permuted=True)
        assumptions = self._many_arms(setting)
        if exact and not np.isnan(estimate.tests.low[0]):
            assumptions = (f"Intervals are exact if {self._assumption(setting)}.",)
        statistic = self._statistic(setting)
        if self.margin is None:
            statistic += f"{over_error(estimate)} under no effect"
        else:
            statistic += f" less the effect under test{over_error(estimate)}"
        approximate = "" if exact else ", and are approximate"
        return Claim(
            self._row_hypothesis(setting, estimate),
            exact_test=exact,
            exact_interval=exact,
            sharp=self.is_sharp(setting),
            assumptions=assumptions,
            test_methods=self._test_methods(setting, statistic_words(setting, estimate)),
            interval_methods=f"{self._intervals} span the constant effects that this test does not "
            f"reject{approximate}.",
            statistic=statistic,
        )

    @property
    def _cause(self) -> str:
        return "treatment"

    def _assumption(self, setting: Setting) -> str:
        return f"the effect is the same on every unit{setting.constancy}"

    def _statistic(self, setting: Setting) -> str:
        return setting.estimator.statistic


@dataclass(frozen=True)
class Complier(Shift):
    """The effect of one more of what was received, with assignment as the instrument."""

    received: str = ""

    name = "complier effect"
    option = "received"
    compares_compositions = False
    has_bounds = False

    def read(self, sample: Sample, reader: Reader) -> Sample:
        return replace(sample, received=reader.numbers(self.received, "treatment received"))

    def refuse_undefined(self, runs: Runs, estimate: Estimate, where: str) -> None:
        if estimate.contrast.between_strata:
            return
        received = named("column", self.received)
        if np.isnan(slope := estimate.tests.slope[0]):
            raise faults.undefined(
                f"The arms do not differ in {received} for {where}, so nobody complies and there is no "
                f"complier effect. Check the column, or leave {arg('received')} out for the effect of assignment."
            )
        if slope < 0 and self.alternative != "two-sided":
            raise faults.conflict(
                f"The first arm has less of {received} for {where}, which would reverse a one-sided test. "
                f"Turn the contrast round with {arg('contrasts=')}, or test on both sides."
            )

    def notes(self, runs: Runs, estimates: list[Estimate], outcome: str) -> Iterator[Message]:
        """The column may be coded in reverse, as when 1 stands for yes and 2 for no."""
        for estimate in estimates:
            pair = estimate.contrast.pair
            if pair and pair[1] == 0 and not estimate.contrast.between_strata and estimate.tests.slope[0] < 0:
                yield Message(
                    f"The control arm has more of {self.received} than an arm that it is compared with. The complier "
                    f"effect is that of raising {self.received} by one, so its sign is opposite to that of the effect "
                    "of assignment. If the column says who took the treatment, code it as 1 for yes and 0 for no.",
                    "received_in_reverse",
                )

    def why_weak(self, least_p: float) -> str | None:
        return (
            f"The arms differ too little in {self.received} to tell from chance (p = {least_p:.4g}), "
            "so assignment is a weak instrument."
        )

    def truth(self, estimate: Estimate, world: World) -> float:
        assert world.doses is not None
        return super().truth(estimate, world) / (world.contrast(estimate, world.doses) or np.nan)

    def estimand(self, outcomes: str) -> str:
        return f"the complier effect of {self.received} on {outcomes}, with assignment as the instrument"

    def summary(self) -> Iterator[str]:
        yield f"per unit of {self.received}"

    @property
    def _cause(self) -> str:
        return self.received

    def _assumption(self, setting: Setting) -> str:
        return f"assignment acts only through {self.received}, with the same effect on everyone"

    def _statistic(self, setting: Setting) -> str:
        return "Adjusted difference" if self.covariates else "Difference in means"


def _with_errors(runs: Runs, estimate: Estimate, subgroups: Sequence[Estimate] = ()) -> Estimate:
    """A real trial's estimate with its standard error. A difference is between two `subgroups`."""
    hypotheses, contrast, tests = runs.hypotheses, estimate.contrast, estimate.tests
    for run in estimate.defined if runs.reported and runs.estimator.linear else ():
        outcomes = runs.outcomes[run]
        coefficients = contrast.coefficients(hypotheses.sample.attribute, hypotheses.weights)
        if hypotheses.doses is not None:  # By the delta method, as in two-stage least squares.
            strata = [subgroup.tests for subgroup in subgroups] or [tests]
            effects = np.array([stratum.estimate[run] for stratum in strata])
            outcomes = outcomes - effects[hypotheses.sample.strata(bool(subgroups))] * hypotheses.doses
            coefficients = coefficients / np.array([[stratum.slope[run]] for stratum in strata])
        fit = runs.fit(run, outcomes, contrast.stratified)
        tests.se[run], estimate.df[run] = fit.standard_error(coefficients)
    return estimate


def _between(runs: Runs, run: int, first: Estimate, second: Estimate) -> Tested:
    """One run's test that two subgroups have the same constant effect, whatever that is.

    The p-value is the greatest over a confidence interval for the common effect, plus the chance that this
    interval misses, which makes it exact (Berger and Boos, 1994). The interval for the difference takes the
    common effect as estimated.
    """
    one, hypotheses = runs.only(run), runs.hypotheses
    quiet = replace(one, reported=False)
    # No interval can miss less often than an allocation and its mirror are drawn.
    miss = min(max(1e-3, 2 * float(hypotheses.accepted.probabilities.max()) * (1 + 1e-9)), 0.5)
    pooled = quiet.asking(contrasts=[first.contrast], alpha=miss, studentize=False, doubled=False).test()[0]
    ends = np.nan_to_num([pooled.low[0, 0], -pooled.high[0, 0]], nan=-np.inf, posinf=np.inf, neginf=-np.inf)
    tests, nulls = one.asking(null_effects=(float(ends[0]), -float(ends[1]))).test()
    p_value = np.minimum(tests.p_value + miss, 1)

    later = hypotheses.sample.strata(True)
    share = np.average(later, weights=hypotheses.weights)
    effects = [subgroup.tests.estimate[run] for subgroup in (first, second)]
    doses = hypotheses.doses
    if doses is None:
        doses = np.array(first.contrast.shift)[hypotheses.arms(int(one.observed[0]))]
    average = np.nan_to_num((1 - share) * effects[0] + share * effects[1])
    centred = replace(quiet, outcomes=one.outcomes - average * doses)
    around = centred.asking(doses=doses * (later - share)).test()[0]
    held = np.where(p_value > hypotheses.alpha, 0.0, np.nan)
    estimate = np.full_like(p_value, effects[1] - effects[0])
    low, high = np.fmin(around.low, held), np.fmax(around.high, held)
    return around._replace(estimate=estimate, p_value=p_value, low=low, high=high), nulls
