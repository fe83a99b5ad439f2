"""An outcome model for events and counts."""

from collections.abc import Mapping, Sequence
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
ON_A_SCALE = "win_probability"
_CHOICES = (*MEASURES, ON_A_SCALE)


@dataclass(frozen=True, eq=False)
class Events:
    """Random 0/1 outcomes, counts or times to an event, from a control rate, an effect and an intracluster correlation.

    In each run of `simulate`, every randomized id gets a risk from a beta distribution, or a rate from a gamma
    distribution, whose mean is that of its arm. Its units' outcomes are then binomial, or Poisson. If a row of
    the study stands for several people, name their number as `trials`, or their time as `person_time`.

    Two measures draw other outcomes. A "mean_ratio" draws lognormal amounts, whose mean without treatment is `rate`.
    A "win_probability" draws the levels of a scale: `rate` lists the controls' shares, lowest level first, and the
    effect shifts a normal trait behind them, whose correlation is `icc`.

    Args:
        rate: The risk of the event without treatment, or the mean count per unit of time: a number, or a
            column of the study. Balance can raise the power only with a column that differs between units.
        effect: One number for every arm but the control, or a mapping from arm to its effect. By default, none.
        measure: What `effect` is, and by default what the simulation estimates: a "risk_difference",
            "risk_ratio" or "odds_ratio" for 0/1 outcomes, or a "rate_ratio" for counts. With "hazard_ratio"
            the outcome is an exponential time to an event, and `rate` is the risk by the end of follow-up. That is
            the analysis's `horizon`, if it has one.
        icc: The correlation between the outcomes of two people in one randomized id. For counts it is that of
            one unit of time without treatment. Over a schedule, it lasts through all the periods.
        trend: With a schedule, the change from each period to the next without treatment, or a list of each
            period's change from `rate`. It is on the scale of `measure`.
        cv: For a "mean_ratio", the SD of an outcome over its mean.
        censoring: For a time to an event, the share who would be lost before the end of follow-up, at a steady
            rate, if nobody had the event.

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

    rate: float | str | Sequence[float]
    effect: float | Mapping[Any, float] | None = None
    _: KW_ONLY
    measure: Annotated[str, Option("choice", "What the effect is.", _CHOICES)] = "risk_difference"
    icc: float = 0.0
    trend: Trend = None
    cv: float = 1.0
    censoring: float = 0.0

    def __post_init__(self) -> None:
        checks.choice("measure", self.measure, _CHOICES)
        kind = measure_of(self)

        def size(value: object) -> float:
            return checks.number("effect", value, *kind.limits)

        effect = kind.none if self.effect is None else self.effect
        greatest = min(kind.greatest_mean, 1e9)
        rate = self.rate
        if self.measure == ON_A_SCALE:
            rate = _shares(rate)
        elif not isinstance(rate, str):
            rate = checks.number("rate", rate, 0, greatest)
        vars(self).update(
            rate=rate,
            cv=checks.number("cv", self.cv, 0, 100),
            effect={label(arm): size(value) for arm, value in effect.items()}
            if isinstance(effect, Mapping)
            else size(effect),
            icc=checks.number("icc", self.icc, 0, 0.999),
            trend=check_trend(self.trend, *kind.limits),
            censoring=checks.number("censoring", self.censoring, 0, 0.999),
        )
        if self.cv != Events.cv and self.measure != "mean_ratio":
            raise faults.conflict(
                f"{arg('cv')} is for amounts. Leave it out, or {arg('measure', 'mean_ratio'):pass}."
            )
        if self.censoring and "times" not in kind.outcomes[0].traits:
            raise faults.conflict(
                f"{arg('censoring')} is for a time to an event. Leave it out, or {arg('measure', 'hazard_ratio'):pass}."
            )
        if kind.is_ratio and isinstance(self.trend, float) and self.trend < 0.5:
            warn(
                f"With {arg('measure', self.measure)}, {arg('trend')} is a ratio too, so each period has "
                f"{self.trend:g} times the last one's events. For a rise of {self.trend:.0%} a period, write "
                f"{1 + self.trend:g}.",
                "trend_is_a_ratio",
            )


def _shares(given: object) -> tuple[float, ...]:
    listed = () if np.ndim(given) != 1 else checks.sequence("rate", given)  # type: ignore[arg-type]
    shares = [checks.number("rate", share, 0, 1e9) for share in listed]
    if np.count_nonzero(shares) < 2:
        raise faults.bad_value(
            f"With {arg('measure', ON_A_SCALE)}, {arg('rate')} lists the controls' shares of two or more levels, "
            "lowest first, such as [0.2, 0.5, 0.3]."
        )
    return tuple(share / sum(shares) for share in shares)


def _wins(shares: Sequence[float], given: Mapping[int, Any], count: int) -> Floats:
    """Each arm's win probability against those who are not treated."""
    wins, taken = np.array([given.get(arm, 0.5) for arm in range(count)]), list(filter(None, shares))
    if not (least := taken[0] / 2) < wins.min() <= wins.max() < (most := 1 - taken[-1] / 2):
        raise faults.bad_value(
            f"On this scale, ties keep a win probability between {least:g} and {most:g}. Use an {arg('effect')} "
            "nearer to 0.5."
        )
    return wins


def measure_of(model: Events) -> Effect:
    """The effect that a model applies, whose first kind of outcome it draws."""
    return EFFECTS[model.measure]()


def expected_outcomes(model: Events, roster: Roster, arms: Arms, periods: int) -> Floats:
    """Each unit's risk, rate or win probability in each arm: arms × units × periods."""
    kind, count = measure_of(model), len(arms.labels)
    if isinstance(model.effect, Mapping):
        given = by_value("effect", model.effect, arms)
    else:
        given = {arm: model.effect for arm in range(count) if arm % len(arms.names)}
    if isinstance(model.rate, tuple):
        return np.tile(_wins(model.rate, given, count)[:, None, None], (len(roster.unit_ids), periods))
    rates = (
        by_unit("rate", model.rate, roster)
        if isinstance(model.rate, str)
        else np.full((len(roster.unit_ids), 1), model.rate)
    )
    trend = trend_by_period(model.trend, periods, multiplies=kind.is_ratio)
    rates = np.hstack([kind.applied(rates, change) for change in trend.tolist()])
    means = np.array([kind.applied(rates, given.get(arm, kind.none)) for arm in range(count)])
    least, most = min(rates.min(), means.min()), max(rates.max(), means.max())
    if not (least >= -1e-12 and most <= kind.greatest_mean + 1e-12):
        raise faults.bad_value(
            f"The model's risks or rates run from {least:g} to {most:g}, but must lie between 0 and "
            f"{kind.greatest_mean:g}. Use a smaller effect or trend, or give risks as shares, not percentages."
        )
    return np.asarray(np.clip(means, 0, kind.greatest_mean))
