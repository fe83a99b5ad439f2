"""The global effect and the spillover, under an exposure rule."""

from dataclasses import dataclass, replace

import numpy as np

from igr_rs._analyze.inference.joint import UnderRule
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.parts.effects.base import Effect, no_effect
from igr_rs._analyze.parts.effects.claim import Claim, Setting
from igr_rs._analyze.parts.effects.shift import Shift
from igr_rs._analyze.parts.effects.world import World
from igr_rs._base import faults
from igr_rs._base.messages import arg, phrase


@dataclass(frozen=True)
class Spillover(Effect):
    """Each exposure class against the unexposed controls, under a model in which each adds a constant."""

    name = Shift.name
    outcomes = Shift.outcomes
    option = "exposure"
    is_shift = True
    has_bounds = False

    def estimates(self, runs: Runs) -> list[Estimate]:
        """By exposure rule, and then by contrast."""
        found = []
        for rule, classes in runs.exposures.items():
            under = UnderRule(runs, classes)
            at = f" at q {'≥' if rule.inclusive else '='} {rule.q:g}" if len(runs.exposures) > 1 else ""
            for contrast in runs.hypotheses.contrasts:
                labelled = replace(contrast, label=contrast.label + at)
                found.append(replace(under.estimate(contrast), contrast=labelled, rule=rule))
        return found

    def refuse_undefined(self, runs: Runs, estimate: Estimate, where: str) -> None:
        only_answer = estimate.contrast.kind == "global effect" and len(runs.exposures) == 1
        if only_answer and np.isnan(estimate.tests.estimate[0]):
            raise faults.undefined(
                f"There is nothing to compare for {where}: in this allocation one of those classes has no unit with "
                f"an outcome that could be in both. Use a greater {phrase('q', 'share')}, so that more controls are "
                f"unexposed, or {arg('exposure', False):pass}."
            )

    def truth(self, estimate: Estimate, world: World) -> float:
        contrast = estimate.contrast
        if contrast.kind == "spillover":
            return world.spillover
        arms = replace(contrast, weights=contrast.weights[:-1])
        return super().truth(replace(estimate, contrast=arms, rows=np.arange(world.means.shape[1])), world)

    def estimand(self, outcomes: str) -> str:
        return f"the global effect and the spillover on {outcomes}"

    def is_sharp(self, setting: Setting) -> bool:
        return True

    def hypothesis(self, setting: Setting, contrast: str | None) -> str:
        return no_effect(setting)

    def claim(self, setting: Setting, estimate: Estimate) -> Claim:
        exact, rule = setting.two_arms, estimate.rule
        assert rule is not None
        own, other = "global effect", "spillover"
        if estimate.contrast.kind == "spillover":
            own, other = "spillover", "direct effect"
        assumptions = self._many_arms(setting) or (
            "Under the true exposure rule, an outcome's two intervals and tests are exact together, if treatment "
            "adds one constant and exposure another.",
        )
        if self.margin is not None:
            assumptions += (f"Each row's own p-value tests an effect of {self.margin:g}, not of 0.",)
        return Claim(
            f"The {own} on {setting.outcome} is {self.under_test:g}, whatever the {other} "
            f"({setting.exact + ' under the additive model' if exact else 'approximate'})",
            exact_test=exact,
            exact_interval=exact,
            sharp=False,
            assumptions=assumptions,
            test_methods=self._test_methods(
                setting,
                "Each effect's test allows any value of the other, under a model in which each adds a constant.",
            ),
            interval_methods=f"{self._intervals} are projections of the pairs of effects that the joint test does not "
            "reject.",
            statistic="Joint statistic under no effect of either kind",
            joint_test=f"exposure rule {'>=' if rule.inclusive else ''}{rule.q}",
        )
