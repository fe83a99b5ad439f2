"""Who was lost in each arm, whether that differs by arm, and how far it could move an effect."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from igr_rs._analyze.inference import multiple
from igr_rs._analyze.inference.estimators import make_estimator
from igr_rs._analyze.inference.periods import with_period_effects
from igr_rs._analyze.inference.permutation import Hypotheses, block_counts, marginals, ratios_differ
from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.joining.absent import Absent
from igr_rs._analyze.joining.outcomes import Outcome
from igr_rs._analyze.parts.effects import Effect
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._base import faults
from igr_rs._base.arrays import Allocations, Floats
from igr_rs._base.messages import arg
from igr_rs._base.wording import counted
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.arms import Arms
from igr_rs._specify.contrasts import ArmContrast, choose_contrasts


def arm_rows(accepted: AcceptedSet, observed: int, outcome: Outcome) -> list[dict[str, Any]]:
    """The rows of `Result.arms` for one outcome."""
    arms, complete = accepted.rows.matrix(observed, observed + 1)[0], outcome.complete
    p_loss, sample, rows = _loss_test(accepted, observed, complete), complete.sample, []
    for arm, name in enumerate(accepted.arms.labels):
        inside = arms[sample.ids] == arm
        values, weights, count = complete.values[inside], sample.weights("units")[inside], int(inside.sum())
        mean = float(np.average(values, weights=weights)) if count else math.nan
        sd = math.nan
        if count > 1:
            unit = float(np.ptp(values)) or 1.0
            sd = unit * math.sqrt(
                np.average(((values - mean) / unit) ** 2, weights=weights) * count / (count - 1)
            )
        analysed = outcome.details[arms[outcome.sample.ids] == arm]
        seen = zip(outcome.visits, np.count_nonzero(~np.isnan(analysed), axis=0).tolist(), strict=False)
        rows.append(
            {
                "outcome": outcome.name,
                "arm": name,
                "ids": int(np.count_nonzero(arms == arm)),
                "randomized": len(analysed) + outcome.left_out(arms == arm),
                "observed": len(analysed),
                **{f"seen at {visit}": number for visit, number in seen},
                "mean": mean,
                "sd": sd,
                "p_loss": p_loss,
            }
        )
    return rows


def _loss_test(accepted: AcceptedSet, observed: int, outcome: Outcome) -> float:
    """The exact p-value of the hypothesis that no arm affects who is lost, from the arms' shares lost."""
    if not len(outcome.lost_ids):
        return 1.0
    # One who has no row weighs as much as the others do on average, which no allocation changes.
    rows = np.where(np.arange(len(outcome.lost_ids)) < outcome.missing, 1.0, outcome.absent.rows_each)
    lost = np.bincount(outcome.lost_ids, rows, len(accepted.ids))
    everyone = lost + np.bincount(np.append(outcome.sample.ids, outcome.weightless_ids), minlength=len(lost))
    ids = np.flatnonzero(everyone)
    sample = Sample(ids, np.empty((len(ids), 0)), np.ones(len(ids)), everyone[ids].astype(np.float64))
    contrasts = choose_contrasts(Arms(accepted.arms.labels), ("control",), treatment_only=None)
    sample = with_period_effects(sample, accepted.periods)
    hypotheses = Hypotheses(accepted, contrasts, sample, sample.sizes, False, "two-sided", 0.05)
    shares = (lost[ids] / everyone[ids])[None]
    estimator = make_estimator("difference" if accepted.periods == 1 else "within_period", {})
    tests, nulls = estimator.test(hypotheses, shares, np.array([observed], np.int64), True)
    if len(nulls) == 1:
        return float(tests.p_value[0, 0])
    return multiple.global_p(accepted.probabilities, nulls, observed)


@dataclass(frozen=True, eq=False)
class Attrition:
    """One outcome's observed values in order, with their arms and weights, and the weight that each arm lost."""

    name: str
    values: Floats
    arms: Allocations
    weights: Floats
    lost: Floats
    absent: Absent

    @classmethod
    def of(cls, accepted: AcceptedSet, observed: int, outcome: Outcome, procedure: Procedure) -> Attrition:
        ids = np.concatenate([outcome.sample.ids, outcome.lost_ids])
        weights = np.concatenate([outcome.sample.weights("units"), outcome.lost_weights])
        arms = accepted.rows.matrix(observed, observed + 1)[0, ids]
        if procedure.options.weighting == "clusters":
            weights[np.isnan(weights) & (np.bincount(ids)[ids] == 1)] = 1  # A whole id needs no size.
            weights = weights / np.maximum(np.bincount(ids, weights)[ids], 1e-300)
        if procedure.estimator.inverse_probability or ratios_differ(block_counts(accepted)):
            weights = weights / marginals(accepted)[arms, ids]
        order, seen = np.argsort(outcome.values), len(outcome.values)
        lost = np.bincount(arms[seen:], weights[seen:], accepted.rows.labels).astype(np.float64)
        return cls(outcome.name, outcome.values[order], arms[order], weights[order], lost, outcome.absent)

    def bounds(
        self, contrast: ArmContrast, effect: Effect, scale: tuple[float, float] | None
    ) -> tuple[float, float]:
        """Worst-case bounds on `scale`, or else Lee's."""
        least, greatest = self._mean_bounds(contrast.arms, scale)
        plus, minus = np.maximum(np.outer([1, -1], contrast.weights), 0)
        low = effect.of_means(float(plus @ least), float(minus @ greatest))
        return low, effect.of_means(float(plus @ greatest), float(minus @ least))

    def _mean_bounds(self, compared: list[int], scale: tuple[float, float] | None) -> Floats:
        """The least and the greatest that each arm's mean can be: 2 × arms, and 0 outside the `compared` ones."""
        if not (self.lost[compared] >= 0).all():
            if unsized := len(self.absent.unsized_ids):
                raise faults.needs_input(
                    f"Bounds need the number of observations that were lost, which is not known for the "
                    f"{counted(unsized, self.absent.noun)} without a row. Add a row for each lost observation, "
                    "with the outcome empty."
                )
            raise faults.needs_input(
                f"Bounds need the weight, trials or person-time of everyone whose {self.name!r} is missing. "
                "Give them rows with those columns filled in, and the outcome empty."
            )
        if scale is not None and not scale[0] <= self.values[0] <= self.values[-1] <= scale[1]:
            raise faults.bad_value(
                f"{arg('scale')} is {scale[0]:g} to {scale[1]:g}, but {self.name!r} runs from {self.values[0]:g} to "
                f"{self.values[-1]:g}. Give the least and the greatest value that it can take."
            )
        seen, bounds = np.bincount(self.arms, self.weights, len(self.lost)), np.zeros((2, len(self.lost)))
        always_seen = min(seen[arm] / (seen[arm] + self.lost[arm]) for arm in compared)
        for arm in compared:
            values, weights = self.values[self.arms == arm], self.weights[self.arms == arm]
            whole = seen[arm] + self.lost[arm]
            if scale is not None:
                bounds[:, arm] = (values @ weights + self.lost[arm] * np.array(scale)) / whole
                continue
            # Lee (2009) keeps the lowest, or the highest, of the share always seen.
            for side, step in enumerate((1, -1)):
                kept = np.diff(np.minimum(np.cumsum(weights[::step]), always_seen * whole), prepend=0)
                bounds[side, arm] = np.average(values[::step], weights=kept)
        return bounds
