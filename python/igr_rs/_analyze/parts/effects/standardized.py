"""The shift over the SD of the control arm's rows (Glass, 1976)."""

import math
from collections.abc import Iterator

import numpy as np

from igr_rs._analyze.inference.permutation import Hypotheses
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.parts.effects.influence import ByInfluence, Influence
from igr_rs._analyze.parts.effects.world import World
from igr_rs._analyze.parts.outcomes.base import Measurement
from igr_rs._base import faults
from igr_rs._base.arrays import Flags, Floats
from igr_rs._base.messages import Message, arg
from igr_rs._specify.contrasts import ArmContrast


class Standardized(ByInfluence):
    """The test of no effect is that of the shift. The interval allows for the chance in the SD too."""

    name = "standardized effect"
    outcomes = (Measurement,)
    score_name = "Wald"
    score_intervals = (
        "Wald intervals by the delta method, which allows for the chance in the control arm's SD"
    )

    def influence(self, runs: Runs, contrast: ArmContrast, weights: Floats) -> Influence:
        fit, controls = runs.fit(0, runs.outcomes[0]), _controls(runs.hypotheses)
        values, rows = runs.outcomes[0], controls[fit.arms]
        if not (sd := _sd(values[rows], fit.weights[rows])):
            return Influence(math.nan, np.zeros(len(values)))
        scores = (values - np.average(values[rows], weights=fit.weights[rows])) / sd
        effect = float(runs.fit(0, scores).means()[0] @ weights)
        # A control far from its mean raises the SD, and so shrinks the effect.
        shrinking = rows * effect * (1 - scores**2) / 2
        shrinking -= rows * np.average(shrinking[rows], weights=fit.weights[rows])
        if abs(share := weights @ controls) < 1e-9:
            se = runs.fit(0, shrinking).standard_error(controls[None] / controls.sum()).se
            return Influence(effect, scores, se**2)
        outcomes = scores + shrinking / share
        # Covariates adjust the shift and not the SD, so what they took from its influence is put back.
        taken = effect - runs.fit(0, outcomes).means()[0] @ weights
        return Influence(effect, outcomes + taken * weights[fit.arms] / (weights @ weights))

    def refuse_undefined(self, runs: Runs, estimate: Estimate, where: str) -> None:
        if np.isnan(estimate.tests.estimate[0]):
            raise faults.undefined(
                f"The control arm's outcomes do not vary, so there is no SD to divide by for {where}. "
                f"{arg('effect', 'shift'):Pass} for the difference in the outcome's own units."
            )

    def notes(self, runs: Runs, estimates: list[Estimate], outcome: str) -> Iterator[Message]:
        if any(estimate.subgroup for estimate in estimates):
            yield Message(
                "Each subgroup's shift is divided by the SD of its own controls, so equal shifts can give unequal "
                f"standardized effects. To compare the subgroups on one scale, {arg('effect', 'shift'):pass}.",
                "sd_by_subgroup",
            )

    def truth(self, estimate: Estimate, world: World) -> float:
        means, weights = world.means[_controls(estimate.hypotheses)], estimate.hypotheses.weights
        sd = math.hypot(_sd(means[:, estimate.rows].ravel(), np.tile(weights, len(means))), world.noise)
        return world.contrast(estimate, world.means) / (sd or math.nan)

    def estimand(self, outcomes: str) -> str:
        return f"the effect on {outcomes} in SDs of the control arm's observations"

    def summary(self) -> Iterator[str]:
        yield "in SDs of the control arm"
        yield from super().summary()


def _controls(hypotheses: Hypotheses) -> Flags:
    """Whether each arm, or group, is a control."""
    arms = hypotheses.accepted.arms
    return np.asarray(np.arange(len(arms.labels)) % len(arms.names) == 0)


def _sd(values: Floats, weights: Floats) -> float:
    """The SD as `Result.arms` gives it, or 0 where the values do not vary."""
    if len(values) < 2 or not (unit := float(np.ptp(values))):
        return 0.0
    squares = ((values - np.average(values, weights=weights)) / unit) ** 2
    return unit * math.sqrt(np.average(squares, weights=weights) * len(values) / (len(values) - 1))
