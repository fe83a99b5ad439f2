"""An outcome model for events and counts."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np

from igr_rs._analyze.parts.effects import EFFECTS, Effect
from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import warn
from igr_rs._base.messages import arg
from igr_rs._base.options import Option
from igr_rs._simulate.additive import by_unit, by_value
from igr_rs._simulate.periods import Trend, check_trend, trend_by_period
from igr_rs._specify.arms import Arms
from igr_rs._specify.roster import Roster
from igr_rs._tables.text import label

MEASURES = [name for name, kind in EFFECTS.items() if kind.greatest_mean]
"""The effects that can be applied to a risk or a rate."""


@dataclass(frozen=True, eq=False)
class Events:
    """Random 0/1 outcomes or counts, from a control rate, an effect and an intracluster correlation.

    In each run of `simulate`, every randomized id gets a risk from a beta distribution, or a rate from a gamma
    distribution, whose mean is that of its arm. Its units' outcomes are then binomial, or Poisson. If a row of
    the study stands for several people, name their number as `trials`, or their time as `person_time`.

    Args:
        rate: The risk of the event without treatment, or the mean count per unit of time: a number, or a
            column of the study. Balance can raise the power only with a column that differs between units.
        effect: One number for every arm but the control, or a mapping from arm to its effect. By default, none.
        measure: What `effect` is, and by default what the simulation estimates: a "risk_difference",
            "risk_ratio" or "odds_ratio" for 0/1 outcomes, or a "rate_ratio" for counts.
        icc: The correlation between the outcomes of two people in one randomized id. For counts it is that of
            one unit of time without treatment. Over a schedule, it lasts through all the periods.
        trend: With a schedule, the change from each period to the next without treatment, or a list of each
            period's change from `rate`. It is on the scale of `measure`.

    Raises:
        IGRError: If a risk would fall outside 0 to 1, or 0/1 outcomes have an `icc` but no clusters.

    References:
        Eldridge, Ukoumunne and Carlin (2009), International Statistical Review 77, 378–394, for the
        intracluster correlation of events.

    Examples:
        The power to find a risk that doubles from 30%, with 100 people:

        >>> design = Pool(Study({"id": range(100)}, id="id"), Complete(), {}, seed=1).benchmark(500)
        >>> table = simulate(design, Events(0.3, 2, measure="risk_ratio"), runs=200).table
        >>> round(float(table["truth"][0]), 6), bool(0.7 < table["rejection"][0] < 0.9)
        (2.0, True)
    """

    rate: float | str
    effect: float | Mapping[Any, float] | None = None
    _: KW_ONLY
    measure: Annotated[str, Option("choice", "What the effect is.", tuple(MEASURES))] = "risk_difference"
    icc: float = 0.0
    trend: Trend = None

    def __post_init__(self) -> None:
        checks.choice("measure", self.measure, MEASURES)
        kind = measure_of(self)

        def size(value: object) -> float:
            return checks.number("effect", value, *kind.limits)

        effect = kind.none if self.effect is None else self.effect
        greatest = min(kind.greatest_mean, 1e9)
        vars(self).update(
            rate=self.rate if isinstance(self.rate, str) else checks.number("rate", self.rate, 0, greatest),
            effect={label(arm): size(value) for arm, value in effect.items()}
            if isinstance(effect, Mapping)
            else size(effect),
            icc=checks.number("icc", self.icc, 0, 0.999),
            trend=check_trend(self.trend, *kind.limits),
        )
        if kind.is_ratio and isinstance(self.trend, float) and self.trend < 0.5:
            warn(
                f"With {arg('measure', self.measure)}, {arg('trend')} is a ratio too, so each period has "
                f"{self.trend:g} times the last one's events. For a rise of {self.trend:.0%} a period, write "
                f"{1 + self.trend:g}.",
                "trend_is_a_ratio",
            )


def measure_of(model: Events) -> Effect:
    """The effect that a model applies, whose first kind of outcome it draws."""
    return EFFECTS[model.measure]()


def expected_outcomes(model: Events, roster: Roster, arms: Arms, periods: int) -> Floats:
    """Each unit's risk or rate in each arm: arms × units × periods."""
    kind, count = measure_of(model), len(arms.labels)
    rates = (
        by_unit("rate", model.rate, roster)
        if isinstance(model.rate, str)
        else np.full((len(roster.unit_ids), 1), model.rate)
    )
    trend = trend_by_period(model.trend, periods, multiplies=kind.is_ratio)
    rates = np.hstack([kind.applied(rates, change) for change in trend.tolist()])
    if isinstance(model.effect, Mapping):
        given = by_value("effect", model.effect, arms)
    else:
        given = {arm: model.effect for arm in range(count) if arm % len(arms.names)}
    means = np.array([kind.applied(rates, given.get(arm, kind.none)) for arm in range(count)])
    least, most = min(rates.min(), means.min()), max(rates.max(), means.max())
    if not (least >= -1e-12 and most <= kind.greatest_mean + 1e-12):
        raise faults.bad_value(
            f"The model's risks or rates run from {least:g} to {most:g}, but must lie between 0 and "
            f"{kind.greatest_mean:g}. Use a smaller effect or trend, or give risks as shares, not percentages."
        )
    return np.asarray(np.clip(means, 0, kind.greatest_mean))
