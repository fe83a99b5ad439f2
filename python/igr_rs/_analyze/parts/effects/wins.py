"""The chance that a treated person does better than a control, with a tie as half (Mann and Whitney, 1947)."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from igr_rs._analyze.inference.estimators import Estimator
from igr_rs._analyze.inference.linearized import Linearization
from igr_rs._analyze.inference.permutation import block_counts, marginals, ratios_differ
from igr_rs._analyze.inference.runs import Estimate, Runs
from igr_rs._analyze.parts.effects.claim import Setting
from igr_rs._analyze.parts.effects.influence import ByInfluence, Influence
from igr_rs._analyze.parts.effects.world import World
from igr_rs._analyze.parts.outcomes.scales import Scale, placements, shares_with
from igr_rs._base.arrays import Floats
from igr_rs._specify.contrasts import ArmContrast

_FEW_LOSSES = 10
"""With fewer effective losses than this, or fewer wins, the probability is too near an end to linearize."""
_POINTS = 200_000
"""About how many points stand for an arm's distribution under a model with normal noise."""


class WinProbability(ByInfluence):
    """The test of no effect compares mid-ranks. Each row's influence is its place in the other side's distribution."""

    name = "win probability"
    outcomes = (Scale,)
    none = 0.5
    reach = 0.5
    limits = (0.0, 1.0)
    limits_in_words = "between 0 and 1, such as 0.45"
    score_intervals = "Wilson's (1927), with an effective size from the sandwich variance of the placements"

    def tests_of_no_effect(self, runs: Runs) -> list[Estimate]:
        ranks = [placements(values, runs.hypotheses.weights) for values in runs.outcomes]
        return replace(runs, outcomes=np.array(ranks)).estimates()

    def influence(self, runs: Runs, contrast: ArmContrast, weights: Floats) -> Influence:
        values, hypotheses = runs.outcomes[0], runs.hypotheses
        fit, sample = runs.fit(0, values), hypotheses.sample
        masses, adjusted = fit.weights, sample.block_effects or sample.covariates.shape[1]
        if adjusted and ratios_differ(block_counts(hypotheses.accepted)):
            # The arms' distributions must have the same mix of blocks, which no linear adjustment can give them.
            masses = hypotheses.weights / marginals(hypotheses.accepted)[fit.arms, sample.ids]
        masses = masses / np.bincount(fit.arms, masses)[fit.arms]
        first, second = (masses * np.maximum(sign * weights[fit.arms], 0) for sign in (1, -1))
        over_second, over_first = placements(values, second), placements(values, first)
        gain = float(first @ over_second) - 0.5
        # Each side's placements move halfway to the other's, so that their difference is the gain and not twice it.
        side = np.sign(weights[fit.arms])
        outcomes = ((1 + side) * over_second + (1 - side) * over_first - side * gain) / 2
        estimate = float(runs.fit(0, outcomes).means()[0] @ weights)
        return Influence(min(max(estimate, -0.5), 0.5), outcomes)

    def linearize(self, runs: Runs, estimate: Estimate, run: int) -> Linearization:
        fit = super().linearize(runs, estimate, run)
        if estimate.contrast.between_strata or math.isnan(fit.se):
            return fit
        gain, ids = fit.score.estimate, runs.hypotheses.sample.ids
        sides = np.sign(estimate.contrast.weights)[runs.hypotheses.arms(int(runs.observed[run]))]
        counts = [len(np.unique(ids[sides == side])) for side in (1, -1)]
        # Where the sides do not overlap or all are tied, the variance is taken at its bound (van Dantzig, 1951).
        size = (0.25 - gain**2) / fit.se**2 if fit.se > 1e-9 and abs(gain) < 0.5 else min(counts)

        def chi_square(tested: float) -> float:
            return size * (gain - tested) ** 2 / max(0.25 - tested**2, 1e-300)

        enough = fit.se > 1e-9 and size * (0.5 - abs(gain)) >= _FEW_LOSSES
        return fit._replace(
            score=fit.score._replace(chi_square=chi_square),
            outcomes=fit.outcomes if enough else None,
            score_serves="unless beaten" if sum(counts) == np.count_nonzero(sides) else "never",
        )

    @property
    def of_two_sides(self) -> str:
        return self.name

    def truth(self, estimate: Estimate, world: World) -> float:
        contrast = estimate.contrast
        each = [self._distribution(estimate, world, arm) for arm in contrast.arms]
        values = np.concatenate([own for own, _ in each])
        masses = np.concatenate(
            [
                contrast.weights[arm] * own / own.sum()
                for arm, (_, own) in zip(contrast.arms, each, strict=True)
            ]
        )
        if np.isnan(values).any():
            return math.nan
        return float(np.maximum(masses, 0) @ placements(values, np.maximum(-masses, 0)))

    def _distribution(self, estimate: Estimate, world: World, arm: int) -> tuple[Floats, Floats]:
        """The values that an arm's outcomes can take, and their weights."""
        from scipy.special import ndtri

        means, inverse = np.unique(world.means[arm, estimate.rows], return_inverse=True)
        if isinstance(control := getattr(world.model, "rate", None), tuple):
            return np.arange(len(control), dtype=np.float64), shares_with(control, float(means[0]))
        count = max(_POINTS // len(means), 20) if world.noise else 1
        noise = world.noise * ndtri((np.arange(count) + 0.5) / count)
        masses = np.bincount(inverse, estimate.hypotheses.weights).astype(np.float64)
        return (means[:, None] + noise).ravel(), masses.repeat(count)

    def statistic(self) -> str:
        return "Adjusted difference in mid-ranks" if self.covariates else "Difference in mid-ranks"

    def statistic_in_words(self, setting: Setting, estimate: Estimate) -> str | None:
        ranks = "The test compared the arms' mid-ranks among all observations, as Wilcoxon's does."
        return " ".join(filter(None, [ranks, super().statistic_in_words(setting, estimate)]))

    def estimated_by(self, estimator: Estimator) -> str:
        return "comparing every pair" if estimator.is_plain else f"{estimator.in_words} on the placements"

    def summary(self) -> Iterator[str]:
        yield "the chance of the higher outcome, with ties as half"
        yield from super().summary()

    def sentences(self) -> Iterator[str]:
        yield (
            "The win probability is the chance that an observation from a contrast's first arm is higher than one "
            "from its second, with a tie as half, so no effect is 0.5."
        )
