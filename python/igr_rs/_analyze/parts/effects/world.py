"""What a simulation knows and a trial never does: the outcomes if all units were in each arm."""

from dataclasses import dataclass

import numpy as np

from igr_rs._analyze.inference.permutation import marginals
from igr_rs._analyze.inference.runs import Estimate
from igr_rs._base.arrays import Floats


@dataclass(frozen=True, eq=False)
class World:
    """Each array has a row per arm and a column per observation."""

    means: Floats
    doses: Floats | None
    spillover: float
    """What an exposed control gains, or NaN if that is not known."""
    inverse_probability: bool
    """Whether the estimator weighs each id by one over its probability of its arm."""
    model: object
    """The user's model, for an effect that the means do not fix."""
    noise: float = 0.0
    """The SD of normal noise around the means, or NaN where the outcomes have chance of another kind."""

    def contrast(self, estimate: Estimate, values: Floats, side: int = 0) -> float:
        """An estimate's contrast of the arms' means of `values`; or the weighted mean of its `side`, 1 or -1."""
        hypotheses, by_level = estimate.hypotheses, bool(estimate.contrast.levels)
        arms, sample, values = hypotheses.accepted.arms, hypotheses.sample, values[:, estimate.rows]
        coefficients = estimate.contrast.coefficients(sample.attribute, hypotheses.weights)
        if side:
            coefficients = np.maximum(side * coefficients, 0)
        members, strata = np.broadcast_to(hypotheses.weights, values.shape), sample.strata(by_level)
        if arms.groups and not by_level and not self.inverse_probability:
            # Within a composition, units weigh by their chance of being in it.
            chances = marginals(hypotheses.accepted).reshape(len(arms.groups.shares), len(arms.names), -1)
            members = members * np.repeat(chances.sum(axis=1), len(arms.names), axis=0)[:, sample.ids]
        elif not side:  # Taking one arm's outcomes from all loses no digits of a small effect.
            values = values - values[np.argmin(coefficients.min(axis=0))]
        return float(
            sum(
                coefficients[level, arm] * np.average(values[arm], weights=members[arm] * (strata == level))
                for level, arm in np.argwhere(coefficients)
            )
        )
